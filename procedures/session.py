"""What a procedure works with while it measures."""

import time
from datetime import datetime
from typing import Any

from ..drivers.context import Context
from ..drivers.roles import Operator, Trace
from ..files.points import Row
from ..files.run_writer import RunWriter
from .beam import Beam
from .control import Control
from .events import Activity, Listener, Measured, Paused, Warned
from .instruments import Instruments
from .stages import LiveAnalysis
from .threads import interruptibly


class Session:
    """`points` has the rows so far, those of earlier attempts too; `arrays` writes to arrays.zarr."""

    def __init__(
        self,
        *,
        instruments: Instruments,
        beam: Beam | None,
        writer: RunWriter,
        operator: Operator,
        live: LiveAnalysis,
        control: Control,
        context: Context,
        tell: Listener,
    ) -> None:
        self.instruments = instruments
        self.points, self.arrays = writer.points, writer.arrays
        self._beam, self._writer, self._operator, self._live = beam, writer, operator, live
        self._control, self._context, self._tell = control, context, tell
        # Counted on the monotonic clock from here, so that setting the computer's clock does no harm.
        self._origin = time.monotonic() - (
            time.time() - datetime.fromisoformat(writer.record.started).timestamp()
        )

    @property
    def beam(self) -> Beam:
        assert self._beam is not None, "the procedure does not list the role 'laser'"
        return self._beam

    @property
    def notes(self) -> dict[str, Any]:
        return self._writer.record.notes

    def store(self, row: Row, trace: Trace | None = None) -> None:
        """Keep a point, after its arrays; then honour a pause or a stop. `trace` is for display."""
        row = self._writer.append({"time_s": round(time.monotonic() - self._origin, 4), **row})
        self._tell(Measured(row, self.points.rows, self._writer.record.planned_points, trace))
        self.checkpoint()

    def checkpoint(self) -> None:
        self._context.sleep(0)
        if self._control.paused:
            self._switch_off()
            self._tell(Paused(True))
            while self._control.paused:
                self._context.sleep(0.02)
            self._tell(Paused(False))

    def sleep(self, seconds: float) -> None:
        self._context.sleep(seconds)

    def ask(self, action: str, text: str, question: str = "") -> str:
        """Have the operator do something, with emission off and confirmed."""
        self._switch_off()
        self.announce(text)
        return interruptibly(lambda: self._operator.ask(action, text, question), self._context)

    def announce(self, text: str) -> None:
        self._tell(Activity(text))

    def warn(self, text: str) -> None:
        """Shown now, and kept with the run."""
        if text not in (warnings := self._writer.record.warnings):
            self._writer.update(warnings=[*warnings, text])
            self._tell(Warned(text))

    def note(self, **facts: Any) -> None:
        """Keep JSON values in run.json, beside the instruments' settings as they are now."""
        self._writer.update(notes={**self.notes, **facts}, instruments=self.instruments.describe())

    def analyse(self) -> None:
        """Ask for fresh results. Returns at once."""
        self._live.request(self._writer.snapshot())

    def _switch_off(self) -> None:
        if self._beam:
            self._beam.off()
