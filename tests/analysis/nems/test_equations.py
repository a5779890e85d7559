import math
from dataclasses import fields

import numpy as np
import pytest

from photherm.analysis import nems
from photherm.analysis.errors import InputError
from photherm.analysis.nems import Chip
from support.chips import POLYMERS, tabulated_index


def test_the_guides_constants():
    assert nems.calibration_factor() == pytest.approx(0.24 * 0.892)
    assert Chip().sample_area_mm2 == pytest.approx(0.175, abs=5e-4)
    assert Chip(sample_spans_holes=True).sample_area_mm2 == pytest.approx(math.pi * 0.09)
    assert nems.calibration_factor(Chip(gamma_ir=1.5), nitride_response=3) == pytest.approx(0.12 * 0.892)


def test_nine_nanograms_of_polystyrene_through_every_equation():
    attenuation = nems.particle_attenuation_per_cm(
        1452.75, tabulated_index(POLYMERS["polystyrene"][0], 1452.75)
    )
    assert attenuation == pytest.approx(515.0, rel=1e-3)
    assert nems.absorbance_from_mass(9, 515.0, 1.05) * math.log(10) == pytest.approx(0.00582, rel=1e-3)
    assert nems.response_from_absorptance(0.00582) == pytest.approx(0.00836, rel=1e-3)
    assert nems.absorptance_from_response(0.00836) == pytest.approx(0.00582, rel=1e-3)
    assert nems.mass_from_absorptance(0.00582, 515.0, 1.05) == pytest.approx(9, rel=1e-3)
    assert nems.mass_from_response(0.00836, 515.0, 1.05) == pytest.approx(9, rel=1e-3)


def test_absorbance_is_decadic_and_undefined_for_total_absorption():
    np.testing.assert_allclose(nems.absorbance_from_absorptance([0, 0.9, 0.99, 1]), [0, 1, 2, np.nan])


@pytest.mark.parametrize("value", [math.nan, math.inf, -1.0, "1"])
def test_each_constant_is_validated_by_name(value):
    for name in (field.name for field in fields(Chip) if field.type is not bool):
        with pytest.raises(InputError, match=name):
            Chip(**{name: value})


@pytest.mark.parametrize(
    ("constants", "cause"),
    [
        ({"nitride_absorptance": 24}, "below 1"),
        ({"perforation_area_mm2": 1.0}, "illuminated_area_mm2"),
        ({"sample_diameter_mm": 0.3}, "fill all of sample_diameter_mm"),
        ({"sample_diameter_mm": 600}, "larger than"),
    ],
)
def test_impossible_geometry_is_refused(constants, cause):
    with pytest.raises(InputError, match=cause):
        Chip(**constants)
