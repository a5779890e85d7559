import numpy as np
import pytest
import tmm

from photherm.analysis import InputError, nems


def test_the_guides_example_fills_the_membrane():
    assert nems.beam_diameter_mm(6, "vertex") == pytest.approx(1.8, abs=0.005)
    assert nems.beam_diameter_mm(6, "Invenio") == nems.beam_diameter_mm(6, 1.64)
    chip = nems.chip_in_beam(aperture_mm=6, spectrometer="vertex")
    assert nems.calibration_factor(chip) == pytest.approx(0.2141, abs=1e-4)
    assert not chip.gamma_approximated


@pytest.mark.parametrize("diameter", [0.7, 1.0, 1.2, 1.41])
def test_the_lit_area_is_the_disc_on_the_square(diameter):
    place = np.linspace(-0.4995, 0.4995, 1000)
    counted = np.mean(np.hypot.outer(place, place) < diameter / 2)
    chip = nems.chip_in_beam(beam_diameter_mm=diameter)
    assert chip.illuminated_area_mm2 == pytest.approx(counted, abs=1e-3)
    assert chip.gamma_approximated
    assert nems.chip_in_beam(beam_diameter_mm=diameter, gamma_ir=1.0).gamma_ir == 1


def test_gamma_falls_through_the_guides_two_values():
    curve = [nems.approximate_gamma(each) for each in (0.1, 0.6, 1.0, 1.4, 2)]
    assert curve == sorted(curve, reverse=True)
    assert (curve[1], curve[3], curve[4]) == pytest.approx((1.57, 1, 1), abs=1e-3)


def test_beams_narrower_than_the_sample_all_see_the_same_layer():
    masses = [
        nems.mass_from_response(0.01, 515, 1.05, nems.chip_in_beam(beam_diameter_mm=each))
        for each in (0.2, 0.4, 0.6)
    ]
    assert masses == pytest.approx([masses[-1]] * 3)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"aperture_mm": 3}, "needs the spectrometer"),
        ({"aperture_mm": 3, "spectrometer": "alpha"}, "vertex, invenio"),
        ({"aperture_mm": 0, "spectrometer": "vertex"}, "aperture"),
        ({"aperture_mm": 3, "spectrometer": "nan"}, "factor"),
        ({"spectrometer": "vertex"}, "with an aperture"),
        ({"aperture_mm": 3, "beam_diameter_mm": 1}, "not both"),
    ],
)
def test_an_unclear_beam_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        nems.chip_in_beam(**settings)


def test_film_attenuations_agree_with_tmm():
    index, wavenumber = 1.5 + 0.02j, 1500.0

    def film(thickness_nm):
        return tmm.coh_tmm("s", [1, index, 1], [np.inf, thickness_nm, np.inf], 0, 1e7 / wavenumber)

    thin = film(10)
    absorbance = -np.log10(thin["R"] + thin["T"])
    assert nems.thin_film_attenuation_per_cm(wavenumber, index) == pytest.approx(absorbance / 1e-6, rel=0.01)
    absorbance = np.log10(film(2e5)["T"] / film(3e5)["T"])
    assert nems.film_attenuation_per_cm(wavenumber, index) == pytest.approx(absorbance / 1e-2, rel=0.01)
