import numpy as np
import pytest

from photherm.analysis import Spectrum
from photherm.analysis.nems import rank_materials
from photherm.files import read_spectrum
from support.chips import band, interferometer, noisy, physical_chip, source, spectra


@pytest.mark.parametrize("masses", [{"pvc": 8}, {"pei": 3}, {"polystyrene": 6, "pmma": 10, "pet": 3}])
def test_the_materials_on_the_chip_are_chosen(masses):
    chips = interferometer(air=(0.2, 0.15, 0.1), drift=0.003, **masses)(1e-4, np.random.default_rng(1))
    ranking = rank_materials(*chips)
    assert ranking.matches[0].material in masses
    found = {part.material: part.mass_ng / 1.04 for part in ranking.components}
    assert found == pytest.approx(masses, rel=0.1)


@pytest.mark.parametrize(
    ("bands", "below_limit"),
    [([], True), ([(1650, 25), (1540, 25)], False), ([(2240, 8), (1200, 10)], False)],
)
def test_it_says_when_nothing_explains_the_spectrum(bands, below_limit):
    def chip(wavenumber, **loaded):
        return physical_chip(wavenumber) + len(loaded) * sum(0.02 * band(wavenumber, *each) for each in bands)

    ranking = rank_materials(*noisy(spectra(chip, unknown=1), 2e-4, np.random.default_rng(1)))
    assert ranking.summary()["components"] == []
    assert "explains the spectrum" in ranking.warnings[-1]
    assert ("below the detection limit" in ranking.warnings[-1]) == below_limit


def test_a_measured_spectrum_of_polystyrene_is_recognized(real_data):
    measured = read_spectrum(real_data / "opus" / "polystyrene-atr.0", "absorbance")
    grid = measured.wavenumber
    shares = (physical_chip(grid) + 0.03 * measured.values / measured.values.max(), 1, physical_chip(grid))
    chips = noisy([Spectrum(grid, source(grid) * each) for each in shares], 1e-4, np.random.default_rng(1))
    assert rank_materials(*chips).matches[0].material == "polystyrene"
