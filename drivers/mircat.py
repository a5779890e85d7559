"""Daylight Solutions MIRcat external-cavity quantum cascade laser, through its C library."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator
from pymeasure.instruments import Instrument

from . import mircat_sdk as sdk
from .context import Context
from .errors import InstrumentError, InterlockError, SettingError, UnreachableError, named
from .roles import Identity, LaserLimits, Pulse, Tuning
from .settings import DriverSettings, NotNegative, Positive

# The laser's status is refreshed at about 4 Hz, so for this long it may describe the past.
STATUS_LAG_S = 0.3
OFF_TIMEOUT_S = 2.0
PULSE_MODES = {"internal": 1, "external": 2}
INTERNAL_PROCESS_TRIGGER = 1


class MIRcatSettings(DriverSettings):
    address: Annotated[str, Field(min_length=1)]
    max_duty_percent: Annotated[float, Field(gt=0, le=100)] | None = None
    max_current_ma: Positive | None = None
    min_wavenumber: Positive | None = None
    max_wavenumber: Positive | None = None
    pulse_trigger: Literal["internal", "external"] = "internal"
    wavenumber_tolerance: Positive = 1.0
    thermal_settle_s: NotNegative = 0.5
    timeout_s: Positive = 40.0

    @model_validator(mode="after")
    def _range_ascends(self) -> Self:
        if (self.min_wavenumber or 0) >= (self.max_wavenumber or math.inf):
            raise ValueError("min_wavenumber must be below max_wavenumber")
        return self


@dataclass(frozen=True)
class _Drive:
    rate_hz: float
    width_ns: float
    current_ma: float
    pulsed: bool


def _wavenumber(value: float, units: int) -> float:
    """Every output carries its own units. Before the first tune there may be no valid one."""
    if units == sdk.CM1:
        return value
    return 1e4 / value if units == sdk.MICRONS and value > 0 else 0.0


class MIRcat(Instrument):
    """Pulsed operation, stepped from the host. Scans are not used, since starting one starts emission."""

    role = "laser"
    Settings = MIRcatSettings
    lasting = ("currents_ma",)

    def __init__(self, adapter: sdk.Sdk, settings: MIRcatSettings, context: Context | None = None) -> None:
        super().__init__(adapter, f"{self.role} at {settings.address}", includeSCPI=False)
        self.settings = settings
        self.context = context or Context()
        self._sdk, self._call = adapter, adapter.call
        self._pulse: Pulse | None = None
        self._target: float | None = None
        self._tuning: Tuning | None = None
        self._on_unconfirmed_at = -math.inf
        self._lit = self._closed = self._closed_dark = False
        with self._naming(), ExitStack() as on_failure:
            adapter.open()
            on_failure.callback(adapter.close)
            version = ".".join(map(str, self._call("GetAPIVersion")))
            model, serial = self._call("GetModelNumber"), self._call("GetSerialNumber")
            self.identity = Identity("Daylight Solutions", model, serial, f"API {version}")
            adapter.serial = serial
            self._chips = range(1, self._call("GetNumInstalledQcls") + 1)
            self.limits = self._read_limits()
            on_failure.pop_all()

    @classmethod
    def connect(cls, settings: MIRcatSettings, context: Context) -> Self:
        return cls(
            sdk.Sdk(lambda: sdk.load_library(settings.address, context.folder), context), settings, context
        )

    @contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except InstrumentError as error:
            named(error, self.name)
            raise

    @contextmanager
    def _operating(self) -> Iterator[None]:
        """An open interlock shows as many other refusals; say so when it is the cause."""
        with self._naming():
            try:
                yield
            except InstrumentError as error:
                if type(error) is InstrumentError:
                    self._require_interlock()
                raise

    def _read_limits(self) -> LaserLimits:
        caps, ranges = self.settings, []
        for chip in self._chips:
            *ends, units = self._call("GetQclTuningRange", chip)
            # Rounded, so that single precision opens no gap where two chips meet.
            low, high = sorted(round(_wavenumber(end, units), 2) for end in ends)
            if not low > 0:
                raise InstrumentError(f"chip {chip} reports no tuning range")
            low, high = max(low, caps.min_wavenumber or 0), min(high, caps.max_wavenumber or math.inf)
            if low <= high:
                ranges.append((low, high))
        if not ranges:
            raise SettingError("no chip emits between min_wavenumber and max_wavenumber")
        per_chip = [self._call("GetQCLPulseLimits", chip) for chip in self._chips]
        rate_hz, width_ns, duty_percent = map(min, zip(*per_chip, strict=True))
        duty_percent = min(duty_percent, caps.max_duty_percent or 100)
        return LaserLimits(
            tuple(sorted(ranges)),
            rate_hz,
            width_ns,
            duty_percent,
            caps.max_current_ma,
            # The library tells only upper limits. These are the data sheet's.
            min_rate_hz=100.0,
            min_width_ns=40.0,
        )

    def _interlock_problems(self) -> list[str]:
        if self._sdk.has("GetStatusMask"):
            mask = self._call("GetStatusMask")
            closed, key_on = mask & sdk.INTERLOCKED, mask & sdk.KEY_SWITCH
        else:
            closed, key_on = self._call("IsInterlockedStatusSet"), self._call("IsKeySwitchStatusSet")
        return ([] if closed else ["the interlock is open"]) + ([] if key_on else ["the key is off"])

    def _require_interlock(self) -> None:
        if problems := self._interlock_problems():
            raise InterlockError(" and ".join(problems))

    def _wait(self, done: Callable[[], bool], failure: str) -> None:
        def poll() -> bool:
            if done():
                return True
            self._require_interlock()
            return False

        self.context.wait_until(poll, self.settings.timeout_s, failure)

    def _wait_for_temperature(self, after_s: float = 0.0) -> None:
        self.context.sleep(after_s)
        self._wait(lambda: self._call("AreTECsAtSetTemperature"), "the chips did not reach their temperature")

    def arm(self) -> None:
        with self._operating():
            self._require_interlock()
            if problems := self._system_problems():
                raise InstrumentError(problems[0])
            if not self._call("IsLaserArmed"):
                self._call("ArmLaser", accept=[sdk.ALREADY_ARMED])
                self._wait(lambda: self._call("IsLaserArmed"), "the laser did not arm")
            self._wait_for_temperature()

    def _read_drive(self, chip: int) -> _Drive:
        return _Drive(
            self._call("GetQCLPulseRate", chip),
            self._call("GetQCLPulseWidth", chip),
            self._call("GetQCLCurrent", chip),
            self._call("GetQCLOperatingMode", chip) == sdk.PULSED,
        )

    def set_pulse(self, rate_hz: float, width_ns: float) -> Pulse:
        with self._operating():
            self.limits.check_pulse(rate_hz, width_ns)
            self._pulse = None
            pulses = {self._set_drive(chip, rate_hz, width_ns) for chip in self._chips}
            if len(pulses) > 1:
                raise InstrumentError("the chips report different pulses after being set alike")
            self._set_trigger()
            pulse = pulses.pop()
            self.limits.check_pulse(pulse.rate_hz, pulse.width_ns)  # the laser may have rounded up
            self._pulse = pulse
            return pulse

    def _set_drive(self, chip: int, rate_hz: float, width_ns: float) -> Pulse:
        drive = self._read_drive(chip)
        most_ma = min(self._call("GetQCLMaxPulsedCurrent", chip), self.limits.max_current_ma or math.inf)
        current_ma = min(drive.current_ma, most_ma)
        if drive != _Drive(rate_hz, width_ns, current_ma, True):  # writing is slow
            if drive.pulsed:
                self._call("SetQCLParams", chip, rate_hz, width_ns, current_ma)
            else:
                celsius = self._call("GetQclSetTemperature", chip)
                # The last argument keeps the range check on. Old libraries ignore it.
                self._call("SetAllQclParams", chip, rate_hz, width_ns, current_ma, celsius, sdk.PULSED, True)
            drive = self._read_drive(chip)
        if not drive.pulsed or drive.current_ma > most_ma * (1 + 1e-6):
            raise InstrumentError(f"chip {chip} did not take pulsed mode at {current_ma:g} mA")
        return Pulse(drive.rate_hz, drive.width_ns)

    def _set_trigger(self) -> None:
        """Left on an external trigger that is not there, the laser shows emission and gives no light."""
        modes = (PULSE_MODES[self.settings.pulse_trigger], INTERNAL_PROCESS_TRIGGER)
        found = self._call("GetWlTrigParams")
        if found[:2] != modes:
            self._call("SetWlTrigParams", *modes, *found[2:])
            if self._call("GetWlTrigParams")[:2] != modes:
                raise InstrumentError(f"the laser did not take the {self.settings.pulse_trigger} trigger")

    def _actual(self) -> tuple[float, bool]:
        value, units, light_valid = self._call("GetActualWW")
        return _wavenumber(value, units), light_valid

    def tune(self, wavenumber: float) -> Tuning:
        with self._operating():
            if not self.limits.reaches(wavenumber):
                covered = ", ".join(f"{low:g} to {high:g}" for low, high in self.limits.ranges)
                raise UnreachableError(f"{wavenumber:g} cm⁻¹ is out of reach; it covers {covered} cm⁻¹")
            self.context.sleep(0)
            previous, self._tuning = self._tuning, None
            before = previous.wavenumber if previous else self._actual()[0]
            expected = wavenumber + (before - self._target if previous and self._target else 0)
            self._target = wavenumber
            if self._call("TuneToWW", wavenumber, sdk.CM1, 0, accept=[sdk.TOO_WARM]) == sdk.TOO_WARM:
                self._wait_for_temperature()
                self._call("TuneToWW", wavenumber, sdk.CM1, 0)
            actual = self._await_tuning(wavenumber, before, expected)
            stayed = previous and self._only_one_chip_covers(previous.wavenumber, actual)
            tuning = Tuning(
                round(actual, 3), previous.chip if previous and stayed else self._call("GetActiveQcl")
            )
            if previous and tuning.chip != previous.chip:
                self._wait_for_temperature(self.settings.thermal_settle_s)
            self._tuning = tuning
            return tuning

    def _only_one_chip_covers(self, *wavenumbers: float) -> bool:
        margin = self.settings.wavenumber_tolerance
        lowest, highest = min(wavenumbers) - margin, max(wavenumbers) + margin
        return sum(low <= highest and high >= lowest for low, high in self.limits.ranges) == 1

    def _await_tuning(self, target: float, before: float, expected: float) -> float:
        """After a small step, a stale status is within tolerance too: the reading must have moved."""
        fresh_at, actual = self.context.now() + STATUS_LAG_S, before

        def arrived() -> bool:
            nonlocal actual
            fresh = self.context.now() > fresh_at
            if not (self._lit or self._call("IsTuned")):
                return False
            actual, light_valid = self._actual()
            if self._lit and not light_valid:  # valid light is tuned light, which saves a question
                if not self._call("IsTuned"):
                    return False
                actual, _ = self._actual()
            moved = abs(actual - expected) <= abs(actual - before) + 0.002
            return abs(actual - target) <= self.settings.wavenumber_tolerance and (moved or fresh)

        self._wait(arrived, f"the laser did not reach {target:g} cm⁻¹")
        return actual

    def emission_on(self) -> None:
        with self._operating():
            if self._closed:
                raise InstrumentError("the link has been closed")
            if self._tuning is None:
                raise SettingError("the laser must be tuned before emission starts")
            if self._pulse is None:  # what the last user left must keep to the caps too
                drive = self._read_drive(self._tuning.chip)
                self.set_pulse(drive.rate_hz, drive.width_ns)
            self._require_interlock()
            try:
                with self._sdk.alone():  # so that it cannot slip in after a stop's emission_off
                    self.context.sleep(0)
                    self._on_unconfirmed_at, self._lit = self.context.now(), True
                    self._call("TurnEmissionOn", accept=[sdk.ALREADY_ON], repeatable=False)
                self._wait(self._emission_began, "emission did not start")
                self._on_unconfirmed_at = -math.inf
                self._wait_for_temperature(self.settings.thermal_settle_s)
            except BaseException:
                self.emission_off()
                raise

    def _emission_began(self) -> bool:
        if not self._lit:
            self.context.sleep(0)
            raise InstrumentError("emission was switched off while it was starting")
        return self._call("IsEmissionOn")

    def emission_off(self) -> None:
        if self._closed_dark:
            return
        self._lit = False
        started = self.context.now()
        while True:
            try:
                # Just after switching on, "off" may be a status from before that.
                fresh = self.context.now() > self._on_unconfirmed_at + STATUS_LAG_S
                self._call("TurnEmissionOff", accept=[sdk.ALREADY_OFF])
                if not self._call("IsEmissionOn") and fresh:
                    return
                failure = "it still reports emission"
                if self.context.now() > started + 2 * STATUS_LAG_S:  # another program's scan emits too
                    self._call("StopScanInProgress", accept=[sdk.NO_SCAN])
            except InstrumentError as error:
                failure = str(error)
            if self.context.now() > started + OFF_TIMEOUT_S:
                raise InstrumentError(f"{self.name}: EMISSION MAY STILL BE ON, turn the key off: {failure}")
            time.sleep(0.02)

    def is_emitting(self) -> bool:
        with self._naming():
            return self._call("IsEmissionOn")

    def confirm_light(self) -> None:
        with self._naming():
            # Asked even if the light is valid: what an opened interlock does to that is not documented.
            self._require_interlock()
            deadline = self.context.now() + (STATUS_LAG_S if self._lit else 0)
            while not (status := self._actual())[1]:
                self._require_interlock()
                if self.context.now() >= deadline:
                    raise InstrumentError("the laser is not emitting")
                self.context.sleep(0.02)
            if (
                self._target is None
                or not abs(status[0] - self._target) <= self.settings.wavenumber_tolerance
            ):
                raise InstrumentError(f"the laser is at {status[0]:.1f} cm⁻¹, not where it was tuned")

    def _system_problems(self) -> list[str]:
        if self._call("IsSystemError"):
            return [f"the laser reports system error 0x{self._call('GetSystemErrorWord'):04X}"]
        return []

    def problems(self) -> list[str]:
        with self._naming():
            return self._interlock_problems() + self._system_problems()

    def snapshot(self) -> dict[str, Any]:
        with self._naming():
            chips = [
                asdict(self._read_drive(chip)) | {"temperature_c": self._call("GetQclSetTemperature", chip)}
                for chip in self._chips
            ]
        return self.settings.model_dump() | {
            "ranges": list(map(list, self.limits.ranges)),
            "chips": chips,
            "currents_ma": [
                min(chip["current_ma"], self.limits.max_current_ma or math.inf) for chip in chips
            ],
        }

    def close(self) -> None:
        """Emission off, disarm, release. Raises only if off could not be confirmed."""
        if self._closed:
            return
        self._closed = True
        try:
            self.emission_off()
            self._closed_dark = True
        finally:
            if self._target is not None:
                with suppress(InstrumentError):
                    self._call("CancelManualTuneMode", accept=[sdk.NO_SCAN])
            with suppress(InstrumentError):
                self._call("DisarmLaser", accept=[sdk.ALREADY_ARMED, sdk.ALREADY_DISARMED])
            with suppress(InstrumentError):
                self._sdk.close()

    def shutdown(self) -> None:
        self.close()
        super().shutdown()
