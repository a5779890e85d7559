import pytest

from support.runs import bench_in


@pytest.fixture
def bench(tmp_path):
    with bench_in(tmp_path) as bench:
        yield bench


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"
