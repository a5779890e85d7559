from ..procedures.rigs import open_rig

__all__ = ["open_rig"]
