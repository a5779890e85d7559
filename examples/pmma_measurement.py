"""A real AFM-IR spectrum of PMMA beside the absorptance that the transfer-matrix model predicts.

    python examples/pmma_measurement.py pmma.axz [--plot pmma.png]

The measurement is "examples/PMMA spectra 1.axz" of github.com/GeorgRamer/anasys-python-tools (MIT licence;
Anasys Instruments and G. Ramer). It does not record the film's thickness or how the film was lit, so the
model's geometry is an assumption: compare where the bands lie, not how high they are.
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks

from photherm.analysis import absorptance
from photherm.analysis.errors import InputError
from photherm.analysis.materials import library_material
from photherm.app.palette import BLUE, VERMILION
from photherm.app.plotting import new_figure, save_figure, wavenumber_axis
from photherm.files import read

Floats = NDArray[np.float64]

ZNSE, AIR = 2.4, 1.0
# Bands further apart than this many cm⁻¹ are not taken for the same one.
SAME_BAND = 15.0


def band_positions(wavenumber: Floats, values: Floats) -> Floats:
    """Of the clear bands, each refined by a parabola through its three highest points."""
    peaks, _ = find_peaks(values, prominence=0.08 * values.max())
    before, top, after = values[peaks - 1], values[peaks], values[peaks + 1]
    shift = 0.5 * (before - after) / (before - 2 * top + after)
    return np.interp(peaks + shift, np.arange(wavenumber.size), wavenumber)


def compare(path: Path, plot: Path, thickness_nm: float, polarization: str) -> None:
    spectra = [each for each in read(path).spectra if not each.auxiliary]
    if not spectra:
        raise InputError(f"{path} holds no spectrum")
    # Analysis Studio has already divided by the laser's power.
    measured = max(spectra, key=lambda each: each.values.size)
    known = np.isfinite(measured.values)
    wavenumber, values = measured.wavenumber[known], measured.values[known]
    fine = np.arange(wavenumber[0], wavenumber[-1], 0.5)
    media = [ZNSE, library_material("pmma").index(fine), AIR]
    (predicted,) = absorptance(fine, media, [thickness_nm], angle_deg=45, polarization=polarization)
    measured_bands, predicted_bands = band_positions(wavenumber, values), band_positions(fine, predicted)

    print(f"Band positions in 1/cm: '{measured.label}', and {thickness_nm:g} nm of PMMA on ZnSe")
    print("predicted  measured  difference")
    unmatched = set(measured_bands.tolist())
    for band in predicted_bands:
        nearest = min(unmatched, key=lambda each: abs(each - band), default=np.inf)
        if abs(nearest - band) <= SAME_BAND:
            unmatched.remove(nearest)
            print(f"{band:9.1f} {nearest:9.1f} {nearest - band:+11.1f}")
        else:
            print(f"{band:9.1f} {'-':>9}")
    for band in sorted(unmatched):
        print(f"{'-':>9} {band:9.1f}")

    figure, (upper, lower) = new_figure(2, size_in=(9, 6))
    upper.set(title=f"Measured by AFM-IR ({path.name})", ylabel="Amplitude (arbitrary unit)")
    model = f"{thickness_nm:g} nm on ZnSe at 45°, {polarization} polarization"
    lower.set(title=f"Predicted for {model}", ylabel="Absorptance")
    lower.sharex(upper)
    for axes, x, y, bands, colour in (
        (upper, wavenumber, values, measured_bands, BLUE),
        (lower, fine, predicted, predicted_bands, VERMILION),
    ):
        axes.plot(x, y, color=colour)
        axes.margins(y=0.18)
        wavenumber_axis(axes)
        for band in bands:
            place = band, np.interp(band, x, y)
            axes.annotate(
                f"{band:.0f}", place, (0, 5), textcoords="offset points", ha="center", size=8, rotation=90
            )
    save_figure(figure, plot)
    print(f"The plot is in {plot}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Compare a measured PMMA spectrum with the model.")
    parser.add_argument("path", type=Path, help="pmma.axz")
    parser.add_argument("--plot", type=Path, default=Path("pmma.png"))
    parser.add_argument("--thickness-nm", type=float, default=200.0)
    parser.add_argument("--polarization", choices=("s", "p"), default="s")
    try:
        compare(**vars(parser.parse_args()))
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
