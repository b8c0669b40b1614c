"""The one list of the values that drive a plan, each marked as stated, read or assumed.

The dashboard, `edgesite new`, Python, the workbook and the report all show it.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from engine.geo.districts import Priority
from engine.geo.elevation import Elevation
from engine.geo.site_access import is_park
from engine.geo.sites import DEFAULT_MAX_SERVERS, Site, site_keys
from engine.geo.streets import Streets
from engine.keywords import FOR_EVERY_SITE, PLAIN
from engine.model.problem import list_names
from engine.model.settings import MOST_SERVED, Settings
from engine.output import formatting, weighing
from engine.output.event.words import STEADY_CAVEAT, duration
from engine.output.formatting import KILOMETRES_PER_HOUR, counted, listed
from engine.output.hazards import setting_off
from engine.phrases import head_count, persons, whole
from engine.results.solved_plan import SolvedPlan
from engine.results.units import Units
from engine.scenario import remarks
from engine.scenario.derived import DEFAULT_ARRIVALS_PER_KM
from engine.scenario.inputs import DEFAULT_MAX_WAIT, Inputs
from engine.scenario.questions import OutInTime
from engine.scenario.remarks import ground_in_words, hills_in_words, unit_in_words
from engine.scenario.scenario import ScenarioData
from engine.validation import PartlyStated

WORTH = "What they mean"
_DEFAULT = "the default"
_SITE_KEYWORDS = {field: keyword for keyword, field in FOR_EVERY_SITE.items()}
_SIZE_RULE = f"{DEFAULT_MAX_SERVERS}, or as many as fill the places"
_DEFAULT_RULES = {"places": "none are given", "cost": _DEFAULT, "max_servers": _SIZE_RULE}
_BLANK_RULES = {
    "places": "a blank is taken as the least of the others",
    "cost": "a blank is taken as the median or the default, whichever is more",
    "max_servers": _SIZE_RULE,
}
_STREET_RULES = {
    "through": " (routes pass through)",
    "closed": " (streets closed)",
    "leave first": " (people leave it first, by the quickest way)",
}
_ONLY_FOR_SERVICE = ("People", "Hours", "Who comes")
Kind = Literal["stated", "read", "assumed"]


@dataclass(frozen=True)
class Assumption:
    """`basis` is the file and column, or the rule. `keyword` changes the value, as a Python keyword or a flag."""

    name: str
    value: str
    kind: Kind | None = "stated"  # None for a remark that follows from other entries
    basis: str = ""
    keyword: str = ""

    @property
    def reason(self) -> str:
        """The source, where it says more than the kind does."""
        return "" if self.basis in ("", _DEFAULT) else self.source

    @property
    def source(self) -> str:
        if self.kind is None:
            return ""
        if self.kind == "read":
            return f"Read from {self.basis}."
        return f"{self.kind.capitalize()}: {self.basis}." if self.basis else f"{self.kind.capitalize()}."


def of_scenario(scenario: ScenarioData) -> list[Assumption]:
    """Those of the question that is asked: queues, costs and the share who need a shelter play no part in refuges."""
    units = Units.of(scenario)
    if isinstance(question := scenario.question, OutInTime):
        where = [entry for entry in _people(scenario) if entry.name not in _ONLY_FOR_SERVICE]
        town = [*_town(scenario), *_depths(scenario)]
        return [_in_danger(scenario), *where, *town, *_escape(scenario), *_refuges(scenario, question)]
    return [
        *_people(scenario),
        *_town(scenario),
        *_depths(scenario),
        *_sites(scenario, units),
        *_service(scenario.inputs, units),
        *_question(scenario.settings, scenario.shelter_question.unstated, units),
        *_served_first(scenario),
        *_event(scenario),
    ]


def assumed(scenario: ScenarioData) -> list[Assumption]:
    return [entry for entry in of_scenario(scenario) if entry.kind == "assumed"]


def of_plan(solved: SolvedPlan) -> list[Assumption]:
    """The list as it was for this plan, with its rules."""
    geo, units, then = solved.geo, solved.units, solved.scenario
    if solved.refuges:
        return of_scenario(then)
    entries = list(_bare(solved) if geo.schematic else of_scenario(then))
    # No one kind fits, since the rules include any default assignment and the sites that hazards rule out.
    entries.append(Assumption("Rules", _sentence(formatting.rules(solved.problem, units)), kind=None))
    weighed = weighing.weighed_aims(solved)
    worth = [weighing.meaning(solved, aim) for aim in weighed] if weighing.COST in weighed and len(weighed) > 1 else []
    if any(worth):
        after = 1 + [entry.name for entry in entries].index("Weights")
        entries.insert(after, Assumption(WORTH, " ".join(dict.fromkeys(filter(None, worth))), kind=None))
    return entries


def assumptions(solved: SolvedPlan) -> dict[str, str]:
    """`of_plan` as text by name, for tables of two columns."""
    return {entry.name: f"{entry.value} {entry.source}".strip() for entry in of_plan(solved)}


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def _field(name: str, value: str, record: PartlyStated, field: str, keyword: str, rule: str = "") -> Assumption:
    if field in record.unstated:
        return Assumption(name, value, "assumed", rule or _DEFAULT, keyword)
    return Assumption(name, value, keyword=keyword)


def _bare(solved: SolvedPlan) -> Iterator[Assumption]:
    instance, units = solved.geo.instance, solved.units
    places = instance.max_served[np.isfinite(instance.max_served)].tolist()
    values = {
        "People": f"{units.people(solved.metrics.arrivals)}.",
        "Units": "Lengths are in the instance's own units, and its times are taken as hours.",
        "Candidate sites": f"{len(instance.site_node):,}.",
        "Places": f"{_span(places, head_count)} a site an hour." if places else "No limit.",
        "Cost of a site": f"{_span(instance.site_cost.tolist(), units.money)}.",
        "Most servers": f"{_span(instance.max_servers.tolist(), head_count)} a site.",
    }
    values |= {entry.name: entry.value for entry in _service(solved.geo.inputs, units)}
    yield from (Assumption(name, value, "read", "the instance") for name, value in values.items())
    yield from _question(solved.plan.settings, frozenset(), units)


def _people(scenario: ScenarioData) -> Iterator[Assumption]:
    demand, total = scenario.inputs.demand, f"{persons(scenario.whole_people)} in all"
    if demand.unit == "share":
        value = f"{total}: {100 * demand.share:.4g}% of the residents come to a site."
        yield _field("People", value, demand, "share", "share", "a common planning share")
    elif demand.unit == "arrivals":
        rule = f"{DEFAULT_ARRIVALS_PER_KM:g} an hour for each kilometre of street"
        yield _field("People", f"{total}.", demand, "arrivals", "people", rule)
    else:
        yield Assumption("People", f"{total}.", keyword="people")
    hourly = head_count(scenario.people / demand.hours)
    yield _field("Hours", f"{demand.hours:g}, over which {hourly} people arrive an hour.", demand, "hours", "hours")
    if residents := demand.residents:
        column = f", column “{residents.column}”" if residents.column else ""
        value = f"At home: {whole(residents.people.sum())} residents."
        yield Assumption("Where they start", value, "read", f"{residents.source}{column}", "population")
        if (outside := remarks.people_outside(residents)) and residents.clipped:
            rule = "each area's people are spread evenly over it, and only those in the town use its streets"
            yield Assumption("Edge of the town", outside, "assumed", rule, "whole_population")
        elif outside:
            yield Assumption("Edge of the town", outside, "read", residents.source, "whole_population")
    else:
        value = "Spread along the streets by their length."
        yield Assumption("Where they start", value, "assumed", "no count of residents is loaded", "population")
    if centres := [f"{each.strength:g} times more, halving every {each.reach:,.0f} m" for each in demand.centres]:
        value = f"People are denser around {counted(len(centres), 'centre')} ({'; '.join(centres)})."
        yield _field("Downtown", value, demand, "centres", "downtown", "a centre in the middle of the streets")
    if demand.from_hazard and scenario.inputs.hazards:
        yield Assumption("Who comes", "Only those inside the hazards.", keyword="from_hazard")
    actions = {"multiply": "multiplied by {:g}", "set": "set to {:,.0f} an hour", "clear": "cleared"}
    if edits := [actions[edit.action].format(edit.value) for edit in demand.edits]:
        yield Assumption("Drawn areas", f"Demand is changed in {counted(len(edits), 'area')} ({'; '.join(edits)}).")


def _town(scenario: ScenarioData) -> Iterator[Assumption]:
    inputs, streets, speed = scenario.inputs, scenario.streets, scenario.speed
    if inputs.mode == "walk":
        ground = " on the level, with no crowding" if inputs.sloping else ", with no crowding or slope"
        travel = f"On foot at {speed:.3g} m/s{ground}."
    else:
        travel = f"By car at {KILOMETRES_PER_HOUR * speed:.3g} km/h, respecting one-way streets, with no traffic."
    if scenario.event.stated_speed(inputs.mode):
        yield Assumption("Travel", travel, keyword="speed")
    else:
        yield Assumption("Travel", travel, "assumed", _DEFAULT, "speed")
    size = f"{counted(len(streets), 'street')}, {streets.length.sum() / 1000:,.1f} km."
    yield Assumption("Streets", size, "read", streets.credit or "the street file", "streets")
    if inputs.elevation and inputs.sloping:
        yield from _hills(streets, inputs.elevation)
    if hazards := [f"{each.name}{_STREET_RULES[each.rule]}" for each in inputs.hazards]:
        value = f"{listed(hazards)}. No site opens inside, unless it is a refuge."
        yield Assumption("Hazards", value, keyword="hazards")
        yield _safe_ground(scenario)
    elif inputs.site_use.column:
        value = "Every street can be used, and nobody is counted as in danger."
        yield Assumption("Hazards", value, "assumed", "none is mapped for this event", "hazards")
    yield from _site_use(inputs)


def _site_use(inputs: Inputs) -> Iterator[Assumption]:
    use, sites = inputs.site_use, inputs.sites
    if use.column:
        suited = len(sites) - len(use.replace(lost=()).unusable(sites))
        yield Assumption(
            "Suitable sites", f"{suited:,} suit this event.", "read", f"the column “{use.column}”", "suits"
        )
    if lost := [site.name for site, key in zip(sites, site_keys(sites), strict=True) if key in use.lost]:
        yield Assumption("Lost sites", f"{list_names(lost)}.", keyword="lose")
    if inputs.safe_ground.bridges_down:
        yield Assumption("Bridges", "None can be crossed.", keyword="bridges_down")
    if inputs.demand.factor != 1:
        yield Assumption("More people", f"{inputs.demand.factor:g} times as many come, on every street.")


def _safe_ground(scenario: ScenarioData) -> Assumption:
    rule = scenario.inputs.safe_ground
    value = f"A dry part of the streets is safe if it holds a listed site, or has {rule.length:,.0f} m of street."
    marks = f"The planner has overruled that for {counted(len(rule.marks), 'part')}." if rule.marks else None
    value = " ".join(filter(None, [value, marks, ground_in_words(scenario)]))
    return _field("Safe ground", value, rule, "length", "safe_length")


def _hills(streets: Streets, elevation: Elevation) -> Iterator[Assumption]:
    value = (
        "Speed follows slope and direction, by Tobler's hiking function. Metres of a trip are level metres: those that "
        f"take as long on the level. {hills_in_words(streets, elevation)}"
    )
    yield Assumption("Hills", value, "read", elevation.source, "elevation")
    basis = {"stated": "", "read": elevation.source, "assumed": "the raster does not say, and some are in feet"}
    unit, source = _sentence(unit_in_words(elevation)), elevation.unit_source
    yield Assumption("Unit of heights", unit, source, basis[source], "elevation_unit")


def _depths(scenario: ScenarioData) -> Iterator[Assumption]:
    rasters = [(hazard, hazard.raster) for hazard in scenario.inputs.hazards if hazard.raster]
    for number, (hazard, raster) in enumerate(rasters, 1):
        suffix = f" {number}" if len(rasters) > 1 else ""
        basis = {"stated": "", "read": hazard.name, "assumed": "the raster states no unit"}[raster.unit_source]
        value = f"“{hazard.name}” is {remarks.cells_in_words(raster)}."
        yield Assumption(f"Depths{suffix}", value, raster.unit_source, basis, "depth_unit")
        if unknown := remarks.unknown_depths(scenario, hazard):
            yield Assumption(f"Unknown depth{suffix}", unknown, "assumed", "nothing else is known there", "beyond")
        elif raster.beyond:
            yield Assumption(f"Beyond the raster{suffix}", _sentence(raster.beyond), keyword="beyond")


def _sites(scenario: ScenarioData, units: Units) -> Iterator[Assumption]:
    sites, ruled_out = scenario.inputs.event_sites, scenario.ruled_out
    if not sites:
        return
    usable = [site for at, site in enumerate(sites) if at not in ruled_out and site.status != "excluded"]
    value = f"{len(sites):,}, of which {len(usable):,} may open."
    if refuges := [site.name for site in sites if site.refuge]:
        value += f" Refuges: {list_names(refuges)}."
    if made_up := sum(site.generated for site in sites):
        rule = f"{made_up:,} of them are made up, not real buildings"
        yield Assumption("Candidate sites", value, "assumed", rule, "sites")
    else:
        files = listed(sorted({site.file for site in sites} - {""})) if any(site.file for site in sites) else ""
        yield Assumption("Candidate sites", value, "read" if files else "stated", files, "sites")
    if parks := [site.name for site in sites if is_park(site)]:
        value = f"People enter from any street along the edge of {list_names(parks)}."
        yield Assumption("Entrances", value, "assumed", "grounds of a hectare or more have no fence", "sites")
    if existing := [site for site in usable if site.exists]:
        value = f"{len(existing):,} of the sites are open today, and cost nothing to open."
        yield Assumption("Existing sites", value, keyword="existing")
    usable = usable or list(sites)
    priced = [site for site in usable if not site.exists] or usable
    room = "No limit: only its servers limit how many a site serves." if units.has_queues else "No limit."
    if places := [site.places for site in usable if site.places is not None]:
        rest = f" No limit at {counted(len(usable) - len(places), 'site')}." if len(places) < len(usable) else ""
        room = f"{_span(places, head_count)} a site; {sum(places):,.0f} at all that may open.{rest}"
    values = {
        "places": ("Places", room),
        "cost": ("Cost of a site", f"{_span([site.opening_cost for site in priced], units.money)}."),
        "max_servers": ("Most servers", f"{_span([site.max_servers for site in usable], head_count)} a site."),
    }
    for field, (name, value) in values.items():
        about = priced if field == "cost" else usable
        if name not in formatting.hidden(units):
            yield Assumption(name, value, *_site_source(scenario.inputs, about, field), _SITE_KEYWORDS[field])


def _site_source(inputs: Inputs, sites: Sequence[Site], field: str) -> tuple[Kind, str]:
    """A value counts as assumed if it is at any site that may open."""
    by_rule: dict[str, list[str]] = {}
    for site in sites:
        if field in site.unstated and field in inputs.every_site.unstated:
            rule = _BLANK_RULES[field] if site.is_blank(field) else _DEFAULT_RULES[field]
            by_rule.setdefault("the median of the list" if site.added else rule, []).append(site.name)
    read = [site for site in sites if field not in site.unstated and field in dict(site.columns)]
    columns = "; ".join(dict.fromkeys(f"{site.file}, column “{dict(site.columns)[field]}”" for site in read))
    if not by_rule:
        return ("read", columns) if read else ("stated", "")
    rules = [rule if len(names) == len(sites) else f"at {list_names(names)}, {rule}" for rule, names in by_rule.items()]
    return "assumed", "; ".join([*rules, f"the rest are read from {columns}"] if read else rules)


def _service(inputs: Inputs, units: Units) -> Iterator[Assumption]:
    """The plain numbers follow from their declarations, but for two that say more."""
    if inputs.no_queues:
        yield Assumption("Queues", "None: a site is open or closed, and only its places limit it.", keyword="no_queues")
        return
    for name, keyword in PLAIN.items():
        if name not in ("safe_length", "max_wait_minutes"):
            number = keyword.value_in(inputs)
            forms = {"money": units.money(number), "duration": duration(number), "percent": f"{100 * number:g}%"}
            value = keyword.sentence.format(value=number, **forms)
            yield _field(keyword.heading or keyword.label, value, *keyword.record_in(inputs), name)
    service = inputs.service
    value = f"The mean time at a site is at most {duration(60 * service.max_wait)}. {STEADY_CAVEAT}"
    value += " It comes from steady-state queues."
    rule = _DEFAULT if service.max_wait == DEFAULT_MAX_WAIT else "the default, lengthened by the slow service"
    yield _field("Queues", value, service, "max_wait", "max_wait_minutes", rule)


def _question(settings: Settings, unstated: Collection[str], units: Units) -> Iterator[Assumption]:
    where = "Everyone goes to the nearest open site along the streets, even if it is full."
    if settings.rules.assignment == "assigned":
        where = "Each stretch of street is told its site, and no site is sent more than it can serve."
    weights = _sentence(formatting.weights(settings, units))
    if settings.serve_most:
        weights = f"Everyone who can be served is served. Among such plans: {formatting.weights(settings, units)}."
    entries = {
        "assignment": (
            "Who goes where",
            where,
            " where a site can fill up" * (settings.rules.assignment == "assigned"),
        ),
        "weights": ("Weights", weights, " where the sites cannot take everyone" * (settings.weights == MOST_SERVED)),
    }
    for part, (name, value, when) in entries.items():
        rule = _DEFAULT + when
        yield (
            Assumption(name, value, "assumed", rule, part)
            if part in unstated
            else Assumption(name, value, keyword=part)
        )


def _who_is_first(priority: Priority, *, has_hazards: bool) -> str:
    """Who is served first, as the subject of a sentence. Empty for nobody."""
    places = ["the hazards"] if priority.hazards and has_hazards else []
    places += [list_names([district.name for district in priority.districts], 6)] if priority.districts else []
    return f"Those in {' and in '.join(places)}" if places else ""


def _served_first(scenario: ScenarioData) -> Iterator[Assumption]:
    inputs = scenario.inputs
    some_in_hazards = bool(inputs.hazards) and not inputs.demand.from_hazard
    if who := _who_is_first(inputs.serve_first, has_hazards=some_in_hazards):
        assigned = scenario.settings.rules.assignment == "assigned"
        value = f"{who} get places first." if assigned else f"{who} would get places first if streets were assigned."
        yield _field("Served first", value, inputs.serve_first, "hazards", "serve_first")
    elif some_in_hazards:
        value = "Nobody: where places run short, those with the longest trips go without."
        yield Assumption("Served first", value, keyword="serve_first")


def _in_danger(scenario: ScenarioData) -> Assumption:
    demand = scenario.inputs.demand
    if demand.population:
        return Assumption("People", "Every resident of the hazards, whether or not they need a shelter.", kind=None)
    people = next(_people(scenario))
    return replace(people, value=f"{people.value} Those who start in the hazards count.")


def _escape(scenario: ScenarioData) -> Iterator[Assumption]:
    event, timing = scenario.event, scenario.event.timing(scenario.speed)
    entries = {
        "start": ("Setting off", f"People set off {setting_off(timing)} after the warning."),
        "arrival": ("Arrival", f"The hazards arrive at minute {timing.arrival:g}, everywhere at once."),
    }
    for keyword, (name, value) in entries.items():
        is_stated = getattr(event, keyword) is not None or (keyword == "start" and event.surge is not None)
        yield Assumption(name, value, "stated" if is_stated else "assumed", "" if is_stated else _DEFAULT, keyword)
    if timing.climb:
        yield Assumption("Climb", f"It takes {duration(timing.climb)} to get high enough in a refuge.")


def _refuges(scenario: ScenarioData, question: OutInTime) -> Iterator[Assumption]:
    if not scenario.event.climb:
        yield Assumption("Climb", "People are safe as soon as they reach a refuge.", "assumed", "no time is given")
    if question.places:
        yield Assumption("Places", f"{question.places:,.0f} in each refuge that is chosen.")
    elif question.build:
        yield Assumption("Places", "A new refuge holds everyone who reaches it.", "assumed", "none are given")
    else:
        yield Assumption("Places", "Each refuge has its own, or no limit.", kind=None)
    if question.build:
        value = "A refuge could be built along any street in the hazards, but not on a bridge. The plot is not checked."
        yield Assumption("Locations", value, kind=None)


def _event(scenario: ScenarioData) -> Iterator[Assumption]:
    if scenario.event.arrival is not None and scenario.inputs.hazards:
        yield from _escape(scenario)
    if surge := scenario.event.surge:
        yield Assumption(
            "Surge",
            f"Nobody leaves before minute {surge.first:g}, and nine in ten have left by minute {surge.most:g}. It is "
            "simulated on the finished plan, and did not choose the sites.",
        )
    if layer := scenario.districts:
        groups = f", with counts of {listed(layer.groups)}" if layer.groups else ""
        yield Assumption("Districts", f"{len(layer.members):,}{groups}.", "read", layer.source, "districts")


def _span(values: Sequence[float], show: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([show(min(values)), show(max(values))]))
