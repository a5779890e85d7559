import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "analysis": set(),
    "drivers": set(),
    "simulators": {"analysis"},
    "files": {"analysis"},
    "procedures": {"drivers", "analysis", "files"},
    "app": {"analysis", "drivers", "simulators", "files", "procedures"},
}
QT = {"PySide6", "pyqtgraph", "qtpy"}


def imports(file):
    """Each imported module's dotted path, with ours starting at `photherm`."""
    package = ["photherm", *file.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_each_part_imports_only_what_it_may(part):
    files = list((ROOT / part).rglob("*.py"))
    assert files
    banned = (
        set() if part == "app" else QT | ({"pymeasure", "pyvisa", "serial"} if part == "analysis" else set())
    )
    for file in files:
        for path in imports(file):
            assert path[0] not in banned, file
            assert path[0] != "photherm" or path[1] in MAY_IMPORT[part] | {part}, file


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"][
        "packages"
    ]
    found = {
        ".".join(["photherm", *file.parent.relative_to(ROOT).parts])
        for part in MAY_IMPORT
        for file in (ROOT / part).rglob("*.py")
    }
    assert set(listed) == found


def test_no_command_loads_qt_to_show_its_help():
    script = (
        "import sys; from photherm.app import cli; cli.run(['--help']); cli.run(['run', '--help']);"
        f"sys.exit(bool({QT} & sys.modules.keys()))"
    )
    subprocess.run([sys.executable, "-X", "utf8", "-c", script], check=True, capture_output=True)
