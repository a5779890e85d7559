"""Matplotlib figures that need no display and touch no global state."""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.errors import InputError
from ..files.writing import replace_file
from .palette import CYCLE

FORMATS = (".png", ".svg", ".pdf")


def new_figure(
    rows: int = 1, columns: int = 1, *, size_in: tuple[float, float] | None = None
) -> tuple[Figure, list[Axes]]:
    """The axes come row by row."""
    figure = Figure(figsize=size_in or (4.0 + 3.5 * columns, 0.8 + 2.6 * rows), dpi=130, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.set_prop_cycle(color=CYCLE)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def wavenumber_axis(axes: Axes) -> None:
    """From high to low, as spectroscopists expect."""
    axes.set_xlabel("Wavenumber (cm⁻¹)")
    axes.xaxis.set_inverted(True)
    axes.margins(x=0)


def literal(text: str) -> str:
    """A user's text as a label: not read as mathematics, nor hidden for a leading underscore."""
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def check_plot_path(path: Path) -> None:
    """For commands to call before their work."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"the plot {path} must end in {', '.join(FORMATS[:-1])} or {FORMATS[-1]}")
    if not path.parent.is_dir():
        raise InputError(f"the plot {path} cannot be written: there is no folder {path.parent}")


def save_figure(figure: Figure, path: Path) -> None:
    check_plot_path(path)
    content = io.BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower())
    replace_file(path, content.getvalue())
