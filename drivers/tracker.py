"""The frequency-tracker role, and what a tracker needs of a digitizer that it reads through."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from .roles import Device

__all__ = ["DcDigitizer", "FrequencyReading", "FrequencyTracker", "Gate", "VoltageReading"]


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


@dataclass(frozen=True)
class VoltageReading:
    mean_v: float
    lowest_v: float
    highest_v: float
    flag: str = ""
    """"clipped" or "holes" if the reading must not be used."""


@runtime_checkable
class DcDigitizer(Device, Protocol):
    """A digitizer that can also read a steady voltage, with no trigger."""

    def prepare_dc(self, *, channel: int, duration_s: float, range_v: float, offset_v: float) -> float:
        """Take `range_v` around `offset_v` through a plain cable. Returns the duration granted."""
        ...

    def read_dc(self) -> VoltageReading:
        """Of a record that begins after this call."""
        ...
