"""Answering "which refuges get the most people out in time?" with an ordinary plan, on `refuge_instance`."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from engine.analysis.covering import covering_settings, in_reach_of_demand, with_candidates
from engine.analysis.event.escape import ChosenRefuge, Escape
from engine.analysis.event.refuge_choice import Choice, Chooser
from engine.analysis.event.settings import CountResult, EscapeTiming, RefugeQuestion, RefugeSearch, RefugeSetup
from engine.arrays import Ints
from engine.errors import InputError
from engine.geo.hazards import depth_at
from engine.geo.site_generator import name_at
from engine.geo.sites import Site
from engine.model.instance import Instance
from engine.model.outcome import Outcome
from engine.model.problem import Problem
from engine.scenario.build import GeoInstance, build_instance
from engine.scenario.escape import Evacuation, evacuation_of, evacuation_under, required_servers, timing_of
from engine.scenario.inputs import Inputs
from engine.scenario.origin import Origin
from engine.scenario.refuge_instance import late_streets
from engine.scenario.scenario import REFUGES_ON_SHOW, NamedPlan, ScenarioData

# Of a degree: about a centimetre.
POSITION_DECIMALS = 7


def asking_for_refuges(
    scenario: ScenarioData,
    *,
    refuges: int | None = None,
    build: int | None = None,
    places: float | None = None,
    speed: float | None = None,
    **timing: float | None,
) -> ScenarioData:
    """A copy with this refuge question. `timing` is as for `timing_of`, and what is None is the scenario's own."""
    timing_of(scenario, speed=speed, **timing)  # refuses what cannot be
    question = scenario.event.refuge_question or RefugeQuestion()
    if refuges is not None or build is not None:
        question = question.replace(refuges=refuges or 0, build=build or 0)
    if not (question.refuges or question.build):
        raise InputError("Say how many refuges to choose from the list, or how many to build: at least one.")
    if places is not None:
        question = question.replace(places=places)
    stated = {name: value for name, value in timing.items() if value is not None}
    event = scenario.event.replace(surge=None) if "start" in stated else scenario.event
    scenario = replace(scenario, event=event.replace(refuge_question=question, **stated))
    return scenario if speed is None else scenario.at_speed(speed)


def refuge_setup(scenario: ScenarioData, servers: Sequence[int] | None = None) -> RefugeSetup:
    """The scenario's refuge question. The refuges that stand anyway are those open in `servers`, or the required."""
    event = scenario.event
    assert event.refuge_question
    evacuation = evacuation_of(scenario, required_servers(scenario) if servers is None else servers)
    standing = evacuation.open_refuges
    closed = sorted(evacuation.refuges.keys() - {*standing, *scenario.settings.rules.excluded})
    return RefugeSetup(
        question=event.refuge_question,
        timing=evacuation.timing,
        assumed=[name for name in ("start", "arrival") if getattr(event, name) is None],
        standing=standing,
        candidates=closed if event.refuge_question.refuges else (),
    )


def answers_refuge_question(scenario: ScenarioData, named: NamedPlan | None) -> bool:
    """Whether that plan was made for the scenario's present inputs, refuge question and seed."""
    if not (named and (setup := named.inputs.refuges) and scenario.event.refuge_question):
        return False
    return (
        named.inputs.without_refuges() == scenario.inputs
        and named.plan.seed == scenario.seed
        and setup.replace(built=0) == refuge_setup(scenario)
    )


def current_refuge_plan(scenario: ScenarioData) -> NamedPlan:
    """The saved one if it is up to date, or else a new one."""
    saved = scenario.refuge_plan
    return saved if saved and answers_refuge_question(scenario, saved) else plan_refuges(scenario)


