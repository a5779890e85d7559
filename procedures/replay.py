"""Rebuilding a run's results from its folder."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..analysis.errors import InputError
from ..files.run import Run, open_run
from .catalogue import find_procedure
from .measurement import Measurement
from .results import Results
from .stages import Analysis


def analyze(run: Run | Path | str, **settings: Any) -> Results:
    """The numbers that the live run gave or, with `settings` such as `thickness_nm`, others.

    Nothing is written: see `Results.save`.
    """
    run = run if isinstance(run, Run) else open_run(run)
    procedure = procedure_of(run, settings)
    results = Analysis(procedure).results(run, tolerant=False)
    rows, planned = run.points.rows, run.record.planned_points
    if run.record.status == "finished" and rows < planned and not procedure.may_end_early:
        cut = f"points.csv has been cut: it holds {rows} of the {planned} points that were measured."
        return replace(results, warnings=(cut, *results.warnings))
    return results


def procedure_of(run: Run, settings: Mapping[str, Any]) -> Measurement:
    """The run's procedure, with these analysis settings in place of its own."""
    procedure = find_procedure(run.record.procedure).from_stored(run.record.parameters)
    allowed = procedure.analysis_settings()
    for name, value in settings.items():
        if name not in allowed:
            choices = f"its settings are {', '.join(allowed)}" if allowed else "it has none"
            raise InputError(f"{name} is not a setting of the analysis of a {procedure.name} run; {choices}")
        setattr(procedure, name, value)
    procedure.check_parameters()
    procedure.check_stored(run)
    return procedure
