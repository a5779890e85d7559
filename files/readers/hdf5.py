"""Reading HDF5 that someone else wrote, within the limits, and never beyond the file itself."""

import io
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ...analysis.errors import InputError
from .. import limits
from .collecting import text_field

# h5py has no error of its own.
_ERRORS = (ArithmeticError, LookupError, OSError, RuntimeError, TypeError, ValueError)
_HEAP = b"GCOL\x01"
_HEAP_ENTRY = struct.Struct("<H6xQ")


@contextmanager
def opened(content: bytes) -> Iterator[h5py.File]:
    _require_sound_heaps(content)
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            yield file
    except InputError:
        raise
    except _ERRORS as error:
        fault = "cut short" if "truncated file" in str(error) else f"damaged ({str(error)[:120]})"
        raise InputError(f"it is an HDF5 file that is {fault}") from error


def _require_sound_heaps(content: bytes) -> None:
    """The HDF5 library loops for ever on a damaged global heap, where texts of variable length are kept."""
    start = content.find(_HEAP)
    while 0 <= start <= len(content) - _HEAP_ENTRY.size:
        at, end = start + _HEAP_ENTRY.size, start + _HEAP_ENTRY.unpack_from(content, start)[1]
        while at + _HEAP_ENTRY.size <= end <= len(content):
            index, size = _HEAP_ENTRY.unpack_from(content, at)
            # Entry 0 is the free space, whose size includes its own header.
            step = _HEAP_ENTRY.size + -(-size // 8) * 8 if index else size
            if step < _HEAP_ENTRY.size or at + step > end:
                raise InputError("it is an HDF5 file that is damaged (a heap's entries do not add up)")
            at += step
        start = content.find(_HEAP, at)


def member(group: h5py.Group, name: str) -> Any:
    """A group or dataset, or None. A soft link is refused too: it can lead through an external one."""
    if not group.id.links.exists(name.encode()):
        return None
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise InputError(f"its {name[:40]!r} is a link, and links are not followed")
    return group[name]


def members(group: Any, kind: type, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The groups or datasets in a group, if it is one."""
    for name in sorted(group) if isinstance(group, h5py.Group) else ():
        if name.startswith(prefix) and isinstance(item := member(group, name), kind):
            yield name, item


def numbers(dataset: Any, budget: limits.Budget) -> NDArray[Any]:
    if not isinstance(dataset, h5py.Dataset) or dataset.shape is None or dataset.dtype.kind not in "fiu":
        raise InputError("it is damaged: an array of numbers is missing")
    if dataset.is_virtual or dataset.external:
        raise InputError("it keeps data in other files, and links are not followed")
    limits.require_unpacked_size(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
    if dataset.ndim == 1:
        limits.require_points(dataset.shape[0])
    budget.spend(math.prod(dataset.shape), 0)
    return np.asarray(dataset[()])


def attributes(item: Any) -> dict[str, Any]:
    """Those that are one number or one text."""
    if item is None:
        return {}
    found = {}
    for name in item.attrs:
        stored = item.attrs.get_id(name)
        is_simple = stored.dtype.kind in "fiubS" or h5py.check_string_dtype(stored.dtype)
        if is_simple and stored.shape is not None and math.prod(stored.shape) == 1:
            value = np.asarray(item.attrs[name]).item()
            if isinstance(value, str):
                value = value.encode(errors="replace")
            found[str(name)] = text_field(value) if isinstance(value, bytes) else value
    return found
