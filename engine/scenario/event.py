"""An event: a disaster that the town plans for. Times are minutes from the warning."""

from collections.abc import Hashable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from typing import Annotated, Any, Self

from pydantic import Field, StringConstraints

from engine import limits
from engine.analysis.event.settings import Deadline, EscapeTiming, Surge
from engine.errors import InputError
from engine.geo.ground import ISLAND, Ground
from engine.geo.streets import Mode, Streets
from engine.model.instance import Instance
from engine.model.joint import EventInstance, JointInstance
from engine.model.problem import list_names
from engine.scenario.build import GeoInstance, build_instance
from engine.scenario.derived import completed
from engine.scenario.inputs import Exposure, Inputs, Town, ground_of
from engine.scenario.settings import metres_in
from engine.validation import Amount, Positive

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
DEFAULT_START, DEFAULT_ARRIVAL = 10.0, 30.0
FIRST_NAME = "Event 1"
TIMES = ("surge", "start", "arrival", "climb", "slow_speed", "deadline")


class Event(Exposure):
    """Its hazards, who comes, their pace and the timing. None is "not stated".

    `speed` holds for `speed_mode`, the mode of travel that it was stated for. A `surge` takes the place of `start`.
    `arrival` is the minute at which the hazards come, and `climb` the minutes that it takes to get up a refuge.
    Among several events it counts by its `weight`, and may have a trip limit of its own, in metres or in minutes.
    """

    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)] = FIRST_NAME
    weight: Positive = 1.0
    trip_metres: Amount | None = None
    trip_minutes: Amount | None = None
    speed: Speed | None = None
    speed_mode: Mode | None = None
    surge: Surge | None = None
    start: Amount | None = None
    arrival: Amount | None = None
    climb: Amount = 0.0
    slow_speed: Positive | None = None
    deadline: Deadline = Deadline()

    def stated_speed(self, mode: Mode) -> float | None:
        return self.speed if self.speed_mode in (None, mode) else None

    def speed_for(self, mode: Mode) -> float:
        return self.stated_speed(mode) or DEFAULT_SPEEDS[mode]

    def max_trip(self, mode: Mode) -> float | None:
        """Its own limit, in metres."""
        return self.trip_metres if self.trip_minutes is None else metres_in(self.trip_minutes, self.speed_for(mode))

    def timing(self, speed: float) -> EscapeTiming:
        """With defaults for what is not stated. A slow speed that is no longer slow gives way to its default."""
        return EscapeTiming(
            start=self.surge.first if self.surge else DEFAULT_START if self.start is None else self.start,
            surge=self.surge,
            arrival=DEFAULT_ARRIVAL if self.arrival is None else self.arrival,
            speed=speed,
            slow_speed=self.slow_speed if self.slow_speed and self.slow_speed <= speed else None,
            climb=self.climb,
        )

    def at_times(self, **times: float | None) -> Self:
        """A copy with those of these fields that are not None. A `start` replaces the surge."""
        given: dict[str, Any] = {name: value for name, value in times.items() if value is not None}
        return self.replace(**given, **({"surge": None} if "start" in given else {}))


