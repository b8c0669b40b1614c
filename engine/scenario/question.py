"""Changing what is asked of a plan, for a scenario and a bare instance alike."""

from typing import Any

from engine.model.settings import Rules, Settings

BALANCED, LEAST_COST, MOST_SERVED = (1.0, 1.0, 1.0, 1.0), (0.0, 0.0, 1.0, 0.0), (0.0, 0.0, 0.0, 1.0)
# Significant digits. Minutes keep fewer, so that they are recovered exactly from a distance.
_METRE_DIGITS, _MINUTE_DIGITS = 12, 10


def asking(settings: Settings, **parts: Any) -> Settings:
    """`settings` with these fields of its own or of its rules. None lifts a rule.

    A new bound on the number of sites leaves the other bound in force, unless the two contradict each other.
    """
    rules = {name: value for name, value in parts.items() if name in Rules.model_fields}
    scoring = {name: value for name, value in parts.items() if name not in rules}
    given, held = Rules(min_open=rules.get("min_open"), max_open=rules.get("max_open")), settings.rules
    if given.min_open and held.max_open and given.min_open > held.max_open:
        rules.setdefault("max_open", None)
    if given.max_open and held.min_open and given.max_open < held.min_open:
        rules.setdefault("min_open", None)
    if "scaling" in scoring:
        scoring["ideal"] = None  # a plan's stored values may be another instance's
    return settings.replace(**{"rules": held.replace(**rules), **scoring})


def metres_in(minutes: float, speed: float) -> float:
    return float(f"{60 * minutes * speed:.{_METRE_DIGITS}g}")


def minutes_for(metres: float, speed: float) -> float:
    return float(f"{metres / speed / 60:.{_MINUTE_DIGITS}g}")


def keeping_minutes(settings: Settings, old_speed: float, new_speed: float) -> Settings:
    """The settings with a trip limit that takes as long at the new speed as theirs did at the old."""
    limit = settings.rules.max_trip
    if not limit or old_speed == new_speed:
        return settings
    return asking(settings, max_trip=metres_in(minutes_for(limit, old_speed), new_speed))
