from pathlib import Path

from photherm.drivers import load_rig
from photherm.drivers.contracts import check_contract
from photherm.files import read
from photherm.simulators import BenchSettings, SimulatedBench


def test_the_meter_keeps_its_contract(tmp_path: Path) -> None:
    with SimulatedBench(tmp_path, BenchSettings(instant=True, use=("example-meter",))) as bench:
        report = check_contract(load_rig(bench.rig_path), "power_meter", simulator=bench)
    assert not report.skipped


def test_its_log_is_read(tmp_path: Path) -> None:
    (tmp_path / "day.log").write_bytes(b"EX1 LOG\r\n1730=8\r\n1700=7\r\n")
    assert list(read(tmp_path / "day.log").spectra[0].values) == [0.007, 0.008]
