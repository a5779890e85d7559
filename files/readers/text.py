"""Spectra in a text table: one column of wavenumbers or wavelengths, and one or more of values."""

import re
from pathlib import Path

import numpy as np

from ...analysis.errors import InputError
from ...analysis.spectrum import Floats, Spectrum
from ..contents import Contents
from .table import Table, read_table

_WAVENUMBER = re.compile(r"wave[ _]?n|wellenzahl|cm\W{0,3}[1¹]|1/cm|cm_1|per_cm", re.IGNORECASE)
_WAVELENGTH = re.compile(r"wave[ _]?l|wellenl|lambda|λ|^wl\b", re.IGNORECASE)
# "wl" heads the exports of refractiveindex.info, which are in µm.
_MICROMETRES = re.compile(r"(?<![a-z])[µμu]m(?![a-z])|micron|micromet|^wl$", re.IGNORECASE)
_NANOMETRES = re.compile(r"(?<![a-z])nm(?![a-z])|nanomet", re.IGNORECASE)
_OTHER_AXIS = re.compile(r"(?<![a-z])([kmgt]?hz|m?ev|time)(?![a-z])", re.IGNORECASE)
_AXIS_HEADING = re.compile(r"\W*(wave[ _]?[nl]|wellen|lambda|λ|wl\b|cm\W{0,3}[1¹]|1/cm)", re.IGNORECASE)
_UNIT_LINE = re.compile(r"\W*(wave[ _]?l|x[ _]?units)\D*$", re.IGNORECASE)
_QUANTITIES = ("absorbance", "transmittance", "reflectance", "single channel")
# No infrared spectrum ends below this many cm⁻¹, and none in µm reaches it.
_LEAST_WAVENUMBER = 100.0


def read(path: Path, content: bytes) -> Contents:
    # Its rows would pass for a table, without their scale factors.
    if re.search(rb"##JCAMP", content[:4096], re.IGNORECASE):
        raise InputError("it is JCAMP-DX, which is not supported: export it as a text table")
    return Contents("text", spectra_of(read_table(content), path.name))


def spectra_of(table: Table, name: str) -> tuple[Spectrum, ...]:
    """One spectrum for each column of values. A lone one without a heading is called `name`."""
    if len(table.columns) < 2 or table.columns.shape[1] < 2:
        raise InputError("a spectrum needs at least two rows and two columns of numbers")
    axes = _axis_columns(table)
    spectra = []
    for column, (heading, values) in enumerate(zip(table.headings, table.columns, strict=True)):
        if column in axes or (column < axes[0] and _counts_rows(values)):
            continue
        axis = max((each for each in axes if each < column), default=axes[0])
        placed = ~np.isnan(table.columns[axis])
        if not np.isnan(values[~placed]).all():
            raise InputError(f"column {column + 1} has a value in a row without a wavenumber")
        label = heading or (name if len(table.columns) == 2 else f"column {column + 1}")
        quantity = next((each for each in _QUANTITIES if re.match(rf"{each}\b", heading.lower())), "")
        spectra.append(Spectrum(_wavenumber(table, axis)[placed], values[placed], label, quantity))
    return tuple(spectra)


def _axis_columns(table: Table) -> list[int]:
    """Several, if the table repeats pairs of x and y."""
    headings = table.headings
    named = [column for column, heading in enumerate(headings) if _AXIS_HEADING.match(heading)]
    if 0 < len(named) < len(headings):
        return named
    if len(headings) > 2 and headings[0] and set(headings[::2]) == {headings[0]} != {headings[1]}:
        return list(range(0, len(headings), 2))
    first, second = table.columns[:2]
    if len(headings) > 2 and _counts_rows(first) and _is_ordered(second):
        return [1]
    if len(table.columns) == 2 and not _is_ordered(first) and _is_ordered(second):
        return [1]
    return [0]


def _counts_rows(values: Floats) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _is_ordered(values: Floats) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool((steps > 0).all() or (steps < 0).all())


def _wavenumber(table: Table, column: int) -> Floats:
    axis, heading = table.columns[column], table.headings[column]
    # A heading that did not split into columns, or a line like "XUNITS NANOMETERS", still names the unit.
    if not any(unit.search(heading) for unit in (_WAVENUMBER, _MICROMETRES, _NANOMETRES)):
        told = [line.strip()[:60] for line in table.preamble if _UNIT_LINE.match(line)]
        heading = told[-1] if told else heading
    if np.unique(axis).size < 0.75 * np.count_nonzero(~np.isnan(axis)):
        raise InputError(
            f"the wavenumbers in column {column + 1} repeat: "
            "are there several spectra below each other, or decimal commas between commas?"
        )
    if not _WAVENUMBER.search(heading):
        for unit, per_cm in ((_MICROMETRES, 1e4), (_NANOMETRES, 1e7)):
            if unit.search(heading):
                if np.nanmin(axis) <= 0:
                    raise InputError(f"column {column + 1} has a wavelength that is not positive")
                if per_cm / np.nanmin(axis) < _LEAST_WAVENUMBER:
                    raise InputError(f"column {column + 1} is far too large for its heading {heading!r}")
                return per_cm / axis
        if _WAVELENGTH.search(heading) or _OTHER_AXIS.search(heading):
            raise InputError(f"the heading {heading!r} must name one of the units cm-1, µm or nm")
    if np.nanmin(axis) < 0 or np.nanmax(axis) < _LEAST_WAVENUMBER:
        raise InputError(
            f"column {column + 1} ({np.nanmin(axis):g} to {np.nanmax(axis):g}) is not infrared wavenumbers; "
            "if it is wavelengths, head it 'wavelength (µm)'"
        )
    return axis
