"""One simulated bench, and a protocol front for each instrument."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .faults import Fault
    from .serving import SimulatedBench
    from .settings import BenchSettings

__all__ = ["BenchSettings", "Fault", "SimulatedBench"]

# Lazy, so that loading the laser's stand-in library does not load NumPy.
_HOMES = {"BenchSettings": ".settings", "Fault": ".faults", "SimulatedBench": ".serving"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)
