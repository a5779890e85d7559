"""`photherm check`: connect to each instrument of a rig, with no emission and no motion."""

from contextlib import closing
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import typer

from ..terminal import JsonFlag, RigOption, note, print_json

if TYPE_CHECKING:
    from ...drivers.rig import RigFile

app = typer.Typer(add_completion=False)


@dataclass
class Finding:
    role: str
    driver: str
    address: str
    identity: dict[str, str] | None = None
    settings: dict[str, Any] | None = None
    problems: list[str] = field(default_factory=list)


def examine(rig_file: "RigFile", role: str) -> Finding:
    from ...drivers.context import Context
    from ...drivers.errors import InstrumentError

    entry = rig_file.roles[role]
    finding = Finding(role, entry.driver, getattr(entry.settings, "address", ""))
    try:
        with closing(rig_file.connect(role, Context(folder=rig_file.path.parent))) as device:
            finding.identity = asdict(device.identity)
            finding.problems += device.problems()
            finding.settings = device.snapshot()
    except (InstrumentError, OSError) as error:
        finding.problems.append(str(error).removeprefix(f"{role} at {finding.address}: "))
    return finding


def show(finding: Finding) -> None:
    verdict = "FAILED" if finding.problems else "ok"
    who = " ".join(filter(None, finding.identity.values())) if finding.identity else finding.driver
    print(f"{verdict:<7}{finding.role:<19}{who}  ({finding.address})", flush=True)
    for problem in finding.problems:
        print(f"{'':<26}{problem}", flush=True)


@app.command()
def check(
    rig: RigOption,
    as_json: JsonFlag = False,
) -> None:
    """Connect, identify and check each instrument, with no emission and no motion."""
    from ...procedures.rig_claim import claim_rig
    from ...procedures.rigs import open_rig

    findings = []
    with open_rig(rig) as rig_file, claim_rig(rig_file, "a check"):
        for role in rig_file.roles:
            findings.append(examine(rig_file, role))
            if not as_json:
                show(findings[-1])
    failed = [finding.role for finding in findings if finding.problems]
    if as_json:
        instruments = [asdict(finding) | {"ok": not finding.problems} for finding in findings]
        print_json(
            {
                "rig": rig_file.name,
                "simulated": rig_file.simulated,
                "ok": not failed,
                "instruments": instruments,
            }
        )
    if failed:
        note(f"Error: not ready: {', '.join(failed)}")
        raise typer.Exit(1)
