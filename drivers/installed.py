"""Drivers and makers' libraries, found through entry points, ours like anyone's."""

from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from .errors import RigError

DRIVERS, LIBRARIES = "photherm.drivers", "photherm.libraries"


def installed(group: str) -> dict[str, EntryPoint]:
    """By name. Where two packages claim a name, ours wins."""
    ours_last = sorted(entry_points(group=group), key=lambda entry: entry.value.startswith("photherm."))
    return {entry.name: entry for entry in ours_last}


def is_driver(plugin: Any) -> bool:
    return (
        isinstance(plugin.role, str) and callable(plugin.connect) and callable(plugin.Settings.model_validate)
    )


def load_installed(entry: EntryPoint, fits: Callable[[Any], bool]) -> Any:
    try:
        if fits(plugin := entry.load()):
            return plugin
        cause = f"it does not belong in {entry.group}"
    except (Exception, SystemExit) as error:  # noqa: BLE001 - another package's code
        cause = " ".join(f"{type(error).__name__}: {error}".split())
    raise RigError(f"the plugin {entry.name!r} ({entry.value}) is broken: {cause}")
