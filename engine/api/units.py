"""Trips and shares as people write them: `20min`, `1.5km`, `95%`."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

from engine.errors import InputError
from engine.results.units import round_up

_QUANTITY = re.compile(r"\s*(\+?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z%]*)\s*", re.ASCII | re.IGNORECASE)
_METRES = {"m": 1.0, "km": 1000.0, "miles": 1609.344}
_SECONDS = {"minutes": 60.0, "hours": 3600.0}
_SPELLINGS = {
    "m": ("m", "metre", "metres", "meter", "meters"),
    "km": ("km",),
    "miles": ("mi", "mile", "miles"),
    "minutes": ("min", "mins", "minute", "minutes"),
    "hours": ("h", "hr", "hour", "hours"),
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}
# Enough to undo the rounding of a product such as 1.1 × 1000.
_DIGITS = 12


@dataclass(frozen=True)
class TripLimit:
    """A distance in the instance's units, with the unit that it was given in and that unit's size."""

    distance: float
    unit: str
    size: float

    @property
    def is_time(self) -> bool:
        return self.unit in _SECONDS

    def words(self, distance: float) -> str:
        """Any distance in this limit's unit. All but the limit are rounded up, so that one which is needed suffices."""
        amount = _tidy(distance / self.size)
        if distance != self.distance:
            amount = round_up(amount, 0 if amount >= 100 else 1 if amount >= 10 else 2)
        return f"{amount:,.{_DIGITS}g} {self.unit.removesuffix('s') if amount == 1 else self.unit}".strip()


def trip_limit(given: Any, speed: float | None, name: str = "max_trip") -> TripLimit:
    """`speed` is in metres a second. A bare instance has none, and its lengths have no known unit."""
    amount, spelling = _quantity(given)
    if amount is None or (spelling and spelling not in _UNITS):
        raise InputError(f"{name} takes a distance or a time, such as 1200, 1.5km or 20min; not {given!r:.40}.")
    if speed is None:
        if spelling:
            raise InputError(
                f"{name}: a bare instance has no units or speed, so give a plain number in the units of its lengths, "
                f"not {given!r:.40}."
            )
        return TripLimit(amount, "", 1.0)
    unit = _UNITS.get(spelling, "m")
    size = _METRES[unit] if unit in _METRES else _SECONDS[unit] * speed
    return TripLimit(_tidy(amount * size) if spelling else amount, unit, size)


def share(given: Any, name: str = "min_served") -> float:
    amount, unit = _quantity(given)
    if amount is not None and unit == "%":
        amount, unit = _tidy(amount / 100), ""
    if amount is None or unit or amount > 1:
        raise InputError(f"{name} takes a share from 0 to 1 or a percentage, such as 0.95 or 95%; not {given!r:.40}.")
    return amount


def _quantity(given: Any) -> tuple[float | None, str]:
    """The number, if it is finite and not negative, and the unit after it."""
    amount, unit = math.nan, ""
    if isinstance(given, str) and (match := _QUANTITY.fullmatch(given)):
        amount, unit = float(match[1]), match[2].lower()
    elif isinstance(given, Real) and not isinstance(given, bool):
        amount = float(given)
    return (amount if 0 <= amount < math.inf else None), unit


def _tidy(amount: float) -> float:
    return float(f"{amount:.{_DIGITS}g}")
