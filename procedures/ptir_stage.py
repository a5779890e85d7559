"""From a PTIR run's ring-downs to referenced spectra and κ."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.errors import InputError
from ..analysis.inversion import invert_sp
from ..analysis.referencing import reference
from ..analysis.ringdown import ringdown_amplitudes
from ..analysis.spectrum import Floats
from ..files.run import Run
from .background import LaserPower
from .results import Results
from .sweep import POLARIZATIONS

if TYPE_CHECKING:
    from .ptir import Ptir


@dataclass(frozen=True, eq=False)
class _Sweep:
    """One spectrum before referencing; NaN where a point is flagged or still to come."""

    rows: int
    amplitude_v: Floats
    sigma_v: Floats
    warnings: tuple[str, ...] = ()


class KappaStage:
    def __init__(self, procedure: "Ptir") -> None:
        self._ptir = procedure
        self._wavenumber = procedure.wavenumbers()
        self._first_row = procedure.first_spectrum_row()
        self._sweeps: dict[int, _Sweep] = {}

    def update(self, run: Run) -> Results:
        power, rows = LaserPower.stored_in(run.arrays), run.points.rows - self._first_row
        if power is None or rows <= 0:
            return Results(warnings=("No spectrum has been measured.",))
        sweeps = [self._sweep(run, number) for number in range(-(-rows // self._wavenumber.size))]
        warnings = [warning for sweep in sweeps for warning in sweep.warnings]
        table = {"wavenumber": self._wavenumber}
        for turn, polarization in enumerate(POLARIZATIONS):
            amplitude_v, sigma_v, scatter_v = _mean(sweeps[turn::2], self._wavenumber.size)
            background = power.spectrum(polarization)
            referenced = reference(self._wavenumber, amplitude_v, sigma_v, background)
            table |= {
                polarization: referenced.values,
                f"{polarization}_sigma": referenced.sigma,
                f"{polarization}_scatter": reference(self._wavenumber, scatter_v, None, background).values,
            }
            warnings += [f"{polarization}: {warning}" for warning in referenced.warnings]
        pairs = rows // (2 * self._wavenumber.size)
        spectra = Results({"pairs": pairs}, {"spectra": table}, tuple(warnings))
        return Results.joined([spectra, self._invert(table, pairs)])

    def _invert(self, spectra: dict[str, Floats], pairs: int) -> Results:
        ptir = self._ptir
        if ptir.thickness_nm is None or ptir.n_ref is None or ptir.n_ref_at is None:
            hint = "photherm analyze RUN --thickness-nm D --n-ref N --n-ref-at W"
            return Results(warnings=(f"κ needs the film's thickness and n_ref. Give them with: {hint}",))
        if not pairs:
            return Results(warnings=("κ needs a complete pair of s and p spectra.",))
        try:
            inversion = invert_sp(
                self._wavenumber,
                spectra["s"],
                spectra["p"],
                thickness_nm=ptir.thickness_nm,
                n_ref=ptir.n_ref,
                n_ref_wavenumber=ptir.n_ref_at,
                prism_index=ptir.prism_index,
                angle_deg=ptir.angle_deg,
                s_sigma=spectra["s_sigma"],
                p_sigma=spectra["p_sigma"],
            )
        except InputError as error:
            # The referenced spectra are still worth having.
            return Results(warnings=(f"κ could not be fitted: {error}",))
        peak = int(np.nanargmax(inversion.kappa))
        kappa, sigma, at = inversion.kappa[peak], inversion.kappa_sigma[peak], self._wavenumber[peak]
        return Results(
            scalars={
                "peak": {"wavenumber": at, "kappa": kappa, "kappa_sigma": sigma},
                "gain_ratio": inversion.gain_ratio,
            },
            tables={"kappa": inversion.table()},
            warnings=inversion.warnings,
            headlines=(f"Strongest band: κ = {kappa:.4f} ± {sigma:.4f} at {at:g} cm⁻¹",),
            details={"inversion": inversion},
        )

    def _sweep(self, run: Run, number: int) -> _Sweep:
        size = self._wavenumber.size
        first = number * size
        rows = min(size, run.points.rows - self._first_row - first)
        if (known := self._sweeps.get(number)) and known.rows == rows:
            return known
        span = slice(self._first_row + first, self._first_row + first + rows)
        good = np.flatnonzero(run.points["flag"][span] == "")
        amplitude_v, sigma_v = np.full((2, size), np.nan)
        warnings = ()
        if self._ptir.estimator == "fft":
            amplitude_v[good] = run.points["mode1_v"][span][good]
        elif good.size:
            traces = run.arrays.read("ringdown_v", slice(first, first + rows))[good]
            ringdowns = ringdown_amplitudes(traces, run.arrays.attributes("ringdown_v")["sample_rate_hz"])
            amplitude_v[good], sigma_v[good], warnings = (
                ringdowns.amplitude,
                ringdowns.sigma,
                ringdowns.warnings,
            )
            if lost := int(np.isnan(traces[:, 0]).sum()):
                warnings += (f"{lost} ring-downs of spectrum {number // 2 + 1} are missing from arrays.zarr",)
        sweep = self._sweeps[number] = _Sweep(rows, amplitude_v, sigma_v, warnings)
        return sweep


def _mean(sweeps: list[_Sweep], size: int) -> tuple[Floats, Floats, Floats]:
    """The mean over repeats, its uncertainty, and the scatter of a single repeat."""
    amplitude = np.ma.masked_invalid(np.reshape([sweep.amplitude_v for sweep in sweeps], (-1, size)))
    sigma = np.ma.masked_invalid(np.reshape([sweep.sigma_v for sweep in sweeps], (-1, size)))
    count = amplitude.count(axis=0)
    mean, variance = amplitude.mean(axis=0), (sigma**2).mean(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        scatter = np.ma.sqrt(((amplitude - mean) ** 2).sum(axis=0) / (count - 1))
    # The pulses' energy wanders too, which no single trace shows. That noise grows with the signal.
    excess = scatter**2 - variance
    if excess.count():
        variance = variance + mean**2 * max(
            float(excess.sum() / (mean**2)[~np.ma.getmaskarray(excess)].sum()), 0.0
        )
    mean, sigma, scatter = (
        np.ma.filled(each, np.nan) for each in (mean, np.ma.sqrt(variance / count), scatter)
    )
    return mean, sigma, scatter
