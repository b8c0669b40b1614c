"""Programmes and floors: against HiGHS's proven optima on València, and against solving Coquimbo's stages apart."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csr_array, hstack, kron

from engine.api.scenario import Scenario
from engine.arrays import runs
from engine.geo.districts import district_shares
from engine.geo.linear_referencing import position_key
from engine.model.assignment import cut_pieces
from engine.model.districts import EdgeDistricts, members
from engine.model.instance import Instance
from engine.model.settings import Rules, Settings
from engine.scenario.load import load
from engine.solvers.programme import solve_programme
from engine.solvers.solve import evaluate, highest_floor, solve
from tests.benchmarks.measuring import above, heading, row

EXISTING, WALK = 18, 630
SERVE_MOST = Settings(weights=(1, 0, 1, 1), serve_most=True, rules=Rules(max_trip=WALK, assignment="assigned"))


def valencia(data: Path) -> Instance:
    """Cooling centres with no queues for the over-65s. The existing ones are required, and cost nothing."""
    folder = data / "real" / "valencia"
    existing, new = (gpd.read_file(folder / f"{name}.geojson") for name in ("existing_shelters", "candidates"))
    sites = pd.concat([existing[["geometry"]].assign(cost=0.0), new[["geometry"]].assign(cost=new["coste"])])
    people = gpd.read_file(folder / "sections.geojson")[["mayores_65", "geometry"]]
    with warnings.catch_warnings(action="ignore"):
        town = Scenario(
            folder / "proxy_streets.geojson",
            sites.reset_index(drop=True),
            population=people.rename(columns={"mayores_65": "population"}),
            share=1,
            districts=gpd.read_file(folder / "districts.geojson")[["nombre", "geometry"]],
            max_servers=1,
            server_cost=0,
        )
    instance, topology = town.instance, town.data.geo.topology
    cuts = district_shares(town.data.streets, town.data.districts)
    keys = position_key(cuts.street, cuts.start)
    first = np.searchsorted(keys, position_key(topology.street, topology.start), "right") - 1
    counts = np.maximum(1, np.searchsorted(keys, position_key(topology.street, topology.end)) - first)
    cut, edge = runs(first, counts), np.repeat(np.arange(len(counts)), counts)
    into = cuts.start[cut] - topology.start[edge]
    start = np.divide(into, (topology.end - topology.start)[edge], out=np.zeros(len(cut)), where=cut > first[edge])
    names = tuple(district.name for district in town.data.districts.members)
    return replace(
        instance,
        status=("required",) * EXISTING + instance.status[EXISTING:],
        service=instance.service.replace(rate=1e9),
        districts=EdgeDistricts(names, cuts.shares[cut][:, :-1], edge, start),
    )


def proven_best(instance: Instance, stages: list[Rules], *, highest: bool = False) -> float:
    """The most people served, summed over the stages, or the `highest` floor: the textbook covering model, with no gap.

    Each stage has a column for every site and for every set of sites that some people have in reach. The floor is last.
    """
    pieces, sites = cut_pieces(instance, WALK), len(instance.site_node)
    in_reach = np.column_stack([np.minimum(*pieces.trips_to(site)) <= WALK for site in range(sites)])
    reach, group = np.unique(in_reach, axis=0, return_inverse=True)
    to_groups, count = members(group.ravel(), pieces.demand), len(stages)
    people, living = to_groups.sum(axis=1), (to_groups @ pieces.shares_in(instance.districts)).toarray()
    is_site, status = np.arange(sites + len(people)) < sites, np.array(instance.status)

    def rows(over_stages, within_stage, of_floor=0, **limits):
        matrix = kron(over_stages, csr_array(np.atleast_2d(within_stage).astype(float)))
        return LinearConstraint(hstack([matrix, np.full((matrix.shape[0], 1), of_floor)]), **limits)

    each, shares = np.eye(count), np.hstack([np.zeros((living.shape[1], sites)), (living / living.sum(axis=0)).T])
    constraints = [
        rows(each, np.hstack([-1 * reach, np.eye(len(people))]), ub=0),
        rows(each, is_site, ub=[rules.max_open or np.inf for rules in stages]),
        rows(each, np.append(instance.site_cost, 0 * people), ub=[rules.budget or np.inf for rules in stages]),
        rows(each - np.eye(count, k=-1), np.eye(sites, len(is_site)), lb=0),
        rows(each[-1:], shares, -1, lb=0),
    ]
    gain = np.append(np.tile(np.append(np.zeros(sites), 0 * people if highest else people), count), highest)
    lower = np.append(np.tile(np.append(status == "required", 0 * people), count), stages[-1].min_district_share or 0)
    upper = np.append(np.tile(np.append(status != "excluded", np.ones(len(people))), count), 1)
    whole = np.append(np.tile(is_site, count), False)
    return -milp(
        -gain, integrality=whole, bounds=(lower, upper), constraints=constraints, options={"mip_rel_gap": 0}
    ).fun


def _timed(work, *arguments, **keywords):
    began = time.perf_counter()
    return work(*arguments, **keywords), time.perf_counter() - began


def adding(*counts: int, floor: float | None = None) -> list[Rules]:
    stages = [SERVE_MOST.rules.replace(max_open=EXISTING + count) for count in counts]
    return [*stages[:-1], stages[-1].replace(min_district_share=floor)]


def in_valencia(data: Path) -> Iterator[str]:
    town = valencia(data)
    everyone = town.demand.sum()
    today = everyone - evaluate(town, [int(status == "required") for status in town.status], SERVE_MOST).objectives.lost
    cases = {
        "3, 6 and 10 more sites": adding(3, 6, 10),
        "5, 10 and 20 more sites": adding(5, 10, 20),
        "Budgets of 20,000, 50,000 and 100,000": [SERVE_MOST.rules.replace(budget=each) for each in (2e4, 5e4, 1e5)],
        "3, 6 and 10 more sites, ending with a floor of 20%": adding(3, 6, 10, floor=0.2),
        "10 more sites, with a floor of 20%": adding(10, floor=0.2),
    }
    yield heading("València", "Served", "Gain against the best", "Seconds", "The proof's seconds")
    for name, stages in cases.items():
        if len(stages) > 1:
            plans, seconds = _timed(solve_programme, town, SERVE_MOST, stages)
        else:
            *plans, seconds = _timed(solve, town, SERVE_MOST.replace(rules=stages[0]))
        best, proving = _timed(proven_best, town, stages)
        served = [everyone - plan.objectives.lost for plan in plans]
        gains = sum(served) - len(stages) * today, best - len(stages) * today
        shares = ", ".join(f"{each / everyone:.1%}" for each in served)
        yield row(name, shares, above(*gains), f"{seconds:.1f}", f"{proving:.1f}")
    yield "\n" + heading(
        "València", "Highest floor", "Limited by", "Against the best", "Seconds", "The proof's seconds"
    )
    for count in (5, 10, 20):
        (share, district, _), seconds = _timed(highest_floor, town, SERVE_MOST.replace(rules=adding(count)[0]))
        best, proving = _timed(proven_best, town, adding(count), highest=True)
        yield row(
            f"{count} more sites", f"{share:.1%}", district, above(share, best), f"{seconds:.1f}", f"{proving:.1f}"
        )


def schools(data: Path) -> Instance:
    """Coquimbo's schools, with places and queues, in twelve invented districts: a grid with equal people in each."""
    instance = load(data / "instances" / "schools.json.gz")

    def bands(position, among, count):
        cuts = np.quantile(
            position[among], np.arange(1, count) / count, weights=instance.demand[among], method="inverted_cdf"
        )
        return np.searchsorted(cuts, position[among])

    column, line = bands(instance.x[instance.u], slice(None), 3), np.zeros(len(instance.u), int)
    for each in range(3):
        line[column == each] = bands(instance.y[instance.u], column == each, 4)
    names = tuple(f"District {number + 1}" for number in range(12))
    return replace(instance, districts=EdgeDistricts(names, members(4 * column + line, np.ones(len(line))).T))


