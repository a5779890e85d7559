"""Spectra, optics and the two measurements' analyses, as pure functions."""

from .errors import InputError
from .inversion import Inversion, invert_single, invert_sp
from .optics import absorptance
from .ringdown import Ringdowns, ringdown_amplitudes
from .spectrum import Spectrum

__all__ = [
    "InputError",
    "Inversion",
    "Ringdowns",
    "Spectrum",
    "absorptance",
    "invert_single",
    "invert_sp",
    "ringdown_amplitudes",
]
