"""The figures that commands and reports draw.

A procedure's own figures stand in one module here, which ends in `PARTS = ReportParts(...)`. That is
installed under the procedure's name in the entry-point group `photherm.figures`. See `track.py`.
"""

from .parts import ReportParts

__all__ = ["ReportParts"]
