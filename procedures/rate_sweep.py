"""Stepping the pulse rate under a lock-in."""

import math
from dataclasses import dataclass

import numpy as np

from ..analysis.errors import InputError
from ..analysis.resonance import FEWEST_POINTS
from ..analysis.spectrum import Floats
from ..drivers.roles import LockInReading
from .instruments import Instruments
from .session import Session

_MOST_POINTS = 20_000


@dataclass(frozen=True)
class RateSweep:
    """The frequencies are those that are detected: `harmonic` times the pulse rate."""

    low_khz: float
    high_khz: float
    step_khz: float
    harmonic: int
    width_ns: float

    def wanted_hz(self) -> Floats:
        low, high = sorted((self.low_khz, self.high_khz))
        steps = (high - low) / self.step_khz + 1e-9
        if not FEWEST_POINTS - 1 <= steps < _MOST_POINTS:
            raise InputError(
                f"a sweep from {low:g} to {high:g} kHz in steps of {self.step_khz:g} kHz "
                f"must have {FEWEST_POINTS} to {_MOST_POINTS} points"
            )
        return np.round(1e3 * (low + self.step_khz * np.arange(math.floor(steps) + 1)), 3).astype(float)

    def highest_hz(self, instruments: Instruments) -> float:
        """What the laser's rate and duty, and the lock-in, allow; in the laser's steps of 100 Hz."""
        limits = instruments.laser.limits
        rate_hz = min(
            limits.max_rate_hz,
            limits.max_duty_percent * 1e7 / self.width_ns,
            instruments.lock_in.max_frequency_hz / self.harmonic,
        )
        return self.harmonic * 100.0 * math.floor(rate_hz / 100 + 1e-9)

    def frequencies_hz(self, instruments: Instruments) -> Floats:
        """The wanted ones that the instruments allow. Refuses if those are too few."""
        wanted = self.wanted_hz()
        allowed = wanted[wanted <= self.highest_hz(instruments)]
        if allowed.size < FEWEST_POINTS:
            raise InputError(
                f"a sweep from {wanted[0] / 1e3:g} kHz is out of reach: {self._limit(instruments)}"
            )
        for end in allowed[[0, -1]]:
            instruments.laser.limits.check_pulse(end / self.harmonic, self.width_ns)
        return allowed

    def warn_if_cut(self, session: Session) -> None:
        if self.wanted_hz()[-1] > self.highest_hz(session.instruments):
            session.warn(f"The sweep of the pulse rate was cut short: {self._limit(session.instruments)}.")

    def _limit(self, instruments: Instruments) -> str:
        return (
            f"with pulses of {self.width_ns:g} ns, the limits of the laser and the lock-in allow "
            f"{self.highest_hz(instruments) / 1e3:g} kHz at most. "
            "Shorten the pulses, or use a higher harmonic"
        )

    def read(self, session: Session, wavenumber: float, frequency_hz: float) -> tuple[float, LockInReading]:
        """The pulse rate that the laser granted, and the settled reading. Again after a fault.

        The beam must be off, or at this wavenumber.
        """

        def read() -> tuple[float, LockInReading]:
            rate_hz = session.beam.set_pulse(frequency_hz / self.harmonic, self.width_ns).rate_hz
            if not session.beam.lit:
                session.beam.shine(wavenumber)
            session.instruments.lock_in.settle(rate_hz)
            reading = session.instruments.lock_in.measure()
            session.beam.confirm()
            return rate_hz, reading

        return session.retrying(read)
