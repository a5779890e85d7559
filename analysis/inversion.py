"""κ of a film from its s and p PTIR spectra, whose scale is unknown."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .film_fit import FilmFit, fit_film
from .film_model import BAND_WIDTH, Film, gaps
from .spectrum import Floats, Spectrum

__all__ = ["Inversion", "align", "invert_sp"]

FEWEST_POINTS = 10
# The fit holds several square matrices of this side.
MOST_POINTS = 6000
# Closer than this, in cm⁻¹, two wavenumbers are the same.
SAME_WAVENUMBER = 1e-4


@dataclass(frozen=True, eq=False)
class Inversion:
    """Arrays have the shape and order of the input, with NaN where neither spectrum has a value."""

    wavenumber: Floats
    kappa: Floats
    kappa_sigma: Floats
    n: Floats
    s_fit: Floats
    p_fit: Floats
    gain_ratio: Floats
    """The fitted gain of p over that of s, for each pair."""
    warnings: tuple[str, ...]

    def table(self) -> dict[str, Floats]:
        """The columns of kappa.csv, ascending. With several pairs, each name ends in the pair's number."""
        order = np.argsort(self.wavenumber)
        columns = {"wavenumber": self.wavenumber[order]}
        for row in np.ndindex(self.kappa.shape[:-1]):
            for name in ("kappa", "kappa_sigma", "n", "s_fit", "p_fit"):
                columns[f"{name}_{row[0] + 1}" if row else name] = getattr(self, name)[row][order]
        return columns


def invert_sp(
    wavenumber: ArrayLike,
    s: ArrayLike,
    p: ArrayLike,
    *,
    thickness_nm: ArrayLike,
    n_ref: float,
    n_ref_wavenumber: float,
    prism_index: float = 2.4,
    angle_deg: float = 45.0,
    s_sigma: ArrayLike | None = None,
    p_sigma: ArrayLike | None = None,
) -> Inversion:
    """Fit κ to the referenced spectra of a film lit through a prism, with air above it.

    `s` and `p` have shape (N,), or (M, N) for M separate pairs, and any scale; NaN marks a missing point.
    `n_ref` is the film's n at `n_ref_wavenumber`. Without `s_sigma` and `p_sigma`, the standard
    uncertainties, the noise is estimated from the spectra.
    """
    wavenumber, s, p = _numbers("wavenumber", wavenumber), _numbers("s", s), _numbers("p", p)
    order = _checked_order(wavenumber)
    if s.shape != p.shape or s.ndim not in (1, 2) or s.shape[-1] != wavenumber.size or not s.size:
        raise InputError(
            f"s and p must both have shape (N,) or (M, N) for N = {wavenumber.size} wavenumbers, "
            f"but have {s.shape} and {p.shape}"
        )
    if np.isinf(s).any() or np.isinf(p).any():
        raise InputError("a spectrum has an infinite value; mark a missing point with NaN")
    thicknesses = _spread("the thickness", thickness_nm, s.shape[:-1])
    film = Film(math.nan, n_ref, n_ref_wavenumber, prism_index, angle_deg)
    films = [_checked(replace(film, thickness_nm=float(thickness))) for thickness in thicknesses.flat]
    sigmas = [_spread(name, sigma, s.shape) for name, sigma in (("s_sigma", s_sigma), ("p_sigma", p_sigma))]
    if any((sigma < 0).any() for sigma in sigmas):
        raise InputError("an uncertainty in s_sigma or p_sigma is negative")

    pairs, noises = (
        np.stack(both, axis=-2).reshape(-1, 2, order.size)[..., order] for both in ((s, p), sigmas)
    )
    pairs[np.isinf(noises)] = np.nan
    results = np.full((5, len(pairs), order.size), np.nan)
    ratios = np.full(len(pairs), np.nan)
    warnings = []
    for row, (film, pair, noise) in enumerate(zip(films, pairs, noises, strict=True)):
        prefix = f"pair {row + 1}: " if s.ndim == 2 else ""
        if fault := _fault(pair):
            # One dead pixel must not cost the others.
            if all(map(_fault, pairs)):
                raise InputError(fault)
            warnings.append(prefix + fault)
            continue
        measured = np.isfinite(pair).any(axis=0)
        grid, pair = wavenumber[order][measured], pair[:, measured]
        fit = fit_film(film, grid, pair, _filled_noise(pair, noise[:, measured]))
        results[:, row, order[measured]] = fit.kappa, fit.kappa_sigma, fit.n, *fit.spectra
        ratios[row] = fit.gain_ratio
        warnings += [prefix + doubt for doubt in _doubts(film, grid, pair, fit)]
    kappa, kappa_sigma, n, s_fit, p_fit = results.reshape(5, *s.shape)
    return Inversion(
        wavenumber, kappa, kappa_sigma, n, s_fit, p_fit, ratios.reshape(s.shape[:-1]), tuple(warnings)
    )


def align(s: Spectrum, p: Spectrum) -> tuple[Floats, Floats, Floats]:
    """The wavenumbers, s and p where both were measured, on the coarser of the two grids."""
    for name, spectrum in (("s", s), ("p", p)):
        if spectrum.wavenumber.size < FEWEST_POINTS:
            raise InputError(f"{name} has {spectrum.wavenumber.size} points; the fit needs {FEWEST_POINTS}")
        _checked_order(spectrum.wavenumber, most=math.inf)
    low, high = max(s.wavenumber[0], p.wavenumber[0]), min(s.wavenumber[-1], p.wavenumber[-1])
    if low >= high:
        raise InputError(
            f"the spectra do not overlap: s covers {s.wavenumber[0]:g} to {s.wavenumber[-1]:g} cm⁻¹, "
            f"and p {p.wavenumber[0]:g} to {p.wavenumber[-1]:g} cm⁻¹"
        )
    grid = min((w[(w >= low) & (w <= high)] for w in (s.wavenumber, p.wavenumber)), key=len)
    if grid.size < FEWEST_POINTS:
        raise InputError(f"the spectra overlap in only {grid.size} points; the fit needs {FEWEST_POINTS}")
    return grid, _resampled(s, grid), _resampled(p, grid)


