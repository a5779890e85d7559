"""Writing a file whole or not at all."""

import csv
import io
import json
import math
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import FileError


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn the system's refusal, such as a full disk, into our own error."""
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror or error}") from error


def write_fully(file: io.FileIO, content: bytes) -> None:
    """An unbuffered write can stop short, and gives its reason only when asked for the rest."""
    while content:
        content = content[file.write(content) :]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write. A reader, or a crash, finds the old content or the new, never a part."""
    draft = path.with_name(f".{path.name[:100]}.{os.getpid()}.tmp")
    with writing_to(path):
        try:
            # A library that made the file itself would bury the system's reason in its own words.
            draft.touch()
            yield draft
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            rename(draft, path)
        finally:
            with suppress(OSError):
                draft.unlink(missing_ok=True)


def replace_file(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)


def rename(draft: Path, path: Path) -> None:
    # Windows refuses while a reader or a virus scanner has the old file open.
    for _ in range(20):
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(0.05)
    draft.replace(path)


def plain(value: Any) -> Any:
    """The same in JSON's own types. JSON has no NaN or infinity, so those become null."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    replace_file(path, (json.dumps(plain(content), indent=2, allow_nan=False) + "\n").encode())


def write_table(path: Path, columns: Mapping[str, ArrayLike]) -> None:
    """A CSV file with one header row, and numbers at full precision."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_text_cell, columns))
    for row in zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True):
        writer.writerow(as_text_cell(cell) if isinstance(cell, str) else cell for cell in row)
    replace_file(path, text.getvalue().encode())


def as_text_cell(text: str) -> str:
    """Keep a spreadsheet from taking a label for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
