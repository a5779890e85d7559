"""Columns of numbers in a text file, as people and spreadsheets save them."""

import codecs
import csv
import math
import re
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...analysis.errors import InputError
from ...analysis.spectrum import Floats

MAX_CELLS = 20_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = ("#", ";", "%", "!", "//")
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null"}
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?")
_MEANT_AS_NUMBER = re.compile(r"[-+]?\.?\d[\d.,'’ ]*(e[-+]?\d+)?", re.IGNORECASE)
_SPOILT_NUMBER = re.compile(r"\d\d|^#\S+[!?]$|^-?inf(inity)?$", re.IGNORECASE)
_HEADING_WITH_UNIT = re.compile(r"\S+(?:\s+[(\[][^)\]]{0,40}[)\]])?")
_TYPOGRAPHY = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None})


@dataclass(frozen=True, eq=False)
class Table:
    columns: Floats  # (columns, rows); NaN for an empty cell
    headings: tuple[str, ...]  # "" where there is none
    preamble: tuple[str, ...]  # the lines above the numbers


@dataclass(frozen=True)
class _Dialect:
    separator: str  # " " stands for any run of white space
    decimal: str

    def cells(self, line: str) -> list[str]:
        if self.separator == " ":
            return [cell.strip('"') for cell in line.split()]
        try:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            return [line]
        return [cell.strip() for cell in cells]

    def numbers(self, line: str) -> list[float] | None:
        """None unless the line holds a number, and nothing but numbers and gaps."""
        row = []
        for cell in self.cells(line):
            if self.decimal == "," and "." in cell:
                return None
            cell = cell.lower().replace(self.decimal, ".")
            if cell in _MISSING:
                row.append(math.nan)
            elif _NUMBER.fullmatch(cell):
                row.append(float(cell))
            else:
                return None
        return None if all(map(math.isnan, row)) else row


def read_table(content: bytes) -> Table:
    """The one block of numbers in a file. A line inside it that is not numbers is refused, never skipped."""
    text = _decode(content).translate(_TYPOGRAPHY)
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip(' \t,;|"\x1a')]
    dialect = _dialect([line for _, line in lines])
    rows: list[list[float]] = []
    above: list[tuple[int, str]] = []
    below: list[tuple[int, str]] = []
    width = 0
    for number, line in lines:
        row = dialect.numbers(line)
        if row is not None and (rows or len(row) > 1):
            if below:
                raise _not_numbers(*below[0])
            rows.append(row)
            width = max(width, len(row))
            if width * len(rows) > MAX_CELLS:
                raise InputError(f"it has more than the limit of {MAX_CELLS:,} cells")
        elif not rows:
            above.append((number, line))
        elif not line.lstrip().startswith(_COMMENT):
            below.append((number, line))
    # A misspelt first or last row must not pass for a heading or a footer.
    for number, line in above[-1:] + below[:1]:
        if not line.startswith("# ") and _meant_as_row(dialect.cells(line), width):
            raise _not_numbers(number, line)
    return _table(rows, width, [line for _, line in above], dialect)


def _meant_as_row(cells: list[str], width: int) -> bool:
    if len(cells) < 2:
        return False
    numeric = [bool(_MEANT_AS_NUMBER.fullmatch(cell)) for cell in cells]
    return numeric[0] or (len(cells) == width and all(numeric[1:]) and bool(_SPOILT_NUMBER.search(cells[0])))


def _table(rows: list[list[float]], width: int, preamble: list[str], dialect: _Dialect) -> Table:
    columns = np.array([row + [math.nan] * (width - len(row)) for row in rows]).T
    filled = np.flatnonzero(~np.isnan(columns).all(axis=1))
    if np.isinf(columns).any():
        raise InputError("it holds a number that is too large")
    headings = [""] * len(filled)
    # The heading row may have a row of units or a comment below it.
    for line in reversed(preamble[-2:]):
        line = line.lstrip("#%! ")
        cells = _HEADING_WITH_UNIT.findall(line) if dialect.separator == " " else dialect.cells(line)
        if len(cells) > filled[-1] and not any(cells[width:]):
            headings = [f"{cells[i]} {lower}".strip(' "') for i, lower in zip(filled, headings, strict=True)]
            if not re.match(r"[(\[]|(cm|1/cm|nm|[µμu]m)\b", headings[0]):
                break
    return Table(columns[filled], tuple(headings), tuple(preamble))


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:200].count(0) > len(content[:200]) // 3:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Digits are the same in every legacy code page, so only a label can come out wrong.
        text = content.decode("cp1252", errors="replace")
    if re.search(r"[\x00-\x08]", text):
        raise InputError("it is neither a text table nor an OPUS file")
    return text


def _dialect(lines: list[str]) -> _Dialect:
    """The separator and decimal mark under which most lines are rows of numbers."""
    sample = lines[:: max(len(lines) // 200, 1)]

    def rows_read(dialect: _Dialect) -> int:
        return sum(len(dialect.numbers(line) or ()) > 1 for line in sample)

    best = max((_Dialect(*marks) for marks in product("\t;,| ", ".,")), key=rows_read)
    if not rows_read(best):
        raise InputError("it has no rows of two or more numbers, free of words and thousands separators")
    return best


def _not_numbers(number: int, line: str) -> InputError:
    return InputError(f"line {number} is not a row of numbers like the others: {line.strip()[:60]!r}")