def in_coquimbo(data: Path) -> Iterator[str]:
    town, settings = schools(data), Settings(serve_most=True, rules=Rules(max_trip=1800, assignment="assigned"))
    town.distances_within(settings.rules.max_trip)

    def served(*plans):
        return ", ".join(f"{1 - plan.objectives.lost / town.demand.sum():.1%}" for plan in plans)

    cases = {
        "10, 20 and 40 sites": [settings.rules.replace(max_open=count) for count in (10, 20, 40)],
        "Budgets of 1, 2 and 4 million": [settings.rules.replace(budget=budget) for budget in (1e6, 2e6, 4e6)],
    }
    yield heading("Coquimbo's schools", "Served", "Seconds", "Served, solved apart", "Seconds, apart")
    for name, stages in cases.items():
        plans, seconds = _timed(solve_programme, town, settings, stages)
        apart, times = zip(*(_timed(solve, town, settings.replace(rules=rules)) for rules in stages), strict=True)
        yield row(name, served(*plans), f"{seconds:.1f}", served(*apart), f"{sum(times):.1f}")
    twenty = settings.replace(rules=settings.rules.replace(max_open=20))
    (plan, seconds), (plain, taken) = (_timed(solve, town, each) for each in (twenty.with_floor(0.35), twenty))
    yield row(
        "20 sites, with a floor of 35% and without", served(plan), f"{seconds:.1f}", served(plain), f"{taken:.1f}"
    )


def programme(data: Path) -> Iterator[str]:
    yield from in_valencia(data)
    yield ""
    yield from in_coquimbo(data)
