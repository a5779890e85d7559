"""One PTIR point by ring-down: the digitizer's record, kept whole, and what it reads at once."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.ringdown_live import LiveRingdowns
from ..drivers.roles import Pulse, Trace
from ..files.points import Columns, Row
from .session import Session

if TYPE_CHECKING:
    from .film_sweep import FilmSweep

_FFT_COLUMNS = [(f"mode{mode}_hz", f"mode{mode}_v") for mode in (1, 2, 3)]
RINGDOWN_COLUMNS: Columns = {
    **{name: "number" for frequency, height in _FFT_COLUMNS for name in (height, frequency)},
    "amplitude_v": "number",
    "amplitude_sigma_v": "number",
    "q": "number",
}
_TRACES_PER_CHUNK = 64


class RingdownDetector:
    """`read` needs the light and may be repeated; `keep` then takes the reading that counts."""

    def __init__(self, ptir: "FilmSweep", session: Session, pulse: Pulse, points: int) -> None:
        self._session, self._points = session, points
        self._signal = "mode1_v" if ptir.estimator == "fft" else "amplitude_v"
        self._live = LiveRingdowns()
        self._declared = False
        ptir.prepare_digitizer(session.instruments, pulse.rate_hz)

    def ready(self, *, moved: bool = False) -> None:
        """Nothing is tuned to the contact."""

    def read(self) -> Trace:
        return self._session.instruments.digitizer.acquire()

    def keep(self, trace: Trace, point: int) -> tuple[float, Row]:
        """Store the trace. Returns the signal in volts, and the row's columns."""
        self._store(trace, point)
        if trace.flag:
            return math.nan, {"flag": trace.flag}
        reading = self._live.read(trace.volts, trace.sample_rate_hz)
        row = {"amplitude_v": reading.amplitude, "amplitude_sigma_v": reading.sigma, "q": reading.q}
        for names, peak in zip(_FFT_COLUMNS, reading.fft_peaks, strict=False):
            row.update(zip(names, peak, strict=True))
        return row.get(self._signal, math.nan), row

    def _store(self, trace: Trace, point: int) -> None:
        arrays = self._session.arrays
        if not self._declared:
            samples = trace.volts.size
            arrays.declare(
                "ringdown_v",
                {"ringdown": self._points, "time_s": samples},
                chunks=[_TRACES_PER_CHUNK],
                dtype="<f4",
                attributes={"units": "V", "sample_rate_hz": trace.sample_rate_hz},
            )
            arrays.declare("time_s", {"time_s": samples}, values=np.arange(samples) / trace.sample_rate_hz)
            self._declared = True
        arrays.write("ringdown_v", [point], trace.volts)
