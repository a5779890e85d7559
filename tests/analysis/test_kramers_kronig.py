import numpy as np
import pytest

from photherm.analysis.kramers_kronig import kramers_kronig_matrix


def test_a_lorentz_oscillator_on_an_uneven_grid():
    def index(wavenumber):
        return np.sqrt(2.2 + 4e4 / (1500**2 - wavenumber**2 - 25j * wavenumber))

    nodes = 1500 + 20 * np.sinh(np.linspace(-4.9, 6.5, 700))
    wavenumber = np.r_[nodes[150:450:7], 1234.5]
    n = np.sqrt(2.2) + kramers_kronig_matrix(nodes, wavenumber) @ index(nodes[1:-1]).imag
    assert n == pytest.approx(index(wavenumber).real, abs=1e-4)
