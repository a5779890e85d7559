"""Opening a run folder. Nothing that its files name is ever imported or executed."""

import json
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock, Timeout
from pydantic import BaseModel, ConfigDict, ValidationError

from .arrays import Arrays
from .errors import FileError
from .points import Points, PointsReader

FORMAT = 1
RECORD, POINTS, ARRAYS, LOCK = "run.json", "points.csv", "arrays.zarr", ".lock"
# Another process asks a live run to pause or to stop by making one of these files in its folder.
PAUSE_REQUEST, ABORT_REQUEST = ".pause", ".abort"
KILLED = "the program was killed, or the computer stopped"

Status = Literal["running", "finished", "aborted", "failed"]


class RunRecord(BaseModel):
    """The content of run.json. Keys that this version does not know are kept."""

    model_config = ConfigDict(extra="allow", frozen=True)

    format: int = FORMAT
    id: str
    procedure: str
    parameters: dict[str, Any]
    columns: dict[str, Literal["number", "text"]]
    status: Status = "running"
    reason: str = ""
    traceback: str = ""
    laser_off: Literal["confirmed", "NOT CONFIRMED"] | None = None
    """None while the run goes on, and for a run that uses no laser."""
    started: str
    ended: str | None = None
    planned_points: int = 0
    rig: dict[str, Any] = {}
    instruments: dict[str, dict[str, Any]] = {}
    software: dict[str, str] = {}
    notes: dict[str, Any] = {}
    """What the procedure learnt on the way, such as the operator's answers."""
    warnings: list[str] = []
    interruptions: list[dict[str, Any]] = []
    """How each earlier attempt ended, and when the run was resumed."""


@dataclass(frozen=True)
class Run:
    """A run's data at one moment, read from its folder or taken from the live run."""

    path: Path
    record: RunRecord
    points: Points
    arrays: Arrays


def now() -> str:
    """The time as run.json has it."""
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


def is_run(path: Path) -> bool:
    return (path / RECORD).is_file()


def open_run(path: Path | str) -> Run:
    """Open a run folder, also one that was cut short or is still being measured."""
    path = Path(path)
    record = read_record(path)
    return Run(
        path, record, PointsReader(path / POINTS, record.columns).read_new_rows(), Arrays(path / ARRAYS)
    )


def read_record(path: Path) -> RunRecord:
    """run.json with a true status: a run that no process is measuring is not "running"."""
    record = stored_record(path)
    if record.status == "running" and not is_being_measured(path):
        # It may have ended properly between the two looks.
        record = stored_record(path)
        if record.status == "running":
            return record.model_copy(update={"status": "failed", "reason": KILLED})
    return record


def stored_record(path: Path) -> RunRecord:
    file = path / RECORD
    if not file.is_file():
        cause = f"it has no {RECORD}" if path.exists() else "it does not exist"
        raise FileError(f"{path} is not a run folder: {cause}")
    try:
        content = json.loads(file.read_bytes())
    except OSError as error:
        raise FileError(f"cannot read {file}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise FileError(f"{file} is damaged: {error}") from error
    version = content.get("format") if isinstance(content, dict) else None
    if not isinstance(version, int) or version < 1:
        raise FileError(f"{file} is damaged: it names no format")
    if version > FORMAT:
        raise FileError(
            f"{path} has format {version}, from a newer photherm; this one reads up to format {FORMAT}. "
            "Upgrade to open it"
        )
    try:
        return RunRecord.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        raise FileError(f"{file} is damaged: {'.'.join(map(str, first['loc']))}: {first['msg']}") from error


def is_being_measured(path: Path) -> bool:
    if not (path / LOCK).exists():
        return False
    try:
        with FileLock(path / LOCK, blocking=False):
            return False
    except Timeout:
        return True
    except OSError:
        # A folder that we may not write to cannot be probed; take run.json at its word.
        return True
