"""What the software itself costs in a PTIR run, against a bench in another process.

    python benchmarks/acquisition.py [--points 50000]

The peer is the bare instruments: the same driver calls in a loop, with no storage and no analysis.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from photherm.drivers import Context, load_rig
from photherm.procedures import Ptir, Runner
from photherm.procedures.events import Event, Measured

FILM = {"thickness_nm": 500, "n_ref": 1.434, "n_ref_at": 1900}
SWEEP = {"start": 902, "stop": 1900, "step": 2}
SWEEP_POINTS = 500


@contextmanager
def bench(folder: Path, *options: str) -> Iterator[Path]:
    command = [sys.executable, "-m", "photherm.app", "sim", "--dir", str(folder), *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            assert process.stderr and b"ready" in process.stderr.readline()
            yield folder / "rig.toml"
        finally:
            process.kill()


def bare_ms_per_point(rig_path: Path) -> float:
    rig, context = load_rig(rig_path), Context()
    laser: Any = rig.connect("laser", context)
    scope: Any = rig.connect("digitizer", context)
    with closing(laser), closing(scope):
        laser.arm()
        laser.set_pulse(1000, 400)
        laser.tune(1000)
        laser.emission_on()
        scope.prepare(duration_s=327.68e-6, samples=4096, averages=128, trigger_rate_hz=1000)
        started = time.perf_counter()
        for wavenumber in np.linspace(1000, 1800, 1000):
            laser.tune(wavenumber)
            scope.acquire()
            laser.confirm_light()
        return time.perf_counter() - started


def instant_run(rig: Path, out: Path, points: int) -> dict[str, float]:
    """Times and memory over the first and the last 5,000 points of the spectra."""
    marks: dict[int, tuple[float, int]] = {}

    def listener(event: Event) -> None:
        if isinstance(event, Measured) and event.done % SWEEP_POINTS == 0:
            marks[event.done - 2 * SWEEP_POINTS] = time.perf_counter(), psutil.Process().memory_info().rss

    ptir = Ptir(rig=str(rig), out=str(out), repeats=points // (2 * SWEEP_POINTS), **SWEEP, **FILM)
    run = Runner(ptir, listener=listener).run()
    assert run.record.status == "finished", run.record.reason
    return {
        "ms_per_point_first_5000": (marks[5000][0] - marks[0][0]) / 5,
        "ms_per_point_last_5000": (marks[points][0] - marks[points - 5000][0]) / 5,
        "memory_mb_at_5000": marks[5000][1] / 1e6,
        "memory_mb_at_end": marks[points][1] / 1e6,
        "traces_mb": sum(file.stat().st_size for file in (out / "arrays.zarr").rglob("*")) / 1e6,
    }


def paced_run(rig: Path, out: Path) -> dict[str, float]:
    """The whole call, from connecting to the report, at the pace of hardware."""
    started = time.perf_counter()
    Runner(Ptir(rig=str(rig), out=str(out), start=1700, stop=1760, step=6, repeats=5, **FILM)).run()
    whole_s = time.perf_counter() - started
    instruments_s = sum(json.loads(rig.with_name("state.json").read_bytes())["instrument_time_s"].values())
    return {"whole_s": whole_s, "instruments_s": instruments_s, "ratio": whole_s / instruments_s}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=50_000, help="a multiple of 1,000, from 5,000")
    parser.add_argument("--no-paced", action="store_true", help="skip the paced run, which takes minutes")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="photherm-acquisition-") as name:
        with bench(Path(name, "instant"), "--instant") as rig:
            bare_ms = bare_ms_per_point(rig)
            figures: dict[str, Any] = instant_run(rig, Path(name, "run"), options.points)
        figures |= {
            "bare_ms_per_point": bare_ms,
            "ratio_to_bare": figures["ms_per_point_last_5000"] / bare_ms,
        }
        if not options.no_paced:
            with bench(Path(name, "paced")) as rig:
                figures["paced"] = paced_run(rig, Path(name, "paced-run"))
    print(json.dumps(figures, indent=2))


if __name__ == "__main__":
    main()
