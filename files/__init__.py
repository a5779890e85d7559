"""The run folder, and other programs' files."""

from .contents import Contents, Cube, Curve, Image
from .dataset import open_dataset
from .errors import FileError
from .exports import Exported, export
from .optical_constants import load_material
from .picking import pair_polarizations
from .reading import read, read_spectrum
from .run import Run, open_run

__all__ = [
    "Contents",
    "Cube",
    "Curve",
    "Exported",
    "FileError",
    "Image",
    "Run",
    "export",
    "load_material",
    "open_dataset",
    "open_run",
    "pair_polarizations",
    "read",
    "read_spectrum",
]
