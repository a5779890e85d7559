"""NEMS-FTIR: the guide's steps, the absorbance over the expected curve, and the mass scan by scan."""

from PySide6.QtWidgets import QGridLayout

from ...palette import BLACK, BLUE, GREY, VERMILION
from ..curves import Curve
from ..plot import Plot
from ..source import Source
from ..wording import WAVENUMBER
from .view import View, column_curve, spectrum_curve


class NemsView(View):
    def __init__(self) -> None:
        super().__init__()
        self.light = Plot(
            "Step 1: LIGHT chip", WAVENUMBER, "Signal (arb. units)", empty="The LIGHT chip comes first."
        )
        self.ratios = Plot("2, 3: ÷ LIGHT", WAVENUMBER, "Ratio", empty="After the first scan of the blank.")
        self.normalized = Plot("4: normalized", WAVENUMBER, "Nitride peak = 1")
        self.corrected = Plot("5: sample − blank", WAVENUMBER, "Nitride peak = 1")
        self.absorbance = Plot(
            "Absorbance", WAVENUMBER, "Absorbance", empty="After the first scan of the sample."
        )
        self.mass = Plot("Mass ± 1σ", "Scans of the sample", "Mass (ng)")
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        for column, plot in enumerate((self.light, self.ratios, self.normalized, self.corrected)):
            grid.addWidget(plot, 0, 3 * column, 1, 3)
        grid.addWidget(self.absorbance, 1, 0, 1, 8)
        grid.addWidget(self.mass, 1, 8, 1, 4)
        for row, stretch in enumerate((2, 3)):
            grid.setRowStretch(row, stretch)
        for column in range(12):
            grid.setColumnStretch(column, 1)

    def show_results(self, source: Source) -> None:
        results = source.results
        steps = results.details.get("steps")

        def step(name: str, label: str, colour: str) -> list[Curve]:
            return spectrum_curve(label, getattr(steps, name, None), colour)

        self.light.draw(step("light", "LIGHT", BLACK))
        self.ratios.draw([*step("blank_ratio", "blank", GREY), *step("sample_ratio", "sample", BLUE)])
        self.normalized.draw(
            [*step("blank_normalized", "blank", GREY), *step("sample_normalized", "sample", BLUE)]
        )
        self.corrected.draw(step("corrected", "sample − blank", BLUE))
        expected = column_curve(
            "expected", results, "absorbance", "wavenumber", "expected_absorbance", VERMILION
        )
        measured = column_curve("measured", results, "absorbance", "wavenumber", "absorbance")
        others = self.overlaid("absorbance", "wavenumber", "absorbance", files_over=measured)
        self.absorbance.draw([*expected, *measured, *others])
