"""From what a user calls a rig to its file."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import entry_points
from pathlib import Path

from ..drivers.errors import RigError
from ..drivers.rig import RigFile, load_rig

_GROUP = "photherm.rigs"


def is_served(rig: str) -> bool:
    """Whether this names a rig that lives inside the process that opens it."""
    return bool(entry_points(group=_GROUP, name=rig))


@contextmanager
def open_rig(rig: str) -> Iterator[RigFile]:
    """A rig file's path, or the name of a rig that a package serves for as long as it is open."""
    if not rig:
        raise RigError("no rig is given: name a rig file, or 'sim' for the simulated bench")
    for served in entry_points(group=_GROUP, name=rig):
        with served.load()() as path:
            yield load_rig(path)
        return
    yield load_rig(Path(rig))
