"""A planner's whole work as one immutable value."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, Unpack, cast, get_args

from engine import limits
from engine.analysis.causes import capacity_shortfall
from engine.arrays import Floats, nearest_whole
from engine.errors import InputError
from engine.geo.demand import street_demand
from engine.geo.districts import Districts, Priority
from engine.geo.site_check import Finding, check_sites
from engine.geo.site_generator import default_count
from engine.geo.sites import Site, same_sites
from engine.geo.streets import Mode, Streets
from engine.model.distances import check_pairs
from engine.model.instance import Instance
from engine.model.joint import JointInstance
from engine.model.plan import Plan
from engine.model.settings import Settings
from engine.scenario import derived
from engine.scenario.build import schematic_instance
from engine.scenario.event import TIMES, Event, Situation, inputs_for
from engine.scenario.inputs import Exposure, Inputs, Town, ground_of
from engine.scenario.plans import ON_SHOW, REFUGES_ON_SHOW, Group, NamedPlan, Origin
from engine.scenario.questions import (
    ASSIGNING_ALGORITHMS,
    Balance,
    OutInTime,
    Question,
    QuestionPart,
    RunOptions,
    ShelterQuestion,
    kind_named_by,
)
from engine.scenario.settings import asking, check_without_queues
from engine.solvers.parameters import Algorithm

DEFAULT_BANDS = (500.0, 1000.0, 2000.0)
SITE_RULES = ("required", "excluded")


@dataclass(frozen=True, kw_only=True)
class ScenarioData(Situation):
    """The town, its events, the question and the plans. `currency`, `bands` and `districts` change how plans are shown.

    `questions` begins with the one that is asked. The others are as they were left, the latest first, and one of them
    all is a shelter question. Change a scenario through its methods and `operations`, which renew all that is derived.
    """

    name: str
    questions: tuple[Question, ...] = field(default_factory=lambda: (Balance(),))
    algorithm: Algorithm = "search"
    seed: int = 0
    groups: Mapping[Group, tuple[NamedPlan, ...]] = field(default_factory=dict, hash=False)
    currency: str = ""
    bands: tuple[float, ...] = DEFAULT_BANDS
    districts: Districts | None = None
    notes: tuple[str, ...] = field(default=(), compare=False)  # to tell once, on opening a file; never saved

    @classmethod
    def of(cls, name: str, streets: Streets, inputs: Inputs, **fields: Any) -> Self:
        return cls(name=name, streets=streets, town=inputs.town, events=(Event(**inputs.exposure),), **fields)

    # The town and its people

    def check_reach(self) -> None:
        """Refuse a city that is too large to have no trip limit, before its instance is built."""
        check_pairs(self.streets.node_count * len(self.inputs.sites), self.settings.rules.max_trip)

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
    def existing(self) -> list[int]:
        """The sites that are open today."""
        return [at for at, site in enumerate(self.town.sites) if site.exists]

    @property
    def standing(self) -> list[int]:
        """Those of the existing sites that some event can use, and that so count among a plan's sites."""
        grounds = [ground_of(self.streets, inputs) for inputs in self.all_inputs] if self.existing else []
        return [at for at in self.existing if any(ground.may_open[at] for ground in grounds)]

    @property
    def group_served(self) -> str:
        """The column that counts the people, if it names one group of the population."""
        if not (residents := self.event.demand.residents):
            return ""
        from engine.readers.districts import names_a_group  # the samples open without the readers

        return residents.column.replace("_", " ") if names_a_group(residents.column) else ""

    @property
    def has_site_to_open(self) -> bool:
        return bool(self.inputs.sites) and set(self.geo.instance.status) != {"excluded"}

    @property
    def falls_short(self) -> bool:
        """Whether all sites together, fully staffed, cannot serve everyone."""
        return self.has_site_to_open and capacity_shortfall(self.geo.instance) is not None

    def edit(self, **changes: Any) -> Self:
        """A copy with some fields of the inputs changed."""
        after = self.inputs.replace(**changes)
        if after.sites != self.inputs.sites and "generated_count" not in changes:
            after = after.replace(generated_count=None)
        return self.with_inputs(self._following(self.with_event(**after.exposure), after))

    def _following(self, changed: Self, inputs: Inputs) -> Inputs:
        """`inputs`, whose made-up sites follow any change to the people and hazards of the `changed` events."""
        if not inputs.generated_count:
            return inputs
        events = [
            inputs.replace(**{name: getattr(event, name) for name in Exposure.model_fields}) for event in changed.events
        ]
        if list(map(_generator_inputs, events)) == list(map(_generator_inputs, self.all_inputs)):
            return inputs
        return inputs.replace(sites=derived.generated_sites(self.streets, events))

    def with_events(self, events: Sequence[Event], shown: int) -> Self:
        """A copy with these events. Where only one is left, any trip limit of its own becomes the question's."""
        limits.check("The number of events", len(events), limits.EVENTS)
        names = [event.name.casefold() for event in events]
        if twice := [event.name for event in events if names.count(event.name.casefold()) > 1]:
            raise InputError(f"There is an event named “{twice[0]}” already. Give each its own name.")
        changed = replace(self, events=tuple(events), shown=shown)
        if len(events) == 1 and events[0].max_trip(self.town.mode) is not None:
            question = changed.shelter_question.for_event(changed)
            changed = changed.with_event(trip_metres=None, trip_minutes=None)._with_shelter_question(question)
        return changed.with_inputs(self._following(changed, changed.inputs))

    def alone(self) -> Self:
        """A copy with only the event on show, and the question as it holds there."""
        if len(self.events) == 1:
            return self
        questions = tuple(question.for_event(self) for question in self.questions)
        alone = replace(self, events=(self.event,), shown=0, questions=questions)
        return alone.with_group("current", [named.part_for(self) for named in self.group("current")])

    def with_inputs(self, inputs: Inputs) -> Self:
        """A copy with these inputs. Rules that name a site follow it through the list, and go with it."""
        inputs = derived.completed(self.streets, inputs)
        question, rules, old = self.shelter_question, self.settings.rules, self.town.sites
        if (rules.required or rules.excluded) and inputs.sites != old:
            same = same_sites(old, inputs.sites)
            followed = {rule: [same[at] for at in getattr(rules, rule) if at in same] for rule in SITE_RULES}
            question = question.replace(settings=asking(question.settings, **followed))
        return replace(self.with_event(**inputs.exposure), town=inputs.town)._with_shelter_question(question)

    def with_event(self, **fields: Any) -> Self:
        """A copy with these fields of the event on show. Use `edit` for people and hazards, `at_speed` for pace."""
        return replace(
            self, events=(*self.events[: self.shown], self.event.replace(**fields), *self.events[self.shown + 1 :])
        )

    def at_speed(self, speed: float | None) -> Self:
        """A copy at this pace, or at the default for its mode. A plan that still answers the question takes it too."""
        paced = self.with_event(speed=speed, speed_mode=self.town.mode)
        paced = paced._with_shelter_question(paced.shelter_question, renew_defaults=False)
        if (shown := paced.for_shelters().current) and paced.for_shelters().is_answered_by(shown):
            return paced.with_plan(replace(shown, events=paced.events, question=paced.shelter_question))
        return paced

    def load_sites(self, sites: Sequence[Site]) -> Self:
        """A copy with a new site list."""
        return self.edit(sites=sites, generated_count=None)

    def with_generated_sites(self, count: int | None = None) -> Self:
        """A copy with a made-up site list, which follows the population and the hazards until it is edited."""
        count = count or default_count(self.streets)
        events = [inputs.replace(generated_count=count) for inputs in self.all_inputs]
        sites, existing = derived.generated_sites(self.streets, events), [self.town.sites[at] for at in self.existing]
        return self.edit(sites=[*sites, *existing], generated_count=None if existing else count)

    def with_all_sites(self, **values: Any) -> Self:
        """A copy with this cost, most servers or places at every site, also at those that join the list later."""
        sites = [site.setting_aside(*values) for site in self.inputs.sites]
        every_site = self.inputs.every_site.replace(**values)
        return self.edit(sites=sites, every_site=every_site, generated_count=self.inputs.generated_count)

    def with_own_values(self, *fields: str) -> Self:
        """A copy without the value for every site in these fields, in which each site has its own again."""
        sites, every_site = [site.with_own(*fields) for site in self.inputs.sites], self.inputs.every_site
        return self.edit(
            sites=sites, every_site=every_site.without(*fields), generated_count=self.inputs.generated_count
        )

    # The question

    @property
    def question(self) -> Question:
        return self.questions[0]

    @property
    def shelter_question(self) -> ShelterQuestion:
        """The one that is asked, or else the last that was."""
        return next(each for each in self.questions if isinstance(each, ShelterQuestion))

    @property
    def settings(self) -> Settings:
        return self.shelter_question.settings

    def asking(self, question: Question) -> Self:
        """A copy that is asked this question, just as it is."""
        return replace(
            self, questions=(question, *(each for each in self.questions if type(each) is not type(question)))
        )

    def for_shelters(self) -> Self:
        return self if self.question is self.shelter_question else self.asking(self.shelter_question)

    def turned_to(self, kind: type[Question]) -> Self:
        """A copy that is asked a question of this kind, which comes back as it was left."""
        if (left := next((each for each in self.questions if type(each) is kind), None)) is self.question:
            return self
        if left is self.shelter_question:
            return self.for_shelters()
        turned = self.asking(left.resumed(self) if left else kind.first_asked(self))
        return turned._with_shelter_question(turned.shelter_question)

    def ask(self, kind: type[ShelterQuestion] | None = None, **parts: Any) -> Self:
        """A copy with these parts of the shelter question stated, as for `ShelterQuestion.stating`.

        Without a `kind`, weights or a share name one.
        """
        question = self.shelter_question.stating(self.speed, **parts)
        if kind is None and parts.keys() & {"weights", "serve_most", "min_served"}:
            kind = kind_named_by(question.settings, question.unstated)
        question = question.as_kind(kind) if kind else question
        question.check()
        return self._with_shelter_question(question)

    def _with_shelter_question(self, question: ShelterQuestion, *, renew_defaults: bool = True) -> Self:
        """It is brought up to date with the pace and the inputs. A refuge question that is asked stays so."""
        if self.town.no_queues:
            check_without_queues(question.settings)
        question = question.at_speed(self.first_speed).beside(len(self.standing))
        ready = self.ready_for(question.settings)
        changed = ready.asking(question.with_defaults(ready) if renew_defaults else question)
        return changed if isinstance(self.question, ShelterQuestion) else changed.asking(self.question)

    def ready_for(self, settings: Settings) -> Self:
        """A copy whose instance has the districts, if these settings give each a floor."""
        layer = None
        if settings.rules.min_district_share and not (layer := self.districts or self.town.floor_districts):
            raise InputError("A floor for every district needs districts. Load some first.")
        return (
            self if layer == self.town.floor_districts else replace(self, town=self.town.replace(floor_districts=layer))
        )

    def with_algorithm(self, algorithm: Algorithm) -> Self:
        """A copy that is solved by this algorithm, with its default parameters if it is another."""
        return self if algorithm == self.algorithm else replace(self, algorithm=algorithm).ask(parameters={})

    def serving_most(self) -> Self:
        """A copy whose plan serves as many people as can be served, whatever that costs.

        What would leave it with no plan goes: a share that must be served, and an algorithm that cannot assign.
        """
        able = self if self.algorithm in ASSIGNING_ALGORITHMS else self.with_algorithm("search")
        unstated = able.shelter_question.replace(unstated=get_args(QuestionPart))
        return able._with_shelter_question(unstated, renew_defaults=False).ask(min_served=None, min_district_share=None)

    def requiring(self, sites: Sequence[int]) -> Self:
        """A copy in which every plan opens these sites."""
        rules = self.settings.rules
        if not (
            new := {site for site in sites if self.town.sites[site].model_status != "required"} - set(rules.required)
        ):
            return self
        return self.ask(required=sorted({*rules.required, *new}), excluded=sorted(set(rules.excluded) - new))

    @property
    def is_joint(self) -> bool:
        """Whether its plan is for several events. Refuges and the paper's algorithms are for the one on show."""
        for_shelters = isinstance(self.question, ShelterQuestion)
        return len(self.events) > 1 and for_shelters and self.algorithm in ASSIGNING_ALGORITHMS

    @property
    def instance(self) -> Instance | JointInstance:
        return self.instance_for(limit_is_time=self.shelter_question.limit_is_time)

    def find_plan(self, **options: Unpack[RunOptions]) -> NamedPlan:
        if self.is_joint or len(self.events) == 1:
            return self.question.solve(self, **options)
        return replace(self.alone().find_plan(**options), **self.situation, question=self.question)

    def is_answered_by(self, named: NamedPlan | None) -> bool:
        """Whether that plan was made for the present inputs and question."""
        if named is None:
            return False
        if len(self.events) > 1 and not (self.is_joint or named.plan.events):
            return self.alone().is_answered_by(named.parts[0])
        is_for_all = len(named.events) == 1 or bool(named.plan.events)
        return is_for_all and named.made_for == self.made_for and self.question.is_answered_by(self, named)

    # The plans

    def group(self, name: Group) -> tuple[NamedPlan, ...]:
        return self.groups.get(name, ())

    def with_group(self, name: Group, plans: Iterable[NamedPlan]) -> Self:
        groups = {**self.groups, name: tuple(plans)}
        return replace(self, groups={name: plans for name, plans in groups.items() if plans})

    @property
    def current(self) -> NamedPlan | None:
        """The plan on show. It may be for an earlier question, or for earlier inputs."""
        return next(iter(self.group(self.question.GROUP)), None)

    @property
    def draft(self) -> NamedPlan | None:
        return next(iter(self.group("draft")), None)

    @property
    def kept(self) -> tuple[NamedPlan, ...]:
        return self.group("kept")

    @property
    def plans(self) -> dict[str, NamedPlan]:
        """Kept plans by name, then the current plan for shelters, and that for refuges while they are asked for."""
        plans = {named.name: named for named in self.kept}
        for named in dict.fromkeys([*self.group("current"), *self.group(self.question.GROUP)]):
            name = REFUGES_ON_SHOW if named.refuges else ON_SHOW
            plans[f"{name} (on show)" if name in plans else name] = named
        return plans

    def named(self, name: str, plan: Plan, origin: Origin | None = None) -> NamedPlan:
        """A plan of shelters for the present town and events."""
        question = self.shelter_question
        if plan.events or len(self.events) == 1:
            question = question.for_settings(plan.settings, self.first_speed)
        return NamedPlan(**self.situation, name=name, question=question, plan=plan, origin=origin or Origin())

    def with_plan(self, named: NamedPlan) -> Self:
        """A copy in which this is the current plan for its question."""
        return self.with_group(named.question.GROUP, [named])

    def for_plan(self, named: NamedPlan) -> Self:
        """A copy with the town, the events and the question that this plan was made for.

        Each event is tried at the present times, unless they would change its routes, or the plan was made or kept
        with its own.
        """
        made = replace(self, **named.situation).asking(named.question)
        if named.plan.events and self.event.name in named.event_names:
            made = made.showing(self.event.name)
        return replace(made, events=tuple(self._at_present_times(named, event) for event in named.events))

    def _at_present_times(self, named: NamedPlan, then: Event) -> Event:
        same = [event for event in self.events if event.name == then.name]
        if not (now := self.event if len(self.events) == len(named.events) == 1 else next(iter(same), None)):
            return then
        if not (named.refuges or (named.is_kept and then.arrival is not None)):
            times = {name: getattr(now, name) for name in TIMES}
            for tried in (then.replace(**times), then.replace(**times | {"arrival": None})):
                if inputs_for(self.streets, named.town, tried) == inputs_for(self.streets, named.town, then):
                    return tried
        return then.replace(deadline=now.deadline)

    def keep(self, named: NamedPlan) -> Self:
        """A copy with one more kept plan, at the times that it is now shown at. A name that is taken gets a number."""
        if not (name := " ".join(named.name.split())):
            raise InputError("Give the plan a name to keep it under.")
        taken = {kept.name for kept in self.kept}
        free = (each for each in (name, *(f"{name} ({n + 2})" for n in range(len(taken)))) if each not in taken)
        kept = replace(named, name=next(free), events=self.for_plan(named).events, is_kept=True)
        return self.with_group("kept", [*self.kept, kept])

    def take_up(self, named: NamedPlan) -> Self:
        """A copy with this plan as the current one. It stays until the inputs or the question change."""
        # Rules that name sites first follow them into the plan's list.
        then, plan = self.with_inputs(self.inputs.replace(sites=named.inputs.sites)).for_plan(named), named.plan
        if named.refuges:
            then = replace(then, seed=plan.seed).requiring(named.refuges.standing)
            then = then._with_shelter_question(then.shelter_question)
        elif plan.algorithm in get_args(Algorithm) and not named.origin.by_planner:
            then = replace(then, algorithm=cast(Algorithm, plan.algorithm), seed=plan.seed)
        else:
            settings = then.settings.replace(parameters=self.settings.parameters)
            then = then.asking(then.shelter_question.replace(settings=settings))
        name = REFUGES_ON_SHOW if named.refuges else ON_SHOW
        return then.with_plan(replace(named, name=name, events=then.events, is_kept=False))

    def kept_plan_to_open_on(self) -> NamedPlan | None:
        """The latest kept plan for this question, or else for these inputs, in place of a new solve."""
        fitting = [named for named in self.kept if named.made_for == self.made_for]
        if isinstance(self.question, OutInTime):
            fitting = [named for named in fitting if named.refuges]
        answering = [named for named in fitting if self.is_answered_by(named)]
        if (shown := self.current) and shown.made_for == self.made_for:  # then the question was left so on purpose
            return answering[-1] if answering and not self.is_answered_by(shown) else None
        return (answering or fitting)[-1] if fitting else None


def _generator_inputs(inputs: Inputs) -> tuple[Any, ...]:
    return inputs.mode, inputs.demand.residents, inputs.generated_count, inputs.hazards, inputs.safe_ground


def new_scenario(name: str, streets: Streets, mode: Mode) -> ScenarioData:
    """Streets on which nothing is stated yet. There are no sites."""
    town, question = Town(mode=mode, serve_first=Priority()), Balance(unstated=get_args(QuestionPart))
    return ScenarioData(name=name[:1].upper() + name[1:], streets=streets, town=town, questions=(question,))


def schematic_scenario(name: str, instance: Instance) -> ScenarioData:
    """A bare instance as a scenario, so that its plans are simulated and exported like any other."""
    geo = schematic_instance(instance)
    return ScenarioData.of(name, geo.streets, geo.inputs, schematic=geo)
