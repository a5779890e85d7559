"""The inversion of Ramer, Aksyuk and Centrone (2017), written plainly: what the benchmark compares with.

κ at every point and one scale are fitted to s and p by L-BFGS-B, with an analytic gradient and a dense
Kramers-Kronig matrix over the window. The grid must be even, with n_ref on it, and the top medium is air.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

Floats = NDArray[np.float64]


def maclaurin_matrix(wavenumber: Floats, n_ref_wavenumber: float) -> Floats:
    """Takes κ to n − n_ref, by summing every other point."""
    matrix, squares = np.zeros((wavenumber.size,) * 2), wavenumber**2
    factor = 4 / np.pi * (wavenumber[1] - wavenumber[0]) * wavenumber
    for here, there in ((slice(0, None, 2), slice(1, None, 2)), (slice(1, None, 2), slice(0, None, 2))):
        matrix[here, there] = factor[there] / (squares[there] - squares[here, None])
    return matrix - matrix[np.abs(wavenumber - n_ref_wavenumber).argmin()]


def absorbed(depth: Floats, index: Any, prism: float, angle_deg: float) -> tuple[Floats, Any]:
    """1 − |r|² for s and p, and G such that its change is Re(G × the index's change)."""
    angle = np.radians(angle_deg)
    along_squared, permittivity = (prism * np.sin(angle)) ** 2, index * index
    entrance, leaving = np.cos(angle) * np.array([[prism], [1 / prism]]), np.sqrt(1 - along_squared + 0j)
    normal = np.sqrt(permittivity - along_squared)
    normal_slope = index / normal
    film = np.array([normal, normal / permittivity])
    film_slope = np.array([normal_slope, (normal_slope - 2 * normal / index) / permittivity])
    phase = np.exp(2j * depth * normal)
    below, above = 1 / (entrance + film), 1 / (film + leaving)
    first, second = (entrance - film) * below, (film - leaving) * above * phase
    first_slope = -2 * entrance * below * below * film_slope
    second_slope = 2 * leaving * above * above * film_slope * phase + second * (2j * depth * normal_slope)
    share = 1 / (1 + first * second)
    r = (first + second) * share
    r_slope = (first_slope * (1 - second * second) + second_slope * (1 - first * first)) * share * share
    return 1 - (r * r.conj()).real, -2 * r.conj() * r_slope


def invert(
    wavenumber: Floats, s: Floats, p: Floats, thickness_nm: float, n_ref: float, matrix: Floats
) -> tuple[Floats, int]:
    """κ and the number of iterations, for a prism of 2.4 at 45°."""
    depth, data = 2e-7 * np.pi * thickness_nm * wavenumber, np.array([s, p]) / s.max()

    def cost(parameters: Floats) -> tuple[float, Floats]:
        kappa, gain = parameters[:-1], np.exp(parameters[-1])
        model, slope = absorbed(depth, n_ref + matrix @ kappa + 1j * kappa, 2.4, 45.0)
        residual = gain * model - data
        pull = 2 * gain * (residual * slope).sum(axis=0)
        by_gain = 2 * gain * np.vdot(residual, model)
        return float(np.vdot(residual, residual)), np.append(pull.real.copy() @ matrix - pull.imag, by_gain)

    kappa = 0.3 * data[0].clip(0)
    gain = 1 / absorbed(depth, n_ref + 1j * kappa, 2.4, 45.0)[0][0].max()
    fit = minimize(cost, np.append(kappa, np.log(gain)), jac=True, method="L-BFGS-B")
    return fit.x[:-1], fit.nit
