import numpy as np
import pytest

from photherm.analysis import InputError, Spectrum
from photherm.analysis.referencing import reference

BACKGROUND = Spectrum([1300, 1200, 1100, 1000], [0.01, 4, 4, 2])


def test_the_background_is_aligned_by_wavenumber():
    result = reference([1150, 1050], [[8, 6], [4, -3]], 0.6, BACKGROUND)
    assert result.values == pytest.approx(np.array([[2, 2], [1, -1]]))
    assert result.sigma[0] == pytest.approx([0.15, 0.2])
    assert result.warnings == ()


def test_points_without_usable_power_are_left_out_and_named():
    result = reference([900, 1000, 1300], [1, 1, 1], None, BACKGROUND)
    assert result.values == pytest.approx([np.nan, 0.5, np.nan], nan_ok=True)
    missing, weak = result.warnings
    assert "no value" in missing and "900" in missing
    assert "under 2 %" in weak and "1300" in weak


def test_the_noise_of_the_background_is_carried():
    result = reference(1100, 8, 0.24, BACKGROUND, background_sigma=Spectrum([1000, 1300], [0.16, 0.16]))
    assert result.sigma / result.values == pytest.approx(0.05)


def test_refusals():
    with pytest.raises(InputError, match="no laser power"):
        reference([1000], [1], [1], Spectrum([900, 1100], [0, np.nan]))
    with pytest.raises(InputError, match="length"):
        reference([1000, 1100], [1, 2, 3], None, BACKGROUND)
