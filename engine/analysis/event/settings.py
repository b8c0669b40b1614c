"""What a planner says of the event. Times are minutes from the warning."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from engine.arrays import Floats
from engine.validation import Amount, Positive, Value, Whole

MAX_RUNS = 1000
DEFAULT_SLOW_SHARE = 0.5
# All but 3 in 10,000 have set off after this many times the scale of a surge's curve.
SURGE_SCALES = 4


class Surge(Value):
    """Departures on a Rayleigh curve: nobody before minute `first`, and nine in ten gone by minute `most`."""

    first: Amount
    most: Amount

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.most < self.first:
            raise ValueError(
                f"nine in ten cannot be gone by minute {self.most:g}, before the first leaves at minute {self.first:g}"
            )
        return self

    @property
    def sigma(self) -> float:
        return (self.most - self.first) / math.sqrt(2 * math.log(10))

    def share_gone(self, minutes: Floats) -> Floats:
        if not self.sigma:
            return (minutes >= self.first).astype(float)
        return -np.expm1(-((np.maximum(minutes - self.first, 0) / self.sigma) ** 2) / 2)


class Deadline(Value):
    """Either everyone is "registered" by this minute, or at each site nine in ten "wait" no longer than this."""

    kind: Literal["registered", "wait"] = "registered"
    minutes: Positive = 240.0


class Conditions(Value):
    """All that a simulation needs beside the plan. Without a surge, people leave evenly over the hours."""

    hours: Positive
    speed: Positive  # the instance's units a second
    surge: Surge | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    runs: Annotated[Whole, Field(ge=1, le=MAX_RUNS)] | None = None  # None leaves it to the size of the crowd
    planned_hours: Positive | None = None  # those that turned places into `max_served`, if they are not `hours`


class EscapeTiming(Value):
    """People set off at minute `start`, at one of two speeds in metres a second, and the hazard comes at `arrival`.

    In a `surge` that is when the first of them do. It takes `climb` minutes more to be safe in a refuge.
    """

    start: Amount
    arrival: Amount
    speed: Positive
    slow_speed: Positive | None = None
    climb: Amount = 0.0
    surge: Surge | None = None

    @model_validator(mode="after")
    def _slower(self) -> Self:
        if self.slow > self.speed:
            raise ValueError(f"the slow speed, {self.slow:g} m/s, is above the speed, {self.speed:g} m/s")
        return self

    @property
    def slow(self) -> float:
        return self.slow_speed or DEFAULT_SLOW_SHARE * self.speed

    def at_slow_speed(self) -> Self:
        return self.replace(speed=self.slow, slow_speed=None)

    @property
    def reach(self) -> float:
        """The longest trip that ends in time. It is negative where the hazard comes before anyone sets off."""
        return 60 * (self.arrival - self.start) * self.speed

    @property
    def spread(self) -> float:
        """The trip that takes as long as the scale of the surge's curve. It is 0 where all set off at once."""
        return 60 * self.surge.sigma * self.speed if self.surge else 0.0

    @property
    def sure_reach(self) -> float:
        """The longest trip that ends in time even for the last to set off."""
        return self.reach - SURGE_SCALES * self.spread

    def share_late(self, trip: Floats) -> Floats:
        """Of those who have each trip to make."""
        if not self.spread:
            return (trip > self.reach).astype(float)
        return np.exp(-((np.maximum(self.reach - trip, 0) / self.spread) ** 2) / 2)

    @property
    def climb_length(self) -> float:
        """The trip that takes as long as the climb."""
        return 60 * self.climb * self.speed

    @property
    def refuge_reach(self) -> float:
        return self.reach - self.climb_length


class CountResult(Value):
    refuges: int
    out_in_time: float


class RefugeSearch(Value):
    """What a search for refuges found beside its answer. It tried `tried` of the `locations` that might save anyone.

    `by_count` starts with no refuge. No choice among those tried gets more out in time than `upper_bound`.
    """

    locations: int
    tried: int
    by_count: tuple[CountResult, ...]
    upper_bound: float | None