def plan_refuges(
    scenario: ScenarioData,
    servers: Sequence[int] | None = None,
    *,
    cancel: threading.Event | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> NamedPlan:
    """Where both are asked for, listed refuges are chosen first, and new ones then go where they add most."""
    began, setup = time.perf_counter(), refuge_setup(scenario, servers)
    question, streets = setup.question, scenario.streets
    if question.refuges and not setup.candidates:
        raise InputError(
            "There is no refuge to choose from. Mark tall buildings and mounds as refuges on the Sites page or with "
            "`new --refuges`, or ask where to build new ones."
        )
    asked = build_instance(streets, scenario.inputs.replace(refuges=setup))
    reach = late_streets(streets, asked.inputs, setup).timing.refuge_reach
    chooser = Chooser(max(reach, 0), scenario.seed, cancel, progress)
    can_help = reach > 0 and asked.instance.demand.any()
    listed = chooser.choose(_among_listed(asked), question.refuges) if can_help and question.refuges else Choice()
    chosen = [setup.candidates[at] for at in listed.chosen]
    new, tried = _choose_new(asked, chosen, chooser) if can_help and question.build else (Choice(), {})

    built = [tried[at] for at in new.chosen]
    inputs = _with_built(scenario.inputs, setup, built)
    instance = build_instance(streets, inputs).instance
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
    every = Evacuation(streets, _with_built(scenario.inputs, setup, list(tried.values())), (), setup.timing)
    count = every.count_with([*setup.standing, *{site for each in sets.values() for site in each}], setup.timing)
    out = {size: count.in_danger - count.late([*setup.standing, *sets[size]]).sum() for size in sorted(sets)}

    total, last = float(instance.demand.sum()), new if question.build else listed
    # The bound is for one choice, at one minute, of whom the standing refuges do not save.
    is_bounded = not (question.refuges and question.build) and not setup.timing.spread
    is_bounded &= all(np.isinf(inputs.refuge_places(site)) for site in setup.standing if site in count.places)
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
        seconds=time.perf_counter() - began,
        evaluations=max(1, listed.evaluations + new.evaluations),
    )
    return NamedPlan(REFUGES_ON_SHOW, inputs, plan, scenario.speed, Origin(refuge_search=search))


def at_other_times(scenario: ScenarioData, named: NamedPlan, timing: EscapeTiming) -> NamedPlan:
    """The same refuges under another timing. What their search proved no longer holds."""
    setup, settings = named.inputs.refuges, named.plan.settings
    assert setup
    if timing == setup.timing:
        return named
    inputs = named.inputs.replace(refuges=setup.replace(timing=timing))
    assert inputs.refuges
    reach = late_streets(scenario.streets, inputs, inputs.refuges).timing.refuge_reach
    settings = settings.replace(rules=settings.rules.replace(max_trip=max(reach, 0)))
    plan = Problem(build_instance(scenario.streets, inputs).instance, settings).plan(np.array(named.plan.servers))
    return NamedPlan(named.name, inputs, plan, timing.speed)


def escape_under(geo: GeoInstance, outcome: Outcome, search: RefugeSearch | None) -> Escape:
    """Under a refuge plan. Its refuges share those whom they save together as the plan sends people to them."""
    inputs, setup = geo.inputs, geo.inputs.refuges
    assert setup
    evacuation = evacuation_under(geo, outcome, setup.timing)
    escape, count, listed = evacuation.escape, evacuation.count, len(inputs.sites) - setup.built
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


def _with_built(inputs: Inputs, setup: RefugeSetup, built: list[Site]) -> Inputs:
    return inputs.replace(sites=(*inputs.sites, *built), refuges=setup.replace(built=len(built)))


def _among_listed(asked: GeoInstance) -> Instance:
    assert asked.inputs.refuges
    instance, numbers = asked.instance, list(asked.inputs.refuges.candidates)
    return with_candidates(instance, instance.site_node[numbers], instance.max_served[numbers])


def _choose_new(asked: GeoInstance, chosen: list[int], chooser: Chooser) -> tuple[Choice, dict[int, Site]]:
    """The new refuges that add most to the listed ones that are `chosen`, and by number all that any size uses."""
    streets, inputs, instance, setup = asked.streets, asked.inputs, asked.instance, asked.inputs.refuges
    assert setup
    late, question = late_streets(streets, inputs, setup), setup.question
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
