"""CPU time for one averaged record of the scope: driver and simulator together, on an instant bench.

The peer is a plain PyVISA client that asks for the same record step by step.
"""

import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from statistics import median
from typing import Any

import numpy as np
import pyvisa

from photherm.drivers import Context, load_rig
from photherm.simulators import BenchSettings, SimulatedBench

RECORDS, ROUNDS = 200, 15


def cpu_ms(take: Callable[[], object]) -> float:
    start = time.process_time()
    for _ in range(RECORDS):
        take()
    return 1e3 * (time.process_time() - start) / RECORDS


def plain_record(scope: Any) -> Any:
    scope.query(":DIGitize CHAN1;*OPC?")
    *_, step_v, origin_v, reference = scope.query_ascii_values(":WAVeform:PREamble?")
    codes = scope.query_binary_values(":WAVeform:DATA?", "H", container=np.array)
    scope.query(":SYST:ERR?")
    return (codes - reference) * step_v + origin_v


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        SimulatedBench(folder, BenchSettings(instant=True)) as served,
    ):
        rig = load_rig(served.rig_path)
        laser: Any = rig.connect("laser", Context())
        scope: Any = rig.connect("digitizer", Context())
        peer = pyvisa.ResourceManager("@py").open_resource(
            scope.settings.address, read_termination="\n", write_termination="\n"
        )
        with closing(laser), closing(scope), closing(peer):
            laser.arm()
            laser.set_pulse(1000, 300)
            laser.tune(1730)
            laser.emission_on()
            scope.prepare(duration_s=328e-6, samples=4096, averages=128, trigger_rate_hz=1000)
            points = scope.acquire().volts.size
            rounds = [(cpu_ms(scope.acquire), cpu_ms(lambda: plain_record(peer))) for _ in range(ROUNDS)]
    ours, plain = map(median, zip(*rounds, strict=True))
    print(f"{points} points: {ours:.2f} ms a record; plain PyVISA {plain:.2f} ms; ratio {ours / plain:.2f}")


if __name__ == "__main__":
    main()
