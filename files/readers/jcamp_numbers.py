"""The tables of JCAMP-DX: plain numbers, and the compressed forms PAC, SQZ, DIF and DUP in any mixture."""

import math
import re
from array import array
from collections.abc import Sequence

import numpy as np

from ...analysis.errors import InputError
from ...analysis.spectrum import Floats
from ..limits import require_points

Line = tuple[int, str]  # its number in the file, and its text

_UNSIGNED = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)"
_PLAIN = re.compile(rf"[-+]?{_UNSIGNED}(?:[eE][-+]?[0-9]++)?|\?")
_PLAIN_LINE = re.compile(rf"(?:[\s,;]*+(?>{_PLAIN.pattern})(?![^-+\s,;?]))++[\s,;]*+")
# Among compressed numbers, an E without a sign after it is the digit 5.
_TOKEN = re.compile(rf"([@%A-Za-s])([0-9]*+\.?+[0-9]*+)|([-+]?{_UNSIGNED}(?:[eE][-+][0-9]++)?|\?)|[^\s,;]")
_VALUE, _DIFFERENCE, _REPEAT = range(3)
_LETTERS = {
    letter: (kind, f"{sign}{digit}")
    for kind, sign, first, letters in (
        (_VALUE, "", 0, "@ABCDEFGHI"),
        (_VALUE, "-", 1, "abcdefghi"),
        (_DIFFERENCE, "", 0, "%JKLMNOPQR"),
        (_DIFFERENCE, "-", 1, "jklmnopqr"),
        (_REPEAT, "", 1, "STUVWXYZs"),
    )
    for digit, letter in enumerate(letters, first)
}


def plain_numbers(lines: Sequence[Line]) -> Floats:
    """A question mark is a gap."""
    numbers = array("d")
    for number, text in lines:
        if not _PLAIN_LINE.fullmatch(text):
            raise _unreadable(number, text)
        numbers.extend(_plain(text))
        require_points(len(numbers) // 2)
    return np.array(numbers)


def evenly_spaced(lines: Sequence[Line], points: int | None) -> tuple[Floats, Floats, Floats]:
    """The values of an (X++(Y..Y)) table; then each line's x, and the index of the value that it is for."""
    is_plain = all(_PLAIN_LINE.fullmatch(text) for _, text in lines)
    # "1000E5" is a plain number, but a line needs an x and a y.
    is_plain = is_plain and not any(
        len(_PLAIN.findall(text)) < 2 and "e" in text.lower() for _, text in lines
    )
    values, line_x, starts = array("d"), array("d"), array("q")
    repeats: list[tuple[int, int]] = []  # a line that follows a difference repeats the last value as a check
    later_lines: list[tuple[int, int]] = []
    after_difference = False
    for number, text in lines:
        row, ends_in_difference = (_plain(text), False) if is_plain else _expanded(number, text)
        if len(row) < 2:
            continue
        if values:
            later_lines.append((len(values), number))
        if after_difference:
            repeats.append((len(values), number))
        line_x.append(row[0])
        starts.append(len(values))
        values.extend(row[1:])
        require_points(len(values) - len(repeats))
        after_difference = ends_in_difference
    if len(values) == points and not all(values[index] == values[index - 1] for index, _ in repeats):
        repeats = []  # Some programs leave the checks out.
    elif repeats and len(values) - len(later_lines) == points:
        repeats = later_lines  # Others put one on every line.
    for index, number in repeats:
        # And some close the table with a zero in place of the check.
        closes = index == len(values) - 1 and values[index] == 0
        if not closes and not math.isclose(values[index], values[index - 1], rel_tol=1e-12, abs_tol=1e-6):
            raise InputError(f"it is damaged: line {number} does not begin with the value before it")
    checks = np.array([index for index, _ in repeats], dtype=int)
    indices = np.array(starts) - np.searchsorted(checks, np.array(starts), side="right")
    return np.delete(np.array(values), checks), np.array(line_x), indices.astype(float)


def _plain(text: str) -> list[float]:
    return [math.nan if each == "?" else float(each) for each in _PLAIN.findall(text)]


def _expanded(number: int, text: str) -> tuple[list[float], bool]:
    """A line's x and values, and whether the last was given as a difference."""
    row: list[float] = []
    difference = None
    for letter, digits, plain in _TOKEN.findall(text):
        if plain:
            row.append(math.nan if plain == "?" else float(plain))
            difference = None
            continue
        if not letter:
            raise _unreadable(number, text)
        kind, lead = _LETTERS[letter]
        amount = float(lead + digits)
        if kind == _VALUE:
            row.append(amount)
            difference = None
        elif len(row) < 2:
            raise _unreadable(number, text)
        elif kind == _DIFFERENCE:
            row.append(row[-1] + amount)
            difference = amount
        else:
            count = int(min(amount, 1e18))
            require_points(len(row) + count - 3)
            last, step = row[-1], difference or 0.0
            row += [last + step * each for each in range(1, count)] if step else [last] * (count - 1)
    return row, difference is not None


def _unreadable(number: int, text: str) -> InputError:
    return InputError(f"it is damaged: line {number} is not JCAMP-DX data: {text[:40]!r}")
