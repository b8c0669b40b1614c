"""The questions that a planner may ask. Each owns its rules, makes its problem and finds its plan.

`output/answers.py` words the answer to each, and `dashboard/controls/question.py` has its controls.
"""

import threading
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypedDict, TypeVar, Unpack, get_args

from pydantic import Field

from engine.errors import InfeasibleError, InputError
from engine.model.plan import Plan
from engine.model.settings import LEAST_COST, MOST_SERVED, Settings
from engine.scenario.build import GeoInstance, build_instance
from engine.scenario.event import Situation
from engine.scenario.plans import Group, NamedPlan, keep_if_no_worse
from engine.scenario.refuges import plan_refuges, refuge_instance, refuge_sites
from engine.scenario.settings import asking, metres_in, minutes_for, with_defaults_for
from engine.solvers.parameters import with_defaults
from engine.solvers.run import Progress
from engine.solvers.solve import solve
from engine.validation import Amount, Positive, Value, Whole

if TYPE_CHECKING:
    from engine.scenario.scenario import ScenarioData

QuestionPart = Literal["assignment", "weights"]
TripUnit = Literal["minutes", "metres"]
# The others are the paper's, which send everyone to the nearest site.
ASSIGNING_ALGORITHMS = ("search", "exact")
# Where people are sent, and the sites that must open or stay closed, are the same under every question.
LIMITS = ("min_open", "max_open", "budget", "max_trip", "min_served", "min_district_share")
# Where a question starts, until the planner sets their own.
DEFAULT_SHARE, DEFAULT_MINUTES = 0.95, {"walk": 30, "drive": 10}
MAX_REFUGES = 500


class RunOptions(TypedDict, total=False):
    """How a search is watched and stopped, and whether it proves a bound. They are those of `solvers.solve`."""

    bound: bool
    progress: Callable[[Progress], None] | None
    cancel: threading.Event | None
    on_plan: Callable[[Plan], None] | None


class Question(Value):
    """Its plan is held in the scenario's group `GROUP`."""

    LABEL: ClassVar[str]
    GROUP: ClassVar[Group]

    @classmethod
    def first_asked(cls, scenario: "ScenarioData") -> Self:
        raise NotImplementedError

    def resumed(self, scenario: "ScenarioData") -> Self:
        """The question as it was left, for a scenario that has since been asked another."""
        return self

    def for_event(self, situation: Situation) -> Self:
        return self

    @property
    def limit_is_time(self) -> bool:
        return True

    def problem(self, named: NamedPlan) -> GeoInstance:
        """The instance that a plan for this question is scored on."""
        return named.schematic or build_instance(named.streets, named.inputs)

    def solve(self, scenario: "ScenarioData", **options: Unpack[RunOptions]) -> NamedPlan:
        raise NotImplementedError

    def is_answered_by(self, scenario: "ScenarioData", named: NamedPlan) -> bool:
        """`named` is known to be for the scenario's inputs."""
        raise NotImplementedError


