"""`photherm mass`: three NEMS-FTIR spectra to absorbance and mass."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..terminal import JsonFlag, note, print_json, warn

app = typer.Typer(add_completion=False)


def _constant(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Chip", show_default=False)


def _pick(chip: str) -> Any:
    return typer.Option(help=f"Label or number of the spectrum in the {chip} file.", rich_help_panel="Files")


@app.command()
def mass(
    sample: Annotated[Path, typer.Argument(help="Raw spectrum of the sampled chip: OPUS or text.")],
    light: Annotated[Path, typer.Option(help="Raw spectrum of the LIGHT chip.")],
    blank: Annotated[Path, typer.Option(help="Raw spectrum of the blank chip.")],
    material: Annotated[
        list[str], typer.Option(help="Short name, shelf/book/page, or file of n and k. Repeat for a mixture.")
    ],
    band: Annotated[
        float | None, typer.Option(help="Read the mass at this wavenumber alone, instead of fitting.")
    ] = None,
    density: Annotated[list[float] | None, typer.Option(help="In g/cm³, once for each material.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the absorbance spectrum to this CSV file.")] = None,
    as_json: JsonFlag = False,
    pick_sample: Annotated[str | None, _pick("sample")] = None,
    pick_light: Annotated[str | None, _pick("LIGHT")] = None,
    pick_blank: Annotated[str | None, _pick("blank")] = None,
    nitride_absorptance: Annotated[float | None, _constant("α_SiN at the peak (0.24).")] = None,
    nitride_absorptance_sigma: Annotated[float | None, _constant("Its uncertainty (0.01).")] = None,
    nitride_wavenumber: Annotated[float | None, _constant("The nitride peak (835 cm⁻¹).")] = None,
    illuminated_area_mm2: Annotated[float | None, _constant("Σ_IR (1).")] = None,
    perforation_area_mm2: Annotated[float | None, _constant("Σ_P, the holes (0.108).")] = None,
    sample_diameter_mm: Annotated[float | None, _constant("Of the loaded centre (0.6).")] = None,
    sample_spans_holes: Annotated[
        bool, _constant("The sample covers the holes too.", "--sample-spans-holes")
    ] = False,
    gamma_ir: Annotated[float | None, _constant("γ_IR, responsivity to the beam (1).")] = None,
    gamma_sample: Annotated[float | None, _constant("γ_S, responsivity to the sample (1.57).")] = None,
    gamma_sample_sigma: Annotated[float | None, _constant("Its uncertainty (0).")] = None,
) -> None:
    """Weigh the sample on a NEMS-FTIR chip."""
    from ...analysis.errors import InputError
    from ...analysis.nems import Chip, weigh
    from ...files import load_material, read_spectrum
    from ...files.writing import write_table

    constants: dict[str, Any] = {
        "nitride_absorptance": nitride_absorptance,
        "nitride_absorptance_sigma": nitride_absorptance_sigma,
        "nitride_wavenumber": nitride_wavenumber,
        "illuminated_area_mm2": illuminated_area_mm2,
        "perforation_area_mm2": perforation_area_mm2,
        "sample_diameter_mm": sample_diameter_mm,
        "sample_spans_holes": sample_spans_holes,
        "gamma_ir": gamma_ir,
        "gamma_sample": gamma_sample,
        "gamma_sample_sigma": gamma_sample_sigma,
    }
    chip = Chip(**{name: value for name, value in constants.items() if value is not None})
    inputs = [sample, light, blank, *map(Path, material)]
    if out and out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out} would overwrite an input file")

    raw = ("sample single channel", "single channel")
    weighing = weigh(
        read_spectrum(sample, pick_sample, raw),
        read_spectrum(light, pick_light, raw),
        read_spectrum(blank, pick_blank, raw),
        [load_material(spec) for spec in material],
        chip=chip,
        band=band,
        densities_g_per_cm3=density or None,
    )
    if out:
        write_table(out, weighing.table())
        note(f"Wrote {out}")
    warn(weighing.warnings)
    if as_json:
        print_json(weighing.summary())
    else:
        for component in weighing.components:
            print(component)
