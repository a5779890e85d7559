"""PTIR Studio (Photothermal Spectroscopy Corp.) files, .ptir: two unrelated layouts in HDF5."""

from pathlib import Path

from ..contents import Contents

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NAMES = (b"DocType\0", b"Measurement_000", b"MEASUREMENTS\0")


def recognizes(content: bytes) -> bool:
    return content.startswith(_HDF5) and any(name in content for name in _NAMES)


def read(path: Path, content: bytes) -> Contents:
    from .ptir_layouts import read_document

    return read_document(content)
