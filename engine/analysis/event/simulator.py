"""A plan together with the conditions that it is simulated under."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from engine import limits
from engine.analysis.event.settings import Conditions, Deadline, Surge
from engine.analysis.event.simulation import Simulation, simulate
from engine.analysis.event.staffing import Staffing, staff_for_deadline
from engine.errors import InputError
from engine.files import naming
from engine.model.outcome import Outcome
from engine.model.settings import Settings

# Minutes a person at a registration desk.
DESK_PRESETS = {"Paper form": 4 + 22 / 60, "ID card": 26 / 60}
Leave = str | Sequence[float]


@dataclass(frozen=True)
class Simulator:
    """Its simulation and its staffings are kept, so that every page may ask for them.

    `max_servers_at` gives the sites' most servers at another rate of service, if they depend on it.
    """

    outcome: Outcome
    settings: Settings
    conditions: Conditions
    max_servers_at: Callable[[float], tuple[int, ...]] | None = None

    @property
    def simulation(self) -> Simulation:
        return _simulation(self.outcome, self.conditions)

    def staffing(self, deadline: Deadline) -> Staffing:
        return _staffing(self.outcome, self.settings, self.conditions, deadline)

    def leaving(self, surge: Surge | None) -> Self:
        return replace(self, conditions=self.conditions.replace(surge=surge))

    def with_desk(self, minutes: float) -> Self:
        """The same people at the same sites, with another time at a desk."""
        most = self.max_servers_at(60 / minutes) if self.max_servers_at else tuple(self.outcome.instance.max_servers)
        return replace(self, outcome=_with_service(self.outcome, minutes, most))

    def enlarged(self) -> Self:
        """The same sites, with room for any number of servers."""
        return replace(self, outcome=_with_room(self.outcome), max_servers_at=None)


_simulation = lru_cache(maxsize=12)(simulate)
_staffing = lru_cache(maxsize=8)(staff_for_deadline)


@lru_cache(maxsize=4)
def _with_service(outcome: Outcome, minutes: float, max_servers: tuple[int, ...]) -> Outcome:
    service = outcome.instance.service.replace(rate=60 / minutes)
    return _on_other_instance(outcome, service=service, max_servers=np.array(max_servers, np.int64))


@lru_cache(maxsize=2)
def _with_room(outcome: Outcome) -> Outcome:
    return _on_other_instance(outcome, max_servers=np.full(len(outcome.servers), limits.SERVERS_PER_SITE))


def _on_other_instance(outcome: Outcome, **changes: Any) -> Outcome:
    """Everyone goes where they did, even where assigned streets would follow the change."""
    return replace(outcome, catchments=replace(outcome.catchments, instance=replace(outcome.instance, **changes)))


def check_fits(servers: Sequence[int], sites: int) -> None:
    if len(servers) != sites:
        raise InputError(f"servers: the plan has {len(servers):,} entries, but there are {sites:,} sites.")


def deadline_of(
    registered_within: float | None,
    wait_under: float | None,
    names: tuple[str, str] = ("registered_within", "wait_under"),
) -> Deadline | None:
    """`names` are what the caller knows the two by."""
    if registered_within is not None and wait_under is not None:
        raise InputError(f"{' and '.join(names)} are two deadlines; give one.")
    if wait_under is not None:
        with naming(names[1]):
            return Deadline(kind="wait", minutes=wait_under)
    if registered_within is not None:
        with naming(names[0]):
            return Deadline(kind="registered", minutes=registered_within)
    return None


def parse_leave(leave: Leave) -> Surge | None:
    """From "steady", "10,120" or (10, 120)."""
    if isinstance(leave, str) and leave.strip().lower() == "steady":
        return None
    try:
        first, most = (float(part) for part in (leave.split(",") if isinstance(leave, str) else leave))
    except (TypeError, ValueError):
        raise InputError(
            "leave: should be steady, or the minute when the first person leaves and the minute by which nine in ten "
            f"have, such as 10,120; not {leave!r:.40}."
        ) from None
    try:
        return Surge(first=first, most=most)
    except InputError as error:
        raise InputError(f"leave: {error}") from None
