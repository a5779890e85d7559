"""Bruker OPUS files, through brukeropus."""

import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.errors import InputError
from ...analysis.spectrum import Spectrum
from ..contents import Contents

_MAGIC = b"\n\n\xfe\xfe"
_ROLES = {1: "sample", 2: "reference"}
_QUANTITIES = {1: "single channel", 3: "phase", 4: "absorbance", 5: "transmittance", 12: "reflectance"}
_SPECTRAL_AXES = ("WN", "MI", "LGW")
# brukeropus has no error of its own.
_PARSER_ERRORS = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, struct.error)


def recognizes(content: bytes) -> bool:
    return content.startswith(_MAGIC)


def read(path: Path, content: bytes) -> Contents:
    """Every block that has a spectral axis. Of two blocks of one kind, the newer has the plain label."""
    from brukeropus import read_opus

    _require_whole(content)
    try:
        with np.errstate(all="ignore"):
            file = read_opus(str(path))
            spectra = tuple(_spectra(file))
    except _PARSER_ERRORS as error:
        raise InputError(f"it is a damaged OPUS file ({error})") from error
    # Without this, a job would go on with whichever other block is left.
    for block in file.unmatched_data_blocks:
        if block.type[3] in _QUANTITIES and not any(each.label == _names(block)[0] for each in spectra):
            raise InputError(f"it is a damaged OPUS file (its {_names(block)[0]} block cannot be read)")
    return Contents("OPUS", spectra)


def _require_whole(content: bytes) -> None:
    """brukeropus silently drops the blocks that a cut or half-written file lacks."""
    cut = InputError("it is an OPUS file that is cut short, or still being written")
    if len(content) < 24:
        raise cut
    start, _, count = struct.unpack_from("<3I", content, 12)
    directory = content[start : start + 12 * count]
    if not count or len(directory) < 12 * count:
        raise cut
    if any(offset + 4 * words > len(content) for _, words, offset in struct.iter_unpack("<3I", directory)):
        raise cut


def _spectra(file: Any) -> Iterator[Spectrum]:
    seen = Counter[str]()
    for data in file.iter_all_data():
        if getattr(data.params, "dxu", None) not in _SPECTRAL_AXES:
            continue
        name, quantity = _names(data.block)
        is_reference = _ROLES.get(data.block.type[1]) == "reference"
        parameters = dict((file.rf_params if is_reference else file.params).items())
        # brukeropus applies the scale factor to single spectra, but not to a series.
        rows = data.y * data.params.csf if data.y.ndim == 2 else [data.y]
        for values in rows:
            seen[name] += 1
            label = name if seen[name] == 1 else f"{name} {seen[name]}"
            yield Spectrum(data.wn, values, label, quantity, parameters)


def _names(block: Any) -> tuple[str, str]:
    """A block's label and quantity."""
    quantity = _QUANTITIES.get(block.type[3])
    if quantity is None:
        return block.get_label().lower(), ""
    return f"{_ROLES.get(block.type[1], '')} {quantity}".strip(), quantity
