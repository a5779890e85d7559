"""Files for other programs: CSV, JCAMP-DX and NeXus."""

from .exporting import Exported, export

__all__ = ["Exported", "export"]
