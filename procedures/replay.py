"""Rebuilding a run's results from its folder."""

from collections.abc import Mapping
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
    return Analysis(procedure_of(run, settings)).results(run, tolerant=False)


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
    return procedure
