"""Least-squares fit of reference spectra to a blank-corrected spectrum, and the noise that it leaves."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import orth
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.optimize import nnls

from ..errors import InputError
from ..spectrum import Floats

_BASELINE_KNOT_SPACING = 400.0  # cm⁻¹: far wider than a polymer's bands
_NOISE_WINDOW = 200.0  # cm⁻¹
_NOISE_POINTS = 151
_BROADENINGS = (0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.5, 8.0, 10.0, 13.0, 16.0, 24.0, 32.0)  # FWHM, cm⁻¹
# The fall in χ² that a distortion must bring. Generous, because neighbouring points share their noise.
_SIGNIFICANT_CHI2 = 25.0
_SATURATION_ROUNDS = 8
_DEEPEST_BAND = 3.0  # optical depth
_SIGMA_PER_FWHM = 1 / 2.3548
_SIGMA_PER_MEDIAN = 1.4826


@dataclass(frozen=True, eq=False)
class Fit:
    amounts: Floats  # one per reference, never negative
    unconstrained: Floats  # the same, were they free to be negative
    sigma: Floats  # of the amounts, from noise and misfit
    references: Floats  # (references, points), as broadened
    broadening: float  # FWHM, cm⁻¹
    saturated: bool  # the bands follow equation 1 rather than its linear form
    noise: Floats  # standard deviation of each point
    unexplained: float  # the share of the signal, beyond noise, that the references leave


def fit_references(
    wavenumber: Floats, response: Floats, references: Floats, *, blank: Floats, light: Floats, opaque: float
) -> Fit:
    """Fit `references` (rows), a smooth baseline and a remainder of the blank. All inputs are finite.

    `opaque` is the response of a sample that absorbs all light.
    """
    step = float(np.median(np.diff(np.unique(wavenumber))))
    # Smoothed, so that the fit cannot trade the blank's noise against its bands.
    background = np.column_stack([_baseline(wavenumber), gaussian_filter1d(blank, 2.0, mode="nearest")])

    # Detector noise is flat before the division by the source. A first pass finds where it is higher,
    # as among water and CO₂ lines.
    residual = _Problem(response, background, light).residual(references)
    window = min(max(_NOISE_POINTS, round(_NOISE_WINDOW / step)), wavenumber.size)
    level = _running_noise(residual, window)
    floor = max(float(np.median(level)), 1e-9 * float(light.max()))
    weights = light / np.maximum(level, floor)

    problem = _Problem(response, background, weights)
    best = _best_shape(problem, references, step, opaque)
    design = problem.design(best.references)
    estimators = np.linalg.pinv(design).astype(float)
    unconstrained = estimators @ best.target
    residual = best.target - design @ unconstrained
    freedom = max(wavenumber.size - background.shape[1] - len(references), 1)
    return Fit(
        amounts=nnls(design, best.target)[0],
        unconstrained=unconstrained,
        sigma=_scatter(estimators, residual) * np.sqrt(wavenumber.size / freedom),
        references=best.references,
        broadening=best.broadening,
        saturated=best.saturated,
        noise=_running_noise(residual, window) / weights,
        unexplained=_unexplained(residual, design @ unconstrained),
    )


class _Problem:
    """The weighted fit with the background projected out, so that trying other references is cheap."""

    def __init__(self, response: Floats, background: Floats, weights: Floats) -> None:
        self._weights = weights[:, None]
        self._background = orth(background * self._weights)
        self.target = self.design(response[None, :])[:, 0]

    def design(self, references: Floats) -> Floats:
        weighted = references.T * self._weights
        return weighted - self._background @ (self._background.T @ weighted)

    def residual(self, references: Floats) -> Floats:
        design = self.design(references)
        amounts, _, rank, _ = np.linalg.lstsq(design, self.target, rcond=1e-8)
        if rank < len(references):
            raise InputError("the materials cannot be told apart in these spectra: is one named twice?")
        return self.target - design @ amounts


def _baseline(wavenumber: Floats) -> Floats:
    low, high = wavenumber[0], wavenumber[-1]
    pieces = int(np.clip(round((high - low) / _BASELINE_KNOT_SPACING), 1, max(wavenumber.size // 20, 1)))
    knots = np.pad(np.linspace(low, high, pieces + 1), 3, mode="edge")
    return BSpline.design_matrix(wavenumber, knots, 3).toarray()


@dataclass(frozen=True, eq=False)
class _Shape:
    """One guess at how the bands were distorted."""

    references: Floats
    broadening: float
    saturated: bool
    target: Floats  # with what saturation took put back
    cost: float  # the misfit, raised for each distortion that is assumed


def _best_shape(problem: _Problem, references: Floats, step: float, opaque: float) -> _Shape:
    """Broaden the bands as a spectrometer does, and saturate them, if the data clearly ask for it."""
    penalty = 1 + _SIGNIFICANT_CHI2 / problem.target.size
    shapes: list[_Shape] = []
    previous = np.inf
    for width in _BROADENINGS:
        if 0 < width < 0.6 * step:
            continue  # too narrow for this grid to show
        bands = references
        if width:
            bands = gaussian_filter1d(references, width * _SIGMA_PER_FWHM / step, axis=1, mode="nearest")
        design = problem.design(bands)
        estimators = np.linalg.pinv(design)
        unbent = problem.target
        for rounds in range(2, _SATURATION_ROUNDS + 2):
            depth = np.clip(estimators @ unbent @ bands / opaque, 0, _DEEPEST_BAND)
            unbent = problem.target + problem.design(opaque * (depth + np.expm1(-depth))[None, :])[:, 0]
            # Each round shrinks the error by about half the depth.
            if (depth.max() / 2) ** rounds < 1e-3:
                break
        least = np.inf
        for saturated, target in ((False, problem.target), (True, unbent)):
            misfit = float(np.sum((target - design @ (estimators @ target)) ** 2))
            least = min(least, misfit)
            shapes.append(
                _Shape(bands, width, saturated, target, misfit * penalty ** (bool(width) + saturated))
            )
        # Past the best width, the misfit only grows.
        if least > previous * penalty:
            break
        previous = min(previous, least)
    return min(shapes, key=lambda shape: shape.cost)


def _running_noise(residual: Floats, window: int) -> Floats:
    return _SIGMA_PER_MEDIAN * median_filter(np.abs(residual), window, mode="reflect")


def _scatter(estimators: Floats, residual: Floats) -> Floats:
    """The RMS amount that each estimator reads from the residual, over every shift along the spectrum.

    Unlike the textbook covariance, this holds when apodization and zero filling correlate the noise.
    """
    readings = np.fft.irfft(np.fft.rfft(estimators).conj() * np.fft.rfft(residual), residual.size)
    return np.sqrt(np.mean(readings**2, axis=1))


def _unexplained(residual: Floats, fitted: Floats) -> float:
    noise = (_SIGMA_PER_MEDIAN * np.median(np.abs(residual))) ** 2
    excess = np.mean(residual**2) - 2 * noise
    return float(excess / (excess + np.mean(fitted**2))) if excess > 1e-6 else 0.0
