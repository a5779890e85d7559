"""Packages that count as installed for the length of a `with` block."""

import sys
from contextlib import contextmanager

from photherm.analysis import plugins


@contextmanager
def installed(folder, entries, *paths):
    """`entries` is by group, then by name."""
    (info := folder / "lab-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab\nVersion: 1\n", encoding="utf-8")
    groups = (
        f"[{group}]\n" + "".join(f"{k} = {v}\n" for k, v in each.items()) for group, each in entries.items()
    )
    (info / "entry_points.txt").write_text("".join(groups), encoding="utf-8")
    before = list(sys.path)
    sys.path[:0] = map(str, (folder, *paths))
    plugins.plugin_entries.cache_clear()
    plugins._report.cache_clear()
    try:
        yield
    finally:
        sys.path[:] = before
        plugins.plugin_entries.cache_clear()
