"""The open instruments of one run."""

import dataclasses
from collections.abc import Iterable
from typing import Any, TypeVar, cast

from ..drivers.context import Context
from ..drivers.errors import InstrumentError
from ..drivers.rig import RigFile
from ..drivers.roles import Device, Digitizer, Ftir, Laser, LockIn, Polarizer, PowerMeter, Stage
from .events import InstrumentState, Listener
from .threads import attempt

__all__ = ["Instruments"]

Role = TypeVar("Role")
_CLOSE_TIMEOUT_S = 8.0


class Instruments:
    def __init__(self, rig: RigFile, context: Context, tell: Listener) -> None:
        self.rig = rig
        self.devices: dict[str, Device] = {}
        self._context, self._tell = context, tell

    def connect(self, roles: Iterable[str]) -> None:
        for role in roles:
            self._context.sleep(0)
            self._tell(InstrumentState(role, "connecting"))
            try:
                device = self.devices[role] = self.rig.connect(role, self._context)
            except Exception as error:
                self._tell(InstrumentState(role, "failed", str(error)))
                raise
            self._tell(InstrumentState(role, "ready", f"{device.identity.maker} {device.identity.model}"))

    def get(self, role: str, kind: type[Role]) -> Role:
        """The instrument in a role, typed as that role's protocol."""
        return cast(Role, self.devices[role])

    @property
    def laser(self) -> Laser:
        return self.get("laser", Laser)

    @property
    def polarizer(self) -> Polarizer:
        return self.get("polarizer", Polarizer)

    @property
    def power_meter(self) -> PowerMeter:
        return self.get("power_meter", PowerMeter)

    @property
    def digitizer(self) -> Digitizer:
        return self.get("digitizer", Digitizer)

    @property
    def stage(self) -> Stage:
        return self.get("stage", Stage)

    @property
    def lock_in(self) -> LockIn:
        return self.get("lock_in", LockIn)

    @property
    def ftir(self) -> Ftir:
        return self.get("ftir", Ftir)

    def describe(self) -> dict[str, dict[str, Any]]:
        """For run.json: each instrument's identity, its present settings, and the set-up that must last."""
        described = {}
        for role, device in self.devices.items():
            entry, settings = self.rig.roles[role], device.snapshot()
            lasting = {key: settings[key] for key in getattr(device, "lasting", ())}
            described[role] = {
                "driver": entry.driver,
                "identity": dataclasses.asdict(device.identity),
                "settings": settings,
                "setup": entry.settings.model_dump(mode="json") | lasting,
            }
        return described

    def check(self) -> None:
        """Raises unless all can measure. This also mends every link that was lost."""
        for role, device in self.devices.items():
            if problems := device.problems():
                raise InstrumentError(f"{role}: {'; '.join(problems)}")

    def close(self) -> list[str]:
        """Close all, the laser first, whatever any of them does. Returns what went wrong."""
        failures = []
        for role in sorted(self.devices, key=lambda role: role != "laser"):
            if error := attempt(self.devices.pop(role).close, _CLOSE_TIMEOUT_S):
                failures.append(f"The {role.replace('_', ' ')} could not be closed: {error}")
            self._tell(InstrumentState(role, "closed"))
        return failures
