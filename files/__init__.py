"""The run folder, and other programs' files."""

from .contents import Contents, Cube, Curve, Image
from .errors import FileError
from .optical_constants import load_material
from .picking import pair_polarizations
from .reading import read, read_spectrum
from .run import Run, open_run

__all__ = [
    "Contents",
    "Cube",
    "Curve",
    "FileError",
    "Image",
    "Run",
    "load_material",
    "open_run",
    "pair_polarizations",
    "read",
    "read_spectrum",
]
