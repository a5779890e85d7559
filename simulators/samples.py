"""What absorbs the light: a film on a prism, and particles on a nitride membrane."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..analysis.materials import Material
from ..analysis.optics import absorptance

PRISM_INDEX = 2.4
ANGLE_DEG = 45.0
ASSUMED_DENSITY_G_PER_CM3 = 1.0
_FADE = 60.0  # cm⁻¹


def continued_index(material: Material, wavenumber: NDArray[np.float64]) -> NDArray[np.complex128]:
    """The material's index. Beyond its data n stays at the last value, and κ fades away."""
    inside = np.clip(wavenumber, *material.wavenumber_range)
    index = np.asarray(material.index(inside))
    return index.real + 1j * index.imag * np.exp(-(((wavenumber - inside) / _FADE) ** 2))


@dataclass(frozen=True, eq=False)
class Film:
    """A flat film, lit through the prism in total reflection, with air above."""

    material: Material
    thickness_nm: float

    @cached_property
    def _spectra(self) -> tuple[NDArray[np.float64], ...]:
        wavenumber = np.arange(750, 2000, 0.25)
        indices = [PRISM_INDEX, continued_index(self.material, wavenumber), 1.0]
        s = absorptance(wavenumber, indices, [self.thickness_nm], angle_deg=ANGLE_DEG, polarization="s")
        p = absorptance(wavenumber, indices, [self.thickness_nm], angle_deg=ANGLE_DEG, polarization="p")
        return wavenumber, np.ascontiguousarray(s[0]), np.ascontiguousarray(p[0])

    def absorbed(self, wavenumber: float) -> tuple[float, float]:
        """The absorbed fractions of s and of p."""
        grid, s, p = self._spectra
        return float(np.interp(wavenumber, grid, s)), float(np.interp(wavenumber, grid, p))


@dataclass(frozen=True, eq=False)
class Particles:
    """Sparse spheres, much smaller than the wavelength."""

    material: Material
    mass_ng: float

    def absorbed(self, wavenumber: NDArray[np.float64], area_mm2: float) -> NDArray[np.float64]:
        """The absorbed fraction of the light on the area over which they are spread."""
        permittivity = continued_index(self.material, wavenumber) ** 2
        per_cm = 6 * math.pi * wavenumber * ((permittivity - 1) / (permittivity + 2)).imag
        volume_cm3 = self.mass_ng * 1e-9 / (self.material.density_g_per_cm3 or ASSUMED_DENSITY_G_PER_CM3)
        return -np.expm1(-per_cm * volume_cm3 / (area_mm2 * 1e-2))
