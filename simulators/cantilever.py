"""An AFM cantilever in contact, kicked by the sample's expansion at each pulse."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Mode:
    frequency_hz: float
    q: float
    volts_per_joule: float
    """The deflection signal's envelope just after a short pulse, per absorbed energy."""


@dataclass(frozen=True)
class Cantilever:
    """The frequencies are typical of contact probes. Q, transduction and noise are assumed."""

    modes: tuple[Mode, ...] = (Mode(175e3, 40, 3.6e6), Mode(520e3, 55, 1.1e6), Mode(1007e3, 70, 0.5e6))
    noise_v: float = 0.05
    """White, in each sample of a single record."""


@lru_cache(maxsize=8)
def ringing(
    cantilever: Cantilever, rate_hz: float, width_ns: float, start_s: float, step_s: float, samples: int
) -> NDArray[np.float64]:
    """Volts per joule absorbed from each pulse of a steady train; a pulse begins at time 0.

    What is left of earlier pulses adds up, so a rate that matches a mode enhances it.
    """
    period_s, width_s = 1 / rate_hz, width_ns * 1e-9
    since_pulse_s = (start_s + step_s * np.arange(samples)) % period_s
    volts = np.zeros(samples)
    for mode in cantilever.modes:
        pole = np.pi * mode.frequency_hz * (2j - 1 / mode.q)
        so_far = -np.expm1(-pole * np.minimum(since_pulse_s, width_s))
        earlier = np.expm1(-pole * width_s) * np.exp(pole * period_s) / np.expm1(pole * period_s)
        motion = (so_far + earlier) * np.exp(pole * since_pulse_s) / (pole * width_s)
        volts += mode.volts_per_joule * motion.imag
    volts.flags.writeable = False
    return volts
