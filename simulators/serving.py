"""A bench with all its fronts served, and the rig file that leads to them."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from ..analysis.errors import InputError
from ..analysis.materials import Material
from .bench import Bench, publish
from .fronts.ell14 import Ell14Front
from .fronts.front import Front
from .fronts.infiniivision import InfiniiVisionFront
from .fronts.mircat import MircatFront
from .fronts.operator import OperatorFront
from .fronts.opus import OpusFront
from .fronts.pm100 import Pm100Front
from .server import Server
from .settings import BenchSettings

FRONTS: tuple[type[Front], ...] = (
    MircatFront,
    Ell14Front,
    Pm100Front,
    InfiniiVisionFront,
    OpusFront,
    OperatorFront,
)
_RIG_HEAD = 'name = "Simulated bench"\nsimulated = true\n'


class SimulatedBench:
    """Serves on loopback inside a `with` block. `material` takes the place of `settings.material`."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        settings: BenchSettings | None = None,
        material: Material | None = None,
    ) -> None:
        self.bench = Bench(Path(folder).absolute(), settings or BenchSettings(), material)
        self.rig_path = self.bench.folder / "rig.toml"

    def __enter__(self) -> Self:
        if self.rig_path.exists() and "simulated = true" not in self.rig_path.read_text("utf-8", "replace"):
            raise InputError(f"{self.rig_path} is not a simulated bench's rig file: choose another folder")
        self.bench.folder.mkdir(parents=True, exist_ok=True)
        self.bench.write_state()
        self._server = Server(self.bench, [front(self.bench) for front in FRONTS])
        try:
            tables = (_table(front.role, front.rig_table(port)) for front, port in self._server.ports.items())
            publish(self.rig_path, "\n".join([_RIG_HEAD, *tables]).encode())
        except BaseException:
            self._server.stop()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._server.stop()
        self.bench.write_state()


def _table(role: str, keys: Mapping[str, Any]) -> str:
    lines = (
        f"{key} = '{value}'\n" if "\\" in str(value) else f"{key} = {json.dumps(value)}\n"
        for key, value in keys.items()
    )
    return f"[{role}]\n{''.join(lines)}"
