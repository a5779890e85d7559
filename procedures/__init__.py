"""Measurements, as PyMeasure procedures."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .background import Background
    from .cube import analyze_cube
    from .laser_off import switch_laser_off
    from .measurement import Measurement
    from .nems import Nems
    from .ptir import Ptir
    from .ptir_map import PtirMap
    from .ptir_series import PtirSeries
    from .replay import analyze
    from .resonance import Resonance
    from .results import Results
    from .runner import Runner
    from .track import Track

__all__ = [
    "Background",
    "Measurement",
    "Nems",
    "Ptir",
    "PtirMap",
    "PtirSeries",
    "Resonance",
    "Results",
    "Runner",
    "Track",
    "analyze",
    "analyze_cube",
    "switch_laser_off",
]

# Lazy, so that the guard process starts at once.
_HOMES = {
    "Background": ".background",
    "Measurement": ".measurement",
    "Nems": ".nems",
    "Ptir": ".ptir",
    "PtirMap": ".ptir_map",
    "PtirSeries": ".ptir_series",
    "Resonance": ".resonance",
    "Results": ".results",
    "Runner": ".runner",
    "Track": ".track",
    "analyze": ".replay",
    "analyze_cube": ".cube",
    "switch_laser_off": ".laser_off",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)
