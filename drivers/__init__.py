"""Roles, links and one driver for each instrument."""

from .context import Context
from .errors import InstrumentError, LinkError, SettingError
from .rig import load_rig

__all__ = ["Context", "InstrumentError", "LinkError", "SettingError", "load_rig"]
