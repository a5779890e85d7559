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
    instrument and neither emits nor moves. It may list in `lasting` the keys of `snapshot` that must be
    unchanged when a run is resumed.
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
    step_s: float = 0.25
    """About how long a small step in wavenumber takes. For estimates only, as is `chip_change_s`."""
    chip_change_s: float = 1.5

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


@dataclass(frozen=True)
class Position:
    x_um: float
    y_um: float


@dataclass(frozen=True)
class Travel:
    """Where the rig file lets the tip go: the lowest and highest value of each axis."""

    x_um: tuple[float, float]
    y_um: tuple[float, float]

    def reaches(self, x_um: float, y_um: float) -> bool:
        return self.x_um[0] <= x_um <= self.x_um[1] and self.y_um[0] <= y_um <= self.y_um[1]

    def check(self, x_um: float, y_um: float) -> None:
        if not self.reaches(x_um, y_um):
            raise SettingError(
                f"x = {x_um:g}, y = {y_um:g} µm is beyond the stage's travel, which the rig file limits to "
                f"x = {self.x_um[0]:g} to {self.x_um[1]:g} and y = {self.y_um[0]:g} to {self.y_um[1]:g} µm"
            )


@dataclass(frozen=True)
class HeightReading:
    nm: float
    """Upwards from an arbitrary zero, which drifts: only differences mean anything. NaN if flagged."""
    flag: str = ""
    """"overrange" if the tip cannot follow the surface."""


Feedback = Literal["on", "off", "hold", "switching off", "safe-tip", "withdrawing", "unknown"]


@runtime_checkable
class Stage(Device, Protocol):
    """Moves the AFM's tip over the sample. Engaging and withdrawing the tip are the operator's job."""

    @property
    def travel(self) -> Travel: ...

    @property
    def bare_spot(self) -> Position | None:
        """Where the rig file says that the prism is bare, if it does."""
        ...

    @property
    def by_hand(self) -> bool:
        """Whether each move and each height is a prompt, which switches emission off."""
        ...

    def move_to(self, x_um: float, y_um: float) -> Position:
        """Return once there, with the position read back. If it raises, the tip has been told to stop.

        Refuses a target beyond `travel` (`SettingError`), and any move while the feedback is not on.
        """
        ...

    def position(self) -> Position | None:
        """None only for a stage that cannot tell before its first move."""
        ...

    def measure_height(self) -> HeightReading:
        """Of the surface under the tip. Raises while the feedback is not on."""
        ...

    def feedback(self) -> Feedback:
        """The state of the height control. A stage that cannot tell says "unknown"."""
        ...

    def stop(self) -> None:
        """Return only when the tip is at rest, else raise within a few seconds.

        Safe from any thread, at any time, and after the context was stopped.
        """
        ...

    def move_time_s(self, distance_um: float) -> float:
        """About how long `move_to` takes. The instrument is not asked."""
        ...


@dataclass(frozen=True)
class LockInFilter:
    """The output filter as granted."""

    time_constant_s: float
    settle_s: float
    """How long `LockIn.settle` waits for it."""
    noise_bandwidth_hz: float


@dataclass(frozen=True)
class LockInReading:
    amplitude_v: float
    """Root mean square. NaN if flagged, as is the phase."""
    phase_deg: float
    """From −180 to 180. It falls as the pulse rate rises through a resonance; its zero depends on cables."""
    flag: str = ""
    """"overload" or "unlocked" if either was so at any time since the filter began to settle."""


@runtime_checkable
class LockIn(Device, Protocol):
    """Demodulates the deflection, with the laser's sync output as its reference."""

    @property
    def max_frequency_hz(self) -> float:
        """The most that harmonic × pulse rate may be."""
        ...

    def prepare(self, *, time_constant_s: float, harmonic: int = 1) -> LockInFilter:
        """Set up. The time constant is rounded up to one that the instrument has."""
        ...

    def settle(self, reference_hz: float) -> None:
        """Wait for lock to this pulse rate, then for the filter. Call it after every change of the signal.

        If no lock comes it returns all the same, and the next reading is flagged.
        """
        ...

    def measure(self) -> LockInReading:
        """Needs an earlier `settle`."""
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
        "load-light", "load-blank", "load-sample", "polarize-s", "polarize-p", "move-tip X Y" (in µm)
        or "read-height" (answered in nm).
        """
        ...
