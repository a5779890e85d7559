"""The laser's power against wavenumber, for each polarization."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from ..analysis.errors import InputError
from ..analysis.spectrum import Floats, Spectrum
from ..drivers.errors import UnreachableError
from ..drivers.roles import LaserLimits
from ..files.arrays import Arrays, ArraysWriter
from ..files.points import Columns, Points, Row
from ..files.run import Run, open_run
from .instruments import Instruments
from .results import Results
from .session import Session
from .sweep import POLARIZATIONS, LaserSweep

BACKGROUND_COLUMNS: Columns = {
    "step": "text",
    "polarization": "text",
    "wavenumber": "number",
    "laser_wavenumber": "number",
    "chip": "number",
    "power_w": "number",
}


@dataclass(frozen=True, eq=False)
class LaserPower:
    """A background. Every run that uses one keeps its own copy. A flagged point is NaN."""

    wavenumber: Floats
    power_w: Floats
    """One row for s and one for p."""

    def spectrum(self, polarization: str) -> Spectrum:
        row = self.power_w[POLARIZATIONS.index(polarization)]
        return Spectrum(self.wavenumber, row, f"the {polarization} background", "laser power")

    @classmethod
    def from_points(cls, points: Points, wavenumber: Floats) -> Self:
        """From a run's first rows; NaN where it has not got to yet."""
        power_w = np.full(2 * wavenumber.size, np.nan)
        measured = points["power_w"][: power_w.size]
        power_w[: measured.size] = measured
        return cls(wavenumber, power_w.reshape(2, -1))

    @classmethod
    def stored_in(cls, arrays: Arrays) -> Self | None:
        if "background_power_w" not in arrays:
            return None
        return cls(
            *(arrays.read(name).astype(float) for name in ("background_wavenumber", "background_power_w"))
        )

    def store(self, arrays: ArraysWriter) -> None:
        sizes = {"background_wavenumber": self.wavenumber.size}
        arrays.declare("background_wavenumber", sizes, attributes={"units": "1/cm"}, values=self.wavenumber)
        arrays.declare(
            "background_power_w",
            {"polarization": 2, **sizes},
            attributes={"units": "W", "polarization": list(POLARIZATIONS)},
            values=self.power_w,
        )


def saved_background(folder: str, wavenumber: Floats) -> tuple[Run, LaserPower]:
    """The background of an earlier run, if it covers these wavenumbers."""
    run = open_run(Path(folder).expanduser())
    power = LaserPower.stored_in(run.arrays)
    if power is None:
        raise InputError(f"{folder} holds no complete laser background")
    if run.record.parameters.get("band") and not np.isin(wavenumber, power.wavenumber).all():
        raise InputError(f"the background in {folder} was measured only at that map's bands")
    low, high = power.wavenumber[[0, -1]]
    if wavenumber[0] < low or wavenumber[-1] > high:
        raise InputError(
            f"the background in {folder} covers {low:g} to {high:g} cm⁻¹, "
            f"not {wavenumber[0]:g} to {wavenumber[-1]:g}"
        )
    return run, power


def background_rate_hz(sweep: LaserSweep, limits: LaserLimits) -> float:
    """The wanted rate or, in the laser's steps of 100 Hz, the highest that its limits allow."""
    highest_hz = min(limits.max_rate_hz, limits.max_duty_percent * 1e7 / sweep.width_ns)
    return min(sweep.background_rate_hz, 100.0 * math.floor(highest_hz / 100 + 1e-9))


def plan_background(sweep: LaserSweep, instruments: Instruments) -> int:
    limits, wavenumber = instruments.laser.limits, sweep.wavenumbers()
    limits.check_pulse(background_rate_hz(sweep, limits) or sweep.background_rate_hz, sweep.width_ns)
    low, high = instruments.power_meter.wavenumber_range
    if wavenumber[0] < low or wavenumber[-1] > high:
        raise InputError(
            f"the power meter's head covers {low:g} to {high:g} cm⁻¹, "
            f"not {wavenumber[0]:g} to {wavenumber[-1]:g}"
        )
    return 2 * wavenumber.size


def measure_background(sweep: LaserSweep, session: Session) -> LaserPower:
    """Fills the run's first rows."""
    wavenumber = sweep.wavenumbers()
    if session.points.rows < 2 * wavenumber.size:
        rate_hz = background_rate_hz(sweep, session.instruments.laser.limits)
        if rate_hz < sweep.background_rate_hz:
            session.warn(
                f"The background was measured at {rate_hz / 1e3:g} kHz, to stay within the laser's limits."
            )
        session.ask("meter-in", "Put the power meter in the beam, in place of the sample.")
        session.announce("Zeroing the power meter")
        session.instruments.power_meter.zero()
        pulse = session.beam.set_pulse(rate_hz, sweep.width_ns)
        session.note(background={"rate_hz": pulse.rate_hz, "width_ns": pulse.width_ns})
        for turn, polarization in enumerate(POLARIZATIONS):
            remaining = wavenumber[max(session.points.rows - turn * wavenumber.size, 0) :]
            if remaining.size:
                session.announce(f"Background, {polarization}")
                session.instruments.polarizer.select(polarization)
            for target in remaining:
                place = {"step": "background", "polarization": polarization, "wavenumber": target}
                session.store({**place, **session.retrying(partial(_read_power, session, float(target)))})
    power = LaserPower.from_points(session.points, wavenumber)
    power.store(session.arrays)
    return power


def _read_power(session: Session, wavenumber: float) -> Row:
    meter, was_dark = session.instruments.power_meter, not session.beam.lit
    try:
        tuning = session.beam.shine(wavenumber)
    except UnreachableError:
        return {"flag": "unreachable"}
    if was_dark:
        meter.measure_power(wavenumber)  # A thermal head that has cooled needs longer than for a step.
    reading = meter.measure_power(wavenumber)
    session.beam.confirm()
    return {
        "laser_wavenumber": tuning.wavenumber,
        "chip": tuning.chip,
        "power_w": reading.watts,
        "flag": reading.flag,
    }


def power_table(power: LaserPower) -> Mapping[str, Any]:
    return {"wavenumber": power.wavenumber, "power_s_w": power.power_w[0], "power_p_w": power.power_w[1]}


class BackgroundStage:
    def __init__(self, procedure: "Background") -> None:
        self._wavenumber = procedure.wavenumbers()

    def update(self, run: Run) -> Results:
        power = LaserPower.from_points(run.points, self._wavenumber)
        measured = power.power_w[np.isfinite(power.power_w)]
        if not measured.size:
            return Results(warnings=("No laser power has been measured.",))
        lowest_w, highest_w = measured.min(), measured.max()
        return Results(
            scalars={"lowest_power_w": lowest_w, "highest_power_w": highest_w},
            tables={"background": power_table(power)},
            headlines=(f"Laser power: {1e3 * lowest_w:.3g} to {1e3 * highest_w:.3g} mW",),
        )


class Background(LaserSweep):
    """Measure the laser's power against wavenumber, for s and p, to be reused by later runs."""

    name = "background"
    roles = ("laser", "polarizer", "power_meter")
    columns: ClassVar[Columns] = BACKGROUND_COLUMNS

    def plan(self, instruments: Instruments) -> int:
        self.check_range(instruments.laser.limits)
        return plan_background(self, instruments)

    def acquire(self, session: Session) -> None:
        measure_background(self, session)
