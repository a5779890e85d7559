"""The cantilever's ring-down after each laser pulse, reduced to an amplitude."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .errors import InputError
from .optics import Complexes
from .spectrum import Floats

__all__ = ["Ringdowns", "fft_amplitudes", "fft_spectrum", "find_modes", "ringdown_amplitudes"]

FEWEST_SAMPLES = 32
MOST_MODES = 5
TYPICAL_Q = 30.0
# Below this Q a term is a settling baseline, not a resonance.
LOWEST_Q = 2.0
# A mode's FFT peak over the spectrum's median. Noise alone reaches about 4.
DETECTION_RATIO = 6.0


@dataclass(frozen=True, eq=False)
class Ringdowns:
    """For each trace, the strongest mode's signed envelope at the pulse and its standard uncertainty."""

    amplitude: Floats
    sigma: Floats
    frequency_hz: float
    q: float
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Mode:
    """Re(coefficient × exp(rate × sample number))."""

    rate: complex
    coefficient: complex

    @property
    def cycles_per_sample(self) -> float:
        return abs(self.rate.imag) / (2 * math.pi)

    @property
    def q(self) -> float:
        return abs(self.rate.imag) / (-2 * self.rate.real) if self.rate.real < 0 else math.inf

    def wave(self, length: int) -> Complexes:
        """The ring-down of unit amplitude, with its quadrature as the imaginary part."""
        return np.exp(self.rate * np.arange(length) + 1j * np.angle(self.coefficient))

    def peak_height(self, length: int) -> float:
        return abs(self.coefficient) * float(np.abs(self.wave(length)).mean())


def fft_spectrum(trace: ArrayLike, sample_rate_hz: float) -> tuple[Floats, Floats]:
    """Frequencies in Hz, and magnitudes without the DC offset: a steady sine of 1 V reads 1."""
    return _spectrum(_checked(trace, sample_rate_hz), sample_rate_hz, padding=1)


def fft_amplitudes(trace: ArrayLike, sample_rate_hz: float, frequencies_hz: ArrayLike) -> Floats:
    """The height of the FFT peak within 3 % of each frequency; NaN for one that is not in the spectrum."""
    padding = 4
    frequency, magnitude = _spectrum(_checked(trace, sample_rate_hz), sample_rate_hz, padding)
    centres = np.atleast_1d(np.asarray(frequencies_hz, dtype=float))
    heights = np.full((*magnitude.shape[:-1], centres.size), np.nan)
    for position, centre in enumerate(centres):
        if 0 < centre <= frequency[-1]:
            reach = max(0.03 * centre, padding * frequency[1])
            low, high = np.searchsorted(frequency, [centre - reach, centre + reach])
            heights[..., position] = magnitude[..., low:high].max(axis=-1)
    return heights


def find_modes(traces: ArrayLike, sample_rate_hz: float, count: int = 3) -> Floats:
    """The frequencies in Hz of up to `count` modes that stand above the noise, highest FFT peak first."""
    if count < 1:
        raise InputError(f"the number of modes must be at least 1, not {count}")
    traces = np.atleast_2d(_checked(traces, sample_rate_hz))
    traces = traces[np.isfinite(traces).all(axis=1)]
    modes = _fit_modes(_common_shape(traces), max(count, MOST_MODES)) if len(traces) else []
    return sample_rate_hz * np.array([mode.cycles_per_sample for mode in modes if mode.q > LOWEST_Q][:count])


def ringdown_amplitudes(traces: ArrayLike, sample_rate_hz: float) -> Ringdowns:
    """Project each trace of one sweep, shape (M, T), on the strongest mode that the sweep shows.

    Each trace starts at the laser pulse. The estimate is linear in the trace, so it averages zero where
    nothing absorbs. A trace that holds a NaN gives NaN.
    """
    traces = np.atleast_2d(_checked(traces, sample_rate_hz))
    amplitude, sigma = np.full((2, len(traces)), np.nan)
    whole = np.isfinite(traces).all(axis=1)
    traces = traces[whole]
    modes = _fit_modes(_common_shape(traces), MOST_MODES) if len(traces) else []
    if not modes or modes[0].q <= LOWEST_Q:
        warning = "no cantilever mode stands above the noise: check the tip's contact and the laser's focus"
        return Ringdowns(amplitude, sigma, math.nan, math.nan, (warning,))

    length = traces.shape[1]
    strongest, *others = (mode.wave(length) for mode in modes)
    basis = np.array([strongest.real, np.ones(length), *np.real(others), *np.imag(others)])
    filters = np.linalg.pinv(basis)
    coefficients = traces @ filters
    residual = traces - coefficients @ basis
    noise = np.sqrt(np.einsum("mt,mt->m", residual, residual) / (length - len(basis)))
    amplitude[whole], sigma[whole] = coefficients[:, 0], noise * np.linalg.norm(filters[:, 0])
    return Ringdowns(amplitude, sigma, modes[0].cycles_per_sample * sample_rate_hz, modes[0].q)


