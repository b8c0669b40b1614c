"""Answering "which refuges get the most people out in time?" with an ordinary plan, on `refuge_instance`."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from engine.analysis.covering import covering_settings, in_reach_of_demand, with_candidates
from engine.analysis.event.escape import routes_to_safety
from engine.analysis.event.refuge_choice import Choice, Chooser
from engine.analysis.event.settings import CountResult, EscapeTiming, RefugeQuestion, RefugeSearch, RefugeSetup
from engine.arrays import Ints
from engine.errors import InputError
from engine.geo.junction_names import name_at
from engine.geo.sites import Site
from engine.model.instance import Instance
from engine.model.problem import Problem
from engine.scenario.build import GeoInstance, build_instance
from engine.scenario.escape import evacuation_of, required_servers
from engine.scenario.network import streets_in_hazards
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
    """A copy with this refuge question. `timing` is as for `evacuation_of`, and what is None is the scenario's own."""
    evacuation_of(scenario, None, speed=speed, **timing)  # refuses what cannot be
    question = scenario.event.refuge_question or RefugeQuestion()
    if refuges is not None or build is not None:
        question = question.replace(refuges=refuges or 0, build=build or 0)
    if not (question.refuges or question.build):
        raise InputError("Say how many refuges to choose from the list, or how many to build: at least one.")
    if places is not None:
        question = question.replace(places=places)
    stated = {name: value for name, value in timing.items() if value is not None}
    scenario = replace(scenario, event=scenario.event.replace(refuge_question=question, **stated))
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
    question, reach = setup.question, setup.timing.refuge_reach
    if question.refuges and not setup.candidates:
        raise InputError(
            "There is no refuge to choose from. Mark tall buildings and mounds as refuges on the Sites page or with "
            "`new --refuges`, or ask where to build new ones."
        )
    asked = build_instance(scenario.streets, scenario.inputs.replace(refuges=setup))
    chooser = Chooser(max(reach, 0), scenario.seed, cancel, progress)
    can_help = reach > 0 and asked.instance.demand.any()
    listed = chooser.choose(_among_listed(asked), question.refuges) if can_help and question.refuges else Choice()
    chosen = [setup.candidates[at] for at in listed.chosen]
    new, built = _choose_new(asked, chosen, chooser) if can_help and question.build else (Choice(), [])

    inputs = scenario.inputs.replace(sites=(*scenario.inputs.sites, *built), refuges=setup.replace(built=len(built)))
    instance = build_instance(scenario.streets, inputs).instance
    opened = np.zeros(len(inputs.sites), np.int64)
    opened[[*setup.standing, *chosen, *range(len(scenario.inputs.sites), len(opened))]] = 1
    settings = covering_settings(
        chooser.max_trip,
        max(1, len(setup.standing) + question.refuges + question.build),
        assigned=bool(np.isfinite(instance.max_served[opened > 0]).any()),
    )
    plan = Problem(instance, settings).plan(opened)

    total, hours, last = float(instance.demand.sum()), inputs.demand.hours, new if question.build else listed
    served = total - plan.objectives.lost
    without = routes_to_safety(
        streets_in_hazards(scenario.streets, scenario.inputs), setup.standing, setup.timing
    ).in_time(setup.timing.reach)
    by_count = {0: 0.0} | {count + (len(chosen) if last is new else 0): each for count, each in last.served.items()}
    by_count[len(chosen) + len(built)] = served
    # A choice in two steps has no bound on the two together.
    bound = None if question.refuges and question.build else max(last.upper_bound, served)
    search = RefugeSearch(
        locations=last.locations,
        tried=last.tried,
        by_count=[
            CountResult(refuges=count, out_in_time=without + hours * by_count[count]) for count in sorted(by_count)
        ],
        upper_bound=None if bound is None else without + hours * bound,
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
    settings = settings.replace(rules=settings.rules.replace(max_trip=max(timing.refuge_reach, 0)))
    plan = Problem(build_instance(scenario.streets, inputs).instance, settings).plan(np.array(named.plan.servers))
    return NamedPlan(named.name, inputs, plan, timing.speed)


def _among_listed(asked: GeoInstance) -> Instance:
    assert asked.inputs.refuges
    instance, numbers = asked.instance, list(asked.inputs.refuges.candidates)
    return with_candidates(instance, instance.site_node[numbers], instance.max_served[numbers])


def _choose_new(asked: GeoInstance, chosen: list[int], chooser: Chooser) -> tuple[Choice, list[Site]]:
    """The new refuges that add most to the listed ones that are `chosen`."""
    streets, inputs, instance, setup = asked.streets, asked.inputs, asked.instance, asked.inputs.refuges
    assert setup
    late, question = late_streets(streets, inputs, setup), setup.question
    nodes = late.locations[in_reach_of_demand(late.network, chooser.max_trip)[late.locations]]
    if not len(nodes):
        return Choice(), []

    def instance_for(among: Ints) -> Instance:
        room = np.full(len(among), (question.places or np.inf) / inputs.demand.hours)
        site_node = np.append(instance.site_node[chosen], nodes[among])
        return with_candidates(instance, site_node, np.append(instance.max_served[chosen], room), required=len(chosen))

    tried = chooser.shortlist(late.positions[nodes], question.build, instance_for)
    choice = replace(chooser.choose(instance_for(tried), question.build), locations=len(nodes))
    points = late.topology.nodes[nodes[tried[[at - len(chosen) for at in choice.chosen]]]]
    values = {"cost": 0.0, "max_servers": 1, "places": question.places, "refuge": True, "added": True}
    return choice, [
        Site(name=name_at(streets, lon, lat, "New refuge", number), lat=lat, lon=lon, **values)
        for number, (lon, lat) in enumerate(points.round(POSITION_DECIMALS).tolist(), 1)
    ]
