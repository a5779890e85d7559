"""What the drivers of one rig share: interruptible waiting, and a way to reach the operator."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from .errors import InstrumentError, Interrupted
from .roles import Device


@dataclass
class Context:
    """Drivers wait only through this, so that setting `stop` ends every wait.

    Clean-up (emission off, closing) must work after `stop` is set, so it does not wait through here.
    """

    stop: threading.Event = field(default_factory=threading.Event)
    folder: Path = field(default_factory=Path)
    """Where the rig file is. Its relative paths start here."""
    ask: Callable[[str, str, str], str] | None = None
    """`Operator.ask`, for an instrument that is moved by hand. It switches emission off first."""
    connect: Callable[[str], Device] | None = None
    """Opens the instrument of another role, for a driver that reads through it and then closes it."""
    link_lost: Callable[[str, InstrumentError], None] = lambda role, error: None
    """Called before a link is reopened. It switches emission off, and may raise to end the exchange."""

    def sleep(self, seconds: float) -> None:
        """Wait, or raise `Interrupted`. With zero seconds it only checks."""
        if self.stop.wait(seconds) if seconds > 0 else self.stop.is_set():
            raise Interrupted

    def wait_until(self, done: Callable[[], bool], timeout_s: float, failure: str) -> None:
        """Poll `done`, quickly at first; raise `InstrumentError(failure)` at the timeout."""
        deadline = time.monotonic() + timeout_s
        pause_s = 0.001
        while not done():
            if time.monotonic() > deadline:
                raise InstrumentError(f"{failure} within {timeout_s:g} s")
            self.sleep(pause_s)
            pause_s = min(2 * pause_s, 0.02)
