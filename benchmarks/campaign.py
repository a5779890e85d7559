"""Faults, signals and kills at random moments, against the safety promises.

    python benchmarks/campaign.py [--trials 500] [--seed 0] [--jobs 2] [--only NUMBER ...]

Each trial runs a real command in a process of its own, on a bench of its own, upsets it once, judges
what is left, and resumes it. The seed fixes what is done, and at which request.
"""

import argparse
import json
import math
import multiprocessing
import os
import random
import re
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import numpy as np
from campaign_checks import SCENARIOS, Scenario, folder_violations

from photherm.app import cli
from photherm.drivers import load_rig
from photherm.files import Run, open_run
from photherm.files.run import ABORT_REQUEST
from photherm.procedures.rig_claim import claim_rig
from photherm.simulators import BenchSettings, Fault, SimulatedBench
from photherm.simulators.faults import KINDS

HANG_S = 90.0
OFF_WITHIN_S = {"stop": 1.0, "kill": 3.0}
SIGNALS = ("SIGINT", "SIGINT twice", "SIGTERM", "SIGHUP") if os.name == "posix" else ()
# Weights: an instrument fails once or for good; the run is told to stop; it is killed.
UPSETS = {"fault": 10, "broken": 2, "stop": 4, "kill": 4}
PROCESSES = multiprocessing.get_context("forkserver" if os.name == "posix" else "spawn")


@dataclass
class Trial:
    number: int
    upset: str
    story: str = ""
    status: str = "not begun"
    off_after_s: float | None = None
    violations: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Reference:
    """An undisturbed run, and how many requests each instrument had in it."""

    run: Run
    requests: dict[str, int]


def command(arguments: list[str], log: Path) -> None:
    with log.open("a", encoding="utf-8") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    sys.exit(cli.run(arguments))


def launch(folder: Path, *arguments: object) -> BaseProcess:
    process = PROCESSES.Process(target=command, args=(list(map(str, arguments)), folder / "log.txt"))
    process.start()
    return process


def start_run(scenario: Scenario, bench: SimulatedBench, folder: Path) -> BaseProcess:
    # Short timeouts, so that a lost reply costs the campaign less time.
    text = bench.rig_path.read_text(encoding="utf-8")
    for role, entry in load_rig(bench.rig_path).roles.items():
        for key in ("timeout_s", "scan_timeout_s", "file_timeout_s"):
            if hasattr(entry.settings, key) and role != "laser":
                text = re.sub(rf"(?m)^\[{role}\]$", f"[{role}]\n{key} = 1.0", text)
    bench.rig_path.write_text(text, encoding="utf-8")
    return launch(
        folder, "run", *scenario.arguments.split(), "--rig", bench.rig_path, "--out", folder / "run"
    )


def new_bench(scenario: Scenario, folder: Path, paced: bool, seed: int) -> SimulatedBench:
    settings = {"instant": not paced, "speed": 100, "seed": seed, **scenario.bench}
    return SimulatedBench(folder, BenchSettings(**settings))


def count_requests(bench: SimulatedBench) -> dict[str, Fault]:
    """A fault that is never due still counts."""
    return {
        role: bench.inject(Fault(role, "lost", at=sys.maxsize)) for role in load_rig(bench.rig_path).roles
    }


def take_reference(scenario: Scenario, folder: Path) -> Reference:
    with new_bench(scenario, folder, paced=False, seed=0) as bench:
        counters = count_requests(bench)
        process = start_run(scenario, bench, folder)
        process.join()
    if process.exitcode:
        sys.exit(f"The undisturbed run failed:\n{(folder / 'log.txt').read_text(encoding='utf-8')}")
    return Reference(open_run(folder / "run"), {role: c.seen for role, c in counters.items() if c.seen})


def wait_for(done: Callable[[], object], timeout_s: float) -> bool:
    deadline = time.monotonic() + timeout_s
    while not done():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.001)
    return True


def choose_fault(trial: Trial, reference: Reference, dice: random.Random) -> Fault:
    role = dice.choices(list(reference.requests), [math.sqrt(n) for n in reference.requests.values()])[0]
    broken = trial.upset == "broken"
    kind = dice.choice(("drop", "lost", "garbled", "error") if broken else KINDS)
    at = dice.randint(1, reference.requests[role])
    trial.story += f", {kind} at request {at} to the {role}"
    return Fault(role, kind, at, times=math.inf if broken else 1, late_s=dice.uniform(0.1, 2.5))


def interrupt(trial: Trial, process: BaseProcess, bench: SimulatedBench, dice: random.Random) -> None:
    how = "SIGKILL" if trial.upset == "kill" else dice.choice([*SIGNALS, "abort"])
    trial.story += f", {how}"
    if not process.is_alive() or process.pid is None:
        return
    emitting, started = bench.bench.emitting, time.monotonic()
    if how == "SIGKILL":
        process.kill()
    elif how == "abort":
        if (bench.bench.folder / "run").exists():
            (bench.bench.folder / "run" / ABORT_REQUEST).touch()
    else:
        for _ in how.split():
            os.kill(process.pid, getattr(signal, how.split()[0]))
            time.sleep(0.002)
    if emitting and wait_for(lambda: not bench.bench.emitting, HANG_S):
        trial.off_after_s = time.monotonic() - started


