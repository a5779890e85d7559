import numpy as np
import pytest

from photherm.analysis.materials import library_material
from support.thin_films import film

PMMA = library_material("pmma")
SAMPLE = ("--thickness-nm", 400, "--n-ref", PMMA.index(1800).real, "--n-ref-at", 1800)


def write(path, wavenumber, values):
    np.savetxt(path, np.column_stack([wavenumber, values]), delimiter=",")
    return path


@pytest.fixture
def pair(tmp_path):
    """s and p on different grids, p descending, at a random scale."""
    scale = 10 ** np.random.default_rng(6).uniform(-6, 6)
    s_grid, p_grid = np.arange(1000.0, 1801, 4), np.arange(1851.0, 950, -2)
    return (
        write(tmp_path / "s.csv", s_grid, scale * film("pmma", s_grid, 400, prism=2.2, angle_deg=50)[1]),
        write(
            tmp_path / "p.csv", p_grid, 1.04 * scale * film("pmma", p_grid, 400, prism=2.2, angle_deg=50)[2]
        ),
    )


def test_two_files_give_kappa(photherm, pair, tmp_path):
    out = tmp_path / "kappa.csv"
    summary = photherm("invert", *pair, *SAMPLE, "--prism", 2.2, "--angle", 50, "--out", out, "--json").json
    table = np.genfromtxt(out, delimiter=",", names=True)
    assert table.dtype.names[:4] == ("wavenumber", "kappa", "kappa_sigma", "n")
    truth = PMMA.index(table["wavenumber"]).imag
    assert table["kappa"] == pytest.approx(truth, abs=0.015 * truth.max())
    assert summary["peak_kappa"] == table["kappa"].max()
    assert summary["wavenumber_range"] == [1000, 1800]
    assert summary["warnings"] == []


def test_swapped_files_get_a_warning(photherm, pair, tmp_path):
    outcome = photherm("invert", *pair[::-1], *SAMPLE, "--out", tmp_path / "kappa.csv")
    assert outcome.status == 0
    assert "Highest κ" in outcome.out
    assert "swapped" in outcome.err


def test_refusals_write_nothing(photherm, pair, tmp_path):
    s, p = pair
    out, before = tmp_path / "kappa.csv", p.read_bytes()
    far = write(tmp_path / "far.csv", np.arange(2800, 3100), np.ones(300))
    assert "do not overlap" in photherm("invert", s, far, *SAMPLE, "--out", out).refusal
    assert "same file" in photherm("invert", s, s, *SAMPLE, "--out", out).refusal
    assert "thickness" in photherm("invert", s, p, *SAMPLE, "--thickness-nm", "nan", "--out", out).refusal
    assert "absent.csv" in photherm("invert", s, tmp_path / "absent.csv", *SAMPLE, "--out", out).refusal
    assert "overwrite" in photherm("invert", s, p, *SAMPLE, "--out", p).refusal
    assert not out.exists()
    assert p.read_bytes() == before