def _resampled(spectrum: Spectrum, grid: Floats) -> Floats:
    values = spectrum.at(grid)
    for low, high in gaps(spectrum.wavenumber):
        values[(grid > low) & (grid < high)] = np.nan
    return values


def _numbers(name: str, value: ArrayLike | None) -> Floats:
    if np.ma.isMaskedArray(value):
        value = np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
    try:
        return np.asarray(np.nan if value is None else value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be real numbers") from None


def _spread(name: str, value: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    array = _numbers(name, value)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(
            f"{name} has shape {array.shape}, but the spectra need {shape or 'one value'}"
        ) from None


def _checked_order(wavenumber: Floats, most: float = MOST_POINTS) -> np.ndarray:
    if wavenumber.ndim != 1 or not (np.isfinite(wavenumber) & (wavenumber > 0)).all():
        raise InputError("the wavenumbers must be one row of positive numbers, without NaN")
    if wavenumber.size > most:
        raise InputError(
            f"the fit takes at most {most} points, not {wavenumber.size}: crop or bin the spectra"
        )
    order = np.argsort(wavenumber)
    repeated = wavenumber[order][1:][np.diff(wavenumber[order]) < SAME_WAVENUMBER]
    if repeated.size:
        raise InputError(f"the wavenumber {repeated[0]:g} cm⁻¹ occurs twice: average repeated points first")
    return order


def _checked(film: Film) -> Film:
    for name, value in (
        ("the thickness", film.thickness_nm),
        ("n_ref", film.n_ref),
        ("the wavenumber of n_ref", film.n_ref_wavenumber),
        ("the prism's index", film.prism_index),
    ):
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive number, not {value:g}")
    if not 0 < film.angle_deg < 90:
        raise InputError(f"the angle of incidence must be between 0° and 90°, not {film.angle_deg:g}°")
    return film


def _fault(pair: Floats) -> str | None:
    """Why a pair cannot be fitted at all."""
    shared = np.isfinite(pair).all(axis=0)
    if shared.sum() < FEWEST_POINTS:
        return f"s and p both have a value at only {shared.sum()} points; the fit needs {FEWEST_POINTS}"
    for name, values in zip("sp", pair[:, shared], strict=True):
        if values.sum() <= 0:
            return f"the {name} spectrum has no positive signal"
    return None


def _filled_noise(pair: Floats, given: Floats) -> Floats:
    """The given uncertainties, and where there are none, the scatter from point to point."""
    noise = given.copy()
    for values, row in zip(pair, noise, strict=True):
        # Fourth differences remove the bands; √70 is their gain, and 0.6745 σ the median of |noise|.
        row[np.isnan(row)] = np.median(np.abs(np.diff(values[np.isfinite(values)], 4))) / (0.6745 * 70**0.5)
    return noise


def _doubts(film: Film, wavenumber: Floats, pair: Floats, fit: FilmFit) -> Iterator[str]:
    if not fit.converged:
        yield "the fit did not settle, so κ cannot be trusted"
    if fit.scale_sigma > 0.05:
        yield (
            f"the scale of κ is uncertain by {100 * fit.scale_sigma:.0f} %: "
            "the bands are too weak, the range too narrow or the noise too high to fix it"
        )
    unexplained = np.nansum(np.abs(pair - fit.spectra)) / np.nansum(np.abs(pair))
    if fit.misfit > 2 and unexplained > 0.01:
        yield (
            f"the fit misses the spectra by {fit.misfit:.1f} times their noise: "
            "check the thickness, the angle, the backgrounds, and that s and p are not swapped"
        )
    if not 0.75 < fit.gain_ratio < 1 / 0.75:
        yield (
            f"the gain of p is {fit.gain_ratio:.3g} times that of s: unless they were scaled apart, "
            "check n_ref, the backgrounds, and that s and p are not swapped"
        )
    saturated = wavenumber[(film.slopes(wavenumber, fit.n, fit.kappa)[2] <= 0).all(axis=0)]
    if saturated.size:
        yield (
            f"between {saturated[0]:g} and {saturated[-1]:g} cm⁻¹ more κ gives no more signal, "
            "so another κ may fit as well: measure a thinner film"
        )
    near_anchor = fit.kappa[np.abs(wavenumber - film.n_ref_wavenumber) <= BAND_WIDTH / 2]
    if near_anchor.size and near_anchor.mean() > 0.2 * fit.kappa.max():
        yield f"n_ref is given at {film.n_ref_wavenumber:g} cm⁻¹, on a band, where n changes fast"
    if film.prism_index * math.sin(math.radians(film.angle_deg)) <= 1:
        yield "at this angle and prism index the light is not totally reflected"
    if film.thickness_nm < 5:
        yield f"the film is only {film.thickness_nm:g} nm thick: was the thickness given in µm?"
    for low, high in gaps(wavenumber):
        if high - low > BAND_WIDTH:
            yield f"there are no points between {low:g} and {high:g} cm⁻¹; a band there would shift κ nearby"
