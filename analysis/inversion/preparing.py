"""The one compilation of an installation, in a process of its own."""

import atexit
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

_SMALL_FIT = (
    f"from {__package__} import invert_sp; x = range(1000, 1020);"
    "invert_sp(x, x, x, thickness_nm=100, n_ref=1.5, n_ref_wavenumber=2000)"
)
_LONGEST_WAIT_S = 120

_lock = threading.Lock()
_started: list[subprocess.Popen[bytes]] = []


def prepare() -> None:
    """Start compiling the fit if this installation has not yet done so, and return at once.

    Otherwise the first inversion compiles it, which slows the other threads of its process for some seconds.
    """
    with _lock, suppress(OSError):
        # A frozen application's executable is not Python.
        if _started or getattr(sys, "frozen", False) or not _awaits_compiling():
            return
        nowhere = subprocess.DEVNULL
        command = [sys.executable, "-P", "-c", _SMALL_FIT]
        _started.append(subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere))
        atexit.register(_stop, _started[0])


def wait_until_prepared() -> None:
    """If the other process fails or hangs, this one compiles for itself."""
    for process in _started:
        try:
            process.wait(_LONGEST_WAIT_S)
        except subprocess.TimeoutExpired:
            _stop(process)


def _awaits_compiling() -> bool:
    from .newton import descend

    function: Any = descend
    # Without a folder for the cache, another process could not hand over its work.
    folder = getattr(getattr(function, "stats", None), "cache_path", None)
    if not folder or function.signatures:
        return False
    return not any(Path(folder).glob(f"*{function.py_func.__qualname__}*.nbc"))


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