class ShelterQuestion(Question):
    """Which sites open, and with how many servers.

    `unstated` names the parts of `settings` that follow from the inputs. `trip_minutes` is the trip limit, if it was
    stated as a time, and `add` the most sites, if they were stated as so many more than exist.
    """

    GROUP = "current"

    settings: Settings = Settings()
    unstated: tuple[QuestionPart, ...] = ()
    trip_minutes: Amount | None = None
    add: Annotated[Whole, Field(ge=0)] | None = None

    @classmethod
    def first_asked(cls, scenario: "ScenarioData") -> Self:
        parts: dict[str, Any] = dict.fromkeys(LIMITS) | cls._first_parts(scenario)
        return scenario.shelter_question.as_kind(cls).stating(scenario.first_speed, **parts)

    @classmethod
    def _first_parts(cls, scenario: "ScenarioData") -> dict[str, Any]:
        """Its weights, and the limits that make it up. These start at the present values, or else at the usual ones."""
        raise NotImplementedError

    def resumed(self, scenario: "ScenarioData") -> Self:
        own, now = self.settings, scenario.shelter_question
        limits = {name: getattr(own.rules, name) for name in LIMITS}
        unstated = {*self.unstated} & {"weights"} | {*now.unstated} - {"weights"}
        settings = asking(now.settings, weights=own.weights, serve_most=own.serve_most, **limits)
        return self.replace(settings=settings, unstated=sorted(unstated))

    def as_kind(self, kind: type["Kind"]) -> "Kind":
        return kind(settings=self.settings, unstated=self.unstated, trip_minutes=self.trip_minutes, add=self.add)

    def stating(self, speed: float, trip_unit: TripUnit = "minutes", **parts: Any) -> Self:
        """A copy with these fields of the settings or their rules stated. `max_trip` is always in metres.

        `serve_most` belongs to the default, so asking for it leaves the weights unstated again.
        """
        unstated = set(self.unstated).difference(parts) | ({"weights"} if parts.get("serve_most") else set())
        minutes, add = self.trip_minutes, None if "max_open" in parts else self.add
        if "add" in parts:
            if (add := parts.pop("add")) is not None and parts.get("max_open"):
                raise InputError("Give the most sites in all, or the most to add; not both.")
            parts.setdefault("max_open", None)
        if "max_trip" in parts:
            minutes = minutes_for(parts["max_trip"], speed) if parts["max_trip"] and trip_unit == "minutes" else None
        settings = asking(self.settings, **parts)
        return self.replace(settings=settings, unstated=sorted(unstated), trip_minutes=minutes, add=add)

    def beside(self, existing: int) -> Self:
        """The sites to add come on top of these."""
        if self.add is None or self.settings.rules.max_open == existing + self.add:
            return self
        if not existing + self.add:
            raise InputError("With no existing site that can open, a plan must add at least one.")
        return self.replace(settings=asking(self.settings, max_open=existing + self.add))

    @property
    def limit_is_time(self) -> bool:
        """A limit that a sweep adds is one too."""
        return self.trip_minutes is not None or self.settings.rules.max_trip is None

    def check(self) -> None:
        """Refuse rules that do not make up this question."""

    def at_speed(self, speed: float) -> Self:
        """A trip limit that was stated in minutes keeps them."""
        if not self.trip_minutes or minutes_for(self.settings.rules.max_trip or 0, speed) == self.trip_minutes:
            return self
        return self.replace(settings=asking(self.settings, max_trip=metres_in(self.trip_minutes, speed)))

    def with_defaults(self, scenario: "ScenarioData") -> Self:
        """A copy in which the unstated parts follow from all else."""
        if not self.unstated:
            return self
        every = [build_instance(scenario.streets, inputs).instance for inputs in scenario.all_inputs if inputs.sites]
        instances = [instance for instance in every if set(instance.status) != {"excluded"}]
        paper = scenario.algorithm not in ASSIGNING_ALGORITHMS
        return self.replace(settings=with_defaults_for(self.settings, self.unstated, instances, paper=paper))

    def for_event(self, situation: Situation) -> Self:
        """As it holds in the event on show: with its trip limit, and requiring only the sites that it can use."""
        event, rules = situation.event, self.settings.rules
        own = self.at_speed(situation.speed)
        if (limit := event.max_trip(situation.town.mode)) is not None:
            own = own.replace(settings=asking(own.settings, max_trip=limit), trip_minutes=event.trip_minutes)
        required = [site for site in rules.required if situation.ground.may_open[site]]
        return own.replace(settings=asking(own.settings, required=required))

    def for_settings(self, settings: Settings, speed: float) -> "ShelterQuestion":
        """The question that a plan with these settings answers: this one, with whatever differs stated."""
        own, limit = self.settings, settings.rules.max_trip
        differs = {
            "weights": (settings.weights, settings.serve_most) != (own.weights, own.serve_most),
            "assignment": settings.rules.assignment != own.rules.assignment,
        }
        unstated = [part for part in self.unstated if not differs[part]]
        minutes = self.trip_minutes if limit == own.rules.max_trip else minutes_for(limit, speed) if limit else None
        same_kind = not differs["weights"] and bool(settings.rules.min_served) == bool(own.rules.min_served)
        kind = type(self) if same_kind else kind_named_by(settings, unstated)
        add = self.add if settings.rules.max_open == own.rules.max_open else None
        return kind(settings=settings.replace(ideal=None), unstated=unstated, trip_minutes=minutes, add=add)

    def solve(self, scenario: "ScenarioData", **options: Unpack[RunOptions]) -> NamedPlan:
        scenario.check_reach()
        if not scenario.is_joint and scenario.town.sites and len(scenario.ruled_out) == len(scenario.town.sites):
            raise InfeasibleError(
                "No site can open: each is outside the area or in a hazard. The site check says which."
            )
        found = solve(scenario.instance, self.settings, algorithm=scenario.algorithm, seed=scenario.seed, **options)
        return keep_if_no_worse(scenario, found)

    def is_answered_by(self, scenario: "ScenarioData", named: NamedPlan) -> bool:
        """A plan that was searched for must also have the scenario's algorithm, parameters and seed."""
        plan, asked, algorithm = named.plan, self.settings, scenario.algorithm
        if named.refuges or plan.settings.replace(ideal=None, parameters=asked.parameters) != asked:
            return False
        return named.origin.by_planner or (
            (plan.algorithm, plan.seed) == (algorithm, scenario.seed)
            and with_defaults(algorithm, plan.settings.parameters) == with_defaults(algorithm, asked.parameters)
        )


