import numpy as np
import pytest

from photherm.analysis.resonance import ResonanceFit, ResonanceFollower, fit_resonance

HZ = np.arange(150e3, 200e3, 500)


def oscillator(hz, centre_hz=175e3, q=40, delay_s=3e-6):
    """The velocity of a driven mass on a spring, behind a cable."""
    ratio = hz / centre_hz
    return 1j * ratio / q / (1 - ratio**2 + 1j * ratio / q) * np.exp(-2j * np.pi * hz * delay_s)


def noisy(volts, sigma, seed=0):
    return volts + sigma * np.random.default_rng(seed).standard_normal((len(volts), 2)) @ [1, 1j]


def fitted(volts, hz=HZ):
    return fit_resonance(hz, np.abs(volts), np.angle(volts, deg=True))


def test_the_uncertainties_are_the_scatter():
    fits = [fitted(noisy(oscillator(HZ), 0.03, seed)) for seed in range(40)]
    pulls = [
        ((fit.frequency_hz - 175e3) / fit.frequency_sigma_hz, (fit.q - 40) / fit.q_sigma) for fit in fits
    ]
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(pulls), axis=0)), 1, atol=0.3)
    assert not any(fit.warnings for fit in fits)


def test_noise_is_no_resonance():
    assert not any(fitted(noisy(0 * HZ, 1, seed)).found for seed in range(100))


@pytest.mark.parametrize(
    ("volts", "found", "warning"),
    [
        (oscillator(HZ, 205e3), False, "highest at the edge"),
        (oscillator(HZ, 197e3), True, "at the edge of the sweep"),
        (oscillator(HZ, q=400), True, "smaller steps"),
        (np.where(abs(HZ - 175e3) < 1500, np.nan, oscillator(HZ)), True, "flanks"),
        (np.nan * HZ, False, "usable points"),
        (1 + 0 * HZ, False, ""),
    ],
)
def test_a_doubtful_sweep_says_why(volts, found, warning):
    fit = fitted(noisy(volts, 1e-3))
    assert fit.found == found
    assert warning in fit.warnings[0]


def test_the_follower_goes_with_a_signal_and_not_with_noise():
    follower = ResonanceFollower(ResonanceFit(175e3, q=40, phase_deg=0), noise_v=1e-3)
    readings_v = []
    for volts in noisy(np.zeros(400), 1e-3):
        follower.update(175e3, volts)
        readings_v.append(follower.on_resonance(175e3, volts)[0])
    assert follower.frequency_hz == 175e3
    assert abs(np.mean(readings_v)) < 2e-4
    follower.update(175e3, volts := 0.5 * oscillator(175e3, 177e3, delay_s=0))
    assert follower.frequency_hz == pytest.approx(177e3, abs=5)
    assert follower.on_resonance(175e3, volts)[0] == pytest.approx(0.5, rel=0.01)
