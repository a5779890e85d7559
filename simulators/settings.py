"""What can be chosen about a simulated bench."""

import math
from dataclasses import dataclass

from ..analysis.errors import InputError


@dataclass(frozen=True)
class BenchSettings:
    instant: bool = False
    """Nothing takes time. Otherwise the instruments are paced like hardware."""
    seed: int = 0
    material: str | None = None
    """Of the film and of the particles. None is a PMMA film and polystyrene particles."""
    thickness_nm: float = 500.0
    mass_ng: float = 9.0
    speed: float = 1.0
    """How many times faster than hardware a paced bench runs."""
    p_gain: float = 1.04
    """How much stronger p is than s at the sample, beyond what the power meter sees."""
    laser_gap: bool = False
    """No chip reaches 1370 to 1420 cm⁻¹."""
    use: tuple[str, ...] = ()
    """Simulators to serve in place of the standard ones of their roles, such as "maestro"."""

    def __post_init__(self) -> None:
        for name in ("instant", "laser_gap"):
            self._require(name, isinstance(getattr(self, name), bool), "true or false")
        self._require("seed", type(self.seed) is int and self.seed >= 0, "a whole number, 0 or more")
        named = isinstance(self.material, str) and bool(self.material.strip())
        self._require("material", self.material is None or named, "a material's name")
        for name in ("thickness_nm", "speed", "p_gain"):
            value = getattr(self, name)
            self._require(name, _is_finite(value) and value > 0, "a number above 0")
        self._require("mass_ng", _is_finite(self.mass_ng) and self.mass_ng >= 0, "a number, 0 or more")

    def _require(self, name: str, holds: bool, expected: str) -> None:
        if not holds:
            raise InputError(f"{name} must be {expected}, not {getattr(self, name)!r}")


def _is_finite(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
