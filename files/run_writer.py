"""Writing a run folder, so that a kill at any instant leaves one that opens."""

import shutil
import threading
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from .arrays import ArraysWriter
from .errors import FileError
from .points import PointsReader, PointsWriter, Row
from .run import ABORT_REQUEST, ARRAYS, LOCK, PAUSE_REQUEST, POINTS, RECORD, Run, RunRecord, stored_record
from .writing import replace_file, write_json, writing_to

_SYNC_INTERVAL_S = 0.5
# Disk space held back, so that a full disk can still be named in run.json.
_RESERVE, _RESERVE_BYTES = ".reserve", 1 << 17


def check_unused(path: Path) -> None:
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise FileError(
            f"{path} already exists and is not an empty folder; a run never writes over other data"
        )


class RunWriter:
    """The one writer of an existing run folder. `create` makes a new one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with ExitStack() as opened:
            lock = FileLock(path / LOCK, timeout=1, thread_local=False)
            with writing_to(path):
                try:
                    opened.enter_context(lock)
                except Timeout:
                    raise FileError(f"{path} is still being measured by another process") from None
            self._remove(PAUSE_REQUEST, ABORT_REQUEST)
            self.record = stored_record(path)
            reader = PointsReader(path / POINTS, self.record.columns)
            self.points = reader.read_new_rows()
            self._rows = PointsWriter(path / POINTS, reader.bytes_read)
            opened.callback(self._rows.close)
            self.arrays = ArraysWriter(path / ARRAYS)
            self.arrays.start()
            with suppress(FileError):
                replace_file(path / _RESERVE, bytes(_RESERVE_BYTES))
            self._opened = opened.pop_all()
        self._updating = threading.Lock()
        self._closing = threading.Event()
        self._sync_error: FileError | None = None
        self._syncer = threading.Thread(target=self._keep_syncing, name="photherm-sync", daemon=True)
        self._syncer.start()

    @classmethod
    def create(cls, path: Path, record: RunRecord, comments: str) -> Self:
        """`comments` are the lines above the column names in points.csv."""
        check_unused(path)
        # A new folder appears whole, or not at all.
        draft = path if path.exists() else path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
        try:
            with writing_to(path):
                draft.mkdir(parents=True, exist_ok=True)
                replace_file(
                    draft / POINTS, (comments + ",".join(record.columns) + "\n").encode(errors="replace")
                )
                write_json(draft / RECORD, record.model_dump())
                ArraysWriter(draft / ARRAYS).start()
                if draft != path:
                    draft.rename(path)
        finally:
            if draft != path:
                shutil.rmtree(draft, ignore_errors=True)
        return cls(path)

    def snapshot(self) -> Run:
        return Run(self.path, self.record, self.points.snapshot(), self.arrays)

    def append(self, row: Row) -> Row:
        """Store a point. Write its arrays first, so that every row has them."""
        if self._sync_error:
            raise self._sync_error
        row = self.points.complete(row)
        self._rows.append(row)
        self.points.append(row)
        return row

    def update(self, **fields: Any) -> None:
        with self._updating:
            self.record = self.record.model_copy(update=fields)
            write_json(self.path / RECORD, self.record.model_dump())

    def flush(self) -> None:
        """Put the last data on the disk, and free the reserve for the last `update`."""
        self._closing.set()
        self._syncer.join()
        self._remove(_RESERVE)
        if self._sync_error:
            raise self._sync_error
        self._sync()

    def close(self) -> None:
        self._closing.set()
        self._syncer.join()
        self._opened.close()
        self._remove(LOCK, _RESERVE, PAUSE_REQUEST, ABORT_REQUEST)

    def _remove(self, *names: str) -> None:
        for name in names:
            with suppress(OSError):
                (self.path / name).unlink(missing_ok=True)

    def _sync(self) -> None:
        self.arrays.sync()
        self._rows.sync()

    def _keep_syncing(self) -> None:
        try:
            while not self._closing.wait(_SYNC_INTERVAL_S):
                self._sync()
        except FileError as error:
            self._sync_error = error
