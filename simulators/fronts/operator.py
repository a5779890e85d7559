"""The hands that move the power meter and change the chip."""

from typing import Any

from ..loopback import HOST
from ..spectrometer import OUTPUT_RANGES
from .front import Client, JsonFront

_METER_IN = {"meter-in": True, "meter-out": False}
_CHIPS = {f"load-{chip}": chip for chip in OUTPUT_RANGES}


class OperatorFront(JsonFront):
    role = "operator"

    def rig_table(self, port: int) -> dict[str, Any]:
        return {"driver": "bench-operator", "address": f"{HOST}:{port}"}

    def call(self, name: str, arguments: list[Any], client: Client) -> list[Any]:
        if name == "identify":
            return [True, "photherm", "Simulated operator", "SIM0006", ""]
        if name in _METER_IN:
            self.bench.reach_in()
            self.bench.meter_in = _METER_IN[name]
            return [True, ""]
        if name in _CHIPS:
            self.bench.reach_in()
            self.bench.spectrometer.chip = _CHIPS[name]
            return [True, OUTPUT_RANGES[_CHIPS[name]][0]]
        return [False]
