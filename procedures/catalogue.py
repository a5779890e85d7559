"""The procedures that are installed, ours like anyone's."""

from importlib.metadata import entry_points

from ..analysis.errors import InputError
from .measurement import Measurement

_GROUP = "photherm.procedures"


def procedure_names() -> list[str]:
    return sorted(entry_points(group=_GROUP).names)


def find_procedure(name: str) -> type[Measurement]:
    for entry in entry_points(group=_GROUP, name=name):
        return entry.load()
    raise InputError(f"no procedure named {name!r} is installed; there are {', '.join(procedure_names())}")