Kind = TypeVar("Kind", bound=ShelterQuestion)


class Balance(ShelterQuestion):
    """The least weighted sum of travel, waiting, cost and people not served."""

    LABEL = "Balance the aims"
    kind: Literal["balance"] = "balance"

    @classmethod
    def _first_parts(cls, scenario: "ScenarioData") -> dict[str, Any]:
        return {"serve_most": True}


class MeetStandard(ShelterQuestion):
    """The cheapest plan that serves a share of the people within a trip limit."""

    LABEL = "Meet a standard at least cost"
    kind: Literal["standard"] = "standard"

    @classmethod
    def _first_parts(cls, scenario: "ScenarioData") -> dict[str, Any]:
        share = scenario.settings.rules.min_served or DEFAULT_SHARE
        return {"weights": LEAST_COST, "max_trip": _first_trip_limit(scenario), "min_served": share}

    def check(self) -> None:
        if not self.settings.rules.min_served:
            raise InputError("A standard needs a share of people to serve. To go without one, ask another question.")


class ServeMost(ShelterQuestion):
    """The most people served with so many sites or so much money."""

    LABEL = "Do the most with what we have"
    kind: Literal["most"] = "most"

    @classmethod
    def _first_parts(cls, scenario: "ScenarioData") -> dict[str, Any]:
        now, shown = scenario.settings.rules, scenario.for_shelters().current
        sites = now.max_open or (len(shown.plan.open_sites) if shown and now.budget is None else None)
        limits = {"max_trip": _first_trip_limit(scenario), "max_open": sites or None, "budget": now.budget}
        return {"weights": MOST_SERVED, **limits}


class OutInTime(Question):
    """The most people out of the hazards in time, with so many listed `refuges` and so many to `build`.

    Each that is chosen has `places`, or else its own.
    """

    LABEL = "Get the most people out in time"
    GROUP = "refuges"
    kind: Literal["refuges"] = "refuges"

    refuges: Annotated[Whole, Field(ge=0, le=MAX_REFUGES)] = 0
    build: Annotated[Whole, Field(ge=0, le=MAX_REFUGES)] = 0
    places: Positive | None = None

    @classmethod
    def first_asked(cls, scenario: "ScenarioData") -> Self:
        return cls(build=2)

    def problem(self, named: NamedPlan) -> GeoInstance:
        assert named.refuges
        return refuge_instance(named.streets, named.inputs, named.timing, named.refuges, self.places)

    def solve(self, scenario: "ScenarioData", **options: Unpack[RunOptions]) -> NamedPlan:
        return plan_refuges(scenario, self, progress=options.get("progress"), cancel=options.get("cancel"))

    def is_answered_by(self, scenario: "ScenarioData", named: NamedPlan) -> bool:
        if not (named.refuges and named.question == self and named.plan.seed == scenario.seed):
            return False
        same_times = all(getattr(named.event, name) == getattr(scenario.event, name) for name in ("start", "arrival"))
        return (
            same_times
            and named.timing == scenario.timing
            and named.refuges.replace(built=()) == refuge_sites(scenario, self)
        )


AnyQuestion = Balance | MeetStandard | ServeMost | OutInTime
QUESTIONS: tuple[type[Question], ...] = get_args(AnyQuestion)


def kind_named_by(settings: Settings, unstated: Collection[str]) -> type[ShelterQuestion]:
    """Keywords, flags and plan files ask their question by its weights."""
    weighed = tuple(weight / max(settings.weights) for weight in settings.weights)
    if "weights" in unstated:
        return Balance
    if weighed == LEAST_COST and settings.rules.min_served:
        return MeetStandard
    return ServeMost if weighed == MOST_SERVED else Balance


def _first_trip_limit(scenario: "ScenarioData") -> float:
    limit = scenario.settings.rules.max_trip
    return metres_in(DEFAULT_MINUTES[scenario.town.mode], scenario.first_speed) if limit is None else limit
