"""The meter's own log: a line "EX1 LOG", then lines such as "1730=8.2", in cm⁻¹ and mW."""

from pathlib import Path

from photherm.analysis import InputError, Spectrum
from photherm.files import Contents


def recognizes(content: bytes) -> bool:
    return content.startswith(b"EX1 LOG")


def read(path: Path, content: bytes) -> Contents:
    wavenumbers, watts = [], []
    for number, line in enumerate(content.rstrip().splitlines()[1:], 2):
        try:
            wavenumber, milliwatts = map(float, line.split(b"="))
        except ValueError:
            raise InputError(f"line {number} is not WAVENUMBER=POWER") from None
        wavenumbers.append(wavenumber)
        watts.append(milliwatts / 1000)
    return Contents("EX1 log", (Spectrum(wavenumbers, watts, path.stem, "laser power", unit="W"),))
