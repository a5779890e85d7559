"""From three chips' spectra to the mass of each material."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..materials import Material
from ..spectrum import Floats, Spectrum
from . import equations
from .chip import EMILIE, Chip, require_positive
from .fit import Fit, fit_references
from .results import Component, Weighing
from .steps import process

_MIN_POINTS = 20
_DETECTION_SIGMAS = 3.0
# Rounding sets the limit for noise-free input.
_LEAST_NOISE_NG = 1e-9


@dataclass(frozen=True, eq=False)
class _Estimate:
    masses_ng: Floats
    noise_ng: Floats
    references: Floats  # response per ng, one row for each material
    warnings: tuple[str, ...]
    broadening: float = 0.0
    saturated: bool = False
    nitride_share: float = 1.0  # of the sample's signal at the nitride peak


def weigh(
    sample: Spectrum,
    light: Spectrum,
    blank: Spectrum,
    materials: Sequence[Material],
    *,
    chip: Chip = EMILIE,
    band: float | None = None,
    densities_g_per_cm3: Sequence[float | None] | None = None,
) -> Weighing:
    """Weigh `materials` on the sample chip, from the raw spectra of the three chips.

    By default the whole spectrum is fitted. With `band` (cm⁻¹), one material is read at that one point,
    as in the guide. `densities_g_per_cm3` has an entry for each material; None keeps the material's own.
    """
    densities = check_settings(materials, band=band, densities_g_per_cm3=densities_g_per_cm3)
    steps = process(light, blank, sample, chip=chip)
    assert steps.corrected and steps.blank_normalized
    usable = np.isfinite(steps.corrected.values)
    wavenumber, response = steps.corrected.wavenumber[usable], steps.corrected.values[usable]
    blank_response, brightness = steps.blank_normalized.at(wavenumber), light.at(wavenumber)

    known = _covered(wavenumber, materials)
    grid, peak = wavenumber[known], chip.nitride_wavenumber
    references = np.array(
        [_response_per_ng(grid, *pair, chip) for pair in zip(materials, densities, strict=True)]
    )
    opaque = float(equations.response_from_absorptance(1.0, chip))
    fit = fit_references(
        grid, response[known], references, blank=blank_response[known], light=brightness[known], opaque=opaque
    )
    noise = Spectrum(wavenumber, np.interp(wavenumber, grid, fit.noise * brightness[known]) / brightness)
    peak_noise = float(noise.at(peak))
    if band is None:
        estimate = _from_fit(fit, grid, peak)
    else:
        # The noise at the nitride peak comes back through the blank's normalization.
        band_noise = math.hypot(noise.at(band), peak_noise * steps.blank_normalized.at(band))
        estimate = _from_band(band, steps.corrected, Spectrum(grid, references[0]), band_noise, peak)

    # The sample has about half of the variance at the peak, and it scales every mass.
    components = _components(materials, densities, estimate, chip, peak_noise / math.sqrt(2))
    response = (response + blank_response) / estimate.nitride_share - blank_response
    absorptance = equations.absorptance_from_response(response, chip)
    absorbance = equations.absorbance_from_absorptance(absorptance)
    expected = np.full(wavenumber.size, np.nan)
    expected[known] = _linear_absorbance(estimate.masses_ng @ estimate.references, chip)
    warnings = [*steps.warnings, *estimate.warnings, *_doubts(components, fit)]
    strongest = expected[known].max() if band is None else np.interp(band, grid, expected[known])
    if not estimate.saturated and (absorbed := 1 - 10 ** -float(strongest)) > 0.1:
        warnings.append(
            f"a band absorbs {absorbed:.0%} of the light: the linear form may read {absorbed / 2:.0%} low"
        )
    return Weighing(
        components=components,
        warnings=tuple(warnings),
        steps=steps,
        wavenumber=wavenumber,
        absorbance=absorbance,
        absorbance_sigma=_linear_absorbance(noise.values, chip) * 10**absorbance,
        expected_absorbance=expected,
        chip=chip,
        band=band,
        broadening=estimate.broadening,
        saturated=estimate.saturated,
    )


def check_settings(
    materials: Sequence[Material],
    *,
    band: float | None = None,
    densities_g_per_cm3: Sequence[float | None] | None = None,
) -> tuple[float, ...]:
    """Refuse, before anything is measured, what `weigh` would refuse. Returns each material's density."""
    if not materials:
        raise InputError("name at least one material to weigh")
    if band is not None:
        require_positive("band", band)
        if len(materials) > 1:
            raise InputError("one band cannot separate several materials: name one, or leave the band out")
        low, high = materials[0].wavenumber_range
        if not low <= band <= high:
            raise InputError(
                f"the band at {band:g} cm⁻¹ is outside the optical constants of {materials[0].name} "
                f"({low:g} to {high:g} cm⁻¹)"
            )
    given = [None] * len(materials) if densities_g_per_cm3 is None else list(densities_g_per_cm3)
    if len(given) != len(materials):
        raise InputError(f"give one density for each material, not {len(given)} for {len(materials)}")
    return tuple(_density(material, density) for material, density in zip(materials, given, strict=True))


