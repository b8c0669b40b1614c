"""How many people live apart from their site's main patch, before and after the zones are made compact."""

import json
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from engine.arrays import Ints
from engine.model.catchments import NO_PLACE
from engine.model.instance import Instance
from engine.model.outcome import find_outcome, metrics_of
from engine.model.settings import Rules
from engine.model.zones import with_compact_zones
from engine.results.solved_plan import solved_in
from engine.results.stored_plans import planned_sample
from engine.scenario.load import load, open_input, sample
from engine.scenario.scenario import ScenarioData
from engine.validation import Status
from tests.benchmarks.measuring import above, heading, row
from tests.patches import count_patches, share_apart

Case = tuple[str, Instance, Ints, Rules]
# In an invented evacuation this share of the streets is left, for so many sites with room for this share of the people.
LEFT, SITES, ROOM = 0.35, 25, 0.96
AMPLE_SERVERS = 1000
_CANDIDATE: Status = "candidate"


def zones(data: Path) -> Iterator[str]:
    yield heading(
        "Case", "Sites", "Apart", "Apart, by streets alone", "Areas with no place", "Travel", "Processor time (s)"
    )
    for name, instance, servers, rules in _cases(data):
        before, began = find_outcome(instance, servers, rules), time.process_time()
        after, seconds = with_compact_zones(before), time.process_time() - began
        both = before.catchments, after.catchments
        yield row(
            name,
            np.count_nonzero(servers),
            *(" → ".join(f"{share_apart(each, gaps=gaps):.1%}" for each in both) for gaps in (True, False)),
            " → ".join(str(count_patches(each, NO_PLACE)) for each in both),
            above(metrics_of(after).mean_trip, metrics_of(before).mean_trip),
            f"{seconds:.2f}",
        )


def _cases(data: Path) -> Iterator[Case]:
    saved = {path.stem: open_input(path) for path in sorted(data.glob("released/*-v2.edgesite"))}
    for name, scenario in ({"evacuation sample": planned_sample("evacuation").alone()} | saved).items():
        if isinstance(scenario, ScenarioData) and (named := scenario.current):
            instance, rules = solved_in(scenario, named).geo.instance, named.plan.settings.rules
            if rules.assignment == "assigned":
                yield name, instance, np.array(named.plan.servers), rules
            else:
                yield f"{name}, leaving the west", *_leaving_the_west(instance)
    yield "helsinki, leaving the west", *_leaving_the_west(sample("helsinki").geo.instance)
    for name, case in json.loads((data / "instances" / "standards_best.json").read_bytes()).items():
        if case.get("assignment") == "assigned":
            instance = load(data / "instances" / f"{case['instance']}.json.gz")
            rules = Rules(assignment="assigned", max_trip=case["max_trip"])
            yield f"{case['instance']}, {name}", instance, np.array(case["servers"]), rules


def _leaving_the_west(town: Instance) -> tuple[Instance, Ints, Rules]:
    """People leave one side of the town for sites of uneven size, at random junctions on the other."""
    random, border = np.random.default_rng(0), np.quantile(town.x[town.u], LEFT)
    demand = np.where(town.x[town.u] < border, town.length / 1000, 0)
    size, servers = random.uniform(0.3, 1.7, SITES), np.full(SITES, AMPLE_SERVERS)
    instance = replace(
        town,
        demand=demand,
        site_node=random.choice(np.flatnonzero(town.x > border), SITES, replace=False),
        site_cost=np.zeros(SITES),
        max_servers=servers,
        max_served=ROOM * demand.sum() * size / size.sum(),
        site_names=("",) * SITES,
        status=(_CANDIDATE,) * SITES,
    )
    return instance, servers, Rules(assignment="assigned")
