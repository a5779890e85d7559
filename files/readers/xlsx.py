"""Excel workbooks: the spectra of every sheet, found as in a text table."""

from dataclasses import replace
from pathlib import Path

from ...analysis.errors import InputError
from ...analysis.spectrum import Spectrum
from ..contents import Contents
from .cells import Grid, numeric_rows
from .headings import NoSpectrumError, names_axis
from .text import spectra_in

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_OLE_WORKBOOKS = {
    "Workbook".encode("utf-16-le"): "an Excel 97-2003 workbook: save it as .xlsx or .csv",
    "EncryptedPackage".encode("utf-16-le"): "a workbook with a password: save it without one",
}
_OTHER_WORKBOOKS = {
    b"xl/workbook.bin": "a binary Excel workbook: save it as .xlsx or .csv",
    b"opendocument.spreadsheet": "an OpenDocument spreadsheet: save it as .xlsx or .csv",
}
# A sheet of fewer rows of numbers, without an axis in its heading, is taken for notes if it is no spectrum.
_LEAST_ROWS_OF_DATA = 20


def recognizes(content: bytes) -> bool:
    if content.startswith(_ZIP):
        return any(mark in content for mark in (b"xl/", b"[Content_Types].xml", *_OTHER_WORKBOOKS))
    return content.startswith(_OLE) and any(mark in content for mark in _OLE_WORKBOOKS)


def read(path: Path, content: bytes) -> Contents:
    """If several sheets hold spectra, the sheet's name is a lone spectrum's label, or goes before it."""
    from .workbook import sheets_of

    for mark, kind in (_OTHER_WORKBOOKS if content.startswith(_ZIP) else _OLE_WORKBOOKS).items():
        if mark in content:
            raise InputError(f"it is {kind}")
    found: dict[str, tuple[Spectrum, ...]] = {}
    left_out: list[tuple[int, str]] = []
    for name, grid in sheets_of(content):
        try:
            found[name] = spectra_in(grid, path.name)
        except InputError as error:
            rows = len(numeric_rows(grid.sample()))
            # Without this, a job would go on with whichever other sheet is left.
            if not isinstance(error, NoSpectrumError) and (rows >= _LEAST_ROWS_OF_DATA or _has_axis(grid)):
                raise InputError(f"sheet {name!r}: {error}") from error
            left_out.append((rows, f"sheet {name!r}: {error}"))
    if not found:
        raise InputError(max(left_out)[1] if left_out else "its sheets are empty")
    spectra = []
    for name, of_sheet in found.items():
        for each in of_sheet:
            label = each.label if len(found) == 1 else name if len(of_sheet) == 1 else f"{name}: {each.label}"
            spectra.append(
                replace(each, label=label, metadata={**each.metadata, "sheet": name, "heading": each.label})
            )
    warnings = tuple(f"Left out {cause}" for rows, cause in left_out if rows >= _LEAST_ROWS_OF_DATA)
    return Contents("Excel workbook", tuple(spectra), warnings=warnings)


def _has_axis(grid: Grid) -> bool:
    """Whether a cell that names an axis has numbers below it."""
    rows = [grid[index].cells for index in range(min(len(grid), _LEAST_ROWS_OF_DATA))]
    return any(
        names_axis(str(cell)) and not isinstance(below[column], str)
        for cells, below in zip(rows, rows[2:], strict=False)
        for column, cell in enumerate(cells[: min(len(below), 3)])
    )
