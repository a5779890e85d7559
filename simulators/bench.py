"""The one physical state behind all the fronts."""

import json
import time
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..analysis.materials import Material, library_material
from .beam import Light, WavePlate, transmission
from .cantilever import Cantilever
from .clock import Clock
from .laser import Laser
from .samples import Film, Particles
from .settings import BenchSettings
from .spectrometer import Spectrometer
from .thermopile import Thermopile


class Bench:
    """Change it only while holding `clock.lock`, and after `catch_up`; its own methods see to that."""

    def __init__(self, folder: Path, settings: BenchSettings, material: Material | None = None) -> None:
        if material is None and settings.material is not None:
            material = library_material(settings.material)
        self.folder = folder
        self.settings = settings
        self.clock = Clock(settings.instant, settings.speed)
        self.laser = Laser(self.clock, settings.laser_gap, self.write_state)
        self.wave_plate = WavePlate(self.clock)
        self.thermopile = Thermopile(self.clock)
        self.meter_in = False
        self.film = Film(material or library_material("pmma"), settings.thickness_nm)
        self.cantilever = Cantilever()
        particles = Particles(material or library_material("polystyrene"), settings.mass_ng)
        self.spectrometer = Spectrometer(particles, self.random("ftir"))
        self.hands_in_beam = 0
        """How often the operator reached in while the laser was emitting."""

    @property
    def emitting(self) -> bool:
        return self.laser.emitting

    def random(self, role: str) -> np.random.Generator:
        """A stream of each instrument's own, so that its numbers do not depend on the others' use."""
        return np.random.default_rng([self.settings.seed, zlib.crc32(role.encode())])

    def light(self, moment: float) -> Light:
        laser = self.laser
        energy_j, s_share = laser.pulse_energy_j(moment), self.wave_plate.s_share(moment)
        s, p = transmission(laser.wavenumber)
        s_energy_j, p_energy_j = energy_j * s_share * s, energy_j * (1 - s_share) * p
        return Light(laser.wavenumber, s_energy_j, p_energy_j, laser.chip.rate_hz, laser.chip.width_ns)

    def absorbed_j(self, light: Light) -> float:
        """What the sample under the tip takes from each pulse."""
        if self.meter_in:
            return 0.0
        s, p = self.film.absorbed(light.wavenumber)
        return s * light.s_energy_j + p * light.p_energy_j * self.settings.p_gain

    def catch_up(self) -> None:
        """Bring what lags up to the present."""
        head, now = self.thermopile, self.clock.now()
        changes = (
            at for at in (self.laser.tuned_at, self.wave_plate.arrives_at) if head.updated_at < at < now
        )
        for until in (*sorted(changes), now):
            watts = self.light(head.updated_at).watts if self.meter_in else 0.0
            head.expose(watts, self.laser.wavenumber, until)

    def set_interlock(self, closed: bool) -> None:
        with self.clock.lock:
            self.catch_up()
            self.laser.interlock_closed = closed
            if not closed:
                self.laser.disarm()

    def reach_in(self) -> None:
        with self.clock.lock:
            if self.emitting:
                self.hands_in_beam += 1
                self.write_state()

    def write_state(self) -> None:
        state = {
            "emitting": self.emitting,
            "hands_in_beam": self.hands_in_beam,
            "instrument_time_s": dict(self.clock.instrument_time_s),
        }
        publish(self.folder / "state.json", (json.dumps(state, indent=2) + "\n").encode())


def publish(path: Path, content: bytes) -> None:
    """A reader finds the old content or the new, never a part."""
    draft = path.with_name(f".{path.name}.tmp")
    draft.write_bytes(content)
    # Windows refuses while a reader has the old file open.
    for _ in range(200):
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(0.005)
    draft.replace(path)
