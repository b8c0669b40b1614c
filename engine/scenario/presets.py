"""Named weightings of travel, waiting, cost and people turned away."""

from engine.model.settings import Settings, Weights

# The default, which is no weighting: it serves everyone who can be served, and balances the rest.
PEOPLE_FIRST = "People first"
PRESETS: dict[str, Weights] = {
    "Balanced": (1, 1, 1, 1),
    "Short trips": (5, 1, 1, 1),
    "Low cost": (1, 1, 3, 2),
    "Short queues": (1, 8, 1, 3),
    "Serve all": (1, 1, 1, 10),
}


def preset_name(settings: Settings) -> str | None:
    if settings.serve_most:
        return PEOPLE_FIRST
    return next((name for name, preset in PRESETS.items() if preset == settings.weights), None)
