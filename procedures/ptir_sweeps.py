"""A PTIR run's sweeps, each reduced to amplitudes once and added to a running mean."""

import copy
import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..analysis.ringdown import ringdown_amplitudes
from ..analysis.spectrum import Floats
from ..files.run import Run

if TYPE_CHECKING:
    from .film_spectra import FilmSpectra

# A change of the contact resonance by this share means that the tip or its contact has changed.
_CHANGED_CONTACT = 0.05


class RunningMean:
    """Over repeats, point by point, by Welford's method. A NaN is left out."""

    def __init__(self, size: int) -> None:
        self._count, self._mean, self._squares, self._variance = np.zeros((4, size))

    def add(self, values: Floats, sigma: Floats) -> None:
        known = np.isfinite(values)
        change = np.where(known, values - self._mean, 0)
        self._count += known
        self._mean += change / np.maximum(self._count, 1)
        self._squares += np.where(known, change * (values - self._mean), 0)
        self._variance += np.where(known, sigma**2, 0)

    def summary(self) -> tuple[Floats, Floats, Floats]:
        """The mean, its uncertainty, and the scatter of a single repeat."""
        count = np.where(self._count > 0, self._count, np.nan)
        mean, variance = np.where(count > 0, self._mean, np.nan), self._variance / count
        scatter_squared = self._squares / np.where(count > 1, count - 1, np.nan)
        if (repeated := count > 1).any():
            if np.isnan(variance).all():
                # The FFT gives no uncertainty of its own.
                variance = np.full(mean.size, np.median(scatter_squared[repeated]))
            # The pulses' energy wanders too, which no single trace shows. That noise grows with the signal.
            excess, power = (scatter_squared - variance)[repeated].sum(), (mean[repeated] ** 2).sum()
            if excess > 0 and power > 0:
                variance = variance + mean**2 * excess / power
        return mean, np.sqrt(variance / count), np.sqrt(scatter_squared)


class Sweeps:
    """Its size does not depend on the number of sweeps. `means` and `chips` are for s and for p."""

    def __init__(self, ptir: "FilmSpectra", first_row: int, first_trace: int = 0) -> None:
        self._by_lock_in, self._first_trace, self._most_rows = (
            ptir.by_lock_in,
            first_trace,
            ptir.spectral_points(),
        )
        self._by_fft = ptir.estimator == "fft"
        self._first_row, self._size = first_row, ptir.wavenumbers().size
        self.means = (RunningMean(self._size), RunningMean(self._size))
        self.chips = np.full((2, self._size), np.nan)
        self.rows = 0
        self.resonance: dict[str, float] = {}
        self._lost = 0
        self._complaints: dict[str, tuple[int, int]] = {}

    def including(self, run: Run) -> "Sweeps":
        """Take in the run's whole sweeps. One that is not whole goes only into the copy that is returned."""
        rows = min(run.points.rows - self._first_row, self._most_rows)
        while self.rows + self._size <= rows:
            self._add(run, self._size)
        if self.rows == rows:
            return self
        further = copy.deepcopy(self)
        further._add(run, rows - self.rows)
        return further

    def warnings(self) -> list[str]:
        warnings = []
        for text, (first, count) in self._complaints.items():
            more = f" and {count - 1} more" if count > 1 else ""
            warnings.append(f"{'sp'[first % 2]} spectrum {first // 2 + 1}{more}: {text}")
        if self._lost:
            warnings.append(f"{self._lost} ring-downs are missing from arrays.zarr")
        low, high = (self.resonance.get(name, math.nan) / 1e3 for name in ("lowest_hz", "highest_hz"))
        if high > (1 + _CHANGED_CONTACT) * low:
            warnings.append(
                f"the contact resonance moved between {low:.1f} and {high:.1f} kHz: "
                "the tip's contact changed, and the signal's scale may have changed with it"
            )
        return warnings

    def _add(self, run: Run, rows: int) -> None:
        number, start = self.rows // self._size, self._first_row + self.rows
        span = slice(start, start + rows)
        good = np.flatnonzero(run.points["flag"][span] == "")
        amplitude_v, sigma_v = np.full((2, self._size), np.nan)
        if self._by_lock_in:
            amplitude_v[good] = run.points["amplitude_v"][span][good]
            sigma_v[good] = run.points["amplitude_sigma_v"][span][good]
            if good.size:
                track_hz = run.points["resonance_hz"][span][good]
                self._note_resonance(float(track_hz[-1]), float(run.points["q"][span][good[-1]]), track_hz)
        elif self._by_fft:
            amplitude_v[good] = run.points["mode1_v"][span][good]
        elif good.size:
            amplitude_v[:rows], sigma_v[:rows] = self._amplitudes(run, rows, good)
        self.means[number % 2].add(amplitude_v, sigma_v)
        self.chips[number % 2, good] = run.points["chip"][span][good]
        self.rows += rows

    def _amplitudes(self, run: Run, rows: int, good: NDArray[np.intp]) -> tuple[Floats, Floats]:
        first = self._first_trace + self.rows
        traces = run.arrays.read("ringdown_v", slice(first, first + rows))
        traces[np.setdiff1d(np.arange(rows), good)] = np.nan
        # Every sweep must be read from the same mode, or their scales would differ.
        last_hz = self.resonance.get("frequency_hz")
        found = ringdown_amplitudes(
            traces, run.arrays.attributes("ringdown_v")["sample_rate_hz"], near_hz=last_hz
        )
        self._lost += int(np.isnan(found.amplitude[good]).sum())
        complaints, usable = found.warnings, math.isfinite(found.frequency_hz)
        if last_hz and abs(math.log(found.frequency_hz / last_hz)) > 0.4:
            complaints, usable = ("it rings in another mode than the spectra before it",), False
        for complaint in complaints:
            text = complaint if usable else f"{complaint}; it is left out"
            first, count = self._complaints.get(text, (self.rows // self._size, 0))
            self._complaints[text] = (first, count + 1)
        if not usable:
            return np.full(rows, np.nan), np.full(rows, np.nan)
        strong = np.abs(found.amplitude) >= 0.2 * np.nanmax(np.abs(found.amplitude))
        self._note_resonance(found.frequency_hz, found.q, found.frequency_track_hz[strong])
        return found.amplitude, found.sigma

    def _note_resonance(self, frequency_hz: float, q: float, track_hz: Floats) -> None:
        self.resonance = {
            "frequency_hz": frequency_hz,
            "q": q,
            "lowest_hz": min(float(track_hz.min()), self.resonance.get("lowest_hz", math.inf)),
            "highest_hz": max(float(track_hz.max()), self.resonance.get("highest_hz", 0.0)),
        }
