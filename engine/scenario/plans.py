"""A plan with all that it was made for, and when an earlier plan stands in place of a new one."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field

from engine.analysis.event.settings import Deadline, RefugeSearch, Surge
from engine.geo.sites import Site
from engine.model.plan import Plan
from engine.model.problem import Problem
from engine.scenario.build import GeoInstance
from engine.scenario.event import Situation
from engine.solvers.solve import evaluate
from engine.validation import Positive, Value, Whole

if TYPE_CHECKING:
    from engine.scenario.questions import Question
    from engine.scenario.scenario import ScenarioData

ON_SHOW, REFUGES_ON_SHOW = "Current plan", "Current refuge plan"
# The plan for the shelter questions and that for the refuge question; the one being edited by hand; those kept by name;
# and those of each kind of sweep in `sweeps.py`.
Group = Literal["current", "refuges", "draft", "kept", "presets", "sweep", "ladder", "by_share", "by_trip"]
_Index = Annotated[Whole, Field(ge=0)]


class Origin(Value):
    """A "carried" plan is an earlier one that still stands.

    A "staffed" one meets `deadline` under `surge`, with people going at `speed`, which defaults to the plan's.
    """

    kind: Literal["searched", "carried", "edited", "staffed"] = "searched"
    deadline: Deadline | None = None
    surge: Surge | None = None
    speed: Positive | None = None
    refuge_search: RefugeSearch | None = None

    @property
    def by_planner(self) -> bool:
        """Whether the planner chose it, so that it makes no claim to be the best answer."""
        return self.kind in ("edited", "staffed")

    def for_plan(self, plan: Plan) -> Self:
        """A plan that was only scored did not come from a search."""
        return self.replace(kind="edited") if plan.algorithm == "given" and self.kind == "searched" else self


class RefugeSites(Value):
    """Of the town's sites, the `standing` are open whatever is chosen, and the `candidates` could be chosen.

    In a plan, those that are `built` follow the town's.
    """

    standing: tuple[_Index, ...] = ()
    candidates: tuple[_Index, ...] = ()
    built: tuple[Site, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class NamedPlan(Situation):
    """A plan with the town, the events and the question that it was made for, so that it keeps its figures.

    Make one with `ScenarioData.named`.
    """

    name: str
    question: "Question"
    plan: Plan
    origin: Origin = field(default_factory=Origin)
    refuges: RefugeSites | None = None
    is_kept: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin", self.origin.for_plan(self.plan))

    @property
    def geo(self) -> GeoInstance:
        return self.question.problem(self)

    @property
    def sites(self) -> tuple[Site, ...]:
        """One for each of the plan's counts of servers."""
        return (*self.inputs.sites, *(self.refuges.built if self.refuges else ()))


def keep_if_no_worse(scenario: "ScenarioData", found: Plan) -> NamedPlan:
    """The plan to show after a search has given `found`.

    The current plan is carried over, and marked so, if it answers the new question better, or if the only news is added
    sites that stay closed.
    """
    shown = scenario.current
    if shown and shown.inputs == scenario.inputs:
        carried = _if_better(scenario, shown.plan, found)
    else:
        carried = _with_closed_sites(scenario, shown, found) if shown else None
    return scenario.named(ON_SHOW, carried, Origin(kind="carried")) if carried else scenario.named(ON_SHOW, found)


def _if_better(scenario: "ScenarioData", shown: Plan, found: Plan) -> Plan | None:
    """Another algorithm, seed or effort is tried in order to see its own plan, so that plan is left alone."""
    if (
        found.algorithm != "search"
        or found.settings.question == shown.settings.question
        or found.servers == shown.servers
    ):
        return None
    same = evaluate(scenario.geo.instance, shown.servers, found.settings)
    return _in_place_of(found, same) if Problem(scenario.geo.instance, found.settings).is_better(same, found) else None


def _with_closed_sites(scenario: "ScenarioData", shown: NamedPlan, found: Plan) -> Plan | None:
    before = len(shown.inputs.sites)
    if before >= len(found.servers) or any(found.servers[before:]) or shown.plan.ended == "stopped":
        return None
    servers, count = shown.plan.servers + found.servers[before:], shown.inputs.generated_count
    earlier = scenario.inputs.replace(sites=scenario.inputs.sites[:before], generated_count=count)
    if servers == found.servers or not scenario.with_inputs(earlier).is_answered_by(shown):
        return None
    same = evaluate(scenario.geo.instance, servers, found.settings)
    return _in_place_of(found, same) if same.feasible else None


def _in_place_of(found: Plan, carried: Plan) -> Plan:
    """The carried plan, as the answer to the same run. The search's history did not lead to it, and is dropped."""
    return found.replace(servers=carried.servers, objectives=carried.objectives, score=carried.score, history=())