def _density(material: Material, given: float | None) -> float:
    density = material.density_g_per_cm3 if given is None else given
    if density is None:
        raise InputError(f"the density of {material.name} is not known: give it in g/cm³")
    require_positive(f"the density of {material.name}", density)
    if density > 25:
        raise InputError(f"the density of {material.name} is in g/cm³, and no material reaches {density:g}")
    return float(density)


def _covered(wavenumber: Floats, materials: Sequence[Material]) -> slice:
    """The points at which every material's optical constants are known."""
    low = max(material.wavenumber_range[0] for material in materials)
    high = min(material.wavenumber_range[1] for material in materials)
    known = slice(np.searchsorted(wavenumber, low), np.searchsorted(wavenumber, high, side="right"))
    if (count := np.unique(wavenumber[known]).size) < _MIN_POINTS:
        spans = ", ".join("{} {:g} to {:g}".format(each.name, *each.wavenumber_range) for each in materials)
        raise InputError(
            f"the spectra share {count} usable points with the optical constants ({spans} cm⁻¹), "
            f"and at least {_MIN_POINTS} are needed"
        )
    return known


def _response_per_ng(wavenumber: Floats, material: Material, density: float, chip: Chip) -> Floats:
    attenuation = equations.particle_attenuation_per_cm(wavenumber, material.index(wavenumber))
    if not attenuation.max() > 0:
        raise InputError(f"{material.name} does not absorb from {wavenumber[0]:g} to {wavenumber[-1]:g} cm⁻¹")
    return attenuation / equations.mass_from_response(1.0, 1.0, density, chip)


def _linear_absorbance(response: Floats, chip: Chip) -> Floats:
    return equations.absorptance_from_response(response, chip) / math.log(10)


def _from_fit(fit: Fit, wavenumber: Floats, peak: float) -> _Estimate:
    # Step 4 took the analyte's own absorption at the peak for nitride, and so scaled the sample down.
    analyte = float(Spectrum(wavenumber, fit.amounts @ fit.references).at(peak))
    warnings = ()
    if math.isnan(analyte):
        analyte = 0.0
        warnings = (f"the optical constants do not reach {peak:g} cm⁻¹: absorption there lowers the mass",)
    share = 1 - analyte
    if share < 0.1:
        raise InputError(f"the sample hides the nitride peak at {peak:g} cm⁻¹, so it cannot be calibrated")
    return _Estimate(
        fit.amounts / share, fit.sigma / share, fit.references, warnings, fit.broadening, fit.saturated, share
    )


def _from_band(band: float, response: Spectrum, reference: Spectrum, noise: float, peak: float) -> _Estimate:
    # The reference is on the measured grid, so interpolation flattens both peaks alike.
    signal, per_ng = float(response.at(band)), float(reference.at(band))
    if math.isnan(signal + per_ng + noise):
        raise InputError(
            f"the band at {band:g} cm⁻¹ is not among the usable points "
            f"({reference.wavenumber[0]:g} to {reference.wavenumber[-1]:g} cm⁻¹, where the source is bright)"
        )
    if per_ng <= 0:
        raise InputError(f"the material does not absorb at {band:g} cm⁻¹: choose one of its bands")
    warnings = []
    if per_ng < 0.02 * reference.values.max():
        strongest = reference.wavenumber[reference.values.argmax()]
        warnings.append(
            f"the material hardly absorbs at {band:g} cm⁻¹; its strongest band is {strongest:.0f}"
        )
    mass = signal / per_ng
    if mass * reference.at(peak) > 0.01:
        warnings.append(
            f"the material's own absorption at {peak:g} cm⁻¹ biases one band's reading, but not the fit"
        )
    return _Estimate(np.array([mass]), np.array([noise / per_ng]), reference.values[None, :], tuple(warnings))


def _components(
    materials: Sequence[Material],
    densities: Sequence[float],
    estimate: _Estimate,
    chip: Chip,
    scale_noise: float,
) -> tuple[Component, ...]:
    calibration = math.hypot(
        chip.nitride_absorptance_sigma / chip.nitride_absorptance, chip.gamma_sample_sigma / chip.gamma_sample
    )
    components = []
    for material, density, mass, floor in zip(
        materials, densities, estimate.masses_ng.tolist(), estimate.noise_ng.tolist(), strict=True
    ):
        floor = max(floor, _LEAST_NOISE_NG)
        noise = math.hypot(floor, mass * scale_noise)
        components.append(
            Component(
                material=material.name,
                mass_ng=mass,
                sigma_ng=math.hypot(noise, mass * calibration),
                noise_ng=noise,
                lod_ng=_DETECTION_SIGMAS * floor,
                density_g_per_cm3=density,
            )
        )
    return tuple(components)


def _doubts(components: Sequence[Component], fit: Fit) -> Iterator[str]:
    for part, free, sigma in zip(components, fit.unconstrained, fit.sigma, strict=True):
        if free < -5 * max(sigma, _LEAST_NOISE_NG):
            yield f"the blank shows more {part.material} than the sample: check that they are not swapped"
        elif not part.detected:
            yield f"{part.material} is below the detection limit of {part.lod_ng:.3g} ng"
    if fit.unexplained > 0.2:
        yield "the spectrum has bands that the named materials do not explain"
