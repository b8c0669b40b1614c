"""The words and units in which a scenario's plans are shown. None of them changes a plan."""

from typing import Annotated

from pydantic import Field

from engine.geo.streets import Mode
from engine.validation import Value

Speed = Annotated[float, Field(gt=0, le=100)]
# Metres a second: a walk in an evacuation, and 30 km/h.
DEFAULT_SPEEDS: dict[Mode, float] = {"walk": 1.0, "drive": 30 / 3.6}
# Starting values; docs/inputs.md says where they come from.
PACES: dict[Mode, dict[str, float]] = {
    "walk": {
        "Evacuating, 1 m/s": 1.0,
        "With delays, 0.63 m/s": 0.63,
        "Frail or disabled, 0.5 m/s": 0.5,
        "Brisk, 1.4 m/s": 1.4,
    },
    "drive": {"Town traffic, 30 km/h": 30 / 3.6, "Heavy traffic, 15 km/h": 15 / 3.6, "Clear roads, 50 km/h": 50 / 3.6},
}


class Display(Value):
    """`speed` turns trips into minutes. It holds for `speed_mode`, the mode of travel that it was stated for."""

    speed: Speed | None = None
    speed_mode: Mode | None = None
    currency: Annotated[str, Field(max_length=8)] = ""

    def stated_speed(self, mode: Mode) -> float | None:
        return self.speed if self.speed_mode in (None, mode) else None

    def speed_for(self, mode: Mode) -> float:
        return self.stated_speed(mode) or DEFAULT_SPEEDS[mode]
