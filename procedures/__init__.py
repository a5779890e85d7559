"""Measurements, as PyMeasure procedures."""

from .background import Background
from .measurement import Measurement
from .nems import Nems
from .ptir import Ptir
from .replay import analyze
from .results import Results
from .runner import Runner

__all__ = ["Background", "Measurement", "Nems", "Ptir", "Results", "Runner", "analyze"]
