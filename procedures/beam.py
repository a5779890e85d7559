"""The one way in which procedures switch the laser."""

from ..drivers.context import Context
from ..drivers.roles import Laser, Pulse, Tuning
from .events import Emission, Listener


class Beam:
    """Lights the laser on demand, so that a pause or a prompt can simply switch it off."""

    def __init__(self, laser: Laser, context: Context, tell: Listener) -> None:
        self.laser = laser
        self._context, self._tell = context, tell
        self._lit = False

    def set_pulse(self, rate_hz: float, width_ns: float) -> Pulse:
        return self.laser.set_pulse(rate_hz, width_ns)

    def shine(self, wavenumber: float) -> Tuning:
        """Emit at this wavenumber, arming first if the laser was off."""
        lit = self._lit
        if not lit:
            self.laser.arm()
        tuning = self.laser.tune(wavenumber)
        if not lit:
            self._context.sleep(0)
            self._lit = True
            self._tell(Emission("on"))
            self.laser.emission_on()
        # If a stop switched the laser off just before that, the clean-up does so again.
        self._context.sleep(0)
        return tuning

    def confirm(self) -> None:
        """Call after a reading: raises unless the light was still there."""
        self.laser.confirm_light()

    def off(self) -> None:
        """Safe from any thread. Raises unless off was read back."""
        self._lit = False
        try:
            self.laser.emission_off()
        except BaseException:
            self._tell(Emission("unknown"))
            raise
        self._tell(Emission("off"))
