"""Opening another program's file, whatever its name."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from ..analysis.errors import InputError
from ..analysis.plugins import load_plugins
from ..analysis.spectrum import Spectrum
from . import limits
from .contents import Contents
from .errors import FileError

log = logging.getLogger(__name__)

READERS = "photherm.readers"
_LAST_RESORT = "text"
_CHOICES_SHOWN = 12


def read(path: str | PathLike[str]) -> Contents:
    """Everything in a file. Its content decides the format."""
    path = Path(path)
    with reading_from(path) as content:
        return _reader_of(content).read(path, content)


def _reader_of(content: bytes) -> Any:
    readers = load_plugins(READERS, lambda reader: callable(reader.read))
    last_resort = readers.pop(_LAST_RESORT, None)
    for name, reader in readers.items():
        try:
            if reader.recognizes(content):
                return reader
        except Exception as error:  # noqa: BLE001
            log.warning("Warning: the reader %r is broken: %r. It is skipped.", name, error)
    if last_resort is None:
        raise InputError("no installed reader recognizes it")
    limits.require_size(len(content), limits.MAX_TEXT_BYTES)
    return last_resort


def read_spectrum(
    path: str | PathLike[str], pick: str | int | None = None, prefer: str | Sequence[str] = ()
) -> Spectrum:
    """The one spectrum of a file that a job needs.

    `pick` is the user's choice: a label, or a number from 1. Without it, a file of several spectra gives
    the only one that has the first matching label or quantity in `prefer`.
    """
    spectra = read(path).spectra
    if not spectra:
        raise FileError(f"{path} holds no spectrum")
    choices = ", ".join(f"{n} '{each.label}'" for n, each in enumerate(spectra[:_CHOICES_SHOWN], 1))
    if len(spectra) > _CHOICES_SHOWN:
        choices += f", and so on to {len(spectra)}"
    if pick is not None:
        found = [each for each in spectra if isinstance(pick, str) and _same(each.label, pick)]
        found = found or [each for number, each in enumerate(spectra, 1) if str(number) == str(pick)]
        if len(found) != 1:
            raise FileError(
                f"{path} has {len(found) or 'no'} spectra called '{pick}'; pick one of: {choices}"
            )
        return found[0]
    if len(spectra) == 1:
        return spectra[0]
    for wish in [prefer] if isinstance(prefer, str) else prefer:
        found = [each for each in spectra if _same(each.label, wish)]
        found = found or [each for each in spectra if _same(each.quantity, wish)]
        if len(found) == 1:
            return found[0]
        if found:
            break
    raise FileError(f"{path} holds {len(spectra)} spectra; pick one by number or label: {choices}")


@contextmanager
def reading_from(path: Path) -> Iterator[bytes]:
    """Yield a file's bytes, and put its name into any complaint about them."""
    try:
        if path.is_dir():
            raise InputError("it is a folder")
        limits.require_size(path.stat().st_size, limits.MAX_FILE_BYTES)
        if not path.is_file():
            raise InputError("it is not a regular file")
        if not (content := path.read_bytes()):
            raise InputError("it is empty")
        yield content
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror or error}") from error
    except InputError as error:
        raise FileError(f"cannot read {path}: {error}") from error


def _same(one: str, other: str) -> bool:
    return one.strip().casefold() == other.strip().casefold()
