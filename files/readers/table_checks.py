"""Faults that would leave a block of numbers readable, and wrong."""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np

from ...analysis.spectrum import Floats
from .cells import Grid, Row, require_cells

_FRACTION = re.compile(r"[-+]?\d*")
_LEADING_ZERO = re.compile(r"0\d+|-0")
_COMPARED_ROWS = 30
_LEAST_COMPARED_ROWS = 5
# How far above the rest of its column 1,234 may lie, and still be taken for thousands.
_GREATEST_LEAP = 30


@dataclass
class Block:
    """An unbroken run of rows of numbers."""

    above: list[Row] = field(default_factory=list)
    indices: "array[int]" = field(default_factory=lambda: array("l"))  # of its rows in the grid
    widths: "array[int]" = field(default_factory=lambda: array("l"))
    values: "array[float]" = field(default_factory=lambda: array("d"))
    grouped: list[tuple[int, int]] = field(default_factory=list)  # row and column of each 1,234 read as 1234

    def append(self, index: int, values: list[float]) -> None:
        self.indices.append(index)
        self.widths.append(len(values))
        self.values.extend(values)

    def columns(self) -> Floats:
        widths = np.asarray(self.widths)
        require_cells(widths.size * int(widths.max()))
        rows = np.full((widths.size, widths.max()), np.nan)
        rows[np.arange(widths.max()) < widths[:, None]] = self.values
        return rows.T


def require_whole_rows(grid: Grid, block: Block, filled: list[int]) -> None:
    """A short row does not say which cell it lacks, unless its columns have ended for good."""
    if not grid.separator:
        return
    widths = np.minimum(np.asarray(block.widths), filled[-1] + 1)
    if block.indices[-1] == len(grid) - 1 and len(widths) > 1:
        require_whole_end(grid, is_short=bool(widths[-1] < widths[:-1].min()))
    steps = np.diff(widths)
    if (steps > 0).any() or (grid.separator == " " and steps.any()):
        usual = np.bincount(widths).argmax()
        odd = int(np.flatnonzero(widths != usual)[0])
        hint = "; is there a comma inside a number?" if grid.separator == "," else ""
        raise grid.fault(
            grid[block.indices[odd]], f"has {widths[odd]} cells, and most rows have {usual}{hint}"
        )


def require_whole_end(grid: Grid, is_short: bool) -> None:
    """A file that was cut can end in half a number, which shows if the rows above all have one format."""
    last = grid[-1]
    if is_short:
        raise grid.fault(last, "has fewer cells than the rows above it; is the file cut short?")
    column = len(last.cells) - 1
    above = [grid[i].cells for i in range(max(len(grid) - 1 - _COMPARED_ROWS, 1), len(grid) - 1)]
    if not grid.ends_in_mid_line or len(above) < _LEAST_COMPARED_ROWS or min(map(len, above)) <= column:
        return
    formats, its = {_format(str(cells[column])) for cells in above}, _format(str(last.cells[column]))
    if (len(formats) == 1 and its not in formats and min(formats).startswith(its)) or (
        all(each.endswith("e-00") for each in formats) and not its.endswith("e-00")
    ):
        raise grid.fault(last, "seems cut short; if it is whole, add a line end after it")


def _format(cell: str) -> str:
    """-12.5E+03 gives ".0e-00"."""
    return re.sub(r"\d", "0", _FRACTION.sub("", cell.lower().replace("−", "-"), count=1)).replace("+", "-")


def require_one_reading(grid: Grid, block: Block, columns: Floats, decimal: str, doubtful: bool) -> None:
    """`doubtful` says that the decimal mark could be a thousands separator as well."""

    def row(position: int | np.integer) -> Row:
        return grid[block.indices[position]]

    if np.isinf(columns).any():
        raise grid.fault(row(np.isinf(columns).any(axis=0).argmax()), "holds a number that is too large")
    unclear = (
        "has a number whose {} may be a decimal mark or a thousands separator; save it without the latter"
    )
    if doubtful:
        whole = columns == np.round(columns)
        # Only with semicolons is the comma sure to be the decimal mark. 987 beside 1.002 is odd in any file.
        suspect = ~whole & (np.abs(columns) >= 1) & (np.abs(columns) < 1000)
        if decimal == "." or grid.separator == ";":
            hundreds = whole & (np.abs(columns) >= 100) & (np.abs(columns) < 1000)
            suspect &= (np.abs(columns) < 100) & hundreds.any(axis=1, keepdims=True)
            for column in np.flatnonzero(suspect.any(axis=1)).tolist():
                suspect[column] &= decimal not in str(row(hundreds[column].argmax()).cells[column])
        if suspect.any():
            raise grid.fault(row(suspect.any(axis=0).argmax()), unclear.format(repr(decimal)))
    if block.grouped:
        rows, places = np.transpose(block.grouped)
        others = np.nan_to_num(np.abs(columns))
        others[places, rows] = 0
        greatest = others.max(axis=1)[places]
        leaps = (greatest > 0) & (np.abs(columns[places, rows]) > _GREATEST_LEAP * greatest)
        if leaps.any():
            raise grid.fault(row(rows[leaps][0]), unclear.format("','" if decimal == "." else "'.'"))
    if grid.separator == "," and len(columns) > 2:
        _require_no_commas_in_numbers(grid, block, columns)


def _require_no_commas_in_numbers(grid: Grid, block: Block, columns: Floats) -> None:
    """1000,5,0,025 and 1,000.5,0.025 split into more numbers than they are."""
    named = bool(block.above) and len(block.above[-1].cells) >= len(columns)
    rows = [grid[index] for index in block.indices[:: len(block.indices) // 200 + 1]]
    if named or any("." in str(cell) for row in rows for cell in row.cells):
        return
    for row in rows:
        if any(_LEADING_ZERO.fullmatch(str(cell)) for cell in row.cells[1:]) or not columns[-2].any():
            raise grid.fault(row, "seems to have decimal commas between commas; save it with semicolons")
