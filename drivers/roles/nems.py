"""The roles at the NEMS chip: spectrometer and frequency tracker."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from .device import Device


@dataclass(frozen=True, eq=False)
class Scan:
    """One single-channel spectrum, ascending in wavenumber."""

    wavenumber: NDArray[np.float64]
    values: NDArray[np.float64]
    source: str
    """The name of the spectrometer's own file."""
    interferogram: NDArray[np.float64] | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """The spectrometer's settings as JSON values, such as "res" and "apt"."""


@runtime_checkable
class Ftir(Device, Protocol):
    def scan(self, name: str, coadditions: int = 1) -> Scan:
        """Measure once. `name` may be any text. Never repeated behind the caller's back."""
        ...


@dataclass(frozen=True)
class Gate:
    """What each reading is averaged over, as granted."""

    duration_s: float
    caveat: str = ""
    """How this way of measuring bends an Allan deviation, if it does."""


@dataclass(frozen=True)
class FrequencyReading:
    frequency_hz: float
    """The mean over one gate. NaN if flagged."""
    flag: str = ""
    """"no signal", "saturated" or "holes" if there is no valid value."""
    gap_free: bool = False
    """Its gate opened as that of the reading before closed, so it may have waited in a buffer.

    Otherwise its gate has only just closed.
    """


@runtime_checkable
class FrequencyTracker(Device, Protocol):
    """Follows a resonator's frequency. Its table in the rig file is [frequency_tracker]."""

    def prepare(self, *, gate_s: float) -> Gate:
        """Begin a new series of readings, and drop any that are left of an earlier one."""
        ...

    def read_frequency(self) -> FrequencyReading:
        """The next reading of the series, when it is there. Safe to call again after an error."""
        ...