def _checked(traces: ArrayLike, sample_rate_hz: float) -> Floats:
    if not 0 < sample_rate_hz < math.inf:
        raise InputError(f"the sample rate must be positive, not {sample_rate_hz:g} Hz")
    try:
        traces = np.asarray(traces, dtype=float)
    except (TypeError, ValueError):
        raise InputError("the traces must be numbers, and all of one length") from None
    if traces.ndim not in (1, 2) or traces.shape[-1] < FEWEST_SAMPLES:
        raise InputError(f"each trace must be a row of {FEWEST_SAMPLES} or more samples, not {traces.shape}")
    return traces


def _spectrum(trace: Floats, sample_rate_hz: float, padding: int) -> tuple[Floats, Floats]:
    length = trace.shape[-1]
    transform = np.fft.rfft(trace - trace.mean(axis=-1, keepdims=True), padding * length)
    frequency = np.arange(transform.shape[-1], dtype=float) * (sample_rate_hz / (padding * length))
    return frequency, np.abs(transform) * (2 / length)


def _common_shape(traces: Floats) -> Floats:
    """The traces added up, each weighted by its share of what they have in common."""
    centred = traces - traces.mean(axis=1, keepdims=True)
    shape = centred.mean(axis=0)
    for _ in range(2):
        shares = centred @ shape
        if not shares.any():
            break
        shape = shares @ centred / np.abs(shares).sum()
    return shape


def _fit_modes(shape: Floats, most: int) -> list[_Mode]:
    """Damped sines, added one by one at the highest peak that is left. Strongest resonance first."""
    length, scale = shape.size, float(np.abs(shape).max())
    if scale == 0:
        return []
    modes: list[_Mode] = []
    shape = residual = shape / scale
    for _ in range(min(most, length // 16)):
        frequency, magnitude = _spectrum(residual, 1.0, padding=2)
        floor = DETECTION_RATIO * np.median(magnitude)
        for mode in modes:
            # What a drifting resonance leaves beside itself is no second mode.
            reach = max(3 * abs(mode.rate.real) / math.pi, 3 / length)
            magnitude[np.abs(frequency - mode.cycles_per_sample) < reach] = 0
            floor = max(floor, 1e-3 * mode.peak_height(length))
        peak = int(magnitude[1:].argmax()) + 1
        if magnitude[peak] <= floor:
            break
        angular = 2 * math.pi * frequency[peak]
        rate = complex(-angular / (2 * TYPICAL_Q), angular)
        wave = _Mode(rate, 1).wave(length)
        guess = _Mode(rate, complex(2 * np.vdot(wave, residual) / np.vdot(wave, wave)))
        modes, residual = _refine([*modes, guess], shape)
    return sorted(modes, key=lambda mode: (mode.q > LOWEST_Q, mode.peak_height(length)), reverse=True)


def _refine(modes: list[_Mode], shape: Floats) -> tuple[list[_Mode], Floats]:
    """Least squares of all modes and an offset together. Returns the modes and what they leave."""
    time = np.arange(shape.size)

    def unpack(parameters: Floats) -> tuple[Complexes, Complexes, Complexes]:
        rates, coefficients = parameters[1:].copy().view(complex).reshape(2, -1)
        # A trial step must not grow into an overflow.
        rates -= np.maximum(np.real(rates) - 1 / shape.size, 0)
        return rates, coefficients, np.exp(np.outer(rates, time))

    def misfit(parameters: Floats) -> Floats:
        _, coefficients, waves = unpack(parameters)
        return parameters[0] + (coefficients @ waves).real - shape

    def slopes(parameters: Floats) -> Floats:
        _, coefficients, waves = unpack(parameters)
        by_complex = np.vstack([coefficients[:, None] * time * waves, waves])
        rows = np.ones((parameters.size, shape.size))
        rows[1::2], rows[2::2] = by_complex.real, -by_complex.imag
        return rows.T

    start = np.array([mode.rate for mode in modes] + [mode.coefficient for mode in modes]).view(float)
    fit = scipy.optimize.least_squares(
        misfit, np.r_[0.0, start], slopes, method="lm", x_scale="jac", ftol=1e-6, max_nfev=25
    )
    rates, coefficients, _ = unpack(fit.x)
    return [_Mode(complex(r), complex(c)) for r, c in zip(rates, coefficients, strict=True)], -fit.fun
