"""The cells of an .xlsx file (ECMA-376), read in one pass.

Only cells that hold something are kept, so the size that a sheet declares for itself costs nothing.
No formula is evaluated, no link is followed and no XML entity is expanded.
"""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import lru_cache
from xml.parsers import expat

from ...analysis.errors import InputError
from .. import limits
from .cells import DATE, UNCALCULATED, Cell, Grid, require_cells

MAX_SHEETS = 1000
_MAX_COLUMNS = 16_384
_DATE_FORMATS = {*range(14, 23), *range(27, 37), 45, 46, 47}
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general', re.IGNORECASE)
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    expat.ExpatError,
    EOFError,
    LookupError,
    ValueError,
    RuntimeError,
    OverflowError,
)

Attributes = dict[str, str]


def sheets_of(content: bytes) -> Iterator[tuple[str, Grid]]:
    """Each worksheet that is not empty, with its name."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield from _Workbook(archive).sheets()
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"it is a workbook that is damaged or cut short ({error})") from error


class _Workbook:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in archive.infolist()}
        self._unpacked_bytes = 0
        self._cells = 0

    def sheets(self) -> Iterator[tuple[str, Grid]]:
        book = next(
            (part for _, kind, part in self._links("") if kind == "officeDocument"), "xl/workbook.xml"
        )
        links = self._links(book) if book in self._parts else []
        sheets = {key: part for key, kind, part in links if kind == "worksheet"}
        if not sheets:
            raise InputError("it is a ZIP archive, but not a workbook with worksheets")
        if len(sheets) > MAX_SHEETS:
            raise InputError(f"it has more than the limit of {MAX_SHEETS:,} sheets")
        parts = {kind: part for _, kind, part in links}
        texts = self._texts(parts["sharedStrings"]) if "sharedStrings" in parts else []
        dates = self._date_styles(parts["styles"]) if "styles" in parts else set()
        elements = self._elements(book, {"sheet", "calcPr"})
        # XlsxWriter stores 0 with each formula, and leaves it to Excel to calculate them all.
        unknown = (
            ("", "0") if any(each.get("fullCalcOnLoad") in ("1", "true") for _, each in elements) else ("",)
        )
        for tag, attributes in elements:
            key = next((value for name, value in attributes.items() if name.endswith(":id")), "")
            if part := sheets.pop(key, None):
                sheet = _Sheet(texts, dates, unknown, self._spend)
                self._parse(part, sheet.start, sheet.end, sheet.text.append)
                if sheet.rows:
                    yield attributes.get("name", tag), Grid(sheet.numbers, sheet.rows, lambda cells: cells)

    def _spend(self, cells: int) -> None:
        self._cells += cells
        require_cells(self._cells)

    def _links(self, part: str) -> list[tuple[str, str, str]]:
        """The key, kind and part of each of a part's relationships."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        if not part and listing not in self._parts:
            return []
        return [
            (
                link["Id"],
                posixpath.basename(link["Type"]),
                posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/").lower(),
            )
            for _, link in self._elements(listing, {"Relationship"})
        ]

    def _texts(self, part: str) -> list[str]:
        texts: list[str] = []
        text = _Text()

        def end(tag: str) -> None:
            text.end(tag)
            if tag == "si":
                self._spend(1)
                texts.append(text.take())

        self._parse(part, text.start, end, text.append)
        return texts

    def _date_styles(self, part: str) -> set[str]:
        """Excel can take a typed 1.5 for the first of May, and then stores a number of days."""
        dates, styles, section = set(_DATE_FORMATS), [], ""
        for tag, attributes in self._elements(part, {"numFmt", "xf", "cellXfs", "cellStyleXfs", "dxfs"}):
            if tag == "numFmt" and not section:
                code = _LITERAL_IN_FORMAT.sub("", attributes.get("formatCode", "")[:256])
                mark = (
                    dates.add
                    if re.search("[dmyhs]", code, re.IGNORECASE) and not re.search(r"[#?]|^0", code)
                    else dates.discard
                )
                mark(int(attributes["numFmtId"]))
            elif tag == "xf" and section == "cellXfs":
                styles.append(int(attributes.get("numFmtId", 0)))
            elif tag not in ("xf", "numFmt"):
                section = tag
        return {str(index) for index, number_format in enumerate(styles) if number_format in dates}

    def _elements(self, part: str, tags: set[str]) -> list[tuple[str, Attributes]]:
        found: list[tuple[str, Attributes]] = []

        def start(tag: str, attributes: Attributes) -> None:
            if tag in tags:
                found.append((tag, attributes))
                if len(found) > limits.MAX_ITEMS:
                    raise InputError(f"its {part} has more than the limit of {limits.MAX_ITEMS:,} entries")

        self._parse(part, start, lambda tag: None, None)
        return found

    def _parse(
        self,
        part: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None],
        text: Callable[[str], None] | None,
    ) -> None:
        entry = self._parts[part]
        # zipfile stops at the declared size, so a false one gains nothing.
        self._unpacked_bytes += entry.file_size
        limits.require_unpacked_size(self._unpacked_bytes)
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("it is packed in a way that no spreadsheet program uses")
        depth = 0

        def opened(tag: str, attributes: Attributes) -> None:
            nonlocal depth
            limits.require_nesting(depth := depth + 1)
            start(tag.rpartition(":")[2], attributes)

        def closed(tag: str) -> None:
            nonlocal depth
            depth -= 1
            end(tag.rpartition(":")[2])

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = _refuse_entities
        parser.StartElementHandler, parser.EndElementHandler = opened, closed
        parser.CharacterDataHandler = text
        with self._archive.open(entry) as stream:
            while piece := stream.read(2**22):
                parser.Parse(piece)
        parser.Parse(b"", True)


