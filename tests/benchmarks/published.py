"""Published optima of the classic problems that the standards contain: covering, capacitated location and p-center."""

import csv
import gzip
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.model.instance import Instance
from engine.model.outcome import find_outcome, metrics_of
from engine.model.settings import Rules, Settings
from engine.solvers.solve import solve
from tests.benchmarks.measuring import above, heading, row
from tests.benchmarks.p_median import read_orlib

SMALL_SECONDS, LARGE_SECONDS = 2, 10
LARGE_FROM_POINTS = 100
# spopt's own examples: within a distance, the fewest sites that cover everyone.
COVERING_SITES = {5000: 8, 8000: 3}


def matrix_instance(trips: Floats, people: Floats, scale: Any = None, **sites: Any) -> Instance:
    """`trips[point, site]` as a network: a loop of no length for each point, and a one-way edge to each site."""
    points, count = trips.shape
    loops, nodes = list(range(points)), list(range(points + count))
    return Instance.from_dict(
        {
            "format": "edgesite-instance",
            "version": 1,
            "nodes": {"x": nodes, "y": nodes},
            "edges": {
                "u": loops + np.repeat(loops, count).tolist(),
                "v": loops + nodes[points:] * points,
                "length": [0] * points + trips.ravel().tolist(),
                "demand": people.tolist() + [0] * trips.size,
                "oneway": [False] * points + [True] * trips.size,
            },
            "sites": {"node": nodes[points:], "cost": [1] * count, "max_servers": [1] * count} | sites,
            "service": {"rate": 10 * float(people.sum()), "server_cost": 0, "alpha": 1, "max_wait": 1},
            "scale": scale,
        }
    )


def read_capacitated(folder: Path, name: str) -> tuple[Instance, Settings]:
    """A name such as capa_8000 gives the capacity that the file leaves open."""
    file, _, capacity = name.partition("_")
    text = gzip.decompress((folder / f"{file}.txt.gz").read_bytes()).decode().replace("capacity", capacity)
    numbers = np.array(text.split(), float)
    sites = int(numbers[0])
    room, cost = numbers[2 : 2 + 2 * sites].reshape(-1, 2).T
    people, costs = np.hsplit(numbers[2 + 2 * sites :].reshape(-1, 1 + sites), [1])
    instance = matrix_instance(costs / people, people.ravel(), [1] * 4, cost=cost.tolist(), max_served=room.tolist())
    return instance, Settings(weights=(1, 0, 1, 0), rules=Rules(assignment="assigned", min_served=1))


def _table(path: Path) -> list[list[str]]:
    return [line.split() for line in path.read_text(encoding="ascii").splitlines() if line.strip()]


def capacitated(data: Path) -> Iterator[str]:
    folder = data / "real" / "orlib-cap"
    yield heading("File", "Limit (s)", "Above the optimum")
    for name, optimum in _table(folder / "optima.tsv"):
        instance, settings = read_capacitated(folder, name)
        limit = LARGE_SECONDS if (instance.demand > 0).sum() >= LARGE_FROM_POINTS else SMALL_SECONDS
        found = solve(instance, settings.replace(time_limit=limit)).objectives
        yield row(name, limit, above(found.travel + found.cost, float(optimum)))


def centers(data: Path) -> Iterator[str]:
    folder, covered, slowest = data / "real" / "orlib", [], 0.0
    radii = _table(folder / "pcenteropt.txt")
    for name, radius in radii:
        instance, median = read_orlib((folder / f"{name}.txt").read_text(encoding="ascii"))
        rules = median.rules.replace(max_trip=float(radius))
        plan = solve(instance, Settings(weights=(0, 0, 0, 1), rules=rules))
        covered += [] if plan.objectives.lost else [name]
        slowest = max(slowest, plan.seconds)
    missed = ", ".join(name for name, _ in radii if name not in covered) or "none"
    yield f"Nobody is left out on {len(covered)} of {len(radii)}, in at most {slowest:.1f} s. Missed: {missed}."


def san_francisco(data: Path) -> Iterator[str]:
    folder, began = data / "real" / "spopt-sf", time.perf_counter()
    pairs, expected = (
        list(csv.DictReader((folder / name).read_text(encoding="utf-8").splitlines()))
        for name in ("distances.csv", "expected_computed.csv")
    )
    site, point = (
        np.unique([pair[key] for pair in pairs], return_inverse=True)[1] for key in ("name", "DestinationName")
    )
    trips, people = np.zeros((point.max() + 1, site.max() + 1)), np.zeros(point.max() + 1)
    trips[point, site], people[point] = ([float(pair[key]) for pair in pairs] for key in ("distance", "demand"))
    instance, checks = matrix_instance(trips, people), []

    def served(count: int, max_trip: float) -> float:
        rules = Rules(min_open=count, max_open=count, max_trip=max_trip)
        return float(people.sum()) - solve(instance, Settings(weights=(0, 0, 0, 1), rules=rules)).objectives.lost

    for values in expected:
        count = int(values["p"])
        median = solve(instance, Settings(weights=(1, 0, 0, 0), rules=Rules(min_open=count, max_open=count)))
        mean_trip = metrics_of(find_outcome(instance, np.array(median.servers))).mean_trip
        checks += [(mean_trip, values["median_mean"]), (served(count, float(values["center"])), str(people.sum()))]
        checks += [(served(count, radius), values[f"cover{radius}"]) for radius in (3000, 5000)]
    for radius, count in COVERING_SITES.items():
        plan = solve(instance, Settings(weights=(0, 0, 1, 0), rules=Rules(max_trip=radius, min_served=1)))
        checks.append((len(plan.open_sites), str(count)))
    matched = sum(np.isclose(ours, float(theirs), rtol=1e-9) for ours, theirs in checks)
    yield f"San Francisco: {matched} of {len(checks)} values, in {time.perf_counter() - began:.1f} s."


def published(data: Path) -> Iterator[str]:
    yield from san_francisco(data)
    yield from centers(data)
    yield ""
    yield from capacitated(data)
