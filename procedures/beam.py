"""The one way in which procedures switch the laser."""

from contextlib import suppress

from ..drivers.context import Context
from ..drivers.errors import InstrumentError, InterlockError
from ..drivers.roles import Laser, Pulse, Tuning
from .events import Emission, Listener


class Beam:
    """Lights the laser on demand, so that a pause, a prompt or a fault can simply switch it off."""

    def __init__(self, laser: Laser, context: Context, tell: Listener) -> None:
        self.laser = laser
        self.lit = False
        self.may_arm = True
        """Only a person's word arms the laser again: an interlock that has closed does not."""
        self._context, self._tell = context, tell
        self._pulse: Pulse | None = None

    def set_pulse(self, rate_hz: float, width_ns: float) -> Pulse:
        self._pulse = self.laser.set_pulse(rate_hz, width_ns)
        return self._pulse

    def shine(self, wavenumber: float) -> Tuning:
        """Emit at this wavenumber."""
        lit = self.lit
        if not lit:
            if self.may_arm:
                self.laser.arm()
                self.may_arm = False
            if self._pulse:  # It may have been changed, or lost, in the dark.
                self.set_pulse(self._pulse.rate_hz, self._pulse.width_ns)
        tuning = self.laser.tune(wavenumber)
        if not lit:
            self._context.sleep(0)
            self._tell(Emission("on"))
            self.laser.emission_on()
            self.lit = True
        # If a stop switched the laser off just before that, the clean-up does so again.
        self._context.sleep(0)
        return tuning

    def confirm(self) -> None:
        """Call after a reading: raises unless the light was still there."""
        self.laser.confirm_light()

    def raise_if_put_out(self) -> None:
        """Whoever or whatever stopped the emission had a reason, so the run must not light it again."""
        emitting = True
        if self.lit:
            with suppress(InstrumentError):
                emitting = self.laser.is_emitting()
        if not emitting:
            raise InterlockError("the laser stopped emitting: was its interlock opened, or its key turned?")

    def off(self) -> None:
        """Safe from any thread. Raises unless off was read back."""
        self.lit = False
        try:
            self.laser.emission_off()
        except BaseException:
            self._tell(Emission("unknown"))
            raise
        self._tell(Emission("off"))
