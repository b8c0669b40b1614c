"""One plan for several events: against HiGHS on grouped demand, on real towns, and as the events grow in number."""

import time
import tracemalloc
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import block_diag, coo_array, diags_array, eye_array, hstack, vstack

from engine.api.scenario import Scenario
from engine.kernels.groups import Grouping
from engine.kernels.problem import JointKernelProblem
from engine.kernels.scoring import COST, LOST
from engine.model.joint import EventInstance, JointInstance
from engine.model.settings import LEAST_COST, MOST_SERVED, Rules, Settings
from engine.scenario.load import load
from engine.solvers.solve import add_bound, solve
from engine.solvers.warmup import warm_up_joint
from tests.benchmarks.measuring import above, heading, row
from tests.benchmarks.standards import HIGHS_GROUPS

HIGHS_SECONDS = 300
KOCHI_COLUMNS = {"Flood": "洪水", "Earthquake": "地震", "Tsunami": "津波"}
DEFAULT = Settings(serve_most=True, rules=Rules(assignment="assigned"))
TWENTY_SITES = Rules(max_open=20, max_trip=900, assignment="assigned")
NINE_IN_TEN = Settings(weights=LEAST_COST, rules=Rules(max_trip=2700, assignment="assigned", min_served=0.9))


def kochi(data: Path, *, queues: bool = True) -> JointInstance:
    """Everyone comes in a flood or an earthquake, and those in water over 0.3 m in a tsunami."""
    folder = data / "real" / "kochi"
    sites = gpd.read_file(folder / "sites.geojson")
    town = Scenario(
        folder / "streets.geojson", sites=sites[["geometry"]], population=folder / "population.geojson", share=1
    )
    wet = town.replace(hazards=folder / "tsunami_depth_m.tif", hazard_depth=0.3, from_hazard=True, leave_first=False)
    events = []
    for name, column in KOCHI_COLUMNS.items():
        instance = (wet if name == "Tsunami" else town).instance
        instance = replace(instance, status=tuple(np.where(sites[column] == "1", "candidate", "excluded").tolist()))
        if not queues:
            service = instance.service.replace(rate=2 * float(town.instance.demand.sum()))
            instance = replace(instance, service=service, max_servers=np.ones(len(sites), int))
        events.append(EventInstance(name, instance))
    return JointInstance(tuple(events))


def miami_beach(data: Path) -> JointInstance:
    """Three floods, of which the commonest weighs most. The sites and the people are invented."""
    folder = data / "real" / "miami-beach"
    town = Scenario(folder / "streets.geojson", people=40_000, downtown=0)
    town = town.replace(sites=town.sites[["geometry"]])
    return JointInstance(
        tuple(
            EventInstance(
                f"{years} years", town.replace(hazards=folder / f"RP_{years}.tif", hazard_depth=0.3).instance, 1 / years
            )
            for years in (1, 20, 100)
        )
    )


def coquimbo(data: Path, count: int = 3) -> JointInstance:
    """Invented events at Coquimbo's schools. In each, most people come from one side, and some schools are lost."""
    schools, random = load(data / "instances" / "schools.json.gz"), np.random.default_rng(29)
    events = []
    for number in range(count):
        angle = 2 * np.pi * number / count
        along = (np.cos(angle) * schools.x + np.sin(angle) * schools.y)[schools.u]
        demand = schools.demand * (0.25 + np.argsort(np.argsort(along)) / len(along))
        status = np.where(random.random(len(schools.status)) < 0.25, "excluded", schools.status)
        events.append(
            EventInstance(f"Event {number + 1}", replace(schools, demand=demand, status=tuple(status.tolist())))
        )
    return JointInstance(tuple(events))


def _timed(work, *arguments):
    began = time.perf_counter()
    return work(*arguments), time.perf_counter() - began


def _ready(instance: JointInstance, settings: Settings) -> None:
    """Shortest paths are the same for every solver, and are left out of the times."""
    for part in JointKernelProblem(instance, settings).parts:
        _ = part.distances


def _served(instance: JointInstance, plan) -> str:
    people = [event.instance.demand.sum() for event in instance.events]
    return ", ".join(f"{1 - part.objectives.lost / total:.1%}" for part, total in zip(plan.events, people, strict=True))


