"""arrays.zarr: a run's traces, spectra and cubes, as uncompressed Zarr (format 2).

The zarr library rewrites a whole chunk to change one row of it. Here a chunk file is laid down once,
full of NaN, and each row is written into its place: that takes microseconds, and a killed process
loses no earlier row. Reading goes through the library.
"""

import io
import itertools
import json
import math
import os
import shutil
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import FileError
from .writing import write_fully, write_json, writing_to

_FLOATS = ("<f4", "<f8")


class Arrays:
    """Reads the arrays of a run. What has not been measured is NaN."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __contains__(self, name: str) -> bool:
        return (self.path / name / ".zarray").is_file()

    def names(self) -> list[str]:
        return sorted(file.parent.name for file in self.path.glob("[!.]*/.zarray"))

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(self._layout(name)["shape"])

    def attributes(self, name: str) -> dict[str, Any]:
        return self._json(name, ".zattrs")

    def read(self, name: str, selection: Any = ...) -> NDArray[np.floating[Any]]:
        import zarr

        self._layout(name)
        try:
            return np.asarray(zarr.open_array(self.path / name, mode="r", zarr_format=2)[selection])
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise FileError(f"{self.path / name} is damaged: {error}") from error

    def _layout(self, name: str) -> dict[str, Any]:
        layout = self._json(name, ".zarray")
        # A Zarr array can name a codec that unpickles, and so runs, its content.
        if layout.get("compressor") or layout.get("filters") or layout.get("dtype") not in _FLOATS:
            raise FileError(f"{self.path / name} is not the plain array of numbers that a run stores")
        return layout

    def _json(self, name: str, file: str) -> dict[str, Any]:
        path = self.path / name / file
        try:
            return dict(json.loads(path.read_bytes()))
        except OSError as error:
            raise FileError(f"cannot read {path}: {error.strerror}") from error
        except (ValueError, TypeError) as error:
            raise FileError(f"{path} is damaged: {error}") from error


class ArraysWriter(Arrays):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._layouts: dict[str, dict[str, Any]] = {}
        self._unsynced: set[Path] = set()
        self._lock = threading.Lock()

    def start(self) -> None:
        with writing_to(self.path):
            self.path.mkdir(exist_ok=True)
        write_json(self.path / ".zgroup", {"zarr_format": 2})
        self._consolidate()

    def declare(
        self,
        name: str,
        sizes: Mapping[str, int],
        *,
        chunks: Sequence[int] | None = None,
        dtype: str = "<f8",
        attributes: Mapping[str, Any] | None = None,
        values: ArrayLike | None = None,
    ) -> None:
        """Make an array with these dimensions, unless an interrupted run has made it already.

        `chunks` covers all dimensions but the last, along which a row is never split. `values` fills
        an array of one chunk at once.
        """
        shape = list(sizes.values())
        if name in self:
            if list(self.shape(name)) != shape:
                raise FileError(
                    f"{self.path / name} has the shape {self.shape(name)}, but {tuple(shape)} is needed"
                )
            return
        layout = {
            "zarr_format": 2,
            "shape": shape,
            "chunks": [*(shape[:-1] if chunks is None else chunks), shape[-1]],
            "dtype": dtype,
            "compressor": None,
            "filters": None,
            "fill_value": "NaN",
            "order": "C",
        }
        draft = self.path.with_name(f".{name}.tmp")
        with writing_to(self.path / name):
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            write_json(draft / ".zarray", layout)
            write_json(draft / ".zattrs", {"_ARRAY_DIMENSIONS": list(sizes), **(attributes or {})})
            first_chunk = ".".join("0" * len(shape))
            if values is not None:
                (draft / first_chunk).write_bytes(np.asarray(values, dtype=dtype).reshape(shape).tobytes())
            draft.rename(self.path / name)
        if values is not None:
            self._touched(self.path / name / first_chunk)
        self._consolidate()

    def write(self, name: str, index: Sequence[int], row: ArrayLike) -> None:
        """Set one row, along the last dimension. `index` covers the others."""
        layout = self._layouts.get(name) or self._layouts.setdefault(name, self._layout(name))
        shape, chunks, dtype = layout["shape"], layout["chunks"], layout["dtype"]
        content = np.asarray(row, dtype=dtype)
        if content.shape != (shape[-1],) or not all(
            0 <= i < n for i, n in zip(index, shape[:-1], strict=True)
        ):
            raise FileError(
                f"{content.size} values at {tuple(index)} do not fit {name}, of shape {tuple(shape)}"
            )
        place, key = 0, ""
        for i, size in zip(index, chunks[:-1], strict=True):
            place, key = place * size + i % size, f"{key}{i // size}."
        chunk = self.path / name / f"{key}0"
        with writing_to(chunk):
            if not chunk.exists():
                draft = self.path.with_name(".chunk.tmp")
                try:
                    draft.write_bytes(np.full(math.prod(chunks), np.nan, dtype=dtype).tobytes())
                    draft.replace(chunk)
                finally:
                    with suppress(OSError):
                        draft.unlink(missing_ok=True)
            with io.FileIO(chunk, "r+") as file:
                file.seek(place * content.nbytes)
                write_fully(file, content.tobytes())
        self._touched(chunk)

    def write_chunks(self, name: str, corner: Sequence[int], block: NDArray[Any]) -> None:
        """Lay down a block of whole chunks, of which those at the array's edge may be cut short."""
        layout = self._layout(name)
        chunks = layout["chunks"]
        for offset in itertools.product(*map(range, [0] * block.ndim, block.shape, chunks)):
            part = block[
                tuple(slice(start, start + size) for start, size in zip(offset, chunks, strict=True))
            ]
            content = np.full(chunks, np.nan, dtype=layout["dtype"])
            content[tuple(map(slice, part.shape))] = part
            file = self.path / name / ".".join(map(str, np.add(corner, offset) // chunks))
            with writing_to(file):
                file.write_bytes(content.tobytes())

    def describe(self, attributes: Mapping[str, Any]) -> None:
        """Of the whole folder."""
        write_json(self.path / ".zattrs", attributes)
        self._consolidate()

    def sync(self) -> None:
        with self._lock:
            chunks, self._unsynced = self._unsynced, set()
        for chunk in chunks:
            with writing_to(chunk), io.FileIO(chunk, "r+") as file:
                os.fsync(file.fileno())

    def _touched(self, chunk: Path) -> None:
        with self._lock:
            self._unsynced.add(chunk)

    def _consolidate(self) -> None:
        """xarray looks for all the metadata in one file first, and warns without it."""
        metadata = {
            f"{name}/{file}": self._json(name, file)
            for name in self.names()
            for file in (".zarray", ".zattrs")
        }
        if (self.path / ".zattrs").exists():
            metadata[".zattrs"] = self._json("", ".zattrs")
        write_json(
            self.path / ".zmetadata",
            {"zarr_consolidated_format": 1, "metadata": {".zgroup": {"zarr_format": 2}, **metadata}},
        )
