"""A planner's whole work as one immutable value."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self, get_args

from engine.analysis.causes import capacity_shortfall
from engine.analysis.event.settings import EscapeTiming, EventSettings
from engine.arrays import Floats, nearest_whole
from engine.errors import InputError
from engine.geo.demand import street_demand
from engine.geo.districts import Districts, Priority
from engine.geo.ground import ISLAND, Ground
from engine.geo.site_check import Finding, check_sites
from engine.geo.site_generator import default_count
from engine.geo.sites import Site, same_sites
from engine.geo.streets import Mode, Streets
from engine.model.distances import check_pairs
from engine.model.instance import Instance
from engine.model.plan import Plan
from engine.model.settings import Settings
from engine.scenario import derived
from engine.scenario.build import GeoInstance, build_instance, schematic_instance
from engine.scenario.display import Display
from engine.scenario.inputs import Inputs, ground_of
from engine.scenario.origin import Origin
from engine.scenario.question import QuestionKind, asking, default_question, keeping_minutes, question_named_by
from engine.solvers.parameters import Algorithm, with_defaults

ON_SHOW, REFUGES_ON_SHOW = "Current plan", "Current refuge plan"
DEFAULT_BANDS = (500.0, 1000.0, 2000.0)
PLAN_GROUPS = ("kept", "sweep", "ladder", "by_share", "by_trip", "presets")
SINGLE_PLANS = ("current", "draft", "refuge_plan")
SITE_RULES = ("required", "excluded")
# The others are the paper's, which send everyone to the nearest site.
ASSIGNING_ALGORITHMS = ("search", "exact")
TripUnit = Literal["minutes", "metres"]
QuestionPart = Literal["weights", "assignment"]


@dataclass(frozen=True, eq=False)
class NamedPlan:
    """A plan with the inputs and the pace that it was made for, so that it keeps its figures when those change.

    Make one with `ScenarioData.named`. `speed` defaults to the scenario's speed. A kept plan has the `timing` of the
    escape, if an arrival was stated when it was kept; any other follows the scenario's.
    """

    name: str
    inputs: Inputs
    plan: Plan
    speed: float | None = None
    origin: Origin = field(default_factory=Origin)
    timing: EscapeTiming | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin", self.origin.for_plan(self.plan))


class PutAside(NamedTuple):
    """A question as it was left, with the pace at which its trip limit was set."""

    settings: Settings
    speed: float
    trip_unit: TripUnit


@dataclass(frozen=True)
class ScenarioData:
    """Of the plans, `current` is on show and `draft` is being edited by hand. `sweep` holds the last sweep of weights
    and `ladder` the last of site counts; `by_share` and `by_trip` hold the cheapest plans for other standards, and
    `presets` one plan for each ready-made weighting. `display`, `event` and `districts` change how plans are shown.
    While `event` holds a refuge question, `refuge_plan` is on show in place of `current`.

    Change it through its methods and `operations`, which renew all that is derived. `unstated` names the parts of the
    question that follow from the inputs, and `trip_unit` is the unit in which the trip limit was stated.
    `settings` are those of the `question`. The other questions wait in `put_aside`, which is not saved.
    """

    name: str
    streets: Streets
    inputs: Inputs = field(default_factory=Inputs)
    settings: Settings = field(default_factory=Settings)
    algorithm: Algorithm = "search"
    seed: int = 0
    bands: tuple[float, ...] = DEFAULT_BANDS
    current: NamedPlan | None = None
    draft: NamedPlan | None = None
    refuge_plan: NamedPlan | None = None
    kept: tuple[NamedPlan, ...] = ()
    sweep: tuple[NamedPlan, ...] = ()
    ladder: tuple[NamedPlan, ...] = ()
    display: Display = field(default_factory=Display)
    event: EventSettings = field(default_factory=EventSettings)
    districts: Districts | None = None
    by_share: tuple[NamedPlan, ...] = ()
    by_trip: tuple[NamedPlan, ...] = ()
    presets: tuple[NamedPlan, ...] = ()
    unstated: frozenset[QuestionPart] = frozenset()
    trip_unit: TripUnit = "minutes"
    question: QuestionKind = "balance"
    put_aside: Mapping[QuestionKind, PutAside] = field(default_factory=dict, compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)  # to tell once, on opening a file; never saved
    schematic: GeoInstance | None = None  # a bare instance's drawing, in place of a town

    def __post_init__(self) -> None:
        """The inputs carry the timing for as long as it can change a route, so that a plan goes stale with it."""
        timing = None
        if self.event.arrival is not None and self._routes_depend_on_time(self.inputs):
            timing = self.event.timing(self.speed).replace(slow_speed=None)
        if timing != self.inputs.timing:
            object.__setattr__(self, "inputs", self.inputs.model_copy(update={"timing": timing, "scale": None}))

    def _routes_depend_on_time(self, inputs: Inputs) -> bool:
        """They do where people who leave a hazard first might go to an island or a refuge instead."""
        if not any(hazard.rule == "leave first" for hazard in inputs.hazards):
            return False
        ground = ground_of(self.streets, inputs)
        return bool(len(ground.refuges) or (ground.kind == ISLAND).any() or inputs.mode == "drive")

    @property
    def ground(self) -> Ground:
        return ground_of(self.streets, self.inputs)

    @property
    def geo(self) -> GeoInstance:
        return self.schematic or build_instance(self.streets, self.inputs)

    def check_reach(self) -> None:
        """Refuse a city that is too large to have no trip limit, before its instance is built."""
        check_pairs(self.streets.node_count * len(self.inputs.sites), self.settings.rules.max_trip)

    @property
    def speed(self) -> float:
        """Metres a second."""
        return self.display.speed_for(self.inputs.mode)

    @property
    def plans(self) -> dict[str, NamedPlan]:
        """Kept plans by name, and then the plan on show."""
        plans = {named.name: named for named in self.kept}
        if self.current:
            plans[f"{ON_SHOW} (on show)" if ON_SHOW in plans else ON_SHOW] = self.current
        if self.refuge_plan and self.event.refuge_question:
            plans[f"{REFUGES_ON_SHOW} (on show)" if REFUGES_ON_SHOW in plans else REFUGES_ON_SHOW] = self.refuge_plan
        return plans

    @property
    def service_plans(self) -> dict[str, NamedPlan]:
        """Those of `plans` that staff sites, which refuge plans do not."""
        return {name: named for name, named in self.plans.items() if not named.inputs.refuges}

    @property
    def street_demand(self) -> Floats:
        """People an hour on each street."""
        return street_demand(self.streets, self.inputs.demand, self.ground if self.inputs.demand.from_hazard else None)

    @property
    def people(self) -> float:
        """All who arrive over the whole event."""
        return float(self.street_demand.sum()) * self.inputs.demand.hours

    @property
    def whole_people(self) -> int:
        return nearest_whole(self.people)

    @property
    def findings(self) -> tuple[Finding, ...]:
        return check_sites(self.ground)

    @property
    def flagged(self) -> set[int]:
        """The sites that the check has something to say about."""
        return {found.site for found in self.findings}

    @property
    def ruled_out(self) -> set[int]:
        """The sites that the check keeps out of every plan."""
        return {found.site for found in self.findings if found.excludes}

    @property
    def has_site_to_open(self) -> bool:
        return bool(self.inputs.sites) and set(self.geo.instance.status) != {"excluded"}

    @property
    def falls_short(self) -> bool:
        """Whether all sites together, fully staffed, cannot serve everyone."""
        return self.has_site_to_open and capacity_shortfall(self.geo.instance) is not None

    def edit(self, **changes: Any) -> Self:
        """A copy with some fields of the inputs changed."""
        before, after = self.inputs, self.inputs.replace(**changes)
        if after.sites != before.sites and "generated_count" not in changes:
            after = after.replace(generated_count=None)
        if after.generated_count and _generator_inputs(after) != _generator_inputs(before):
            after = after.replace(sites=derived.generated_sites(self.streets, after))
        after = derived.completed(self.streets, after)
        if after.scale and "scale" not in changes and _scale_inputs(after) != _scale_inputs(before):
            after = after.replace(scale=None)
        return self.with_inputs(after)

    def with_inputs(self, inputs: Inputs) -> Self:
        """A copy with these completed inputs. Rules that name a site follow it through the list, and go with it."""
        settings, old = self._settings_at(self.display.speed_for(inputs.mode)), self.inputs.sites
        if (settings.rules.required or settings.rules.excluded) and inputs.sites != old:
            same = same_sites(old, inputs.sites)
            named = {rule: getattr(settings.rules, rule) for rule in SITE_RULES}
            settings = asking(settings, **{rule: [same[at] for at in named[rule] if at in same] for rule in named})
        return replace(self, inputs=inputs, settings=settings).with_default_question()

    def with_default_question(self) -> Self:
        """A copy in which the unstated parts of the question follow from all else."""
        if not self.unstated:
            return self
        instance, paper = (
            self.geo.instance if self.has_site_to_open else None,
            self.algorithm not in ASSIGNING_ALGORITHMS,
        )
        return replace(self, settings=default_question(self.settings, self.unstated, instance, paper=paper))

    def _settings_at(self, speed: float) -> Settings:
        return keeping_minutes(self.settings, self.speed, speed) if self.trip_unit == "minutes" else self.settings

    def at_speed(self, speed: float | None) -> Self:
        """A copy at this pace, or at the default for its mode. A trip limit that was stated in minutes keeps them."""
        display = self.display.replace(speed=speed, speed_mode=self.inputs.mode)
        speed = display.speed_for(self.inputs.mode)
        paced = replace(self, display=display, settings=self._settings_at(speed))
        if self.current and paced.is_answered_by(self.current):
            return replace(paced, current=replace(self.current, speed=speed))
        return paced

    def ask(self, *, question: QuestionKind | None = None, trip_unit: TripUnit = "minutes", **parts: Any) -> Self:
        """A copy with these fields of the settings or their rules stated. `max_trip` is always in metres.

        `serve_most` belongs to the default, so asking for it leaves the weights unstated again. Without a `question`,
        weights or a share name one.
        """
        settings = asking(self.settings, **parts)
        unstated = self.unstated.difference(parts)
        if parts.get("serve_most"):
            unstated |= {"weights"}
        if question is None and parts.keys() & {"weights", "serve_most", "min_served"}:
            question = question_named_by(settings, unstated)
        if question == "standard" and not settings.rules.min_served:
            raise InputError("A standard needs a share of people to serve. To go without one, ask another question.")
        put_aside = dict(self.put_aside)
        if question not in (None, self.question):
            put_aside[self.question] = PutAside(self.settings, self.speed, self.trip_unit)
        return replace(
            self,
            question=question or self.question,
            put_aside=put_aside,
            settings=settings,
            unstated=unstated,
            trip_unit=trip_unit if "max_trip" in parts else self.trip_unit,
        ).with_default_question()

    def with_settings(self, settings: Settings) -> Self:
        """A copy with these settings, in which all that would otherwise differ from them is stated."""
        scenario, wanted = self, dict(settings) | dict(settings.rules)
        for _ in range(len(self.unstated) + 2):  # stating one part can move the default of another
            held = dict(scenario.settings) | dict(scenario.settings.rules)
            if not (parts := {name: new for name, new in wanted.items() if name != "rules" and new != held[name]}):
                break
            if "serve_most" in parts and not settings.serve_most:
                parts["weights"] = settings.weights
            scenario = scenario.ask(**parts)
        return scenario

    def with_algorithm(self, algorithm: Algorithm) -> Self:
        """A copy that is solved by this algorithm, with its default parameters if it is another."""
        if algorithm == self.algorithm:
            return self
        return replace(self, algorithm=algorithm).ask(parameters={})

    def serving_most(self) -> Self:
        """A copy whose plan serves as many people as can be served, whatever that costs.

        What would leave it with no plan goes: a share that must be served, and an algorithm that cannot assign.
        """
        able = self if self.algorithm in ASSIGNING_ALGORITHMS else self.with_algorithm("search")
        return replace(able, unstated=frozenset(get_args(QuestionPart))).ask(min_served=None)

    def load_sites(self, sites: Sequence[Site]) -> Self:
        """A copy with a new site list."""
        return self.edit(sites=sites, generated_count=None)

    def with_generated_sites(self, count: int | None = None) -> Self:
        """A copy with a made-up site list, which follows the population and the hazards until it is edited."""
        count, inputs = count or default_count(self.streets), self.inputs
        sites = derived.generated_sites(self.streets, inputs.replace(generated_count=count))
        return self.edit(sites=sites, generated_count=count)

    def with_all_sites(self, **values: Any) -> Self:
        """A copy with this cost, most servers or places at every site, also at those that join the list later."""
        sites = [site.without(*values) for site in self.inputs.sites]
        every_site = self.inputs.every_site.replace(**values)
        return self.edit(sites=sites, every_site=every_site, generated_count=self.inputs.generated_count)

    def named(self, name: str, plan: Plan, origin: Origin | None = None) -> NamedPlan:
        """A plan for the present inputs and pace."""
        return NamedPlan(name, self.inputs, plan, self.speed, origin or Origin())

    def with_each_plan(self, change: Callable[[NamedPlan], NamedPlan]) -> Self:
        plans: dict[str, Any] = {name: (named := getattr(self, name)) and change(named) for name in SINGLE_PLANS}
        plans |= {name: tuple(map(change, getattr(self, name))) for name in PLAN_GROUPS}
        return replace(self, **plans)

    def keep(self, named: NamedPlan) -> Self:
        """A copy with one more kept plan. A name that is taken gets a number, so that nothing is overwritten."""
        name = " ".join(named.name.split())
        if not name:
            raise InputError("Give the plan a name to keep it under.")
        taken = {kept.name for kept in self.kept}
        free = (each for each in (name, *(f"{name} ({n + 2})" for n in range(len(taken)))) if each not in taken)
        return replace(self, kept=(*self.kept, replace(self.as_kept(named), name=next(free))))

    def as_kept(self, named: NamedPlan) -> NamedPlan:
        """The plan with the pace and the times that it is now shown at, so that later changes leave it alone."""
        speed = named.speed or self.display.speed_for(named.inputs.mode)
        stated = None if self.event.arrival is None or named.inputs.refuges else self.event.timing(speed)
        return replace(named, speed=speed, timing=named.timing or named.inputs.timing or stated)

    def with_plan_inputs(self, named: NamedPlan) -> Self:
        """A copy with the inputs, the times, the pace and the question that this plan was made for."""
        plan, inputs, event = named.plan, named.inputs.without_refuges(), self.event
        if timing := named.timing or inputs.timing:
            event = event.at(timing)
        elif event.arrival is not None and self._routes_depend_on_time(inputs):
            event = event.replace(arrival=None)
        then = replace(self, event=event).with_inputs(inputs)
        if named.speed not in (None, then.speed):
            then = then.at_speed(named.speed)
        if setup := named.inputs.refuges:
            return replace(then, seed=plan.seed, event=then.event.asking(setup))._requiring(setup.standing)
        if plan.algorithm in get_args(Algorithm) and not named.origin.by_planner:
            then = replace(then, algorithm=plan.algorithm, seed=plan.seed)  # type: ignore[arg-type]
            return then.with_settings(plan.settings.replace(ideal=None))
        return then.with_settings(plan.settings.replace(ideal=None, parameters=then.settings.parameters))

    def _requiring(self, sites: Sequence[int]) -> Self:
        rules = self.settings.rules
        if not (new := {site for site in sites if self.inputs.sites[site].status != "required"} - set(rules.required)):
            return self
        return self.ask(required=sorted({*rules.required, *new}), excluded=sorted(set(rules.excluded) - new))

    def take_up(self, named: NamedPlan) -> Self:
        """A copy with this plan as the current one. It stays until the inputs or the question change."""
        then = self.with_plan_inputs(named)
        if named.inputs.refuges:
            return replace(then, refuge_plan=replace(named, name=REFUGES_ON_SHOW))
        current = replace(named, name=ON_SHOW, timing=None)
        return replace(then, current=current, event=then.event.replace(refuge_question=None))

    def kept_plan_to_open_on(self) -> NamedPlan | None:
        """The latest kept plan for this question, or else for these inputs, in place of a new solve."""
        for_refuges = self.event.refuge_question is not None
        shown = self.refuge_plan if for_refuges else self.current
        fitting = [named for named in self.kept if named.inputs.without_refuges() == self.inputs]
        if for_refuges:
            fitting = [named for named in fitting if named.inputs.refuges]
        answering = [named for named in fitting if self.is_answered_by(named)]
        if shown and shown.inputs.without_refuges() == self.inputs:  # then the question was left so on purpose
            return answering[-1] if answering and not self.is_answered_by(shown) else None
        return (answering or fitting)[-1] if fitting else None

    def is_answered_by(self, named: NamedPlan | None) -> bool:
        """Whether that plan was made for the present inputs and settings and, if searched for, algorithm and seed."""
        if named is None or named.inputs != self.inputs:
            return False
        plan, asked = named.plan, self.settings
        if plan.settings.replace(ideal=None, parameters=asked.parameters) != asked:
            return False
        if named.origin.by_planner:
            return True
        return (plan.algorithm, plan.seed) == (self.algorithm, self.seed) and (
            with_defaults(self.algorithm, plan.settings.parameters) == with_defaults(self.algorithm, asked.parameters)
        )


def _generator_inputs(inputs: Inputs) -> tuple[Any, ...]:
    return inputs.mode, inputs.demand.residents, inputs.generated_count, inputs.hazards, inputs.safe_ground


def _scale_inputs(inputs: Inputs) -> tuple[Any, ...]:
    """All that the divisors of the score depend on."""
    sites = [(site.lat, site.lon, site.cost, site.max_servers) for site in inputs.sites if not site.added]
    others = inputs.model_dump(exclude={"sites", "every_site", "generated_count", "serve_first", "service", "scale"})
    return sites, inputs.service.server_cost, others


def new_scenario(name: str, streets: Streets, mode: Mode) -> ScenarioData:
    """Streets on which nothing is stated yet. There are no sites."""
    inputs = derived.completed(streets, Inputs(mode=mode, serve_first=Priority()))
    return ScenarioData(name[:1].upper() + name[1:], streets, inputs, unstated=frozenset(get_args(QuestionPart)))


def schematic_scenario(name: str, instance: Instance) -> ScenarioData:
    """A bare instance as a scenario, so that its plans are simulated and exported like any other."""
    geo = schematic_instance(instance)
    return ScenarioData(name, geo.streets, geo.inputs, schematic=geo)
