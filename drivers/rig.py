"""The rig file: a TOML table for each role, which names a driver and its settings."""

import codecs
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from importlib.metadata import entry_points
from pathlib import Path
from types import MappingProxyType
from typing import Any

from pydantic import BaseModel, ValidationError

from .context import Context
from .errors import InstrumentError, LinkError, RigError, named
from .roles import Device

__all__ = ["RigFile", "RoleEntry", "load_rig"]

DRIVERS = "photherm.drivers"
UNIT = re.compile(r"_([munk]?[vawsm]|[km]?hz|deg|rad|percent|[km]?ohm|min|cm1)$", re.IGNORECASE)
SINGLE_QUOTES = r"write a Windows path in single quotes, as in 'C:\OPUS\MEAS'"


@dataclass(frozen=True)
class RoleEntry:
    driver: str
    driver_class: Any
    settings: BaseModel


@dataclass(frozen=True)
class RigFile:
    path: Path
    name: str
    simulated: bool
    """A label for the record. Nothing behaves differently."""
    text: str
    roles: Mapping[str, RoleEntry]

    def connect(self, role: str, context: Context) -> Device:
        """Open and identify one instrument, with no emission and no motion."""
        if role not in self.roles:
            raise RigError(f"{self.path} has no [{role}] table, and a {role.replace('_', ' ')} is needed")
        entry = self.roles[role]
        if context.folder == Path():
            context.folder = self.path.parent
        context.connect = lambda other: self.connect(other, context)
        address = getattr(entry.settings, "address", None)
        name = f"{role} at {address}" if address else role
        try:
            return entry.driver_class.connect(entry.settings, context)
        except InstrumentError as error:
            named(error, name)
            raise
        except OSError as error:
            raise LinkError(f"{name}: {error}") from error


def load_rig(path: str | Path) -> RigFile:
    """Read and check a rig file. No instrument is contacted."""
    return rig_from_text(None, Path(path))


def rig_from_text(text: str | None, path: Path, only: str = "") -> RigFile:
    """`text` stands for the file's content. With `only`, no other role's driver is loaded."""
    try:
        text = _read_text(path) if text is None else text
        tables = _parse(text)
        name, simulated = tables.pop("name", path.stem), tables.pop("simulated", False)
        if not isinstance(name, str):
            raise RigError("name must be text in quotes")
        if not isinstance(simulated, bool):
            raise RigError("simulated must be true or false, without quotes")
        roles = {role: _read_role(role, table) for role, table in tables.items() if only in ("", role)}
        if not roles:
            raise RigError("it names no instrument; each has a table such as [laser]")
    except RigError as error:
        raise RigError(f"{path}: {error}") from error.__cause__
    return RigFile(path.absolute(), name, simulated, text, MappingProxyType(roles))


def _read_text(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise RigError(f"the rig file cannot be read: {error.strerror}") from None
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in content[:2]:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            return re.sub("\r\n?", "\n", content.decode(encoding))
    raise RigError("this is not a text file")


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        where = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1] if where else text.rstrip().rpartition("\n")[2]
        shown = "".join(c if c.isprintable() else " " for c in line.strip())[:80]
        if re.search(r'=\s*"[^"]*\\', line):
            hint = f"; {SINGLE_QUOTES}"
        elif re.search(r"=\s*[-+.\d]+\s*[^\W\d]", line):
            hint = "; write a bare number, since the unit is in the key's name"
        elif re.search("[\xa0“”‘’]", line):
            hint = "; retype its curly quotes or no-break spaces as plain ones"
        else:
            hint = ""
        raise RigError(f"{error} in `{shown}`{hint}") from None


def _suggest(word: str, known: Iterable[str]) -> str:
    known = sorted(known)
    near = get_close_matches(word.lower(), known, n=1)
    return f"did you mean {near[0]}?" if near else f"the choices are {', '.join(known)}"


def _load_driver(role: str, name: object) -> Any:
    """Only the driver that is named is imported, so a broken one affects no other."""
    known = entry_points(group=DRIVERS)
    if not isinstance(name, str):
        raise RigError(f"[{role}] needs a driver, in quotes; {_suggest('', known.names)}")
    if name not in known.names:
        raise RigError(f"[{role}] there is no driver {name!r}; {_suggest(name, known.names)}")
    try:
        driver = known[name].load()
        its_role, _, _ = driver.role, driver.Settings.model_fields, driver.connect
    except Exception as error:  # another package's code
        raise RigError(f"[{role}] the driver {name!r} ({known[name].value}) is broken: {error!r}") from error
    if its_role != role:
        raise RigError(f"[{role}] the driver {name!r} belongs in a table named [{its_role}]")
    return driver


def _read_role(role: str, table: object) -> RoleEntry:
    if not isinstance(table, dict):
        raise RigError(f"{role!r} is unknown here; before the first [table] come only name and simulated")
    name: Any = table.pop("driver", None)
    driver = _load_driver(role, name)
    for key, value in table.items():
        if isinstance(value, str) and re.search("[\0-\x1f]", value):  # "C:\new" holds a line feed
            raise RigError(f"[{role}] {key} has a control character; {SINGLE_QUOTES}")
    try:
        return RoleEntry(name, driver, driver.Settings.model_validate(table))
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        explained = (_explain(fault, driver.Settings.model_fields) for fault in faults)
        raise RigError(f"[{role}] {'; '.join(explained)}") from None


def _explain(fault: Mapping[str, Any], keys: Iterable[str]) -> str:
    message = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if not fault["loc"]:
        return message
    key, value = str(fault["loc"][0]), fault["input"]
    if fault["type"] == "missing":
        return f"{key} is missing"
    if fault["type"] == "extra_forbidden":
        for known in keys:
            if UNIT.search(known) and UNIT.sub("", known) == UNIT.sub("", key):
                return f"{key!r} has the wrong unit or none; the key is {known}, with the value in that unit"
        return f"there is no key {key!r}; {_suggest(key, keys)}"
    if fault["type"] in ("float_type", "int_type") and isinstance(value, str):
        message = "should be a bare number, without quotes or a unit"
    return f"{key} = {value!r} {message}"
