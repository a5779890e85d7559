import threading

import pytest
from pymeasure.experiment import Procedure, Results, Worker

from photherm.analysis.errors import InputError
from photherm.procedures import Nems, Runner, analyze
from support.runs import run_with, wait_until


def nems(bench, out, **parameters):
    return Nems(
        **{"rig": str(bench.rig_path), "out": str(out), "material": "polystyrene", "scans": 2, **parameters}
    )


def test_three_chips_give_the_mass(bench, out):
    runner = Runner(nems(bench, out))
    run = runner.run()
    assert list(run.points["chip"]) == ["light", "light", "blank", "blank", "sample", "sample"]
    assert len(set(run.record.notes["phill_range"].values())) == 3
    (component,) = runner.results.scalars["components"]
    assert component["mass_ng"] == pytest.approx(9, rel=0.1)
    assert analyze(out).scalars["components"] == [component]
    assert analyze(out, gamma_sample=3.14).scalars["components"][0]["mass_ng"] < 0.55 * component["mass_ng"]


def test_the_mass_is_there_after_the_first_scan_of_the_sample(bench, out):
    seen = []

    def wait_for_mass(runner):
        wait_until(lambda: "components" in runner.results.scalars)
        seen.append(runner.results.scalars["components"][0])

    runner, _, _ = run_with(nems(bench, out, scans=4), at_point=10, then=wait_for_mass)
    assert seen[0]["noise_ng"] > runner.results.scalars["components"][0]["noise_ng"]


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"material": "polystyrol"}, "polystyrene"),
        ({"density": -1}, "density"),
        ({"gamma_ir": 0}, "gamma_ir"),
    ],
)
def test_impossible_settings_are_refused(bench, out, parameters, cause):
    with pytest.raises(InputError, match=cause):
        Runner(nems(bench, out, **parameters)).run()
    assert not out.exists()


def test_it_runs_in_a_stock_worker(bench, out, tmp_path):
    worker = Worker(Results(nems(bench, out), str(tmp_path / "stock.csv")))
    worker.start()
    threading.Thread.join(worker)
    assert worker.procedure.status == Procedure.FINISHED
    assert len(worker.results.data) == 6
    assert Results.load(str(out / "points.csv")).procedure.material == ("polystyrene",)
