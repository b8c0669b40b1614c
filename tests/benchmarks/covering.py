"""The most people in reach of so many sites that have no queue, against HiGHS on the plain covering model."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd

from engine.api.scenario import Scenario
from engine.model.instance import Instance
from engine.model.joint import EventInstance, JointInstance
from engine.model.settings import MOST_SERVED, Rules, Settings
from engine.solvers.solve import add_bound, solve
from tests.benchmarks.joint import highs
from tests.benchmarks.measuring import above, heading, row

HIGHS_SECONDS = 1800
# The folder, its streets and people, the most sites and the trip limit. Only Kochi's sites are real.
TOWNS = {
    "Kochi": ("kochi", "streets.geojson", "population.geojson", 20, 900),
    "Cambridge": ("cambridge", "streets.geojson", "blocks2000.geojson", 15, 700),
    "Porto Alegre": ("porto-alegre", "streets.osm.pbf", "people.csv", 30, 1000),
}


def _instance(folder: Path, streets: str, people: str) -> Instance:
    listed = folder / "sites.geojson"
    sites = gpd.read_file(listed)[["geometry"]] if listed.exists() else None
    with warnings.catch_warnings(action="ignore"):
        return Scenario(folder / streets, sites=sites, population=folder / people, share=1, no_queues=True).instance


def _timed(work, *arguments):
    began = time.process_time()
    return work(*arguments), time.process_time() - began


def covering(data: Path, towns=tuple(TOWNS)) -> Iterator[str]:
    """Times are processor seconds, without shortest paths. The gap is in the people left out."""
    yield heading("Town", "Sites", "Served", "Against HiGHS", "Plan (s)", "Proven gap", "Bound (s)", "HiGHS (s)")
    for name in towns:
        folder, streets, people, count, limit = TOWNS[name]
        instance = _instance(data / "real" / folder, streets, people)
        instance.distances_within(limit)
        settings = Settings(weights=MOST_SERVED, rules=Rules(max_open=count, max_trip=limit))
        plan, seconds = _timed(solve, instance, settings)
        proven, proving = _timed(add_bound, instance, plan)
        other, taken = _timed(highs, JointInstance((EventInstance(name, instance),)), settings, HIGHS_SECONDS)
        ours, theirs = (1 - each.objectives.lost / instance.demand.sum() for each in (plan, other))
        found = f"{count} of {len(instance.site_node)}, within {limit:,} m", f"{ours:.2%}", above(ours, theirs)
        yield row(name, *found, f"{seconds:.1f}", f"{proven.gap:.2%}", f"{proving:.1f}", f"{taken:.1f}")
