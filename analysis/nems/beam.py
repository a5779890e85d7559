"""The chip's constants for a given infrared beam."""

import math
from functools import cache
from typing import Any

import numpy as np

from ..errors import InputError
from ..spectrum import Floats
from .chip import EMILIE, Chip, require_positive

SPECTROMETER_FACTORS = {"vertex": 1.8, "invenio": 1.64}
_FOCUSING = 0.167
_SIDE_MM = 1.0
FILLING_BEAM_MM = math.sqrt(2) * _SIDE_MM
_GAMMA_SIGMA_SHARE = 0.05  # assumed, for γ from the approximate curve


def beam_diameter_mm(aperture_mm: float, spectrometer: str | float) -> float:
    """The beam on the chip. `spectrometer` is "vertex", "invenio", or its broadening factor."""
    require_positive("aperture_mm", aperture_mm)
    try:
        factor = float(spectrometer)
    except ValueError:
        factor = spectrometer_factor(str(spectrometer))
        if factor is None:
            raise InputError(
                f"the spectrometer is vertex, invenio, or a factor such as 1.7, not {spectrometer!r}"
            ) from None
    require_positive("the spectrometer's factor", factor)
    return _FOCUSING * factor * aperture_mm


def spectrometer_factor(name: str) -> float | None:
    return next((factor for series, factor in SPECTROMETER_FACTORS.items() if series in name.lower()), None)


def illuminated_area_mm2(diameter_mm: float) -> float:
    """Σ_IR: the part of a centred, even beam that falls on the square membrane."""
    radius, half = diameter_mm / 2, _SIDE_MM / 2
    if diameter_mm >= FILLING_BEAM_MM:
        return _SIDE_MM**2
    if radius <= half:
        return math.pi * radius**2
    beyond_one_side = radius**2 * math.acos(half / radius) - half * math.sqrt(radius**2 - half**2)
    return math.pi * radius**2 - 4 * beyond_one_side


def approximate_gamma(diameter_mm: float) -> float:
    """An approximation of γ against the diameter of a centred spot. The maker's curve is not public.

    It is the mean temperature of a square membrane in a cold frame, relative to even heating, with its
    excess over 1 scaled to meet the guide's 1.57 at 0.6 mm.
    """
    if diameter_mm >= FILLING_BEAM_MM:
        return 1.0
    here, anchor = np.interp([diameter_mm, EMILIE.sample_diameter_mm], *_conduction_curve())
    return float(1 + (here - 1) * (EMILIE.gamma_sample - 1) / (anchor - 1))


@cache
def _conduction_curve() -> tuple[Floats, Floats]:
    # By reciprocity, heat put in at a point raises the mean as much as even heat raises that point.
    place = (np.arange(200) + 0.5) / 400
    odd = np.arange(1, 60, 2)
    waves = np.cos(np.pi * np.outer(place, odd)) * (-1.0) ** (odd // 2) / odd
    rise = (waves @ (1 / np.add.outer(odd**2, odd**2)) @ waves.T).ravel()
    diameter = 2 * _SIDE_MM * np.hypot.outer(place, place).ravel()
    order = np.argsort(diameter)
    return diameter[order], np.cumsum(rise[order]) / np.arange(1, rise.size + 1) / rise.mean()


def chip_in_beam(
    *, aperture_mm: float | None = None, spectrometer: str | float | None = None, **constants: Any
) -> Chip:
    """A `Chip` whose Σ_IR and γ follow from the aperture, or from `beam_diameter_mm` among `constants`.

    `constants` are fields of `Chip`. One that is given holds; None counts as not given.
    """
    given = {name: value for name, value in constants.items() if value is not None}
    if aperture_mm is not None:
        if "beam_diameter_mm" in given:
            raise InputError("give the aperture or the beam diameter, not both")
        if spectrometer in (None, ""):
            raise InputError("an aperture needs the spectrometer: vertex, invenio, or its factor")
        given["beam_diameter_mm"] = beam_diameter_mm(aperture_mm, spectrometer or 0)
    elif spectrometer not in (None, ""):
        raise InputError("the spectrometer sets the beam only together with an aperture")
    sample = given.get("sample_diameter_mm", EMILIE.sample_diameter_mm)
    beam = given.get("beam_diameter_mm", FILLING_BEAM_MM)
    require_positive("sample_diameter_mm", sample)
    require_positive("beam_diameter_mm", beam)
    derived: dict[str, Any] = {"illuminated_area_mm2": illuminated_area_mm2(beam)}
    if beam < FILLING_BEAM_MM and "gamma_ir" not in given:
        gamma = approximate_gamma(beam)
        derived |= {
            "gamma_ir": gamma,
            "gamma_ir_sigma": _GAMMA_SIGMA_SHARE * gamma,
            "gamma_approximated": True,
        }
    if beam < sample and "gamma_sample" not in given:
        derived |= {"gamma_sample": approximate_gamma(beam), "gamma_approximated": True}
    return Chip(**derived | given)
