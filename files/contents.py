"""What a reader finds in a file."""

from dataclasses import dataclass
from typing import Any

from ..analysis.spectrum import Spectrum


@dataclass(frozen=True)
class Contents:
    """Everything in one file, with values as stored. Text and OPUS files give spectra only."""

    format: str
    spectra: tuple[Spectrum, ...] = ()
    images: tuple[Any, ...] = ()
    cubes: tuple[Any, ...] = ()
