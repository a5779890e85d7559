"""What the inversion fits: the s and p absorptance of a film on a prism, as a function of κ alone."""

import math
from dataclasses import dataclass

import numpy as np

from .kramers_kronig import kramers_kronig_matrix
from .optics import absorbed_in_layers
from .spectrum import Floats

# How far beyond each edge of the window κ has an unmeasured node, in cm⁻¹.
BEYOND_EDGE = np.array([6.0, 15, 30, 55, 95, 160, 270, 450, 750, 1200, 1900])
# κ forgets its neighbour's value over about a band's width, in cm⁻¹.
BAND_WIDTH = 20.0
# Few solids have strong bands above this, in cm⁻¹, so less κ is expected there.
LAST_STRONG_BAND = 1800.0
WEAK_REGION_SHARE = 0.15
# Unmeasured κ is expected to scatter by this multiple of the measured κ's root mean square.
UNMEASURED_SPREAD = 1.0


@dataclass(frozen=True)
class Film:
    """What is known of the sample and the illumination. The medium above the film is air."""

    thickness_nm: float
    n_ref: float
    n_ref_wavenumber: float
    prism_index: float
    angle_deg: float

    def absorptance(self, wavenumber: Floats, n: Floats, kappa: Floats) -> Floats:
        """s and p, along a new first axis."""
        media, layers = (self.prism_index, n + 1j * kappa, 1.0), (self.thickness_nm,)
        return np.array(
            [absorbed_in_layers(wavenumber, media, layers, self.angle_deg, pol)[0] for pol in "sp"]
        )

    def slopes(self, wavenumber: Floats, n: Floats, kappa: Floats) -> tuple[Floats, Floats, Floats]:
        """The absorptance, and its derivatives by n and by κ."""
        step = 1e-7
        shifted = self.absorptance(
            wavenumber, np.array([n, n + step, n]), np.array([kappa, kappa, kappa + step])
        )
        here = shifted[:, 0]
        return here, (shifted[:, 1] - here) / step, (shifted[:, 2] - here) / step


@dataclass(frozen=True, eq=False)
class Dispersion:
    """n − n_ref = `matrix` @ κ, with κ at the measured wavenumbers and then at the unmeasured ones."""

    wavenumber: Floats
    unmeasured: Floats
    matrix: Floats

    @classmethod
    def on(cls, wavenumber: Floats, n_ref_wavenumber: float) -> "Dispersion":
        below, above = wavenumber[0] - BEYOND_EDGE[::-1], wavenumber[-1] + BEYOND_EDGE
        in_gaps = [
            np.linspace(low, high, min(math.ceil(2 * (high - low) / BAND_WIDTH), 12) + 1)[1:-1]
            for low, high in gaps(wavenumber)
        ]
        unmeasured = np.concatenate([below[below > 0.25 * wavenumber[0]], *in_gaps, above])
        nodes = np.concatenate([wavenumber, unmeasured])
        order = np.argsort(nodes)
        corners = np.r_[0.5 * nodes.min(), nodes[order], 1.2 * nodes.max()]
        matrix = kramers_kronig_matrix(corners, np.r_[wavenumber, n_ref_wavenumber])
        return cls(wavenumber, unmeasured, (matrix[:-1] - matrix[-1]).take(np.argsort(order), axis=1))

    def expectation(self, kappa: Floats) -> tuple[Floats, Floats]:
        """The prior mean and spread of unmeasured κ: like the measured κ, and continuous with it."""
        distance = np.abs(self.unmeasured[:, None] - self.wavenumber).min(axis=1)
        memory = np.exp(-distance / BAND_WIDTH)
        share = np.where(self.unmeasured > LAST_STRONG_BAND, WEAK_REGION_SHARE, 1.0)
        neighbour = np.interp(self.unmeasured, self.wavenumber, kappa)
        mean = memory * neighbour + (1 - memory) * share * kappa.mean()
        return mean, UNMEASURED_SPREAD * share * np.sqrt((1 - memory**2) * np.mean(kappa**2)) + 1e-9


def gaps(wavenumber: Floats) -> list[tuple[float, float]]:
    """The stretches without points that are wide enough to hide a band."""
    steps = np.diff(wavenumber)
    wide = np.flatnonzero(steps > max(3.5 * np.median(steps), BAND_WIDTH / 2))
    return [(float(wavenumber[at]), float(wavenumber[at + 1])) for at in wide]
