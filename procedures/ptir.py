"""The PTIR measurement: backgrounds, then s and p spectra in turn."""

from functools import partial
from typing import ClassVar

from ..analysis.errors import InputError
from ..analysis.referencing import reference
from ..drivers.errors import UnreachableError
from ..drivers.roles import Trace, Tuning
from ..files.points import Columns
from .background import BACKGROUND_COLUMNS, LaserPower, measure_background, plan_background, saved_background
from .instruments import Instruments
from .parameters import Choice, Count, Number, OptionalNumber, Switch, Text
from .ptir_ringdown import RINGDOWN_COLUMNS, RingdownDetector
from .ptir_stage import KappaStage
from .session import Session
from .sweep import POLARIZATIONS, LaserSweep


class Ptir(LaserSweep):
    """Measure s and p AFM-IR spectra of a film on a prism, and invert them to κ."""

    name = "ptir"
    roles = ("laser", "polarizer", "power_meter", "digitizer")
    columns: ClassVar[Columns] = {
        **BACKGROUND_COLUMNS,
        "repeat": "number",
        "signal_v_per_w": "number",
        **RINGDOWN_COLUMNS,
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
    top_index = Number(
        "Top medium's index",
        default=1.0,
        minimum=1,
        maximum=10,
        analysis=True,
        advanced=True,
        description="Air is 1.",
    )
    illumination = Choice(
        "Illumination",
        choices=("prism", "top"),
        default="prism",
        analysis=True,
        advanced=True,
        description="From the top, the prism is the substrate and the angle is that in the top medium.",
    )
    method = Choice(
        "Inversion",
        choices=("two-gains", "one-scale"),
        default="two-gains",
        analysis=True,
        advanced=True,
        description="A gain for each polarization and bands outside the range, or the paper's one scale.",
    )
    thickness_sigma_nm = Number(
        "Thickness uncertainty", units="nm", default=0.0, minimum=0, analysis=True, advanced=True
    )
    n_ref_sigma = Number("n_ref uncertainty", default=0.0, minimum=0, analysis=True, advanced=True)
    angle_sigma_deg = Number(
        "Angle uncertainty", units="deg", default=0.0, minimum=0, analysis=True, advanced=True
    )
    estimator = Choice(
        "Estimator",
        choices=("projection", "fft"),
        default="projection",
        analysis=True,
        advanced=True,
        description="How ring-downs become amplitudes: projected on the mode, or by the FFT's peak.",
    )
    weakest_percent = Number(
        "Weakest laser power",
        units="%",
        default=2.0,
        minimum=0,
        maximum=99,
        analysis=True,
        advanced=True,
        description="Points with less than this share of the highest power are left out.",
    )
    remove_chip_steps = Switch(
        "Remove chip steps",
        default=False,
        analysis=True,
        advanced=True,
        description="Scale each laser chip's part of a spectrum to meet its neighbour.",
    )
    remove_water_lines = Switch(
        "Remove water lines",
        default=False,
        analysis=True,
        advanced=True,
        description="Undo a change of humidity since the background.",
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
        detector = RingdownDetector(self, session, pulse, total)
        session.note(pulse={"rate_hz": pulse.rate_hz, "width_ns": pulse.width_ns})
        for sweep in range(done // wavenumber.size, 2 * self.repeats):
            repeat, polarization = sweep // 2 + 1, POLARIZATIONS[sweep % 2]
            session.announce(f"Spectrum {repeat} of {self.repeats}, {polarization}")
            session.instruments.polarizer.select(polarization)
            per_watt = reference(
                wavenumber, 1.0, None, power.spectrum(polarization), weakest_share=self.weakest_percent / 100
            ).values
            for index in range(max(done - sweep * wavenumber.size, 0), wavenumber.size):
                row = {
                    "step": "spectrum",
                    "repeat": repeat,
                    "polarization": polarization,
                    "wavenumber": wavenumber[index],
                    "power_w": 1 / per_watt[index],
                }
                try:
                    tuning, trace = session.retrying(
                        partial(_read, session, detector, float(wavenumber[index]))
                    )
                except UnreachableError:
                    session.store({**row, "flag": "unreachable"})
                    continue
                signal_v, columns = detector.keep(trace, sweep * wavenumber.size + index)
                laser = {"laser_wavenumber": tuning.wavenumber, "chip": tuning.chip}
                session.store(
                    {**row, **laser, **columns, "signal_v_per_w": signal_v * per_watt[index]}, trace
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


def _read(session: Session, detector: RingdownDetector, wavenumber: float) -> tuple[Tuning, Trace]:
    """All of a point that needs the light. It stores nothing, so it may be repeated."""
    tuning = session.beam.shine(wavenumber)
    reading = detector.read()
    session.beam.confirm()
    return tuning, reading
