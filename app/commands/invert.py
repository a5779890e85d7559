"""`photherm invert`: κ from an s and a p spectrum."""

from pathlib import Path
from typing import Annotated

import typer

from ..terminal import JsonFlag, print_json, warn

app = typer.Typer(add_completion=False)


@app.command()
def invert(
    s: Annotated[Path, typer.Argument(help="The s spectrum, referenced to laser power: text or OPUS.")],
    p: Annotated[Path, typer.Argument(help="The p spectrum of the same spot.")],
    thickness_nm: Annotated[float, typer.Option(help="The film's thickness.")],
    n_ref: Annotated[float, typer.Option(help="The film's refractive index at one wavenumber.")],
    n_ref_at: Annotated[float, typer.Option(help="That wavenumber in cm⁻¹, away from any band.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write.")],
    prism: Annotated[float, typer.Option(help="The prism's refractive index.")] = 2.4,
    angle: Annotated[float, typer.Option(help="The angle of incidence in the prism, in degrees.")] = 45.0,
    as_json: JsonFlag = False,
) -> None:
    """Turn a film's s and p PTIR spectra into κ and n."""
    import numpy as np

    from ...analysis.errors import InputError
    from ...analysis.inversion import align, invert_sp
    from ...files import read_spectrum
    from ...files.writing import write_table

    s_spectrum, p_spectrum = read_spectrum(s), read_spectrum(p)
    if s.samefile(p):
        raise InputError(f"s and p are the same file, {s}: the fit needs one spectrum of each polarization")
    if out.exists() and (out.samefile(s) or out.samefile(p)):
        raise InputError(f"--out {out} would overwrite an input file")
    if out.is_dir():
        raise InputError(f"--out {out} is a folder: name a file, such as {out / 'kappa.csv'}")
    result = invert_sp(
        *align(s_spectrum, p_spectrum),
        thickness_nm=thickness_nm,
        n_ref=n_ref,
        n_ref_wavenumber=n_ref_at,
        prism_index=prism,
        angle_deg=angle,
    )
    write_table(out, result.table())

    warn(result.warnings)
    wavenumber, peak = result.wavenumber, np.nanargmax(result.kappa)
    kappa, sigma = result.kappa[peak], result.kappa_sigma[peak]
    if as_json:
        print_json(
            {
                "out": out,
                "points": wavenumber.size,
                "wavenumber_range": wavenumber[[0, -1]],
                "peak_wavenumber": wavenumber[peak],
                "peak_kappa": kappa,
                "peak_kappa_sigma": sigma,
                "gain_ratio": result.gain_ratio,
                "warnings": result.warnings,
            }
        )
    else:
        print(f"Highest κ: {kappa:.4f} ± {sigma:.4f} at {wavenumber[peak]:g} cm⁻¹")
        print(f"Wrote {out}: {wavenumber.size} points from {wavenumber[0]:g} to {wavenumber[-1]:g} cm⁻¹")
