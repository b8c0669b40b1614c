"""A plan with all that it was made for, and when an earlier plan stands in place of a new one."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field

from engine.analysis.event.settings import Deadline, RefugeSearch, Surge
from engine.geo.sites import Site
from engine.model.instance import Instance
from engine.model.joint import JointInstance, JointProblem
from engine.model.plan import Plan
from engine.model.problem import Problem
from engine.scenario.build import GeoInstance
from engine.scenario.event import Situation
from engine.scenario.settings import asking
from engine.solvers.solve import evaluate
from engine.validation import Positive, Value, Whole

if TYPE_CHECKING:
    from engine.scenario.questions import Question
    from engine.scenario.scenario import ScenarioData

ON_SHOW, REFUGES_ON_SHOW = "Current plan", "Current refuge plan"
# The plan for the shelter questions and that for the refuge question; the one being edited by hand; those kept by name;
# those of each kind of sweep in `sweeps.py`; a programme's stages; and saved plans for other numbers of sites.
Group = Literal["current", "refuges", "draft", "kept", "presets", "sweep", "programme", "ladder", "by_share", "by_trip"]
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

    Make one with `ScenarioData.named`. A plan for several events is shown through its `parts`, each of which knows
    the `whole`. One that was made for only one of several events is for the event `shown`.
    """

    name: str
    question: "Question"
    plan: Plan
    origin: Origin = field(default_factory=Origin)
    refuges: RefugeSites | None = None
    is_kept: bool = False
    whole: "NamedPlan | None" = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin", self.origin.for_plan(self.plan))

    @property
    def geo(self) -> GeoInstance:
        return self.question.problem(self)

    @property
    def instance(self) -> Instance | JointInstance:
        return self.instance_for(limit_is_time=self.question.limit_is_time) if self.plan.events else self.geo.instance

    @cached_property
    def parts(self) -> tuple["NamedPlan", ...]:
        """A plan for one event alone, for each event that this plan is for."""
        if len(self.events) == 1:
            return (self,)
        numbers = range(len(self.events)) if self.plan.events else [self.shown]
        return tuple(map(self._part, numbers))

    def _part(self, number: int) -> "NamedPlan":
        plan, question = self.plan, self.question.for_event(replace(self, shown=number))
        if self.plan.events and isinstance(joint := self.instance, JointInstance):
            plan, rules = joint.plan_for(number, plan), plan.settings.rules
            plan = plan.replace(settings=asking(plan.settings, max_open=rules.max_open, budget=rules.budget))
        return replace(self, events=(self.events[number],), shown=0, question=question, plan=plan, whole=self)

    def part_for(self, situation: Situation) -> "NamedPlan":
        """That for the event on show, or else the first."""
        return next((part for part in self.parts if part.event.name == situation.event.name), self.parts[0])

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
    if shown and shown.made_for == scenario.made_for and bool(shown.plan.events) == bool(found.events):
        carried = _if_better(scenario, shown.plan, found)
    else:
        carried = (
            _with_closed_sites(scenario, shown, found)
            if shown and len(shown.events) == 1 and not found.events
            else None
        )
    return scenario.named(ON_SHOW, carried, Origin(kind="carried")) if carried else scenario.named(ON_SHOW, found)


def _if_better(scenario: "ScenarioData", shown: Plan, found: Plan) -> Plan | None:
    """Another algorithm, seed or effort is tried in order to see its own plan, so that plan is left alone."""
    if (
        found.algorithm != "search"
        or found.settings.question == shown.settings.question
        or found.staffing == shown.staffing
    ):
        return None
    same, instance = evaluate(scenario.instance, shown.staffing, found.settings), scenario.instance
    scoring = (
        JointProblem(instance, found.settings)
        if isinstance(instance, JointInstance)
        else Problem(instance, found.settings)
    )
    return _in_place_of(found, same) if scoring.is_better(same, found) else None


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
    return found.replace(
        **{name: getattr(carried, name) for name in ("servers", "objectives", "score", "events")}, history=()
    )
