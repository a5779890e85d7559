"""The constants of a chip and its illumination."""

import math
from dataclasses import dataclass, fields
from numbers import Real

from ..errors import InputError

_MAY_BE_ZERO = {"nitride_absorptance_sigma", "gamma_sample_sigma", "gamma_ir_sigma", "perforation_area_mm2"}


@dataclass(frozen=True)
class Chip:
    """The defaults are those of the maker's guide, for an EMILIE chip whose whole membrane is lit."""

    nitride_absorptance: float = 0.24
    nitride_absorptance_sigma: float = 0.01
    nitride_wavenumber: float = 835.0
    illuminated_area_mm2: float = 1.0
    perforation_area_mm2: float = 0.108
    sample_diameter_mm: float = 0.6
    sample_spans_holes: bool = False
    gamma_ir: float = 1.0
    gamma_sample: float = 1.57
    gamma_sample_sigma: float = 0.07  # assumed: none is published, and a conduction model gives 1.64
    gamma_ir_sigma: float = 0.0
    beam_diameter_mm: float | None = None  # a record: `chip_in_beam` derives Σ_IR and γ from it
    gamma_approximated: bool = False

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.type is float:
                require_positive(field.name, getattr(self, field.name), or_zero=field.name in _MAY_BE_ZERO)
        if self.beam_diameter_mm is not None:
            require_positive("beam_diameter_mm", self.beam_diameter_mm)
        if self.nitride_absorptance >= 1:
            raise InputError(f"nitride_absorptance is a fraction below 1, not {self.nitride_absorptance:g}")
        holes = f"the holes (perforation_area_mm2 = {self.perforation_area_mm2:g})"
        if self.lit_membrane_mm2 <= 0:
            raise InputError(f"{holes} fill all of illuminated_area_mm2 = {self.illuminated_area_mm2:g}")
        if self.sample_area_mm2 <= 0:
            raise InputError(f"{holes} fill all of sample_diameter_mm = {self.sample_diameter_mm:g}")
        # The margin lets a beam of the sample's own size be typed with three digits.
        if self.beam_diameter_mm is None and self._disc_mm2 > 1.01 * self.illuminated_area_mm2:
            raise InputError(
                f"the sample (sample_diameter_mm = {self.sample_diameter_mm:g}) is larger than "
                f"illuminated_area_mm2 = {self.illuminated_area_mm2:g}, so only a part would be weighed"
            )

    @property
    def lit_membrane_mm2(self) -> float:
        """Σ_IR − Σ_P."""
        return self.illuminated_area_mm2 - self.perforation_area_mm2 * self.lit_sample_share

    @property
    def lit_sample_share(self) -> float:
        """Of the sample and the holes under it. Below 1 for a beam narrower than the sample."""
        if self.beam_diameter_mm is None or self.beam_diameter_mm >= self.sample_diameter_mm:
            return 1.0
        return (self.beam_diameter_mm / self.sample_diameter_mm) ** 2

    @property
    def sample_area_mm2(self) -> float:
        """Σ_S."""
        return self._disc_mm2 - (0.0 if self.sample_spans_holes else self.perforation_area_mm2)

    @property
    def _disc_mm2(self) -> float:
        return math.pi * self.sample_diameter_mm * self.sample_diameter_mm / 4


def require_positive(name: str, value: float, *, or_zero: bool = False) -> None:
    if not isinstance(value, Real) or not math.isfinite(value) or value < 0 or (value == 0 and not or_zero):
        raise InputError(f"{name} must be {'zero or ' if or_zero else ''}a positive number, not {value}")


EMILIE = Chip()
