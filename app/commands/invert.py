"""`photherm invert`: κ from an s and a p spectrum, or from a run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..terminal import JsonFlag, print_json, warn

if TYPE_CHECKING:
    from ...analysis import Inversion

app = typer.Typer(add_completion=False)


@app.command()
def invert(
    s: Annotated[Path, typer.Argument(help="The s spectrum, referenced to laser power, or a ptir run.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write.")],
    p: Annotated[Path | None, typer.Argument(help="The p spectrum of the same spot.")] = None,
    thickness_nm: Annotated[float | None, typer.Option(help="The film's thickness.")] = None,
    n_ref: Annotated[
        float | None, typer.Option(help="The film's refractive index at one wavenumber.")
    ] = None,
    n_ref_at: Annotated[float | None, typer.Option(help="That wavenumber in cm⁻¹.")] = None,
    prism: Annotated[float | None, typer.Option(help="The prism's refractive index.")] = None,
    angle: Annotated[float | None, typer.Option(help="The angle of incidence, in degrees.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Turn a film's s and p PTIR spectra into κ and n."""
    from ... import procedures
    from ...analysis.errors import InputError
    from ...analysis.inversion import align, invert_sp
    from ...files import read_spectrum
    from ...files.writing import write_table

    film: dict[str, Any] = {
        "thickness_nm": thickness_nm,
        "n_ref": n_ref,
        "n_ref_at": n_ref_at,
        "prism_index": prism,
        "angle_deg": angle,
    }
    film = {name: value for name, value in film.items() if value is not None}
    if out.is_dir():
        raise InputError(f"--out {out} is a folder: name a file, such as {out / 'kappa.csv'}")
    if p is None:
        results = procedures.analyze(s, **film)
        if "inversion" not in results.details:
            raise InputError(f"{s} gives no κ. {' '.join(results.warnings)}")
        result = results.details["inversion"]
    else:
        if None in (thickness_nm, n_ref, n_ref_at):
            raise InputError("two files need --thickness-nm, --n-ref and --n-ref-at")
        spectra = read_spectrum(s), read_spectrum(p)
        if s.samefile(p):
            raise InputError(f"s and p are the same file, {s}")
        if out.exists() and (out.samefile(s) or out.samefile(p)):
            raise InputError(f"--out {out} would overwrite an input file")
        result = invert_sp(*align(*spectra), n_ref_wavenumber=film.pop("n_ref_at"), **film)
    write_table(out, result.table())
    _report(result, out, as_json)


def _report(result: "Inversion", out: Path, as_json: bool) -> None:
    import numpy as np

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
