"""Telling a spiked scan from its neighbours."""

from collections.abc import Sequence

import numpy as np
from scipy.fft import rfft
from scipy.ndimage import median_filter

from ..spectrum import Floats
from .background import CARBON_DIOXIDE, within
from .noise import SIGMA_PER_MEDIAN

_SIGMAS = 9.0
_WINDOW = 101
_NOISIER = 4.0
_DRIFT_PERIOD = 300.0  # cm⁻¹: a slower ripple is drift, which the baseline takes up


def is_spiked(wavenumber: Floats, scan: Floats, others: Sequence[Floats]) -> bool:
    """Whether `scan` has a spike, or a burst of noise, that none of the chip's `others` has.

    A spike in the interferogram is a ripple in the spectrum, so the spectrum and its transform are both
    searched. Changes of gain, baseline and CO₂ do not count.
    """
    if not np.isfinite(scan).all():
        return True
    others = [other for other in others if np.isfinite(other).all() and other.any()]
    if not others or scan.size < _WINDOW:
        return False
    others = [other * _gain(scan, other) for other in others]
    floor = 1e-7 * float(np.abs(scan).max())
    if all(_roughness(scan) > _NOISIER * max(_roughness(other), floor) for other in others):
        return True
    edge = np.minimum(np.arange(scan.size), np.arange(scan.size)[::-1]) / scan.size
    taper = np.sin(np.minimum(10 * edge, 1) * np.pi / 2) ** 2

    def peaks(values: Floats) -> Floats:
        return np.abs(values - median_filter(values, _WINDOW, mode="reflect"))

    def ripples(values: Floats) -> Floats:
        return np.abs(np.asarray(rfft(values * taper))) / np.sqrt(scan.size)

    searched = (
        (peaks, ~within(wavenumber, CARBON_DIOXIDE), _WINDOW),
        (ripples, np.arange(scan.size // 2 + 1) > np.ptp(wavenumber) / _DRIFT_PERIOD, _WINDOW // 2),
    )
    for view, suspect, window in searched:
        for other in others:
            size = view(scan - other)
            level = np.maximum(median_filter(size, window, mode="reflect"), max(np.median(size), floor))
            suspect = suspect & (size > _SIGMAS * SIGMA_PER_MEDIAN * level)
        if len(others) == 1:
            # Two scans cannot outvote each other, so the spike must show in this one by itself.
            suspect = suspect & (view(scan) > 1.5 * view(others[0]))
        if suspect.any():
            return True
    return False


def _gain(scan: Floats, other: Floats) -> float:
    strong = np.abs(other) >= 0.3 * np.percentile(np.abs(other), 98)
    strong &= other != 0
    return float(np.median(scan[strong] / other[strong]))


def _roughness(values: Floats) -> float:
    return float(np.median(np.abs(np.diff(values, 2))))
