"""The guide's steps 1 to 5: from three raw spectra to the blank-corrected one."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..spectrum import Spectrum
from .chip import EMILIE, Chip

# Below this share of the source's bright level, a ratio is noise over noise.
_DARK_SHARE = 0.01
_ALREADY_REFERENCED = {"absorbance", "transmittance", "reflectance"}


@dataclass(frozen=True, eq=False)
class Steps:
    """Each step as a curve, NaN where the source is dark; None while its chip is not yet measured."""

    light: Spectrum  # step 1
    sample_ratio: Spectrum | None  # step 2
    blank_ratio: Spectrum | None  # step 3
    sample_normalized: Spectrum | None  # step 4
    blank_normalized: Spectrum | None  # step 4
    corrected: Spectrum | None  # step 5: R_S, on the sample's wavenumbers
    warnings: tuple[str, ...]


def process(
    light: Spectrum, blank: Spectrum | None = None, sample: Spectrum | None = None, *, chip: Chip = EMILIE
) -> Steps:
    """As many of the steps as the spectra at hand allow. Their grids may differ."""
    peak = chip.nitride_wavenumber
    given = {"LIGHT": light, "blank": blank, "sample": sample}
    raw = {name: _measured(name, spectrum) for name, spectrum in given.items() if spectrum is not None}
    _require_overlap(raw, peak)
    warnings = [
        f"the {name} spectrum is marked as {spectrum.quantity}, but the method needs the raw single channel"
        for name, spectrum in raw.items()
        if spectrum.quantity in _ALREADY_REFERENCED
    ]
    source = _lit_part(raw.pop("LIGHT"), peak)
    ratios, normalized = {}, {}
    for name, spectrum in raw.items():
        ratio = spectrum.values / source.at(spectrum.wavenumber)
        ratios[name] = Spectrum(spectrum.wavenumber, ratio, f"{name} / LIGHT", "ratio")
        height = float(ratios[name].at(peak))
        if not height > 0:
            raise InputError(f"the {name} spectrum has no positive signal at the nitride peak, {peak:g} cm⁻¹")
        normalized[name] = Spectrum(spectrum.wavenumber, ratio / height, f"{name}, normalized", "response")
        if not _has_nitride_band(normalized[name], peak):
            warnings.append(
                f"the {name} spectrum shows no nitride band at {peak:g} cm⁻¹: "
                "check that the LIGHT chip's file is not swapped with it"
            )
    corrected = None
    if len(normalized) == 2:
        wavenumber = normalized["sample"].wavenumber
        difference = normalized["sample"].values - normalized["blank"].at(wavenumber)
        corrected = Spectrum(wavenumber, difference, "sample − blank", "response")
        if not (np.abs(difference) > 1e-12).any():
            warnings.append("the sample and the blank are the same spectrum")
    return Steps(
        light=light,
        sample_ratio=ratios.get("sample"),
        blank_ratio=ratios.get("blank"),
        sample_normalized=normalized.get("sample"),
        blank_normalized=normalized.get("blank"),
        corrected=corrected,
        warnings=tuple(warnings),
    )


def _measured(name: str, spectrum: Spectrum) -> Spectrum:
    finite = np.isfinite(spectrum.values)
    if not finite.any():
        raise InputError(f"the {name} spectrum holds no values")
    return Spectrum(spectrum.wavenumber, np.where(finite, spectrum.values, np.nan), name, spectrum.quantity)


def _require_overlap(spectra: dict[str, Spectrum], peak: float) -> None:
    spans = {name: (spectrum.wavenumber[0], spectrum.wavenumber[-1]) for name, spectrum in spectra.items()}
    if max(low for low, _ in spans.values()) > min(high for _, high in spans.values()):
        listed = ", ".join(f"{name} {low:g} to {high:g}" for name, (low, high) in spans.items())
        raise InputError(f"the spectra do not overlap: {listed} cm⁻¹")
    for name, (low, high) in spans.items():
        if not low <= peak <= high:
            raise InputError(
                f"the {name} spectrum ({low:g} to {high:g} cm⁻¹) does not reach "
                f"the nitride peak at {peak:g} cm⁻¹"
            )


def _lit_part(light: Spectrum, peak: float) -> Spectrum:
    # A percentile, so that a spike does not set the level.
    threshold = max(_DARK_SHARE * float(np.nanpercentile(light.values, 95)), 0.0)
    lit = Spectrum(light.wavenumber, np.where(light.values > threshold, light.values, np.nan))
    if np.isnan(lit.at(peak)):
        raise InputError(f"the LIGHT spectrum has no signal at the nitride peak, {peak:g} cm⁻¹")
    return lit


def _has_nitride_band(normalized: Spectrum, peak: float) -> bool:
    """Away from its band, nitride absorbs far less. True if the spectrum is too short to tell."""
    away = normalized.values[(normalized.wavenumber > peak + 400) & np.isfinite(normalized.values)]
    return not away.size or bool(np.median(away) < 0.6)
