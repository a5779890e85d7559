"""n from κ."""

import numpy as np

from .spectrum import Floats


def kramers_kronig_matrix(nodes: Floats, wavenumber: Floats) -> Floats:
    """The matrix that takes κ at `nodes[1:-1]` to its share of n at `wavenumber`.

    κ runs straight between the ascending nodes, and is zero at the first and the last. For such a κ the
    integral (2/π) P∫ x κ(x) / (x² − ν²) dx is exact, on any grid and at the nodes themselves.
    """
    # Integrating by parts twice leaves the kernel's second antiderivative at the corners of κ.
    apart, together = nodes - wavenumber[:, None], nodes + wavenumber[:, None]
    antiderivative = apart * np.log(np.maximum(np.abs(apart), 1e-300)) + together * np.log(together)
    return np.diff(np.diff(antiderivative) / (np.pi * np.diff(nodes)))
