"""Trips, money and people in the units that a scenario is read in."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from engine.arrays import ROUNDING_SLACK, nearest_whole
from engine.phrases import head_count

if TYPE_CHECKING:
    from engine.scenario.scenario import ScenarioData

# Makes an exact half round up, as a reader expects: 2,285,000 is 2.29 million.
HALF_UP = 1e-12
LARGE_AMOUNTS = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


def round_up(value: float, digits: int = 0) -> float:
    return float(math.ceil(value * 10**digits - ROUNDING_SLACK) / 10**digits)


def round_down(value: float, digits: int = 0) -> float:
    return float(math.floor(value * 10**digits + ROUNDING_SLACK) / 10**digits)


@dataclass(frozen=True)
class Units:
    """`hours` turn rates into people, and `speed`, in metres a second, turns trips into minutes.

    A bare instance has neither, so its people are counted an hour and its lengths have no unit.
    """

    hours: float | None = None
    speed: float | None = None
    currency: str = ""
    mode: str = "travel"  # or "walk" or "drive"
    sloping: bool = False  # trips are in level metres, which are no distance on the ground
    has_queues: bool = True  # without them, nothing that is shown speaks of servers or waiting
    group: str = ""  # of the population, if the plan is for only one

    @classmethod
    def of(cls, scenario: "ScenarioData") -> Self:
        if scenario.schematic:
            return cls()
        town, hours = scenario.town, scenario.event.demand.hours
        return cls(
            hours,
            scenario.speed,
            scenario.currency,
            town.mode,
            town.sloping,
            has_queues=not town.no_queues,
            group=scenario.group_served,
        )

    @property
    def trip_noun(self) -> str:
        return "trip" if self.mode == "travel" else self.mode

    @property
    def metres(self) -> str:
        return "level m" if self.sloping else "m"

    def with_length(self, time: str, distance: float) -> str:
        """As in "21 min (1,260 m)". On hills, minutes alone."""
        return time if self.sloping else f"{time} ({self.length(distance)})"

    def length(self, distance: float) -> str:
        """As in "1,260 m"."""
        if self.speed:
            return f"{distance:,.0f} {self.metres}"
        return f"{distance:,.0f}" if abs(distance) >= 100 else f"{distance:.3g}"

    def rounded_length(self, distance: float) -> float:
        """The number that `length` shows."""
        return round(distance, 0) if self.speed or abs(distance) >= 100 else float(f"{distance:.3g}")

    def trip_minutes(self, distance: float) -> float | None:
        return distance / self.speed / 60 if self.speed else None

    def trip(self, distance: float) -> str:
        """For figures and tables, as in "21 min (1,260 m)"."""
        if (minutes := self.trip_minutes(distance)) is None:
            return self.length(distance)
        return self.with_length(f"{minutes:,.{0 if abs(minutes) >= 9.95 else 1}f} min", distance)

    def trip_words(self, distance: float) -> str:
        """For a limit in a sentence, as in "20 minutes". It is rounded up, so "within" stays true."""
        if (minutes := self.trip_minutes(distance)) is None:
            return f"{round_up(distance, 2):,.10g}"
        shown = round_up(minutes, 1)
        return f"{shown:,.10g} minute" if shown == 1 else f"{shown:,.10g} minutes"

    def money(self, amount: float) -> str:
        """As in "$14,800,000" or "14,800,000 CLP"."""
        return self._in_currency(f"{amount:,.0f}" if abs(amount) >= 10 else f"{amount:.3g}")

    def round_money(self, amount: float) -> str:
        """To three figures from a million up, as in "$14.8 million"."""
        rounded = float(f"{amount * (1 + HALF_UP):.3g}")
        for size, name in LARGE_AMOUNTS:
            if amount >= 1e6 and rounded >= size:
                return self._in_currency(f"{rounded / size:,.10g} {name}")
        return self.money(amount)

    def _in_currency(self, amount: str) -> str:
        sign = self.currency.strip()
        if not sign:
            return amount
        return f"{amount} {sign}" if sign[-1].isalpha() or sign[-1] == "." else f"{sign}{amount}"

    def count(self, rate: float) -> float:
        """People over the whole event, or an hour where there are no hours."""
        return rate * (self.hours or 1)

    def number(self, rate: float) -> str:
        """As in "38,900"."""
        count = self.count(rate)
        return head_count(nearest_whole(count) if self.hours and count >= 1 else count)

    @property
    def people_noun(self) -> str:
        return "people" if self.hours else "people an hour"

    def people(self, rate: float) -> str:
        """As in "38,900 people", or "9,725 people an hour"."""
        number = self.number(rate)
        return f"{number} {self.people_noun.replace('people', 'person') if number == '1' else self.people_noun}"


BARE = Units()
