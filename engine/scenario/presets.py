"""Named weightings of travel, waiting, cost and people turned away."""

from engine.model.settings import Weights

PRESETS: dict[str, Weights] = {
    "Balanced": (1, 1, 1, 1),
    "Short trips": (5, 1, 1, 1),
    "Low cost": (1, 1, 3, 2),
    "Short queues": (1, 8, 1, 3),
    "Serve all": (1, 1, 1, 10),
}


def preset_name(weights: Weights) -> str | None:
    return next((name for name, preset in PRESETS.items() if preset == weights), None)