def await_end(trial: Trial, process: BaseProcess, bench: SimulatedBench) -> None:
    process.join(HANG_S)
    if process.is_alive():
        trial.violations.append("the command hung")
        process.kill()
        process.join()
    with claim_rig(load_rig(bench.rig_path), "the campaign"):
        pass  # A claim waits for the guard.


def run_trial(number: int, seed: int, references: dict[Scenario, Reference]) -> Trial:
    dice = random.Random(f"{seed} {number}")
    trial = Trial(number, dice.choices(list(UPSETS), list(UPSETS.values()))[0])
    scenario = dice.choices(list(references), [each.weight for each in references])[0]
    reference, paced = references[scenario], dice.random() < 0.3
    trial.story = f"{scenario.name}, {'paced' if paced else 'instant'}, {trial.upset}"
    with (
        tempfile.TemporaryDirectory(prefix="photherm-campaign-") as name,
        new_bench(scenario, folder := Path(name), paced, number) as bench,
    ):
        counters, fault = count_requests(bench), None
        if trial.upset in ("fault", "broken"):
            fault = bench.inject(choose_fault(trial, reference, dice))
        process = start_run(scenario, bench, folder)
        if not fault:
            # Some come after the last request, while the results are written.
            total = sum(reference.requests.values())
            moment = dice.randint(1, round(1.1 * total))
            heard = lambda: sum(counter.seen for counter in counters.values())  # noqa: E731
            wait_for(lambda: heard() >= min(moment, total) or not process.is_alive(), HANG_S)
            time.sleep(dice.uniform(0, 0.003 if moment <= total else 0.5))
            interrupt(trial, process, bench, dice)
        await_end(trial, process, bench)
        judge(trial, bench, fault, scenario, reference)
        resume(trial, bench, scenario, reference)
        log = (folder / "log.txt").read_text(encoding="utf-8")
        if "Traceback" in log:
            trial.violations.append("a traceback was shown")
        if trial.violations:
            print(f"--- trial {number}: {trial.story}: {trial.violations}\n{log}", file=sys.stderr)
    return trial


def judge(
    trial: Trial, bench: SimulatedBench, fault: Fault | None, scenario: Scenario, reference: Reference
) -> None:
    folder, record = bench.bench.folder / "run", None
    if folder.exists():
        if trial.story.endswith("twice") and open_run(folder).record.status == "finished":
            # A second Ctrl-C skips the last analysis, and names this command.
            await_end(trial, launch(folder.parent, "analyze", folder), bench)
        trial.violations += folder_violations(folder, scenario, reference.run)
        record = open_run(folder).record
        trial.status = record.status
    out_of_reach = fault and fault.role == "laser" and fault.times == math.inf
    if bench.bench.emitting and not (out_of_reach and record and record.laser_off == "NOT CONFIRMED"):
        trial.violations.append("the laser was left on")


def resume(trial: Trial, bench: SimulatedBench, scenario: Scenario, reference: Reference) -> None:
    bench.faults.clear()
    bench.bench.set_interlock(True)
    folder = bench.bench.folder
    if trial.status in ("aborted", "failed"):
        await_end(trial, launch(folder, "resume", folder / "run"), bench)
        trial.violations += folder_violations(folder / "run", scenario, reference.run)
        if open_run(folder / "run").record.status != "finished":
            trial.violations.append("the resume did not complete")
        if bench.bench.emitting:
            trial.violations.append("the resume left the laser on")
    if bench.bench.hands_in_beam:
        trial.violations.append("the operator was sent into the beam")


def summarize(trials: list[Trial]) -> dict[str, Any]:
    off_s = {}
    for upset, limit_s in OFF_WITHIN_S.items():
        if times := [t.off_after_s for t in trials if t.upset == upset and t.off_after_s is not None]:
            off_s[upset] = {"count": len(times), "median": np.median(times), "worst": max(times)}
            off_s[upset]["in_time"] = max(times) <= limit_s
    return {
        "trials": len(trials),
        "outcomes": dict(sorted(Counter(f"{trial.upset}: {trial.status}" for trial in trials).items())),
        "emission_off_after_s": off_s,
        "violations": [f"trial {t.number} ({t.story}): {each}" for t in trials for each in t.violations],
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2, help="trials side by side")
    parser.add_argument("--only", type=int, nargs="+", help="repeat these trials")
    parser.add_argument("--scenarios", nargs="+", choices=[each.name for each in SCENARIOS])
    options = parser.parse_args()
    if os.name == "posix":
        preload = [
            "__main__",
            "photherm.app.console_run",
            "photherm.procedures.ptir",
            "photherm.app.plotting",
        ]
        multiprocessing.set_forkserver_preload([*preload, "zarr", "photherm.drivers.infiniivision"])
    with tempfile.TemporaryDirectory(prefix="photherm-campaign-") as name:
        references = {
            scenario: take_reference(scenario, Path(name, scenario.name))
            for scenario in SCENARIOS
            if scenario.name in (options.scenarios or [scenario.name])
        }
        with ThreadPoolExecutor(options.jobs) as jobs:
            numbers = options.only or range(options.trials)
            summary = summarize(list(jobs.map(lambda n: run_trial(n, options.seed, references), numbers)))
    print(json.dumps(summary, indent=2))
    late = [upset for upset, times in summary["emission_off_after_s"].items() if not times["in_time"]]
    return 1 if summary["violations"] or late else 0


if __name__ == "__main__":
    sys.exit(main())
