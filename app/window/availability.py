"""Whether a window can open here. Qt would say so by ending the process."""

import ctypes
import importlib
import os
import subprocess
import sys
from pathlib import Path

PACKAGES = "libegl1 libgl1 libx11-6 libdbus-1-3 libfontconfig1 libfreetype6 libglib2.0-0 libxkbcommon0"
X11_PACKAGES = (
    "libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-render-util0 libxcb-shape0 "
    "libxkbcommon-x11-0"
)
_PROBE = """
import os
from PySide6 import QtCore, QtGui
QtCore.qInstallMessageHandler(lambda kind, *_: kind == QtCore.QtMsgType.QtFatalMsg and os._exit(1))
QtGui.QGuiApplication([])
os._exit(0)
"""


def missing_libraries() -> str:
    """One line that says what to install, or "" if Qt loads."""
    try:
        importlib.import_module("PySide6.QtWidgets")
    except ImportError as error:
        if isinstance(error, ModuleNotFoundError) or sys.platform != "linux":
            return f"Qt cannot be loaded ({error}). Install it with: pip install PySide6-Essentials"
        return _install(error, f"{PACKAGES} {X11_PACKAGES}")
    return ""


def is_offscreen() -> bool:
    return os.environ.get("QT_QPA_PLATFORM", "").startswith(("offscreen", "minimal"))


def why_no_window() -> str:
    """One line, or "" if a window can open."""
    if missing := missing_libraries():
        return missing
    if sys.platform != "linux" or is_offscreen():
        return ""
    display = os.environ.get("WAYLAND_DISPLAY") or os.environ.get("DISPLAY")
    if not display and not os.environ.get("QT_QPA_PLATFORM"):
        return "there is no display (neither DISPLAY nor WAYLAND_DISPLAY is set)"
    if subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, check=False).returncode == 0:
        return ""
    from PySide6.QtCore import QLibraryInfo

    try:
        ctypes.CDLL(
            str(Path(QLibraryInfo.path(QLibraryInfo.LibraryPath.PluginsPath), "platforms/libqxcb.so"))
        )
    except OSError as error:
        return _install(error, X11_PACKAGES)
    return f"Qt cannot open the display {display or os.environ['QT_QPA_PLATFORM']}"


def _install(error: Exception, packages: str) -> str:
    library = Path(str(error).partition(":")[0]).name
    return f"Qt needs the system library {library}. On Debian or Ubuntu: sudo apt install {packages}"
