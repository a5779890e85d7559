"""points.csv: one row per measured point, appended as it is measured."""

import csv
import io
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .errors import FileError
from .writing import as_text_cell, write_fully, writing_to

Columns = Mapping[str, Literal["number", "text"]]
Row = Mapping[str, float | str]


class Points(Mapping[str, NDArray[Any]]):
    """Columns by name: float arrays, or arrays of text. `rows` is their length.

    Rows are only ever added, so a `snapshot` costs no copy and stays true in another thread.
    """

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self.rows = 0
        self._buffers = {
            name: np.empty(256, dtype=object if kind == "text" else float) for name, kind in columns.items()
        }

    def __getitem__(self, name: str) -> NDArray[Any]:
        rows = self.rows
        return self._buffers[name][:rows]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def complete(self, row: Row) -> dict[str, float | str]:
        """The row with every column, in order, as Python's own types."""
        if unknown := row.keys() - self.columns.keys():
            raise KeyError(f"no such column: {', '.join(sorted(unknown))}")
        return {
            name: " ".join(str(row.get(name, "")).splitlines())
            if kind == "text"
            else float(row.get(name, math.nan))
            for name, kind in self.columns.items()
        }

    def append(self, row: Row) -> None:
        for name, buffer in self._buffers.items():
            if self.rows == len(buffer):
                buffer = self._buffers[name] = np.concatenate([buffer, np.empty_like(buffer)])
            buffer[self.rows] = row[name]
        self.rows += 1

    def snapshot(self) -> "Points":
        frozen = Points({})
        frozen.columns, frozen.rows = self.columns, self.rows
        frozen._buffers = {name: buffer[: frozen.rows] for name, buffer in self._buffers.items()}
        return frozen


class PointsReader:
    """Reads whole rows only: a last line with no line end may have been cut short, and is left out."""

    def __init__(self, path: Path, columns: Columns) -> None:
        self.path = path
        self.points = Points(columns)
        self.bytes_read = 0
        self._lines_read = 0
        self._past_header = False

    def read_new_rows(self) -> Points:
        try:
            with self.path.open("rb") as file:
                file.seek(self.bytes_read)
                for line in file:
                    if not line.endswith(b"\n"):
                        break
                    self._take(line.decode("utf-8-sig").rstrip("\r\n"))
                    self.bytes_read += len(line)
                    self._lines_read += 1
        except OSError as error:
            raise FileError(f"cannot read {self.path}: {error.strerror}") from error
        except (ValueError, csv.Error) as error:
            raise FileError(f"{self.path}, line {self._lines_read + 1}, is damaged: {error}") from error
        return self.points

    def _take(self, line: str) -> None:
        if not line or line.startswith("#"):
            return
        cells, columns = next(csv.reader([line])), self.points.columns
        if not self._past_header:
            if cells != list(columns):
                raise ValueError("its columns are not those that run.json lists")
            self._past_header = True
        elif len(cells) != len(columns):
            raise ValueError(f"it has {len(cells)} values for {len(columns)} columns")
        else:
            self.points.append(
                {
                    name: cell.removeprefix("'") if kind == "text" else float(cell)
                    for (name, kind), cell in zip(columns.items(), cells, strict=True)
                }
            )


class PointsWriter:
    """Appends each row with one unbuffered write, after cutting off whatever follows `whole_bytes`."""

    def __init__(self, path: Path, whole_bytes: int) -> None:
        self._path = path
        self._whole_bytes = whole_bytes
        with writing_to(path):
            self._file = io.FileIO(path, "r+")
            self._file.truncate(whole_bytes)
            self._file.seek(whole_bytes)

    def append(self, row: Row) -> None:
        line = (",".join(map(_cell, row.values())) + "\n").encode()
        with writing_to(self._path):
            try:
                write_fully(self._file, line)
            except OSError:
                # Other programs would read half a number as a number.
                with suppress(OSError):
                    self._file.truncate(self._whole_bytes)
                raise
        self._whole_bytes += len(line)

    def sync(self) -> None:
        with writing_to(self._path):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


def _cell(value: float | str) -> str:
    if not isinstance(value, str):
        return repr(value).removesuffix(".0")
    text = f"'{value}" if value.startswith("'") else as_text_cell(value)
    # PyMeasure takes an unquoted # for the start of a comment.
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"#') else text