def _refuse_entities(*_: object) -> None:
    raise InputError("it declares a document type, which no workbook does; XML entities are not expanded")


class _Text:
    """Gathers a cell's value, or the runs of its text without their phonetic guides."""

    def __init__(self) -> None:
        self._pieces: list[str] = []
        self._wanted = self._phonetic = False

    def start(self, tag: str, _: Attributes) -> None:
        self._phonetic |= tag == "rPh"
        self._wanted = tag in ("t", "v") and not self._phonetic

    def end(self, tag: str) -> None:
        self._wanted = False
        self._phonetic &= tag != "rPh"

    def append(self, piece: str) -> None:
        if self._wanted:
            self._pieces.append(piece)

    def take(self) -> str:
        text = "".join(self._pieces)
        self._pieces.clear()
        return " ".join(text[:32_767].replace("_x000D_", "").split())


class _Sheet:
    def __init__(
        self, texts: list[str], dates: set[str], unknown: tuple[str, ...], spend: Callable[[int], None]
    ) -> None:
        """`unknown` are the stored values that mean that a formula has none."""
        self.numbers: list[int] = []
        self.rows: list[list[Cell]] = []
        self.text = _Text()
        self._texts, self._dates, self._unknown, self._spend = texts, dates, unknown, spend
        self._row: list[Cell] = []
        self._number, self._column = 0, -1
        self._cell: Attributes = {}
        self._has_formula = False

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            self._cell, self._has_formula = attributes, False
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = _column_of(letters) if letters else self._column + 1
        elif tag == "row":
            self._number, self._column, self._row = int(attributes.get("r", self._number + 1)), -1, []
        elif tag == "f":
            self._has_formula = True
        else:
            self.text.start(tag, attributes)

    def end(self, tag: str) -> None:
        if tag == "c":
            value, skipped = self._value(), self._column - len(self._row)
            self._spend(1 if value == "" else 1 + max(skipped, 0))
            if value != "":
                if skipped < 0:
                    raise ValueError(f"the cells of row {self._number} are out of order")
                self._row += [*[""] * skipped, value]
        elif tag != "row":
            self.text.end(tag)
        elif self._row:
            self.numbers.append(self._number)
            self.rows.append(self._row)

    def _value(self) -> Cell:
        text, kind = self.text.take(), self._cell.get("t", "n")
        if self._has_formula and kind != "str" and text in self._unknown:
            return UNCALCULATED
        if not text:
            return ""
        if kind == "s":
            return self._texts[int(text)]
        if kind == "b":
            return "TRUE" if text == "1" else "FALSE"
        if kind == "d" or (kind == "n" and self._cell.get("s") in self._dates):
            return DATE
        return float(text) if kind == "n" else text


@lru_cache(_MAX_COLUMNS)
def _column_of(letters: str) -> int:
    """A is 0."""
    column = 0
    for letter in letters[:4].upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    if not (letters.isalpha() and 0 < column <= _MAX_COLUMNS):
        raise ValueError(f"there is no column {letters[:8]}")
    return column - 1
