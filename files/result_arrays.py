"""Results too large for memory: a Zarr folder that is drafted out of sight, and then put in place whole."""

import json
import shutil
import tempfile
import time
import weakref
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from .arrays import Arrays, ArraysWriter
from .writing import rename, writing_to

_ABANDONED_AFTER_S = 24 * 3600.0


class ResultArrays:
    """`arrays` reads them, wherever they are now. A draft that is never saved is deleted."""

    def __init__(self, path: Path, about: Mapping[str, Any], draft: "Draft | None" = None) -> None:
        self.arrays, self.about, self._draft = Arrays(path), about, draft

    @classmethod
    def saved(cls, path: Path) -> Self | None:
        """None unless they are there, and as they were written."""
        try:
            about = json.loads((path / ".zattrs").read_bytes())
            store = Arrays(path)
            return cls(path, about) if about["checksum"] == checksum(store, store.names()) else None
        except (OSError, ValueError, TypeError, KeyError, RecursionError):
            return None

    def save(self, folder: Path) -> None:
        source = self.arrays.path
        target = folder / source.name
        with writing_to(target):
            if target.resolve() == source.resolve():
                return
            with tempfile.TemporaryDirectory(".tmp", f".{source.stem}.", folder) as scratch:
                if moved := self._draft is not None and source.parent.parent == folder.resolve():
                    new = source
                else:
                    new = Path(shutil.copytree(source, Path(scratch, "new")))
                if target.exists():
                    rename(target, Path(scratch, "old"))
                rename(new, target)
                if moved and self._draft:
                    self.arrays.path = target
                    self._draft.discard()
                    self._draft = None


class Draft:
    """In the run's folder, whose disk has held the data. A read-only run has it among the temporary files."""

    def __init__(self, folder: Path, name: str) -> None:
        prefix = f".{Path(name).stem}."
        for old in folder.glob(f"{prefix}*.tmp"):
            with suppress(OSError):
                if time.time() - old.stat().st_mtime > _ABANDONED_AFTER_S:
                    shutil.rmtree(old)
        try:
            scratch = Path(tempfile.mkdtemp(".tmp", prefix, folder.resolve()))
        except OSError:
            with writing_to(Path(tempfile.gettempdir())):
                scratch = Path(tempfile.mkdtemp(".tmp", prefix))
        self.discard = weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        self.arrays = ArraysWriter(scratch / name)
        self.arrays.start()

    def finish(self, about: Mapping[str, Any]) -> ResultArrays:
        about = {**about, "checksum": checksum(self.arrays, self.arrays.names())}
        self.arrays.describe(about)
        return ResultArrays(self.arrays.path, about, self)


def checksum(store: Arrays, names: Iterable[str]) -> str:
    """Of these arrays' files. It tells a change or damage, and is no proof against forgery."""
    value = 0
    for name in names:
        for file in sorted((store.path / name).glob("*"), key=lambda each: each.name):
            value = zlib.crc32(f"{name}/{file.name}".encode(), value)
            with suppress(OSError):
                value = zlib.crc32(file.read_bytes(), value)
    return f"{value:08x}"
