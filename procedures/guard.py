"""The run's side of its guard: a second process that acts if this one dies."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..drivers.errors import RigError
from ..drivers.rig import RigFile
from . import guard_process
from .rig_claim import GUARD
from .threads import attempt

_READY_TIMEOUT_S = 60.0


class Guard:
    """On duty once made. With `laser`, that instrument of the rig is switched off if this process dies."""

    def __init__(self, claim: Path, folder: Path, run_id: str, rig: RigFile, *, laser: bool) -> None:
        self._orders: guard_process.Orders = {
            "lock": str(claim.with_suffix(GUARD)),
            "folder": str(folder.absolute()),
            "run_id": run_id,
            "rig_path": str(rig.path),
            "rig_text": rig.text,
            "laser": laser,
        }
        try:
            self._process = _spawn()
        except OSError as error:
            raise RigError(f"the run's guard process cannot be started: {error}") from error
        self._send(json.dumps(self._orders))
        if error := attempt(self._await_ready, _READY_TIMEOUT_S):
            self.dismiss()
            raise RigError(f"the run's guard process did not start: {error}")

    @property
    def on_duty(self) -> bool:
        return self._process.poll() is None

    def laser_is_off(self) -> None:
        """The laser has been released, and may be someone else's by the time that this process dies."""
        self._send(guard_process.DARK)

    def dismiss(self) -> None:
        self._send(guard_process.DISMISSED)
        self._process.kill()
        with suppress(OSError, subprocess.TimeoutExpired):
            self._process.communicate(timeout=5)

    def _await_ready(self) -> None:
        assert self._process.stdout
        # A site's start-up hook may print something first.
        if not any(line.strip() == guard_process.READY.encode() for line in self._process.stdout):
            raise ChildProcessError(f"it ended with status {self._process.wait()}")

    def _send(self, line: str) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # It has gone.
            self._process.stdin.write(f"{line}\n".encode())
            self._process.stdin.flush()


def _spawn() -> subprocess.Popen[Any]:
    """Out of reach of what ends this process: its terminal, its process group and its job."""
    command = [sys.executable, "-P", "-m", guard_process.__name__]
    options: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": sys.__stderr__ or subprocess.DEVNULL,
        "env": {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    }
    if sys.platform != "win32":
        return subprocess.Popen(command, start_new_session=True, **options)
    apart = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    try:
        return subprocess.Popen(
            command, creationflags=apart | subprocess.CREATE_BREAKAWAY_FROM_JOB, **options
        )
    except PermissionError:  # The job lets no process leave.
        return subprocess.Popen(command, creationflags=apart, **options)
