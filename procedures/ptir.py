"""The PTIR measurement: backgrounds, then s and p spectra in turn."""

import math
from typing import ClassVar

import numpy as np

from ..analysis.errors import InputError
from ..analysis.referencing import reference
from ..analysis.ringdown import fft_amplitudes, fft_spectrum, find_modes
from ..analysis.spectrum import Floats
from ..drivers.errors import UnreachableError
from ..drivers.roles import Trace
from ..files.points import Columns, Row
from .background import BACKGROUND_COLUMNS, LaserPower, measure_background, plan_background, saved_background
from .instruments import Instruments
from .parameters import Choice, Count, Number, OptionalNumber, Text
from .ptir_stage import KappaStage
from .session import Session
from .sweep import POLARIZATIONS, LaserSweep

_MODES = 3
_TRACES_PER_CHUNK = 64


class Ptir(LaserSweep):
    """Measure s and p AFM-IR spectra of a film on a prism, and invert them to κ."""

    name = "ptir"
    roles = ("laser", "polarizer", "power_meter", "digitizer")
    columns: ClassVar[Columns] = {
        **BACKGROUND_COLUMNS,
        "repeat": "number",
        "signal_v_per_w": "number",
        **{f"mode{mode + 1}_{unit}": "number" for mode in range(_MODES) for unit in ("v", "hz")},
    }
    stages = (KappaStage,)

    repeats = Count("Repeats", default=5, minimum=1, maximum=10_000, description="Pairs of s and p spectra.")
    thickness_nm = OptionalNumber(
        "Thickness", units="nm", positive=True, maximum=1e6, analysis=True, description="Of the film."
    )
    n_ref = OptionalNumber(
        "n_ref", positive=True, maximum=10, analysis=True, description="The film's n, away from its bands."
    )
    n_ref_at = OptionalNumber(
        "n_ref at", units="1/cm", positive=True, analysis=True, description="Where n_ref holds."
    )
    background = Text("Background", description="An earlier run whose laser background is to be reused.")
    rate_hz = Number("Pulse rate", units="Hz", default=1000.0, positive=True, advanced=True)
    averages = Count("Averages", default=128, minimum=2, maximum=65_536, description="Pulses for each point.")
    record_us = Number("Record length", units="us", default=327.68, positive=True, advanced=True)
    samples = Count(
        "Samples", default=4096, minimum=100, maximum=62_500, advanced=True, description="In a record."
    )
    prism_index = Number(
        "Prism index", default=2.4, minimum=1, maximum=10, analysis=True, advanced=True, flag="--prism"
    )
    angle_deg = Number(
        "Angle of incidence",
        units="deg",
        default=45.0,
        positive=True,
        maximum=89.9,
        analysis=True,
        advanced=True,
        flag="--angle",
    )
    estimator = Choice(
        "Estimator",
        choices=("projection", "fft"),
        default="projection",
        analysis=True,
        advanced=True,
        description="How ring-downs become amplitudes: projected on the mode, or by the FFT's peak.",
    )

    def needed_roles(self) -> tuple[str, ...]:
        return tuple(role for role in self.roles if role != "power_meter" or not self.background)

    def validate(self) -> None:
        super().validate()
        if (self.n_ref is None) != (self.n_ref_at is None):
            raise InputError("n_ref and n_ref_at, the wavenumber at which it holds, must be given together")
        if self.record_us * 1e-6 * self.rate_hz > 1:
            raise InputError(
                f"at a pulse rate of {self.rate_hz:g} Hz the next pulse falls inside the record of "
                f"{self.record_us:g} µs: lower the rate, or shorten the record"
            )

    def plan(self, instruments: Instruments) -> int:
        limits, wavenumber = instruments.laser.limits, self.wavenumbers()
        self.check_range(limits)
        limits.check_pulse(self.rate_hz, self.width_ns)
        if self.background:
            saved_background(self.background, wavenumber)
        else:
            plan_background(self, instruments)
        return self.first_spectrum_row() + 2 * self.repeats * wavenumber.size

    def first_spectrum_row(self) -> int:
        """The rows before it are the background."""
        return 0 if self.background else 2 * self.wavenumbers().size

    def acquire(self, session: Session) -> None:
        wavenumber = self.wavenumbers()
        power = self._background(session)
        done, total = session.points.rows - self.first_spectrum_row(), 2 * self.repeats * wavenumber.size
        if done == total:
            return
        session.ask(
            "meter-out", "Put the sample in the beam, with the power meter out of it, and engage the tip."
        )
        pulse = session.beam.set_pulse(self.rate_hz, self.width_ns)
        session.instruments.digitizer.prepare(
            duration_s=self.record_us * 1e-6,
            samples=self.samples,
            averages=self.averages,
            trigger_rate_hz=pulse.rate_hz,
        )
        session.note(pulse={"rate_hz": pulse.rate_hz, "width_ns": pulse.width_ns})
        ringdowns = _Ringdowns(session, total)
        for sweep in range(done // wavenumber.size, 2 * self.repeats):
            repeat, polarization = sweep // 2 + 1, POLARIZATIONS[sweep % 2]
            session.announce(f"Spectrum {repeat} of {self.repeats}, {polarization}")
            session.instruments.polarizer.select(polarization)
            per_watt = reference(wavenumber, 1.0, None, power.spectrum(polarization)).values
            for index in range(max(done - sweep * wavenumber.size, 0), wavenumber.size):
                row, trace = ringdowns.measure(float(wavenumber[index]), sweep * wavenumber.size + index)
                place = {
                    "step": "spectrum",
                    "repeat": repeat,
                    "polarization": polarization,
                    "wavenumber": wavenumber[index],
                }
                signal = float(row.get("mode1_v", math.nan)) * per_watt[index]
                session.store(
                    {**place, **row, "power_w": 1 / per_watt[index], "signal_v_per_w": signal}, trace
                )
            if polarization == "p" and repeat < self.repeats:
                session.analyse()

    def _background(self, session: Session) -> LaserPower:
        if stored := LaserPower.stored_in(session.arrays):
            return stored
        if not self.background:
            return measure_background(self, session)
        source, power = saved_background(self.background, self.wavenumbers())
        theirs = source.record.instruments.get("laser", {}).get("identity", {}).get("serial")
        if theirs != session.instruments.laser.identity.serial:
            session.warn(f"The background in {self.background} was measured with another laser ({theirs}).")
        if (width_ns := source.record.parameters.get("width_ns")) != self.width_ns:
            session.warn(f"The background was measured with pulses of {width_ns} ns, not {self.width_ns} ns.")
        origin = {"run": source.record.id, "started": source.record.started}
        session.note(background={**origin, **source.record.notes.get("background", {})})
        power.store(session.arrays)
        return power


class _Ringdowns:
    """Records each ring-down, stores it, and reads its modes from the FFT."""

    def __init__(self, session: Session, total: int) -> None:
        self._session, self._total = session, total
        self._declared = False
        self._modes_hz: Floats = np.empty(0)
        self._learnt_from_v = 0.0

    def measure(self, wavenumber: float, index: int) -> tuple[Row, Trace | None]:
        session = self._session
        try:
            tuning = session.beam.shine(wavenumber)
        except UnreachableError:
            return {"flag": "unreachable"}, None
        trace = session.instruments.digitizer.acquire()
        session.beam.confirm()
        self._store(trace, index)
        row: dict[str, float | str] = {
            "laser_wavenumber": tuning.wavenumber,
            "chip": tuning.chip,
            "flag": trace.flag,
        }
        if not trace.flag:
            self._learn_modes(trace)
            heights_v = fft_amplitudes(trace.volts, trace.sample_rate_hz, self._modes_hz)
            for mode, (height_v, frequency_hz) in enumerate(zip(heights_v, self._modes_hz, strict=True), 1):
                row |= {f"mode{mode}_v": height_v, f"mode{mode}_hz": frequency_hz}
        return row, trace

    def _learn_modes(self, trace: Trace) -> None:
        # A weak trace hides the higher modes, so look again whenever a much stronger one comes.
        if (spread_v := float(trace.volts.std())) > 1.5 * self._learnt_from_v:
            if (modes_hz := find_modes(trace.volts, trace.sample_rate_hz, _MODES)).size:
                self._modes_hz, self._learnt_from_v = modes_hz, spread_v
            elif not self._learnt_from_v:
                # Nothing has rung yet. The highest peak then reads the noise, as any frequency would.
                frequency_hz, magnitude = fft_spectrum(trace.volts, trace.sample_rate_hz)
                self._modes_hz = frequency_hz[[1 + magnitude[1:].argmax()]]

    def _store(self, trace: Trace, index: int) -> None:
        arrays = self._session.arrays
        if not self._declared:
            samples = trace.volts.size
            arrays.declare(
                "ringdown_v",
                {"ringdown": self._total, "time_s": samples},
                chunks=[_TRACES_PER_CHUNK],
                dtype="<f4",
                attributes={"units": "V", "sample_rate_hz": trace.sample_rate_hz},
            )
            arrays.declare("time_s", {"time_s": samples}, values=np.arange(samples) / trace.sample_rate_hz)
            self._declared = True
        arrays.write("ringdown_v", [index], trace.volts)
