"""The life of a run: refuse or start, measure, and end safely."""

import logging
import time
import traceback
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import cast

from ..analysis.errors import InputError
from ..drivers.context import Context
from ..drivers.errors import InstrumentError, Interrupted
from ..drivers.roles import Operator
from ..files.errors import FileError
from ..files.run import Run, Status
from ..files.run_writer import RunWriter, check_unused
from .beam import Beam
from .control import Control
from .events import Activity, Analysed, Ended, Event, Listener, Started, Warned
from .instruments import Instruments
from .measurement import Measurement
from .prompt import TerminalOperator
from .provenance import new_record, now, pymeasure_header
from .results import Results
from .rigs import open_rig
from .session import Session
from .stages import Analysis, LiveAnalysis
from .threads import attempt, in_background

log = logging.getLogger(__name__)

LASER_MAY_BE_ON = "THE LASER MAY STILL BE ON. Turn its key to off before anyone goes near the beam."
_OFF_TIMEOUT_S = 10.0
_LAST_ANALYSIS_TIMEOUT_S = 20.0


class Runner:
    """Runs one procedure once. `control` stops or pauses it from any thread.

    `operator` is asked unless the rig has an operator of its own; by default it is the terminal.
    """

    def __init__(
        self,
        procedure: Measurement,
        *,
        operator: Operator | None = None,
        listener: Listener | None = None,
        should_stop: Callable[[], bool] | None = None,
    ) -> None:
        self.procedure = procedure
        self.control = Control()
        self.results = Results()
        self.error: Exception | None = None
        """Why the run failed, if it did."""
        self._operator = operator or TerminalOperator()
        self._listener, self._should_stop = listener, should_stop
        self._context = Context()
        self._beam: Beam | None = None

    def run(self) -> Run:
        """Return the run when it has ended, whatever its status.

        Raises, with nothing written and no emission, if it cannot start.
        """
        with self.control.aborting_on_signals():
            # This thread only watches, so it can switch the laser off while the other is stuck in a driver.
            outcome = in_background(self._live_through, "photherm-run")
            while not wait([outcome], timeout=0.02).done:
                if self._should_stop and not self.control.aborts and self._should_stop():
                    self.control.abort()
                if self.control.aborts and not self._context.stop.is_set():
                    self._context.stop.set()
                    if beam := self._beam:
                        in_background(beam.off)
            return outcome.result()

    def _live_through(self) -> Run:
        procedure = self.procedure
        procedure.check_parameters()
        folder = Path(procedure.out).expanduser() if procedure.out else unused_folder(procedure.name)
        check_unused(folder)
        analysis = Analysis(procedure)
        with ExitStack() as opened:
            rig = opened.enter_context(open_rig(procedure.rig))
            self._context.folder = rig.path.parent
            instruments = Instruments(rig, self._context, self._tell)
            opened.callback(instruments.close)
            instruments.connect([*procedure.needed_roles(), *({"operator"} & rig.roles.keys())])
            record = new_record(procedure, instruments, procedure.plan(instruments))
            self._context.sleep(0)
            writer = RunWriter.create(folder, record, pymeasure_header(procedure))
            opened.callback(writer.close)
            self._measure(instruments, writer, analysis)
        run = writer.snapshot()
        self._tell(Ended(run))
        return run

    def _measure(self, instruments: Instruments, writer: RunWriter, analysis: Analysis) -> None:
        if "laser" in instruments.devices:
            self._beam = Beam(instruments.laser, self._context, self._tell)
        live = LiveAnalysis(analysis, lambda results: self._publish(results, writer.path))
        session = Session(
            instruments=instruments,
            beam=self._beam,
            writer=writer,
            operator=cast(Operator, instruments.devices.get("operator", self._operator)),
            live=live,
            control=self.control,
            context=self._context,
            tell=self._tell,
        )
        self._context.ask = session.ask
        status: Status = "finished"
        try:
            self._tell(Started(Run(writer.path, writer.record, writer.points, writer.arrays)))
            self.procedure.acquire(session)
        except (Interrupted, KeyboardInterrupt, SystemExit):
            status = "aborted"
        except Exception as error:  # noqa: BLE001 - recorded as the run's reason
            # A stop switches the laser off under the point in hand, which may then fail.
            status, self.error = ("aborted", None) if self.control.aborts else ("failed", error)
        finally:
            self._end(status, instruments, writer, live)

    def _end(self, status: Status, instruments: Instruments, writer: RunWriter, live: LiveAnalysis) -> None:
        """Each step is guarded and bounded, and the laser comes first."""
        laser_off, warnings = None, []
        beam, self._beam = self._beam, None
        if beam:
            laser_off = "confirmed"
            if failure := attempt(beam.off, _OFF_TIMEOUT_S):
                laser_off = "NOT CONFIRMED"
                warnings.append(f"{LASER_MAY_BE_ON} ({failure})")
                self.error = self.error or InstrumentError(f"the laser could not be switched off: {failure}")
                self._tell(Warned(warnings[0]))
        warnings += instruments.close()
        if isinstance(failure := attempt(writer.flush, _OFF_TIMEOUT_S), Exception):
            self.error = self.error or failure
        ending = {"status": status, "reason": self.control.abort_reason if status == "aborted" else ""}
        if self.error:
            ending = {
                "status": "failed",
                "reason": describe(self.error),
                "traceback": "".join(traceback.format_exception(self.error)),
            }
        finished = ending["status"] == "finished"
        # "finished" waits for the results, so whoever sees it finds them. Bad news does not wait.
        self._update(
            writer,
            laser_off=laser_off,
            warnings=[*writer.record.warnings, *warnings],
            **({} if finished else {**ending, "ended": now()}),
        )
        self._analyse_last(live, writer.snapshot(), None if finished else _LAST_ANALYSIS_TIMEOUT_S)
        if finished:
            self._update(writer, **ending, ended=now())

    def _analyse_last(self, live: LiveAnalysis, run: Run, timeout_s: float | None) -> None:
        self._tell(Activity("Analysing"))
        live.finish(run)
        aborts = 1 if run.record.status == "aborted" else 0
        started = time.monotonic()
        while not live.wait(0.05):
            if self.control.aborts > aborts or (timeout_s and time.monotonic() - started > timeout_s):
                live.abandon()
                self._tell(Warned(f"The last analysis was skipped. Run: photherm analyze {run.path}"))
                return

    def _update(self, writer: RunWriter, **fields: object) -> None:
        try:
            writer.update(**fields)
        except FileError as error:
            self.error = self.error or error
            writer.record = writer.record.model_copy(
                update={"status": "failed", "reason": describe(self.error)}
            )

    def _publish(self, results: Results, folder: Path) -> None:
        self.results = results
        try:
            results.save(folder)
        except FileError as error:
            # Results can be rebuilt, so a kappa.csv that is open in Excel must not end the run.
            self._tell(Warned(f"The results were not saved ({error}). Later, run: photherm analyze {folder}"))
        self._tell(Analysed(results))

    def _tell(self, event: Event) -> None:
        if self._listener:
            try:
                self._listener(event)
            except Exception:
                # A closed terminal or a faulty display must not end the measurement.
                log.exception("the run's listener failed")


def describe(error: BaseException) -> str:
    """One line. An error that is not ours needs its type to make sense."""
    ours = isinstance(error, InputError | InstrumentError)
    return " ".join((str(error) if ours else f"{type(error).__name__}: {error}").split())


def unused_folder(name: str) -> Path:
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    folder, count = Path("runs", stem), 1
    while folder.exists():
        count += 1
        folder = Path("runs", f"{stem}-{count}")
    return folder
