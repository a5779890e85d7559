"""JCAMP-DX 4.24 and later: single and linked blocks, and NTUPLES."""

import io
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...analysis.errors import InputError
from ...analysis.spectrum import Floats
from .. import limits
from ..contents import Contents
from .collecting import Collector, decoded
from .jcamp_numbers import Line, evenly_spaced, plain_numbers

_SIGNATURE = re.compile(
    r"(?:^|[\r\n])[ \t]{0,8}##[ \t]?(?:JCAMP[-_ ]?DX|XYDATA|XYPOINTS|NTUPLES)[ \t]*=", re.I
)
_IGNORED_IN_LABELS = str.maketrans("", "", " \t-/_")
_TABLES = ("XYDATA", "XYPOINTS", "PEAKTABLE", "DATATABLE")
_MOST_LABELS = 10_000
_EVEN = re.compile(r"\(+(\w{1,9})\+\+\((\w{1,9})\.\.+\2\)")
_PAIRS = re.compile(r"\(+([A-Z]),?([A-Z])([A-Z]{0,3})(?:\.\.|\))")
_QUANTITIES = {
    "ABS": "absorbance",
    "TRANSM": "transmittance",
    "REFLECT": "reflectance",
    "KUBELKA": "Kubelka-Munk",
    "SINGLE": "single channel",
}
_SHORT_QUANTITIES = {"A": "absorbance", "T": "transmittance", "R": "reflectance"}


@dataclass
class _Table:
    kind: str
    form: str
    page: Mapping[str, str]  # the labels that an NTUPLES page sets for itself
    lines: list[Line] = field(default_factory=list)


@dataclass
class _Block:
    labels: dict[str, str] = field(default_factory=dict)
    tables: list[_Table] = field(default_factory=list)
    page: dict[str, str] | None = None
    inner_blocks: int = 0


def recognizes(content: bytes) -> bool:
    return bool(_SIGNATURE.search(decoded(content[:16384])))


def read(path: Path, content: bytes) -> Contents:
    limits.require_size(len(content), limits.MAX_TEXT_BYTES)
    found, values = Collector(), 0
    for block in _blocks(decoded(content), found.budget):
        title = block.labels.get("TITLE", "").partition("\n")[0] or path.name
        for table in block.tables:
            values += _add(table, block.labels, title, found)
            # Only a repeat count gives more than one value for a byte.
            if values > limits.MAX_POINTS + len(content):
                raise InputError(f"its repeats unpack to more than the limit of {limits.MAX_POINTS:,} points")
    return found.contents("JCAMP-DX")


def _records(text: str) -> Iterator[tuple[str, str, list[Line]]]:
    """Each label, its value, and the lines below it, without comments."""
    record = None
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        line = line.partition("$$")[0].strip(" \t\n\x1a\0")
        if line.startswith("##"):
            if record:
                yield record
            label, _, value = line[2:].partition("=")
            record = label.translate(_IGNORED_IN_LABELS).upper(), value.strip(), []
        elif line and record:
            record[2].append((number, line))
    if record:
        yield record


def _blocks(text: str, budget: limits.Budget) -> Iterator[_Block]:
    """Each as it ends. A block runs from its TITLE to its END, and may hold others."""
    unfinished: list[_Block] = []
    for label, value, lines in _records(text):
        if label == "END":
            if unfinished:
                yield _whole(unfinished.pop())
            continue
        if not unfinished and label not in ("TITLE", "JCAMPDX", *_TABLES):
            continue
        if not unfinished or (label == "TITLE" and "TITLE" in unfinished[-1].labels):
            if unfinished:
                unfinished[-1].inner_blocks += 1
            unfinished.append(_Block())
            limits.require_nesting(len(unfinished))
            budget.spend(0)
        block = unfinished[-1]
        if label == "PAGE":
            block.page = {label: value}
        elif label == "ENDNTUPLES":
            block.page = None
        elif label in _TABLES:
            budget.spend(0)
            block.tables.append(_Table(label, value.upper().replace(" ", ""), block.page or {}, lines))
        elif label:
            labels = block.labels if block.page is None else block.page
            labels[label] = "\n".join([value, *(line for _, line in lines)]).strip()
            if len(labels) > _MOST_LABELS:
                raise InputError(f"it has a block of more than the limit of {_MOST_LABELS:,} labels")
    # A link block may lack its END, if all that it announces has come.
    if any(each.tables or each.labels.get("BLOCKS") != str(each.inner_blocks) for each in unfinished):
        raise InputError("it is a JCAMP-DX file that is cut short: its last ##END= is missing")


def _whole(block: _Block) -> _Block:
    if not block.tables and not block.inner_blocks and "FIRSTX" in block.labels:
        raise InputError("it is damaged: a block describes a spectrum, but has no table of values")
    return block


