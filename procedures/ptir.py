"""The PTIR measurement: backgrounds, then s and p spectra in turn."""

from typing import ClassVar

from ..drivers.errors import UnreachableError
from ..files.points import Columns
from .background import BACKGROUND_COLUMNS
from .film_sweep import FilmSweep
from .instruments import Instruments
from .parameters import Count, Number, OptionalNumber, Switch
from .ptir_ringdown import RINGDOWN_COLUMNS, RingdownDetector
from .ptir_stage import KappaStage
from .session import Session
from .sweep import POLARIZATIONS


class Ptir(FilmSweep):
    """Measure s and p AFM-IR spectra of a film on a prism, and invert them to κ."""

    name = "ptir"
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
    thickness_sigma_nm = Number(
        "Thickness uncertainty", units="nm", default=0.0, minimum=0, analysis=True, advanced=True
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

    def plan(self, instruments: Instruments) -> int:
        return self.plan_light(instruments) + 2 * self.repeats * self.wavenumbers().size

    def acquire(self, session: Session) -> None:
        wavenumber = self.wavenumbers()
        power = self.laser_power(session)
        done, total = session.points.rows - self.first_spectrum_row(), 2 * self.repeats * wavenumber.size
        if done == total:
            return
        detector = RingdownDetector(self, session, self.begin_sample(session), total)
        for sweep in range(done // wavenumber.size, 2 * self.repeats):
            repeat, polarization = sweep // 2 + 1, POLARIZATIONS[sweep % 2]
            session.announce(f"Spectrum {repeat} of {self.repeats}, {polarization}")
            session.instruments.polarizer.select(polarization)
            per_watt = self.per_watt(power, polarization, wavenumber)
            for index in range(max(done - sweep * wavenumber.size, 0), wavenumber.size):
                row = {
                    "step": "spectrum",
                    "repeat": repeat,
                    "polarization": polarization,
                    "wavenumber": wavenumber[index],
                    "power_w": 1 / per_watt[index],
                }
                try:
                    tuning, trace = self.read_point(session, detector, float(wavenumber[index]))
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
