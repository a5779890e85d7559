"""The manual against the code."""

import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LISTING = (ROOT / "docs/python.md").read_text(encoding="utf-8")
PUBLIC = {
    module: re.findall(r"`(\w+)`", names)
    for module, names in re.findall(r"(?m)^\| `(photherm[\w.]+)` \|(.*?)\|", LISTING)
}


def test_the_public_names_are_those_of_the_manual():
    assert {"photherm.analysis", "photherm.files"} <= PUBLIC.keys()
    for name, listed in PUBLIC.items():
        module = importlib.import_module(name)
        assert listed == module.__all__, name
        assert [each for each in listed if not hasattr(module, each)] == []


def test_what_users_copy_imports_only_public_names():
    for file in [*PAGES, ROOT / "examples/measure.py", *(ROOT / "examples/plugin").rglob("*.py")]:
        text = file.read_text(encoding="utf-8")
        for module, names in re.findall(r"(?m)^from (photherm\.[\w.]+) import (.*)", text):
            assert set(names.split(", ")) <= set(PUBLIC.get(module, ())), file


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
