"""The run folder, and other programs' files."""

from .contents import Contents
from .errors import FileError
from .optical_constants import load_material
from .reading import read, read_spectrum

__all__ = ["Contents", "FileError", "load_material", "read", "read_spectrum"]
