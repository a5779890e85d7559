"""`photherm analyze`: a run's results, rebuilt from its data."""

from typing import Any

import typer

from ... import procedures
from ...files.run import open_run
from ...procedures.catalogue import find_procedure, procedure_names
from ...procedures.reporting import write_reports
from ..console_run import outcome, print_headlines
from ..options import add_options, given
from ..terminal import JsonFlag, RunArgument, print_json, warn

app = typer.Typer(add_completion=False)


def analyze(
    folder: RunArgument,
    as_json: JsonFlag = False,
    **values: Any,
) -> None:
    """Rebuild a run's results, with other settings if given. The measured data are not changed."""
    run = open_run(folder)
    results = procedures.analyze(run, **given(values))
    results.save(run.path)
    warn(write_reports(run, results))
    if run.record.status != "finished":
        warn(
            [f"The run is {run.record.status}, with {run.points.rows} of {run.record.planned_points} points."]
        )
    warn(results.warnings)
    if as_json:
        print_json(outcome(run, results))
    else:
        print_headlines(run, results)


add_options(
    analyze,
    {
        name: parameter
        for procedure in map(find_procedure, procedure_names())
        for name, parameter in procedure.parameters().items()
        if getattr(parameter, "analysis", False)
    },
    defaults=False,
)
app.command()(analyze)
