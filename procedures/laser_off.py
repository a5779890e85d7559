"""Switching the laser off and knowing it, in a run or from outside one."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import cast

from ..drivers.context import Context
from ..drivers.errors import InstrumentError, RigError
from ..drivers.rig import RigFile
from ..drivers.roles import Laser
from .rig_claim import RigInUse, claim_rig
from .rigs import open_rig
from .threads import attempt

LASER_MAY_BE_ON = "THE LASER MAY STILL BE ON. Turn its key to off before anyone goes near the beam."
RETRY_FOR_S = 6.0
_ATTEMPT_TIMEOUT_S = 8.0
_RUN_ENDS_WITHIN_S = 60.0


def insist(switch_off: Callable[[], object]) -> BaseException | None:
    """Try until it works, for a bounded time. Returns the last failure if it never did."""
    deadline = time.monotonic() + RETRY_FOR_S
    while (failure := attempt(switch_off, _ATTEMPT_TIMEOUT_S)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return failure


def take_laser_and_switch_off(rig: RigFile) -> BaseException | None:
    """The link of a process that has just died can take a moment to come free."""

    def switch_off() -> None:
        laser = cast(Laser, rig.connect("laser", Context()))
        try:
            laser.emission_off()
        finally:
            attempt(laser.close, _ATTEMPT_TIMEOUT_S / 2)

    return insist(switch_off)


def switch_laser_off(rig: str) -> None:
    """Raises unless off was read back. A run that has the rig is aborted first."""
    from ..files.run import ABORT_REQUEST, is_run

    with open_rig(rig) as rig_file:
        if "laser" not in rig_file.roles:
            raise RigError(f"{rig_file.path} has no [laser] table")
        deadline = time.monotonic() + _RUN_ENDS_WITHIN_S
        while True:
            try:
                with claim_rig(rig_file, "the laser's switching off"):
                    failure = take_laser_and_switch_off(rig_file)
                break
            except RigInUse as in_use:
                if in_use.folder and is_run(Path(in_use.folder)):
                    with suppress(OSError):
                        Path(in_use.folder, ABORT_REQUEST).touch()
                if time.monotonic() > deadline:
                    failure = in_use
                    break
                time.sleep(0.1)
    if failure:
        raise InstrumentError(f"{LASER_MAY_BE_ON} ({failure})")
