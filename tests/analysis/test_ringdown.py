import numpy as np
import pytest

from photherm.analysis import InputError, ringdown_amplitudes
from photherm.analysis.ringdown import fft_amplitudes, fft_spectrum, find_modes

RATE_HZ = 12.5e6
TIME_S = np.arange(4096) / RATE_HZ
NOISE_V = 0.02


def mode(frequency_hz, q, phase=0.0):
    return np.exp(-np.pi * frequency_hz * TIME_S / q) * np.sin(2 * np.pi * frequency_hz * TIME_S + phase)


def sweep(amplitudes, q=35, phase=0.4, noise_v=NOISE_V):
    ringing = mode(175e3, q, phase) + 0.5 * mode(560e3, 60, 1) + 0.3 * mode(1.1e6, 70, 2)
    noise = np.random.default_rng(2).normal(0, noise_v, (len(amplitudes), TIME_S.size))
    return np.outer(amplitudes, ringing) + 0.7 + noise


@pytest.mark.parametrize(("q", "phase"), [(20, 0.4), (50, 3.5)])
def test_amplitudes_reach_the_noise_limit_and_average_zero_without_signal(q, phase):
    truth = np.r_[np.linspace(0, 0.1, 200), np.zeros(300)]
    result = ringdown_amplitudes(sweep(truth, q, phase), RATE_HZ)
    bound = NOISE_V / np.linalg.norm(mode(175e3, q, phase))
    assert np.std(result.amplitude - truth) < 1.1 * bound
    assert abs(result.amplitude[200:].mean()) < 3 * bound / np.sqrt(300)
    assert result.sigma == pytest.approx(bound, rel=0.06)
    assert result.frequency_hz == pytest.approx(175e3, rel=1e-3)
    assert result.q == pytest.approx(q, rel=0.02)


def test_one_clean_trace_gives_its_envelope():
    result = ringdown_amplitudes(sweep([3e-3], noise_v=0)[0], RATE_HZ)
    assert result.amplitude == pytest.approx([3e-3], rel=1e-6)


def test_a_settling_baseline_is_not_taken_for_a_mode():
    truth = np.linspace(0.1, 0.2, 20)
    result = ringdown_amplitudes(sweep(truth) + np.outer(3 * truth, np.exp(-TIME_S / 50e-6)), RATE_HZ)
    assert result.amplitude == pytest.approx(truth, abs=0.005)


def test_a_missing_trace_gives_nan_and_spares_the_rest():
    traces = sweep([0.5, 0.5, 1.0])
    traces[1, 7] = np.nan
    result = ringdown_amplitudes(traces, RATE_HZ)
    assert result.amplitude == pytest.approx([0.5, np.nan, 1.0], abs=0.005, nan_ok=True)
    assert np.isnan(result.sigma[1])


@pytest.mark.parametrize("traces", [sweep(np.zeros(50)), np.ones((3, 64)), np.full((3, 64), np.nan)])
def test_a_sweep_without_ringing_says_so(traces):
    result = ringdown_amplitudes(traces, RATE_HZ)
    assert np.isnan(result.frequency_hz)
    assert "no cantilever mode" in result.warnings[0]
    assert find_modes(traces, RATE_HZ).size == 0


def test_modes_come_strongest_first():
    traces = sweep([0.1, 0.3, 0.2])
    assert find_modes(traces, RATE_HZ, count=5) == pytest.approx([175e3, 560e3, 1.1e6], rel=2e-3)
    assert find_modes(traces, RATE_HZ, count=1) == pytest.approx([175e3], rel=2e-3)


def test_the_fft_reads_volts():
    frequency, magnitude = fft_spectrum(5 + 0.3 * mode(100 * RATE_HZ / 4096, np.inf), RATE_HZ)
    assert frequency[magnitude.argmax()] == pytest.approx(100 * RATE_HZ / 4096)
    assert magnitude.max() == pytest.approx(0.3)
    between_bins = 5 + 0.3 * mode(175e3, np.inf) + 0.1 * mode(560e3, np.inf)
    heights = fft_amplitudes(between_bins, RATE_HZ, [560e3, 177e3, 9e6])
    assert heights == pytest.approx([0.1, 0.3, np.nan], rel=0.03, nan_ok=True)


@pytest.mark.parametrize(
    ("traces", "rate_hz", "cause"),
    [
        (np.ones((2, 64)), 0, "sample rate"),
        (np.ones((64, 2)), 1, "samples"),
        ([[1, 2], [1]], 1, "one length"),
    ],
)
def test_refusals(traces, rate_hz, cause):
    with pytest.raises(InputError, match=cause):
        ringdown_amplitudes(traces, rate_hz)
