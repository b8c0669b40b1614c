"""A planner's whole work as one immutable value."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from engine.analysis.event.settings import EventSettings
from engine.arrays import Floats
from engine.errors import InputError
from engine.geo.dasymetric import Spread
from engine.geo.demand import Demand, Population, first_centre, street_demand
from engine.geo.districts import Districts
from engine.geo.site_check import Finding, check_sites, closing, positions_of
from engine.geo.site_generator import default_count, generate_sites
from engine.geo.sites import Site, same_sites, typical_cost_and_size
from engine.geo.streets import Mode, Streets
from engine.model.distances import check_pairs
from engine.model.plan import Plan
from engine.model.problem import largest_values, list_names
from engine.model.settings import Settings
from engine.scenario.build import GeoInstance, build_instance
from engine.scenario.display import DEFAULT_SPEEDS, Display
from engine.scenario.inputs import Inputs, SteadyScale
from engine.solvers.parameters import Algorithm, with_defaults
from engine.solvers.solve import evaluate

ON_SHOW = "Current plan"
DEFAULT_BANDS = (500.0, 1000.0, 2000.0)
# About what a town of ordinary density gives when a tenth of its people arrive over twelve hours.
DEFAULT_ARRIVALS_PER_KM = 2.5
SITE_RULES = ("required", "excluded")
# The others are the paper's, which send everyone to the nearest site.
ASSIGNING_ALGORITHMS = ("search", "exact")


@dataclass(frozen=True, eq=False)
class NamedPlan:
    """A plan with the set-up that it was made for, so that it keeps its figures when the set-up moves on."""

    name: str
    inputs: Inputs
    plan: Plan


@dataclass(frozen=True)
class ScenarioData:
    """Of the plans, `current` is on show and `draft` is being edited by hand. `sweep` holds the last sweep of weights
    and `ladder` the last of site counts; `by_share` and `by_trip` hold the cheapest plans for other standards.
    `display`, `event` and `districts` change how plans are shown, and no plan.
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
    kept: tuple[NamedPlan, ...] = ()
    sweep: tuple[NamedPlan, ...] = ()
    ladder: tuple[NamedPlan, ...] = ()
    display: Display = field(default_factory=Display)
    event: EventSettings = field(default_factory=EventSettings)
    districts: Districts | None = None
    by_share: tuple[NamedPlan, ...] = ()
    by_trip: tuple[NamedPlan, ...] = ()

    @property
    def geo(self) -> GeoInstance:
        return build_instance(self.streets, self.inputs)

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
        return plans

    @property
    def street_demand(self) -> Floats:
        """People an hour on each street."""
        return street_demand(self.streets, self.inputs.demand, self.inputs.hazards)

    @property
    def people(self) -> float:
        """All who arrive over the whole event."""
        return float(self.street_demand.sum()) * self.inputs.demand.hours

    @property
    def findings(self) -> tuple[Finding, ...]:
        return check_sites(self.streets, self.inputs.mode, self.inputs.sites, self.inputs.hazards)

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

    def edit(self, **changes: Any) -> Self:
        """A copy with some fields of the set-up changed."""
        before, after = self.inputs, self.inputs.replace(**changes)
        if (scale := after.scale) and "scale" not in changes:
            held = scale.cut_off_trip
            if (after.mode, closing(after.hazards)) != (before.mode, closing(before.hazards)):
                held = None  # other routes, so another charge
            elif held is None and before.sites and positions_of(after.sites) != positions_of(before.sites):
                held = self.geo.instance.cut_off_charge
            after = after.replace(scale=scale.replace(cut_off_trip=held))
        return self.with_inputs(after)

    def with_inputs(self, inputs: Inputs) -> Self:
        """A copy with this set-up, and rules that mean what they did.

        Those that name a site follow it through the list, and go when it goes. A trip limit keeps its minutes.
        """
        settings = keeping_minutes(self.settings, self.speed, self.display.speed_for(inputs.mode))
        old, rules = self.inputs.sites, settings.rules
        if (rules.required or rules.excluded) and inputs.sites != old:
            same = same_sites(old, inputs.sites)
            moved = {rule: [same[site] for site in getattr(rules, rule) if site in same] for rule in SITE_RULES}
            settings = settings.replace(rules=rules.replace(**moved))
        return replace(self, inputs=inputs, settings=settings)

    def rules_lost_since(self, before: "ScenarioData") -> dict[str, str]:
        """By rule, a warning of the sites that it named and that have left the list."""
        old, rules = before.inputs.sites, before.settings.rules
        if not (rules.required or rules.excluded):
            return {}
        gone = set(range(len(old))) - same_sites(old, self.inputs.sites).keys()
        return {
            rule: f"No longer in the list, and so no longer {rule}: {list_names(names)}."
            for rule in SITE_RULES
            if (names := [old[site].name for site in getattr(rules, rule) if site in gone])
        }

    def at_speed(self, speed: float | None) -> Self:
        """A copy whose trip limit keeps its minutes. The usual speed is not stored, so that it follows the mode."""
        mode = self.inputs.mode
        display = self.display.replace(speed=None if speed == DEFAULT_SPEEDS[mode] else speed)
        settings = keeping_minutes(self.settings, self.speed, display.speed_for(mode))
        return replace(self, display=display, settings=settings)

    def load_sites(self, sites: Sequence[Site]) -> Self:
        """A copy with a new site list, and the steady scale taken from those of its sites that are in town."""
        loaded = self.edit(sites=tuple(sites), scale=None)
        astray = {found.site for found in loaded.findings if found.kind in ("swapped", "outside")}
        in_town = tuple(site for index, site in enumerate(sites) if index not in astray)
        if not in_town:
            return loaded
        travel, _, cost, demand = largest_values(loaded.edit(sites=in_town).geo.instance).tolist()
        return loaded.edit(scale=SteadyScale(cost=cost, trip=travel / demand)) if demand > 0 else loaded

    def with_generated_sites(self, count: int | None = None, **fields: Any) -> Self:
        """A copy with a made-up site list. Unless `fields` say otherwise, its sites are like the present ones."""
        demand = street_demand(self.streets, self.inputs.demand)
        cost, size = typical_cost_and_size(self.inputs.sites)
        fields = {"cost": cost, "max_servers": size} | fields
        count = count or default_count(self.streets)
        return self.load_sites(generate_sites(self.streets, self.inputs.mode, demand, count, **fields))

    def with_population(self, source: str, spread: Spread) -> Self:
        """A copy whose demand follows these people. Centres are cleared: the counts already say where people are."""
        if not spread.people.any():
            raise InputError(f"{source}: none of its {spread.unplaced:,.0f} people live on or near these streets.")
        population = Population.of(source, spread.people, spread.unplaced)
        return self.edit(demand=self.inputs.demand.replace(basis="population", population=population, centres=()))

    def with_all_sites(self, **fields: Any) -> Self:
        """A copy in which every site has these values."""
        return self.edit(sites=tuple(site.replace(**fields) for site in self.inputs.sites))

    def assigning(self) -> Self:
        """A copy whose people are sent to sites with room, and not to the nearest."""
        rules = self.settings.rules.replace(assignment="assigned")
        return replace(self, settings=self.settings.replace(rules=rules))

    def serving_most(self) -> Self:
        """A copy whose plan serves as many people as can be served, whatever that costs.

        What would leave it with no plan goes: a share that must be served, and an algorithm that cannot assign.
        """
        settings = self.settings.replace(
            weights=(0.0, 0.0, 0.0, 1.0), rules=self.settings.rules.replace(min_served=None)
        )
        if self.algorithm in ASSIGNING_ALGORITHMS:
            return replace(self, settings=settings).assigning()
        return replace(self, settings=settings.replace(parameters={}), algorithm="search").assigning()

    def keep(self, named: NamedPlan) -> Self:
        """A copy with one more kept plan. A name that is taken gets a number, so that nothing is overwritten."""
        name = " ".join(named.name.split())
        if not name:
            raise InputError("Give the plan a name to keep it under.")
        taken = {kept.name for kept in self.kept}
        free = (each for each in (name, *(f"{name} ({n + 2})" for n in range(len(taken)))) if each not in taken)
        return replace(self, kept=(*self.kept, replace(named, name=next(free))))

    def steadied(self, found: Plan) -> Plan:
        """`found`, or the plan on show where a search's luck would otherwise pass for the effect of a change.

        That plan stands if it answers the new question better, or if the only news is added sites that stay closed.
        """
        shown = self.current
        if shown and shown.inputs == self.inputs:
            return self._better_of(found, shown.plan)
        before = len(shown.inputs.sites) if shown else len(found.servers)
        if not shown or before >= len(found.servers) or any(found.servers[before:]) or shown.plan.ended == "stopped":
            return found
        scale, held = self.inputs.scale, shown.inputs.scale
        if scale and held:
            scale = scale.replace(cut_off_trip=held.cut_off_trip)
        if not self.edit(sites=self.inputs.sites[:before], scale=scale).is_answered_by(shown):
            return found
        same = evaluate(self.geo.instance, shown.plan.servers + found.servers[before:], found.settings)
        kept = {"servers": same.servers, "objectives": same.objectives, "score": same.score, "lower_bound": None}
        return shown.plan.replace(settings=found.settings, **kept) if same.feasible else found

    def _better_of(self, found: Plan, shown: Plan) -> Plan:
        """Another algorithm, seed or effort is tried in order to see its own plan, so that plan is left alone."""
        new, old = ((each.weights, each.p, each.scaling, each.rules) for each in (found.settings, shown.settings))
        if found.algorithm != "search" or new == old or found.servers == shown.servers:
            return found
        same = evaluate(self.geo.instance, shown.servers, found.settings)
        if not same.feasible or same.score >= found.score:
            return found
        history = (*found.history, (found.evaluations + 1, same.score))
        return found.replace(servers=same.servers, objectives=same.objectives, score=same.score, history=history)

    def is_answered_by(self, named: NamedPlan | None) -> bool:
        """Whether that plan was made for the present set-up, settings, algorithm and seed."""
        if named is None or named.inputs != self.inputs:
            return False
        plan, asked = named.plan, self.settings
        same_parameters = with_defaults(self.algorithm, plan.settings.parameters) == with_defaults(
            self.algorithm, asked.parameters
        )
        same_settings = plan.settings.replace(ideal=None, parameters=asked.parameters) == asked
        return same_parameters and same_settings and (plan.algorithm, plan.seed) == (self.algorithm, self.seed)


def keeping_minutes(settings: Settings, old_speed: float, new_speed: float) -> Settings:
    """The settings with a trip limit that takes as long at the new speed as theirs did at the old."""
    limit = settings.rules.max_trip
    if not limit or old_speed == new_speed:
        return settings
    return settings.replace(rules=settings.rules.replace(max_trip=round(limit / old_speed * new_speed, 6)))


def new_scenario(name: str, streets: Streets, mode: Mode, arrivals: float | None = None) -> ScenarioData:
    """Streets with a first guess at demand, and no sites yet."""
    if arrivals is None:
        arrivals = max(100.0, round(DEFAULT_ARRIVALS_PER_KM * float(streets.length.sum()) / 1000, -2))
    name = name[:1].upper() + name[1:]
    return ScenarioData(
        name, streets, Inputs(mode=mode, demand=Demand(arrivals=arrivals, centres=(first_centre(streets),)))
    )
