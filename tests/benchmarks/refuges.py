"""How good and how quick the choice of refuges is."""

import itertools
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from engine.files import read_with_companions
from engine.geo.ways_to_safety import Trips
from engine.model.shortest_paths import Search, adjacency
from engine.output.answers import RefugeAnswer
from engine.readers.streets.street_files import read_streets
from engine.results.solved_plan import solved_in
from engine.scenario import statements
from engine.scenario.escape import evacuation_of
from engine.scenario.load import sample
from engine.scenario.operations import asking_for_refuges
from engine.scenario.refuges import plan_refuges
from engine.scenario.scenario import ScenarioData, new_scenario
from tests.benchmarks.measuring import heading, row

START = 10.0
# Arrival in minutes and speed in metres a second. At 1 m/s everyone in Seaside gets out by minute 35.
SEASIDE_TIMINGS = ((35.0, 0.5), (20.0, 1.0), (15.0, 1.0))
COAST_ARRIVALS, COAST_TOWERS = (35.0, 20.0), 5


def refuges(data: Path) -> Iterator[str]:
    yield heading(
        "Town", "Minutes", "m/s", "Towers", "Saved", "At junctions", "Upper bound", "Seconds", "Of the processor"
    )
    seaside = _seaside(data / "real" / "seaside")
    for (arrival, speed), count in itertools.product(SEASIDE_TIMINGS, (2, 3)):
        yield _case(asking_for_refuges(seaside, build=count, start=START, arrival=arrival, speed=speed), check=True)
    for arrival in COAST_ARRIVALS:
        yield _case(
            asking_for_refuges(sample("evacuation").alone(), build=COAST_TOWERS, start=START, arrival=arrival),
            check=False,
        )


def _seaside(folder: Path) -> ScenarioData:
    files = {"sites": "shelters.zip", "population": "people.zip", "hazards": "depth.asc"}
    given = {keyword: statements.Source(*read_with_companions(folder / name)) for keyword, name in files.items()}
    town = new_scenario("Seaside", read_streets(*read_with_companions(folder / "roads.zip"), notes=[]), "walk")
    return statements.apply(town, statements.Statements(**given), statements.Notes())


def _case(scenario: ScenarioData, *, check: bool) -> str:
    """The time is that of the whole answer: its proof, the other counts, and the figures at both paces."""
    wall, processor = time.perf_counter(), time.process_time()
    escape = RefugeAnswer(solved_in(scenario, plan_refuges(scenario))).refuges.escape
    seconds = f"{time.perf_counter() - wall:.1f}", f"{time.process_time() - processor:.1f}"
    assert escape.search and escape.search.upper_bound is not None
    count, without = scenario.question.build, escape.search.by_count[0].out_in_time
    return row(
        scenario.name,
        f"{escape.arrival - escape.start:g}",
        f"{escape.speed:g}",
        count,
        f"{escape.out_in_time - without:,.1f}",
        f"{_enumerated(scenario, count):,.1f}" if check else "",
        f"{escape.search.upper_bound - without:,.1f}",
        *seconds,
    )


def _enumerated(scenario: ScenarioData, count: int) -> float:
    """The most that any `count` junctions save, counted on the escape's own routes and with no solver."""
    evacuation = evacuation_of(scenario)
    ways, reach, topology = evacuation.ways, evacuation.timing.reach, evacuation.ways.network.topology
    graph, edge = ways.network.graph, np.flatnonzero(topology.in_hazard)
    search, ends = (
        Search(adjacency(graph.nodes, *ways.free_graph.reversed_arcs())),
        np.union1d(graph.u[edge], graph.v[edge]),
    )
    first, last = ways.to_safe_ground.along(edge).beyond(reach)
    late = (last > first) & (evacuation.count.people[edge] > 0)
    # [junction, edge]: the late part that is left when that junction alone is a refuge, from one share to another.
    parts = [
        Trips.along(graph, edge, np.minimum(ways.to_safe_ground.trip, search.distances(node))).beyond(reach)
        for node in ends[ends < scenario.streets.node_count]
    ]
    firsts, lasts = np.array(parts)[:, :, late].transpose(1, 0, 2)
    useful = (lasts - firsts < (last - first)[late]).any(axis=1)
    firsts, lasts, people, least = firsts[useful], lasts[useful], evacuation.count.people[edge[late]], np.inf
    for others in map(list, itertools.combinations(range(len(firsts) - 1), count - 1)):
        rest = slice(others[-1] + 1, None)
        left = np.minimum(lasts[others].min(axis=0), lasts[rest]) - np.maximum(firsts[others].max(axis=0), firsts[rest])
        least = min(least, float((left.clip(0) @ people).min()))
    return float(people @ (last - first)[late]) - least
