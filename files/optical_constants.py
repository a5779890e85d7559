"""A material from the library, or from the user's own table of n and κ."""

import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.errors import InputError
from ..analysis.spectrum import Spectrum
from .errors import FileError
from .readers.table import read_table
from .readers.text import spectra_of
from .reading import reading_from

if TYPE_CHECKING:
    from ..analysis.materials import Material

_N = re.compile(r"(n|refractive.index)\b", re.IGNORECASE)
_KAPPA = re.compile(r"(k|κ|kappa|extinction.coefficient)\b", re.IGNORECASE)
# The CSV export of refractiveindex.info has the table of k below that of n.
_SECOND_TABLE = re.compile(rb"\n(?=wl[,;\t]k\s)")


def load_material(spec: str | PathLike[str]) -> "Material":
    """A short name, a shelf/book/page of refractiveindex.info, or a file with columns of n and k."""
    from ..analysis.materials import SHORT_NAMES, library_material, tabulated_material

    path = Path(spec)
    if isinstance(spec, str) and (spec.lower() in SHORT_NAMES or not path.is_file()):
        if path.suffix.lower() in (".csv", ".txt", ".tsv", ".dat", ".nk"):
            raise FileError(f"cannot read {path}: there is no such file")
        return library_material(spec)
    with reading_from(path) as content:
        tables = map(read_table, _SECOND_TABLE.split(content, maxsplit=1))
        n, kappa = _n_and_kappa([column for table in tables for column in spectra_of(table, path.name)])
        kappa_values = kappa.at(n.wavenumber)
        known = np.isfinite(n.values + kappa_values)
        return tabulated_material(path.stem, n.wavenumber[known], n.values[known], kappa_values[known])


def _n_and_kappa(columns: list[Spectrum]) -> tuple[Spectrum, Spectrum]:
    n, kappa = ([each for each in columns if name.match(each.label)] for name in (_N, _KAPPA))
    if len(n) == len(kappa) == 1:
        return n[0], kappa[0]
    if [each.label for each in columns] != ["column 2", "column 3"]:
        raise InputError("optical constants need three columns: wavenumber or wavelength, 'n' and 'k'")
    if np.nanmedian(columns[0].values) < np.nanmedian(columns[1].values):
        raise InputError("its second column is below its third: head them 'n' and 'k' to say which is which")
    return columns[0], columns[1]