@dataclass(frozen=True, eq=False, kw_only=True)
class Situation:
    """A town and its events: those of a scenario now, or those that a plan was made for.

    `event`, `inputs`, `geo` and the like are those of the event that is `shown`.
    """

    streets: Streets
    town: Town = field(default_factory=Town)
    events: tuple[Event, ...] = field(default_factory=lambda: (Event(),))
    shown: int = 0
    schematic: GeoInstance | None = None  # a bare instance's drawing, in place of a town

    @property
    def situation(self) -> dict[str, Any]:
        """These fields alone, for a copy of another class."""
        return {each.name: getattr(self, each.name) for each in fields(Situation)}

    @property
    def event(self) -> Event:
        return self.events[self.shown]

    @property
    def event_names(self) -> list[str]:
        return [event.name for event in self.events]

    def event_number(self, name: str) -> int:
        """Its case need not match."""
        names = [each.casefold() for each in self.event_names]
        if not isinstance(name, str) or name.strip().casefold() not in names:
            raise InputError(
                f"No event is named {name!r:.60}. There are {list_names(self.event_names, limits.EVENTS)}."
            )
        return names.index(name.strip().casefold())

    def showing(self, name: str) -> Self:
        return self if (number := self.event_number(name)) == self.shown else replace(self, shown=number)

    @cached_property
    def all_inputs(self) -> tuple[Inputs, ...]:
        if len(self.events) == 1:
            return (self.inputs,)
        return tuple(inputs_for(self.streets, self.town, event) for event in self.events)

    @property
    def made_for(self) -> Hashable:
        """All of the town and the events that can change which plan is best."""
        if len(self.events) == 1:
            return self.inputs
        mode = self.town.mode
        own = tuple((event.name, event.weight, event.max_trip(mode), event.speed_for(mode)) for event in self.events)
        return self.all_inputs, own

    @property
    def first_speed(self) -> float:
        """The first event's, at which the question's trip limit is held."""
        return self.events[0].speed_for(self.town.mode)

    def instance_for(self, *, limit_is_time: bool) -> Instance | JointInstance:
        """One event's instance, or that of them all. A limit that is a time is further for those who go faster."""
        if len(self.events) == 1:
            return self.geo.instance
        return _joint(self.streets, self.town, self.events, limit_is_time=limit_is_time)[0]

    @property
    def speed(self) -> float:
        """Metres a second."""
        return self.event.speed_for(self.town.mode)

    @property
    def timing(self) -> EscapeTiming:
        return self.event.timing(self.speed)

    @cached_property
    def inputs(self) -> Inputs:
        return self.schematic.inputs if self.schematic else inputs_for(self.streets, self.town, self.event)

    @property
    def ground(self) -> Ground:
        return ground_of(self.streets, self.inputs)

    @property
    def geo(self) -> GeoInstance:
        return self.schematic or build_instance(self.streets, self.inputs)

    def timing_with(self, *, speed: float | None = None, **times: float | None) -> EscapeTiming:
        """The timing of the escape, with those of these fields that are not None in place of the event's."""
        if not self.event.hazards:
            raise InputError("There is no hazard to escape from. Add one to the hazards first.")
        timing = self.event.at_times(**times).timing(self.speed if speed is None else speed)
        return timing.replace(slow_speed=slow) if (slow := times.get("slow_speed")) is not None else timing


@lru_cache(maxsize=4)
def _joint(
    streets: Streets, town: Town, events: tuple[Event, ...], *, limit_is_time: bool
) -> tuple[JointInstance, list[GeoInstance]]:
    """With each event's drawing, so that those stay in use."""
    geos, parts = [build_instance(streets, inputs_for(streets, town, event)) for event in events], []
    for event, geo in zip(events, geos, strict=True):
        if set(geo.instance.status) == {"excluded"}:
            raise InputError(f"No site can open in “{event.name}”: each is unsuited to it, lost, or in a hazard.")
        factor = event.speed_for(town.mode) / events[0].speed_for(town.mode) if limit_is_time else 1.0
        parts.append(EventInstance(event.name, geo.instance, event.weight, event.max_trip(town.mode), factor))
    return JointInstance(tuple(parts)), geos


@lru_cache(maxsize=3 * limits.EVENTS)
def inputs_for(streets: Streets, town: Town, event: Event) -> Inputs:
    exposure = {name: getattr(event, name) for name in Exposure.model_fields}
    inputs = completed(streets, Inputs.model_construct(**dict(town), **exposure))
    if event.arrival is None or not _routes_depend_on_time(streets, inputs):
        return inputs
    return inputs.model_copy(update={"timing": event.timing(event.speed_for(town.mode)).replace(slow_speed=None)})


def _routes_depend_on_time(streets: Streets, inputs: Inputs) -> bool:
    """They do where people who leave a hazard first might go to an island or a refuge instead."""
    if not any(hazard.rule == "leave first" for hazard in inputs.hazards):
        return False
    ground = ground_of(streets, inputs)
    return bool(len(ground.refuges) or (ground.kind == ISLAND).any() or inputs.mode == "drive")
