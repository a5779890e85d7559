"""The roles that procedures know. A driver fills one by having its methods; it need not inherit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from .errors import SettingError

Polarization = Literal["s", "p"]


@dataclass(frozen=True)
class Identity:
    """Who answered. A run is resumed only on instruments of the same maker, model and serial."""

    maker: str
    model: str
    serial: str = ""
    firmware: str = ""


@runtime_checkable
class Device(Protocol):
    """What every role has.

    A driver class also has `role` (its table in the rig file), `Settings` (a pydantic model of that
    table, less `driver`) and a class method `connect(settings, context)`, which identifies the
    instrument and neither emits nor moves.
    """

    @property
    def identity(self) -> Identity: ...

    def snapshot(self) -> dict[str, Any]:
        """The settings in force, as JSON values, to be kept with a run."""
        ...

    def problems(self) -> list[str]:
        """What would keep it from measuring now, in plain words. No emission, no motion."""
        ...

    def close(self) -> None:
        """Leave it safe and release the link. Bounded in time; may be called twice."""
        ...


@dataclass(frozen=True)
class LaserLimits:
    """The tightest of the chips' own limits and the rig file's caps."""

    ranges: tuple[tuple[float, float], ...]
    """Each chip's lowest and highest wavenumber, ascending. There may be gaps between chips."""
    max_rate_hz: float
    max_width_ns: float
    max_duty_percent: float
    max_current_ma: float | None = None
    """The rig file's cap, to which a chip's current is lowered."""

    def reaches(self, wavenumber: float) -> bool:
        return any(low <= wavenumber <= high for low, high in self.ranges)

    def check_pulse(self, rate_hz: float, width_ns: float) -> None:
        duty_percent = rate_hz * width_ns * 1e-7
        for what, value, limit, unit in (
            ("pulse rate", rate_hz, self.max_rate_hz, "Hz"),
            ("pulse width", width_ns, self.max_width_ns, "ns"),
            ("duty cycle", duty_percent, self.max_duty_percent, "%"),
        ):
            if not 0 < value <= limit * (1 + 1e-9):
                raise SettingError(
                    f"a {what} of {value:g} {unit} is beyond the laser's limit of {limit:g} {unit}"
                )


@dataclass(frozen=True)
class Pulse:
    """The pulses as the laser reports them, which may be rounded from the request."""

    rate_hz: float
    width_ns: float


@dataclass(frozen=True)
class Tuning:
    """Where the laser says it is, and with which chip (from 1)."""

    wavenumber: float
    chip: int


@runtime_checkable
class Laser(Device, Protocol):
    """A pulsed, tunable laser. Only `emission_on` ever starts emission."""

    @property
    def limits(self) -> LaserLimits: ...

    def arm(self) -> None:
        """Check interlock and key, arm, and wait until cool enough to tune."""
        ...

    def set_pulse(self, rate_hz: float, width_ns: float) -> Pulse: ...

    def tune(self, wavenumber: float) -> Tuning:
        """Return once there. Raises `UnreachableError` where no chip emits."""
        ...

    def emission_on(self) -> None:
        """Needs an earlier `tune`. Returns once the laser confirms."""
        ...

    def emission_off(self) -> None:
        """Return only when off has been read back, else raise within a few seconds.

        Safe from any thread, at any time, and after the context was stopped.
        """
        ...

    def is_emitting(self) -> bool: ...

    def confirm_light(self) -> None:
        """Raise unless it is emitting at the tuned wavenumber: `InterlockError` if that is why."""
        ...


@dataclass(frozen=True, eq=False)
class Trace:
    """An averaged record whose first sample is at the trigger."""

    volts: NDArray[np.float64]
    sample_rate_hz: float
    flag: str = ""
    """"clipped" or "holes" if the record must not be used."""


@runtime_checkable
class Digitizer(Device, Protocol):
    def prepare(self, *, duration_s: float, samples: int, averages: int, trigger_rate_hz: float) -> None:
        """Set up for triggered records. `samples` is a wish; each `Trace` says what was granted."""
        ...

    def acquire(self) -> Trace:
        """A new record, averaged over triggers that all come after this call."""
        ...


@dataclass(frozen=True)
class PowerReading:
    watts: float
    """NaN if flagged."""
    flag: str = ""
    """"overrange" if there is no valid value."""


@runtime_checkable
class PowerMeter(Device, Protocol):
    @property
    def wavenumber_range(self) -> tuple[float, float]:
        """Where the head's wavelength correction holds."""
        ...

    def zero(self) -> None:
        """With the beam off: let the head settle, and take its reading as zero."""
        ...

    def measure_power(self, wavenumber: float) -> PowerReading:
        """Set the wavelength correction, wait for the head to settle, and read."""
        ...


@runtime_checkable
class Polarizer(Device, Protocol):
    def select(self, polarization: Polarization) -> None:
        """Return once the position is confirmed."""
        ...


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


class Operator(Protocol):
    """Whoever does what no motor does: a person at a prompt, or the simulated bench."""

    def ask(self, action: str, text: str, question: str = "") -> str:
        """Return once it is done, with the answer to `question` if there is one.

        `text` is for a person. `action` says the same to a machine: "meter-in", "meter-out",
        "load-light", "load-blank" or "load-sample".
        """
        ...
