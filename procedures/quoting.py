"""A path in a command that the user is told to type."""

import re
import shlex
import sys
from pathlib import Path


def quoted(path: Path) -> str:
    text = str(path)
    if sys.platform == "win32":
        # Only double quotes are understood by both cmd and PowerShell.
        return text if re.fullmatch(r"[\w.:\\~-]+", text) else f'"{text}"'
    return shlex.quote(text)
