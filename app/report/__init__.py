"""report.html: one page for each run, which needs no network and no other file."""

from .page import write

__all__ = ["write"]