def _add(table: _Table, labels: Mapping[str, str], title: str, found: Collector) -> int:
    """Returns the number of values."""
    even, pairs = _EVEN.match(table.form), _PAIRS.match(table.form)
    form = even or pairs
    if form is None:
        raise InputError(f"it has a table in the unknown form {table.form[:30]!r}")
    is_peaks = table.kind == "PEAKTABLE" or "PEAK" in table.form
    if is_peaks and pairs and pairs[3].strip("W"):
        found.warnings.append(f"a table of assigned peaks in '{title}' is left out")
        return 0
    if table.kind == "DATATABLE":
        labels = _page_labels(labels, table.page, form[1], form[2])
        title = f"{title} ({table.page.get('PAGE', form[2])})"
    # A peak table beside a spectrum shares the block's labels, but not its count or factors.
    points = None if is_peaks else _number(labels, "NPOINTS")
    limits.require_points(int(points or 0))
    if even:
        x, values = _evenly_spaced(table.lines, labels, None if points is None else int(points))
    else:
        numbers, width = plain_numbers(table.lines), 2 + len(form[3])
        if numbers.size % width:
            raise InputError(f"it is damaged: '{title}' has an x without a value")
        x, values = numbers[::width] * _factor(labels, "XFACTOR"), numbers[1::width]
    if points is not None and values.size != points:
        raise InputError(f"it is damaged: '{title}' has {values.size} values, but announces {points:.0f}")
    found.budget.spend(values.size, 0)
    x_unit, y_unit = labels.get("XUNITS", ""), labels.get("YUNITS", "")
    quantity = "Raman" if "RAMAN" in labels.get("DATATYPE", "").upper() else _quantity(y_unit)
    if is_peaks:  # Not a spectrum: nothing lies between the peaks.
        x_unit, title = "peak position", f"{title} (peaks)"
    elif not x_unit and "INFRARED" in labels.get("DATATYPE", "").upper() and x.size and x.max() > 100:
        x_unit = "1/CM"
        found.warnings.append(f"'{title}' names no unit for its axis, which is taken as cm⁻¹")
    unit = "%" if "%" in y_unit or "PERCENT" in y_unit.upper() else "" if quantity else y_unit
    found.add_trace(x, values * _factor(labels, "YFACTOR"), x_unit, title, quantity, labels, unit)
    return values.size


def _evenly_spaced(lines: list[Line], labels: Mapping[str, str], points: int | None) -> tuple[Floats, Floats]:
    if "," in labels.get("FIRSTX", "") + labels.get("LASTX", ""):  # written with decimal commas
        lines = [(number, text.replace(",", ".")) for number, text in lines]
    values, line_x, indices = evenly_spaced(lines, points)
    if not values.size:
        raise InputError("it has a table without values")
    factor = _factor(labels, "XFACTOR")
    first, last, step = (_number(labels, name) for name in ("FIRSTX", "LASTX", "DELTAX"))
    first = line_x[0] * factor if first is None else first
    if last is None:
        if step is None:
            raise InputError("it has a table with neither ##LASTX nor ##DELTAX")
        last = first + step * (values.size - 1)
    x = np.linspace(first, last, values.size)
    if points in (None, values.size):
        # Each line states its own x, often rounded or a point out, and some programs forget the factor.
        slack = abs(last - first) * (2 / max(values.size - 1, 1) + 0.002)
        misses = [np.abs(line_x * each - x[indices.astype(int)]) - abs(each) for each in (factor, 1.0)]
        if not any((miss <= slack).all() for miss in misses):
            raise InputError("it is damaged: the x of its lines do not run from ##FIRSTX to ##LASTX")
    return x, values


def _page_labels(labels: Mapping[str, str], page: Mapping[str, str], x: str, y: str) -> dict[str, str]:
    """An NTUPLES page, in the words of an ordinary block."""
    symbols = [each.strip() for each in labels.get("SYMBOL", "").upper().split(",")]
    if x not in symbols or y not in symbols:
        raise InputError(f"it is damaged: a page uses {x} and {y}, which ##SYMBOL does not list")
    translated = {name: labels[name] for name in ("TITLE", "DATATYPE", "ORIGIN", "OWNER") if name in labels}
    for name, listed, symbol in (
        ("XUNITS", "UNITS", x),
        ("YUNITS", "UNITS", y),
        ("XFACTOR", "FACTOR", x),
        ("YFACTOR", "FACTOR", y),
        ("FIRSTX", "FIRST", x),
        ("LASTX", "LAST", x),
        ("NPOINTS", "VARDIM", y),
    ):
        entries = page.get(listed, labels.get(listed, "")).split(",")
        if symbols.index(symbol) < len(entries):
            translated[name] = entries[symbols.index(symbol)].strip()
    return translated | dict(page)


def _number(labels: Mapping[str, str], name: str) -> float | None:
    if not (text := labels.get(name, "")):
        return None
    try:
        number = float(text.split()[0].replace(",", "."))
    except (ValueError, IndexError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"it is damaged: ##{name} is {text[:30]!r}, not a number")
    return number


def _factor(labels: Mapping[str, str], name: str) -> float:
    factor = _number(labels, name)
    if factor == 0:
        raise InputError(f"it is damaged: ##{name} is zero")
    return 1.0 if factor is None else factor


def _quantity(y_unit: str) -> str:
    word = y_unit.upper().replace("PERCENT", "").strip("% ")
    named = (quantity for start, quantity in _QUANTITIES.items() if word.startswith(start))
    return next(named, _SHORT_QUANTITIES.get(word, ""))
