"""NEMS-FTIR: from three chips' spectra to absorbance and mass."""

from .chip import Chip
from .equations import (
    absorbance_from_absorptance,
    absorbance_from_mass,
    absorptance_from_response,
    calibration_factor,
    mass_from_absorptance,
    mass_from_response,
    particle_attenuation_per_cm,
    response_from_absorptance,
)
from .results import Component, Weighing
from .steps import Steps, process
from .weighing import check_settings, weigh

__all__ = [
    "Chip",
    "Component",
    "Steps",
    "Weighing",
    "absorbance_from_absorptance",
    "absorbance_from_mass",
    "absorptance_from_response",
    "calibration_factor",
    "check_settings",
    "mass_from_absorptance",
    "mass_from_response",
    "particle_attenuation_per_cm",
    "process",
    "response_from_absorptance",
    "weigh",
]
