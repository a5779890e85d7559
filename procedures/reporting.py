"""A run's report is drawn by whatever is installed for that, since procedures know no plotting."""

import logging

from ..analysis.plugins import load_plugins
from ..files.run import Run
from .quoting import quoted
from .results import Results

log = logging.getLogger(__name__)


def write_reports(run: Run, results: Results) -> list[str]:
    """Returns what went wrong: the measurement is no worse for a missing report."""
    failures = []
    for write in load_plugins("photherm.reports").values():
        try:
            write(run, results)
        except (Exception, SystemExit) as error:
            log.debug("the report failed", exc_info=True)
            failures.append(
                f"The report was not written ({error}). Later, run: photherm analyze {quoted(run.path)}"
            )
    return failures
