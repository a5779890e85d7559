"""Thermo OMNIC spectra (.spa) and groups of them (.spg). The maker publishes no description."""

import struct
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from ...analysis.errors import InputError
from ..contents import Contents
from .collecting import MICROMETRES, NANOMETRES, PER_CM, Collector, array_at, text_field

_SPECTRA, _SERIES = b"Spectral Data File", b"Spectral Exte File"
_TITLE_AT, _COUNT_AT, _DIRECTORY_AT = 30, 294, 304
_ENTRY = struct.Struct("<BxII6x")
_HEADER = struct.Struct("<4xIB3xB3xff12xI")
_DESCRIPTION, _VALUES, _COMMENT, _HISTORY, _TITLE = 2, 3, 4, 27, 107
_INTERFEROGRAMS = {102: "sample interferogram", 103: "reference interferogram"}
_EPOCH = datetime(1899, 12, 31, tzinfo=UTC)
_X_UNITS = {1: PER_CM, 2: "point", 3: NANOMETRES, 4: MICROMETRES, 32: PER_CM}
_QUANTITIES = {
    11: ("reflectance", "%"),
    12: ("log(1/R)", ""),
    15: ("single channel", ""),
    16: ("transmittance", "%"),
    17: ("absorbance", ""),
    20: ("Kubelka-Munk", ""),
    21: ("reflectance", ""),
    22: ("interferogram", "V"),
    26: ("photoacoustic", ""),
    31: ("Raman", ""),
}


def recognizes(content: bytes) -> bool:
    return content.startswith((_SPECTRA, _SERIES))


def read(path: Path, content: bytes) -> Contents:
    if content.startswith(_SERIES):
        raise InputError("it is an OMNIC series or map: split it into .spa or .spg files in OMNIC")
    sections, found = _sections(content), Collector()
    if not sections[_VALUES] or len(sections[_VALUES]) > len(sections[_DESCRIPTION]):
        raise InputError("it is a damaged OMNIC file (a spectrum or its description is missing)")
    name = text_field(content[_TITLE_AT : _TITLE_AT + 256]) or path.name
    is_group = len(sections[_VALUES]) > 1
    for index, stored in enumerate(sections[_VALUES]):
        description = sections[_DESCRIPTION][index]
        if len(description) < _HEADER.size:
            raise InputError("it is a damaged OMNIC file (a spectrum's description is too short)")
        points, x_type, y_type, first, last, scans = _HEADER.unpack_from(description)
        if not points or points != len(stored) // 4:
            raise InputError(f"it is a damaged OMNIC file ({len(stored) // 4} values for {points} points)")
        found.budget.spend_on_spectra(points)
        label, stamp = f"{name} {index + 1}" if is_group else name, content[296:300]
        if is_group and index < len(sections[_TITLE]):
            title = sections[_TITLE][index]
            label, stamp = text_field(bytes(title[:256])) or label, title[256:260]
        metadata: dict[str, str | int] = {"scans": scans}
        if seconds := int.from_bytes(stamp, "little"):
            metadata["time"] = (_EPOCH + timedelta(seconds=seconds)).isoformat()
        for key, kind in (("comment", _COMMENT), ("history", _HISTORY)):
            if len(sections[kind]) == len(sections[_VALUES]):
                metadata[key] = text_field(bytes(sections[kind][index][: 2**14]))
        quantity, unit = _QUANTITIES.get(y_type, ("", ""))
        x, values = np.linspace(first, last, points), np.frombuffer(stored, "<f4", points)
        found.add_trace(x, values, _X_UNITS.get(x_type, ""), label, quantity, metadata, unit)
    for kind, label in _INTERFEROGRAMS.items():
        for stored in sections[kind]:
            points = len(stored) // 4
            found.budget.spend_on_spectra(points)
            found.add_trace(
                np.arange(points), np.frombuffer(stored, "<f4", points), "point", label, "interferogram"
            )
    return found.contents("OMNIC")


def _sections(content: bytes) -> dict[int, list[memoryview]]:
    """By kind, in the directory's order."""
    count = int(array_at(content, _COUNT_AT, "<u2", 1)[0])
    directory = array_at(content, _DIRECTORY_AT, "u1", count * _ENTRY.size).tobytes()
    sections = defaultdict(list)
    for kind, start, size in _ENTRY.iter_unpack(directory):
        if kind > 1 and start + size > len(content):
            raise InputError("it is an OMNIC file that is cut short or damaged")
        sections[kind].append(memoryview(content)[start : start + size])
    return sections
