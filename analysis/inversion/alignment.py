"""Two spectra on one grid."""

import numpy as np

from ..errors import InputError
from ..spectrum import Floats, Spectrum
from .gaps import gaps
from .known import FEWEST_POINTS, ascending_order


def align(s: Spectrum, p: Spectrum) -> tuple[Floats, Floats, Floats]:
    """The wavenumbers, s and p where both were measured, on the coarser of the two grids."""
    for name, spectrum in (("s", s), ("p", p)):
        if spectrum.wavenumber.size < FEWEST_POINTS:
            raise InputError(f"{name} has {spectrum.wavenumber.size} points; the fit needs {FEWEST_POINTS}")
        ascending_order(spectrum.wavenumber)
    low, high = max(s.wavenumber[0], p.wavenumber[0]), min(s.wavenumber[-1], p.wavenumber[-1])
    if low >= high:
        raise InputError(
            f"the spectra do not overlap: s covers {s.wavenumber[0]:g} to {s.wavenumber[-1]:g} cm⁻¹, "
            f"and p {p.wavenumber[0]:g} to {p.wavenumber[-1]:g} cm⁻¹"
        )
    grid = min((w[(w >= low) & (w <= high)] for w in (s.wavenumber, p.wavenumber)), key=len)
    if grid.size < FEWEST_POINTS:
        raise InputError(f"the spectra overlap in only {grid.size} points; the fit needs {FEWEST_POINTS}")
    return grid, _resampled(s, grid), _resampled(p, grid)


def _resampled(spectrum: Spectrum, grid: Floats) -> Floats:
    values = spectrum.at(grid)
    for low, high in gaps(spectrum.wavenumber):
        values[(grid > low) & (grid < high)] = np.nan
    return values
