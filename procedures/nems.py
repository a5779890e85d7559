"""The NEMS-FTIR measurement: the LIGHT chip, a blank and the sample."""

import dataclasses
from typing import ClassVar

import numpy as np

from ..analysis.errors import InputError
from ..analysis.nems import Chip, check_settings, process, weigh
from ..analysis.spectrum import Spectrum
from ..drivers.errors import InstrumentError
from ..drivers.roles import Scan
from ..files.optical_constants import load_material
from ..files.points import Columns
from ..files.run import Run
from .instruments import Instruments
from .measurement import Measurement
from .parameters import Count, Names, Number, Numbers, OptionalNumber, Switch
from .results import Results
from .session import Session

CHIPS = {"light": "the LIGHT chip", "blank": "the blank chip", "sample": "the chip with the sample"}
_GUIDE = Chip()


class MassStage:
    def __init__(self, procedure: "Nems") -> None:
        self._nems = procedure
        self._materials = [load_material(name) for name in procedure.material]
        self._chip = procedure.chip()
        check_settings(self._materials, band=procedure.band, densities_g_per_cm3=procedure.density or None)

    def update(self, run: Run) -> Results:
        light, blank, sample = (_mean_spectrum(run, chip) for chip in CHIPS)
        if light is None:
            return Results(warnings=("No spectrum has been measured.",))
        if blank is None or sample is None:
            steps = process(light, blank, chip=self._chip)
            return Results(
                warnings=(*steps.warnings, "The sample has not been measured."), details={"steps": steps}
            )
        weighing = weigh(
            sample,
            light,
            blank,
            self._materials,
            chip=self._chip,
            band=self._nems.band,
            densities_g_per_cm3=self._nems.density or None,
        )
        return Results(
            scalars=weighing.summary(),
            tables={"absorbance": weighing.table()},
            warnings=weighing.warnings,
            headlines=tuple(map(str, weighing.components)),
            details={"steps": weighing.steps, "weighing": weighing},
        )


def _mean_spectrum(run: Run, chip: str) -> Spectrum | None:
    rows = np.flatnonzero((run.points["chip"] == chip) & (run.points["flag"] == ""))
    if not rows.size:
        return None
    scans = run.arrays.read("single_channel", slice(rows[0], rows[-1] + 1))[rows - rows[0]]
    return Spectrum(run.arrays.read("wavenumber").astype(float), scans.mean(axis=0), chip, "single channel")


def _constant(name: str, default: float, units: str | None = None) -> Number:
    return Number(name, default=default, units=units, minimum=0, analysis=True, advanced=True)


class Nems(Measurement):
    """Measure the LIGHT chip, a blank and the sample in the FTIR, and weigh the sample."""

    name = "nems"
    roles = ("ftir",)
    columns: ClassVar[Columns] = {"chip": "text", "scan": "number", "peak_signal": "number", "file": "text"}
    stages = (MassStage,)

    material = Names(
        "Material", analysis=True, description="Short name, shelf/book/page, or file of n and k."
    )
    scans = Count("Scans", default=5, minimum=1, maximum=100_000, description="Spectra of each chip.")
    coadditions = Count(
        "Co-additions",
        default=1,
        minimum=1,
        maximum=100_000,
        description="Sweeps that OPUS adds up for each scan.",
    )
    band = OptionalNumber(
        "Band", units="1/cm", positive=True, analysis=True, description="Read the mass at this one point."
    )
    density = Numbers("Density", units="g/cm^3", analysis=True, description="One for each material.")
    nitride_absorptance = _constant("Nitride absorptance", _GUIDE.nitride_absorptance)
    nitride_absorptance_sigma = _constant("Nitride absorptance uncertainty", _GUIDE.nitride_absorptance_sigma)
    nitride_wavenumber = _constant("Nitride peak", _GUIDE.nitride_wavenumber, "1/cm")
    illuminated_area_mm2 = _constant("Illuminated area", _GUIDE.illuminated_area_mm2, "mm^2")
    perforation_area_mm2 = _constant("Area of the holes", _GUIDE.perforation_area_mm2, "mm^2")
    sample_diameter_mm = _constant("Sample diameter", _GUIDE.sample_diameter_mm, "mm")
    sample_spans_holes = Switch("Sample spans the holes", default=False, analysis=True, advanced=True)
    gamma_ir = _constant("Responsivity to the beam", _GUIDE.gamma_ir)
    gamma_sample = _constant("Responsivity to the sample", _GUIDE.gamma_sample)
    gamma_sample_sigma = _constant("Responsivity uncertainty", _GUIDE.gamma_sample_sigma)

    def chip(self) -> Chip:
        return Chip(**{field.name: getattr(self, field.name) for field in dataclasses.fields(Chip)})

    def validate(self) -> None:
        if not self.material:
            raise InputError("name the material to weigh, such as --material polystyrene")

    def plan(self, instruments: Instruments) -> int:
        return len(CHIPS) * self.scans

    def acquire(self, session: Session) -> None:
        for turn, (chip, words) in enumerate(CHIPS.items()):
            done = session.points.rows - turn * self.scans
            if done >= self.scans:
                continue
            answer = session.ask(
                f"load-{chip}", f"Load {words}, and let it settle.", "Which output range is PHILL set to?"
            )
            session.note(phill_range={**session.notes.get("phill_range", {}), chip: answer})
            for number in range(done + 1, self.scans + 1):
                session.announce(f"Scan {number} of {self.scans}: {words}")
                scan = session.instruments.ftir.scan(f"{self.sample} {chip}".strip(), self.coadditions)
                self._store(session, scan)
                session.store(
                    {"chip": chip, "scan": number, "peak_signal": scan.values.max(), "file": scan.source}
                )
                session.analyse()

    def _store(self, session: Session, scan: Scan) -> None:
        arrays, rows = session.arrays, {"scan": len(CHIPS) * self.scans}
        if "wavenumber" not in arrays:
            axis = {"wavenumber": scan.wavenumber.size}
            arrays.declare("wavenumber", axis, attributes={"units": "1/cm"}, values=scan.wavenumber)
            session.note(spectrometer=dict(scan.parameters))
        elif not np.array_equal(arrays.read("wavenumber"), scan.wavenumber):
            raise InstrumentError(
                "the FTIR's wavenumbers changed during the run: was the experiment file edited?"
            )
        records = {
            "single_channel": ("wavenumber", scan.values),
            "interferogram": ("mirror_step", scan.interferogram),
        }
        for name, (dimension, values) in records.items():
            if values is not None:
                arrays.declare(name, {**rows, dimension: values.size}, chunks=[1])
                arrays.write(name, [session.points.rows], values)