def joint(data: Path, highs_seconds: float = HIGHS_SECONDS) -> Iterator[str]:
    warm_up_joint("assigned")
    warnings.simplefilter("ignore")  # remarks on the towns' files
    with_queues, miami = kochi(data), miami_beach(data)
    cases = [
        (
            "Kochi, most served by 20 sites, no queues",
            kochi(data, queues=False),
            Settings(weights=MOST_SERVED, rules=TWENTY_SITES),
            True,
        ),
        ("Coquimbo, 90% at least cost", coquimbo(data), NINE_IN_TEN, True),
        ("Kochi, default", with_queues, DEFAULT, False),
        ("Kochi, default with 20 sites", with_queues, DEFAULT.replace(rules=TWENTY_SITES), False),
        ("Miami Beach, default", miami, DEFAULT, False),
        ("Miami Beach, default with 20 sites", miami, DEFAULT.replace(rules=TWENTY_SITES), False),
    ]
    yield heading(
        "Case", "Sites", "Served", "Cost", "Plan (s)", "Proven gap", "Bound (s)", "HiGHS's score", "HiGHS (s)"
    )
    for name, instance, settings, is_linear in cases:
        _ready(instance, settings)
        plan, seconds = _timed(solve, instance, settings)
        proven, proving = _timed(add_bound, instance, plan)
        theirs = ("–", "–")
        if is_linear:
            other, taken = _timed(highs, instance, settings, highs_seconds)
            verdict = f"{above(other.score, plan.score)}, serving {_served(instance, other)}" if other else "no plan"
            theirs = (verdict, f"{taken:.1f}")
        size = len(plan.open_sites), _served(instance, plan), f"{plan.objectives.cost:,.0f}"
        yield row(name, *size, f"{seconds:.1f}", f"{proven.gap:.2%}", f"{proving:.1f}", *theirs)
    yield from many_events(data)


def many_events(data: Path) -> Iterator[str]:
    """The events share one network, whose distances are left out of the time and the memory."""
    settings = NINE_IN_TEN.replace(rules=NINE_IN_TEN.rules.replace(max_trip=1800, min_served=0.75))
    yield "\n" + heading("Events", "Plan (s)", "Processor (s)", "Peak memory (MB)")
    for count in (1, 10):
        instance = coquimbo(data, count)
        _ready(instance, settings)
        tracemalloc.start()
        began, seconds = time.process_time(), _timed(solve, instance, settings)[1]
        processor, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield row(count, f"{seconds:.1f}", f"{processor:.1f}", f"{peak / 1e6:,.0f}")


def highs(instance: JointInstance, settings: Settings, seconds: float):
    """The usual integer program on grouped demand, for cost and people served. The model scores its plan.

    Its columns are the sites, and then for each event its servers and the people on each arc. Where no site can fill,
    people are grouped exactly, by the sites in their reach, and a group has a single column instead of arcs.
    """
    problem = JointKernelProblem(instance, settings)
    sites, blocks, links, upper, objective, limits = problem.sites, [], [], [problem.allowed], [], []
    for part, weight in zip(problem.parts, problem.weights, strict=True):
        groups, params = (
            Grouping(part).true_to_reach(1) if part.never_full else Grouping(part).rough(HIGHS_GROUPS),
            part.params,
        )
        count, size = groups.site_arcs[-2], len(groups.demand)
        site, group, arcs, ones = groups.site[:count], groups.group[:count], np.arange(count), np.ones(count)
        if part.never_full:
            count, reach = size, coo_array((groups.demand[group], (group, site)), (size, sites))
            flows, servers, prepared, most = eye_array(size), coo_array((size, sites)), -reach, np.zeros(size)
            people = groups.demand
        else:
            load, people = coo_array((ones, (site, arcs)), (sites, count)), groups.demand[group]
            places = np.minimum(params.max_served, params.room[params.max_servers])
            per_server = (params.room[1:] / np.arange(1, len(params.room))).max()
            flows = vstack([load, load, coo_array((ones, (group, arcs)), (size, count))])
            servers = vstack([-per_server * eye_array(sites), coo_array((sites + size, sites))])
            prepared = vstack([coo_array((sites, sites)), -diags_array(places), coo_array((size, sites))])
            most = np.append(np.zeros(2 * sites), groups.demand)
        share = np.append(np.zeros(sites), -np.ones(count))
        blocks.append(vstack([hstack([servers, flows]), coo_array(share[None])]))
        links.append(vstack([prepared, coo_array((1, sites))]))
        limits += [most, [part.max_lost - part.people]]
        upper += [part.full_staffing, people]
        wages = np.full(sites, problem.factor[COST] * params.server_cost)
        objective.append(weight * np.append(wages, np.full(count, -problem.factor[LOST])))
    starts = sites + np.cumsum([0, *map(len, objective)])
    column = np.arange(starts[-1])
    result = milp(
        1e6 * np.concatenate([problem.factor[COST] * problem.site_cost, *objective]),
        integrality=np.any([(start <= column) & (column < start + sites) for start in (0, *starts[:-1])], axis=0),
        bounds=Bounds(0, np.concatenate(upper)),
        constraints=[
            LinearConstraint(hstack([vstack(links), block_diag(blocks)]), ub=np.concatenate(limits)),
            LinearConstraint(column < sites, problem.min_open, problem.max_open),
        ],
        options={"time_limit": seconds},
    )
    if result.x is None:
        return None
    found = np.round(result.x).astype(int)
    staffed = [
        part.allowed if part.never_full else found[start:][:sites]
        for part, start in zip(problem.parts, starts, strict=False)
    ]
    return problem.plan(found[:sites] * np.array(staffed))
