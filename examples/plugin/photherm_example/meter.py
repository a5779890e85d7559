"""The driver. The base class has the lock, the retries, reconnecting and the trace."""

import math
from typing import Any

from photherm.drivers import Identity, InstrumentError, PowerReading, SettingError
from photherm.drivers.linked import ScpiInstrument, number
from photherm.drivers.links import VisaAddress, VisaLink
from photherm.drivers.settings import DriverSettings, NotNegative, Positive

OVERRANGE_W = 9e37


class ExampleMeterSettings(DriverSettings):
    """Its keys in the rig file."""

    address: VisaAddress
    settle_s: NotNegative = 1.5
    timeout_s: Positive = 2.0


class ExampleMeter(ScpiInstrument):
    role = "power_meter"
    Settings = ExampleMeterSettings
    link_class = VisaLink

    wavenumber_range = (700.0, 4000.0)
    wavenumber = number("WAVE?", "WAVE %.2f", "Control the correction's wavenumber in cm⁻¹.")
    power = number("POW?", None, "Measure the power in W.")

    def identify(self) -> Identity:
        found = self.read_identity()
        if found.model != "EX1":
            raise InstrumentError(f"{found.maker} {found.model} is not an example meter")
        return found

    def restore(self) -> None:
        self.write("*CLS")

    def zero(self) -> None:
        def exchange() -> None:
            self.context.sleep(2 * self.settings.settle_s)  # never time.sleep, which a stop cannot end
            self.write("ZERO")
            self.raise_errors("zeroing")

        self.transact(exchange)

    def measure_power(self, wavenumber: float) -> PowerReading:
        low, high = self.wavenumber_range
        if not low <= wavenumber <= high:
            raise SettingError(f"{self.name}: it covers {low:g} to {high:g} cm⁻¹, not {wavenumber:g}")

        def exchange() -> float:
            self.wavenumber = wavenumber
            self.context.sleep(self.settings.settle_s)
            watts = self.power
            self.raise_errors("measuring")
            return watts

        watts = self.transact(exchange)
        return PowerReading(watts) if watts < OVERRANGE_W else PowerReading(math.nan, "overrange")

    def snapshot(self) -> dict[str, Any]:
        return self.settings.model_dump()

    def problems(self) -> list[str]:
        return self.transact(self.check_errors)
