"""Answering "which refuges get the most people out in time?" as a covering problem."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from engine.analysis.covering import covering_settings, in_reach_of_demand, with_candidates
from engine.analysis.event.escape import ChosenRefuge, Escape
from engine.analysis.event.escape_count import EscapeCount
from engine.analysis.event.refuge_choice import Choice, Chooser, LateStreets
from engine.analysis.event.settings import CountResult, EscapeTiming, RefugeSearch
from engine.arrays import Ints
from engine.errors import InputError
from engine.geo.hazards import depth_at
from engine.geo.plan_network import PlanNetwork
from engine.geo.site_generator import name_at
from engine.geo.sites import Site
from engine.geo.streets import Streets
from engine.jit import clock
from engine.model.instance import Instance
from engine.model.outcome import Outcome
from engine.model.problem import Problem
from engine.scenario.build import GeoInstance
from engine.scenario.escape import Evacuation, evacuation_of, evacuation_under, required_servers
from engine.scenario.inputs import Inputs
from engine.scenario.plans import REFUGES_ON_SHOW, NamedPlan, Origin, RefugeSites
from engine.scenario.settings import asking
from engine.solvers.run import Progress
from engine.validation import Status

if TYPE_CHECKING:
    from engine.scenario.questions import OutInTime
    from engine.scenario.scenario import ScenarioData

# Of a degree: about a centimetre.
POSITION_DECIMALS = 7


# The minutes at which the search for refuges might take everyone in a surge to set off.
_MINUTES_TRIED = 12


def refuge_sites(scenario: "ScenarioData", question: "OutInTime") -> RefugeSites:
    """The refuges that stand anyway are those that are required."""
    evacuation = evacuation_of(scenario, required_servers(scenario))
    standing = evacuation.open_refuges
    closed = sorted(evacuation.refuges.keys() - {*standing, *scenario.settings.rules.excluded})
    return RefugeSites(standing=standing, candidates=closed if question.refuges else ())


@lru_cache(maxsize=4)
def refuge_instance(
    streets: Streets, inputs: Inputs, timing: EscapeTiming, sites: RefugeSites, places: float | None
) -> GeoInstance:
    """Its edges are those in the hazards, and only those who cannot otherwise reach safety in time have demand.

    Standing refuges are open and serve nobody, having saved their people. Any other has `places`, if they are given.
    """
    listed = len(inputs.sites)
    if max((*sites.standing, *sites.candidates), default=-1) >= listed:
        raise InputError("refuges: the plan names sites that it does not have.")
    inputs = _with_refuges(inputs, sites, places)
    status: dict[int, Status] = dict.fromkeys([*sites.candidates, *range(listed, len(inputs.sites))], "candidate")
    room = np.full(len(inputs.sites), np.inf)
    room[list(status)] = [inputs.places_at(number) for number in status]
    for number in sites.standing:
        status[number] = "required"
        room[number] = np.inf if np.isinf(inputs.places_at(number)) else 0
    count = Evacuation(streets, inputs, (), timing).count_with(sites.standing, timing)
    if not count.ways.network.topology.in_hazard.any():
        raise InputError("The hazards cover no street, so nobody needs a refuge.")
    late = LateStreets.of(replace(count, timing=_at_one_minute(count)), inputs.demand.hours)
    instance = replace(
        late.instance(late.network.graph.sites, room / inputs.demand.hours),
        site_names=tuple(site.name for site in inputs.sites),
        status=tuple(status.get(number, "excluded") for number in range(len(inputs.sites))),
    )
    return GeoInstance(streets, inputs, PlanNetwork(late.network, late.network.graph), instance, late=late)


def _with_refuges(inputs: Inputs, sites: RefugeSites, places: float | None) -> Inputs:
    as_used = inputs.event_sites
    listed = [
        site.replace(places=places) if places and as_used[at].refuge and at not in sites.standing else site
        for at, site in enumerate(inputs.sites)
    ]
    return inputs.replace(sites=(*listed, *sites.built))


def _at_one_minute(count: EscapeCount) -> EscapeTiming:
    """The search needs one minute. For a surge it is the median departure of those whom a refuge could save.

    They are those who would be too late, and a refuge saves more of them the further they have time to go.
    """
    timing = count.timing
    if not timing.spread or timing.refuge_reach <= 0:
        return timing.replace(surge=None)
    assert timing.surge
    steps = np.linspace(timing.start, timing.arrival - timing.climb, _MINUTES_TRIED + 1)
    tried = [timing.replace(surge=None, start=float(minute)) for minute in (steps[:-1] + steps[1:]) / 2]
    savable = [replace(count, timing=each).late(count.places).sum() * each.refuge_reach for each in tried]
    weights = np.cumsum(np.diff(timing.surge.share_gone(steps)) * savable)
    return tried[int(np.searchsorted(weights, weights[-1] / 2))]


def plan_refuges(
    scenario: "ScenarioData",
    question: "OutInTime",
    *,
    cancel: threading.Event | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> NamedPlan:
    """Where both are asked for, listed refuges are chosen first, and new ones then go where they add most."""
    began, setup, timing = clock(), refuge_sites(scenario, question), scenario.timing
    streets = scenario.streets
    if question.refuges and not setup.candidates:
        raise InputError(
            "There is no refuge to choose from. Mark tall buildings and mounds as refuges in the list of sites, "
            "or ask where to build new ones."
        )
    asked = refuge_instance(streets, scenario.inputs, timing, setup, question.places)
    reach = _reach(asked)
    chooser = Chooser(
        max(reach, 0), scenario.seed, cancel, lambda done: progress(Progress(done, None, 0)) if progress else None
    )
    can_help = reach > 0 and asked.instance.demand.any()
    listed = (
        chooser.choose(_among(asked.instance, setup.candidates), question.refuges)
        if can_help and question.refuges
        else Choice()
    )
    chosen = [setup.candidates[at] for at in listed.chosen]
    new, tried = _choose_new(asked, question, chosen, chooser) if can_help and question.build else (Choice(), {})

    built = [tried[at] for at in new.chosen]
    sites = setup.replace(built=built)
    geo = refuge_instance(streets, scenario.inputs, timing, sites, question.places)
    inputs, instance = geo.inputs, geo.instance
    opened = np.zeros(len(inputs.sites), np.int64)
    opened[[*setup.standing, *chosen, *range(len(scenario.inputs.sites), len(opened))]] = 1
    settings = covering_settings(
        chooser.max_trip,
        max(1, len(setup.standing) + question.refuges + question.build),
        assigned=bool(np.isfinite(instance.max_served[opened > 0]).any()),
    )
    plan = Problem(instance, settings).plan(opened)

    # Each size is counted as every plan is: by the surge if there is one, and within the places of all the refuges.
    numbers = {at: len(scenario.inputs.sites) + turn for turn, at in enumerate(tried)}
    sets: dict[int, list[int]] = {0: []}
    sets |= {size: [setup.candidates[at] for at in each] for size, each in listed.by_size.items() if not built}
    sets |= {len(chosen) + size: [*chosen, *(numbers[at] for at in each)] for size, each in new.by_size.items()}
    sets[len(chosen) + len(built)] = [*chosen, *(numbers[at] for at in new.chosen)]
    every = Evacuation(
        streets, _with_refuges(scenario.inputs, setup.replace(built=list(tried.values())), question.places), (), timing
    )
    count = every.count_with([*setup.standing, *{site for each in sets.values() for site in each}], timing)
    out = {size: count.in_danger - count.late([*setup.standing, *sets[size]]).sum() for size in sorted(sets)}

    total, last = float(instance.demand.sum()), new if question.build else listed
    # The bound is for one choice, at one minute, of whom the standing refuges do not save.
    is_bounded = not (question.refuges and question.build) and not timing.spread
    is_bounded &= all(np.isinf(inputs.places_at(site)) for site in setup.standing if site in count.places)
    bound = max(last.upper_bound, total - plan.objectives.lost) if is_bounded else None
    search = RefugeSearch(
        locations=last.locations,
        tried=last.tried,
        by_count=[CountResult(refuges=size, out_in_time=people) for size, people in out.items()],
        upper_bound=None if bound is None else out[0] + inputs.demand.hours * bound,
    )
    plan = plan.replace(
        feasible=True,  # also with no refuge, where none would help
        lower_bound=None if bound is None else min(plan.score, max(0.0, 1 - bound / (total or 1))),
        algorithm="search",
        seed=scenario.seed,
        seconds=clock() - began,
        evaluations=max(1, listed.evaluations + new.evaluations),
    )
    origin = Origin(refuge_search=search)
    return NamedPlan(
        **scenario.situation, name=REFUGES_ON_SHOW, question=question, plan=plan, origin=origin, refuges=sites
    )


def at_other_times(named: NamedPlan, *, speed: float | None = None, **times: float | None) -> NamedPlan:
    """The same refuges with these fields of the timing. What their search proved no longer holds."""
    if named.timing_with(speed=speed, **times) == named.timing:
        return named
    event = named.event.at_times(**times).replace(speed=speed or named.speed, speed_mode=named.town.mode)
    moved = replace(named, events=(event,), origin=Origin())
    settings = asking(named.plan.settings, max_trip=max(_reach(moved.geo), 0))
    return replace(moved, plan=Problem(moved.geo.instance, settings).plan(np.array(named.plan.servers)))


def _reach(geo: GeoInstance) -> float:
    assert geo.late
    return geo.late.timing.refuge_reach


def escape_under(named: NamedPlan, outcome: Outcome) -> Escape:
    """Under a refuge plan. Its refuges share those whom they save together as the plan sends people to them."""
    geo, setup, search = named.geo, named.refuges, named.origin.refuge_search
    assert setup
    inputs, evacuation = geo.inputs, evacuation_under(geo, outcome, named.timing)
    escape, count, listed = evacuation.escape, evacuation.count, len(named.town.sites)
    gains = {each.site: each for each in escape.refuges}
    sites = [site for site in np.argsort(-outcome.arrivals, kind="stable").tolist() if outcome.servers[site]]
    sites = [site for site in sites if site not in setup.standing]
    saved = count.late(setup.standing).sum() - escape.too_late
    chosen = [
        ChosenRefuge(
            **inputs.sites[site].model_dump(include={"name", "lat", "lon"}),
            people=saved * outcome.served[site] / (outcome.served[sites].sum() or 1),
            only_here=gains[site].more_out if site in gains else 0,
            nearest=gains[site].nearest if site in gains else 0,
            depth=depth_at(geo.streets, inputs.hazards, inputs.sites[site].lon, inputs.sites[site].lat),
            site=site if site < listed else None,
        )
        for site in sites
    ]
    return escape.replace(built=chosen, search=search, refuges=[each for each in escape.refuges if each.site < listed])


def _among(instance: Instance, sites: Sequence[int]) -> Instance:
    return with_candidates(instance, instance.site_node[list(sites)], instance.max_served[list(sites)])


def _choose_new(
    asked: GeoInstance, question: "OutInTime", chosen: list[int], chooser: Chooser
) -> tuple[Choice, dict[int, Site]]:
    """The new refuges that add most to the listed ones that are `chosen`, and by number all that any size uses."""
    streets, inputs, instance, late = asked.streets, asked.inputs, asked.instance, asked.late
    assert late
    nodes = late.locations[in_reach_of_demand(late.network.graph, late.demand, chooser.max_trip)[late.locations]]
    if not len(nodes):
        return Choice(), {}

    def instance_for(among: Ints) -> Instance:
        room = np.full(len(among), (question.places or np.inf) / inputs.demand.hours)
        site_node = np.append(instance.site_node[chosen], nodes[among])
        return with_candidates(instance, site_node, np.append(instance.max_served[chosen], room), required=len(chosen))

    tried = chooser.shortlist(late.positions[nodes], question.build, instance_for)
    choice = replace(chooser.choose(instance_for(tried), question.build), locations=len(nodes))
    used = list(dict.fromkeys([*choice.chosen, *(at for each in choice.by_size.values() for at in each)]))
    points = late.network.topology.nodes[nodes[tried[[at - len(chosen) for at in used]]]]
    values = {"cost": 0.0, "max_servers": 1, "places": question.places, "refuge": True, "added": True}
    return choice, {
        used[turn]: Site(name=name_at(streets, lon, lat, "New refuge", turn + 1), lat=lat, lon=lon, **values)
        for turn, (lon, lat) in enumerate(points.round(POSITION_DECIMALS).tolist())
    }
