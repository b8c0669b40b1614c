"""A plan: the servers at each candidate site, with its figures and how it was found."""

import json
import math
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from engine import limits
from engine.model.settings import Settings
from engine.validation import Value, Whole

FORMAT, VERSION = "edgesite-plan", 1
Servers = tuple[Annotated[Whole, Field(ge=0, le=limits.SERVERS_PER_SITE)], ...]
Ending = Literal["finished", "time limit", "stopped"]
# A queue that grows without end has an infinite waiting time, and so an infinite score.
_Unbounded = Annotated[float, Field(ge=0, allow_inf_nan=True)]


class Objectives(Value):
    """The four totals: distance travelled and time spent at sites an hour, cost, and people turned away an hour."""

    model_config = ConfigDict(ser_json_inf_nan="strings")

    travel: float
    waiting: _Unbounded
    cost: float
    lost: float

    def as_tuple(self) -> tuple[float, float, float, float]:
        return self.travel, self.waiting, self.cost, self.lost


class EventPlan(Value):
    """One event's part of a plan for several, with that event's own totals."""

    name: str
    servers: Servers
    objectives: Objectives


class Plan(Value):
    """`servers` has one entry a candidate, 0 for closed. `history` holds (evaluations, best score) at each gain.

    A plan for several `events` has each site's most servers in any of them, and their weighted objectives.
    """

    model_config = ConfigDict(ser_json_inf_nan="strings")

    servers: Servers
    objectives: Objectives
    score: _Unbounded
    feasible: bool
    lower_bound: float | None = None
    settings: Settings = Settings()
    algorithm: str = "given"
    seed: int = 0
    seconds: float = 0.0
    evaluations: int = 1
    ended: Ending = "finished"
    history: tuple[tuple[int, float], ...] = ()
    events: tuple[EventPlan, ...] = Field((), exclude_if=lambda events: not events)

    @property
    def staffing(self) -> Servers | tuple[Servers, ...]:
        """The servers as `evaluate` takes them: for several events, those of each."""
        return tuple(event.servers for event in self.events) or self.servers

    @property
    def open_sites(self) -> tuple[int, ...]:
        return tuple(site for site, servers in enumerate(self.servers) if servers)

    @property
    def may_lose(self) -> float:
        """The most people that a plan can leave out and still be a better answer to the same question."""
        return self.objectives.lost if self.settings.serve_most else math.inf

    @property
    def gap(self) -> float | None:
        """The most by which the best possible score lies below this one, as a share of this one."""
        if self.lower_bound is None:
            return None
        return max(0.0, 1 - self.lower_bound / self.score) if self.score > 0 else 0.0

    def to_json(self) -> str:
        """The plan format. JSON has no word for infinity, but its readers take 1e999 for it."""
        return json.dumps({"format": FORMAT, "version": VERSION} | self.model_dump()).replace("Infinity", "1e999")
