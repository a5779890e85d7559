import numpy as np
import pytest

from photherm.analysis.nems.spikes import is_spiked
from support.chips import interferometer


@pytest.fixture(scope="module")
def scans():
    measure, rng = interferometer(polystyrene=9), np.random.default_rng(1)
    measured = [measure(3e-4, rng)[0] for _ in range(12)]
    return measured[0].wavenumber, [each.values / measured[0].values.max() for each in measured]


@pytest.mark.parametrize("others", [1, 3])
@pytest.mark.parametrize(
    "spike",
    [
        lambda wavenumber: 0.02 * (abs(wavenumber - 1452) < 1),
        lambda wavenumber: 2e-3 * np.cos(0.3 * wavenumber),
        lambda wavenumber: np.cos(0.3 * wavenumber),
        lambda wavenumber: np.random.default_rng(2).normal(0, 3e-3, wavenumber.size),
    ],
)
def test_only_the_spiked_scan_is_blamed(scans, spike, others):
    wavenumber, clean = scans
    spoilt = clean[0] + spike(wavenumber)
    assert is_spiked(wavenumber, spoilt, clean[1 : 1 + others])
    assert not is_spiked(wavenumber, clean[1], [spoilt, *clean[2 : 1 + others]])


def test_noise_gain_drift_and_purging_are_not_spikes(scans):
    wavenumber, clean = scans
    dry, wet = (interferometer(air=(each, 0, 0))()[0].values for each in (0, 0.5))
    drifting = [
        (1 + 0.02 * number) * (scan + 0.7**number * (wet - dry) / dry.max()) + 1e-6 * number * wavenumber
        for number, scan in enumerate(clean)
    ]
    for series in (clean, drifting):
        assert not any(is_spiked(wavenumber, series[n], series[n - 3 : n]) for n in range(3, len(series)))
        assert not is_spiked(wavenumber, series[0], series[1:4])
