"""NeXus files: every NXdata group in an HDF5 file, photherm's own exports among them."""

from pathlib import Path

from ..contents import Contents

_HDF5 = b"\x89HDF\r\n\x1a\n"


def recognizes(content: bytes) -> bool:
    return content.startswith(_HDF5) and (b"NXdata" in content or b"NXentry" in content)


def read(path: Path, content: bytes) -> Contents:
    from .nexus_data import read_document

    return read_document(content)
