"""A curve against wavenumber. Axis order is settled here, once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Values against wavenumber (cm⁻¹), sorted ascending on construction. A gap is a NaN value.

    `quantity` says what the values are, such as "single channel" or "absorbance"; "" if unknown.
    `position_um` is (x, y). `polarization_deg` is the instrument's own angle, which does not say s or p.
    An `auxiliary` spectrum, such as a phase or a laser background, comes with a measurement but is not one.
    """

    wavenumber: Floats
    values: Floats
    label: str = ""
    quantity: str = ""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    unit: str = ""
    position_um: tuple[float, float] | None = None
    polarization_deg: float | None = None
    auxiliary: bool = False

    def __post_init__(self) -> None:
        wavenumber = np.asarray(self.wavenumber, dtype=float)
        values = np.asarray(self.values, dtype=float)
        name = self.label or "the spectrum"
        if wavenumber.ndim != 1 or wavenumber.shape != values.shape:
            raise InputError(f"{name} has {wavenumber.size} wavenumbers for {values.size} values")
        if not np.isfinite(wavenumber).all():
            raise InputError(f"{name} has a wavenumber that is not a number")
        order = np.argsort(wavenumber, kind="stable")
        object.__setattr__(self, "wavenumber", wavenumber[order])
        object.__setattr__(self, "values", values[order])

    def at(self, wavenumber: Floats | float) -> Floats:
        """Values interpolated linearly; NaN outside the spectrum and next to a NaN."""
        if not self.wavenumber.size:
            return np.full(np.shape(wavenumber), np.nan)
        return np.asarray(np.interp(wavenumber, self.wavenumber, self.values, left=np.nan, right=np.nan))
