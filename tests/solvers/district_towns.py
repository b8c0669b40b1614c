"""Seeded small towns with districts, and every plan for them."""

import itertools
from dataclasses import replace

import numpy as np

from engine.kernels.problem import problem_for
from engine.model.districts import EdgeDistricts
from engine.model.joint import EventInstance, JointInstance
from engine.model.settings import BALANCED, LEAST_COST, MOST_SERVED, Rules, Settings
from engine.solvers.feasibility import parts_of
from tests.instances import build

NO_QUEUES = {"rate": 1e6, "server_cost": 0}
QUESTIONS = {
    "most served": Settings(weights=MOST_SERVED),
    "served first": Settings(weights=(1, 0, 1, 1), serve_most=True),
    "balanced": Settings(weights=BALANCED),
    "least cost": Settings(weights=LEAST_COST),
}


def town(seed, kind="open", sites=7):
    """A grid of 4 by 3 junctions in three districts, of which the first is crowded. Streets on borders are shared.

    Sites are `open` to any number, have `places`, or have `queues` at up to two servers.
    """
    random = np.random.default_rng([seed, 30])
    pairs = [(node, node + 1) for node in range(12) if node % 4 < 3] + [(node, node + 4) for node in range(8)]
    home = np.eye(3)[[0, 0, 1, 2] * 3]
    shares = np.array([(home[u] + home[v]) / 2 for u, v in pairs])
    demand = random.uniform(0.5, 2, len(pairs)) * (shares @ [4, 1, 1])
    edges = [(u, v, float(random.integers(25, 80)), people) for (u, v), people in zip(pairs, demand, strict=True)]
    total, has_queues = demand.sum(), kind == "queues"
    instance = build(
        edges,
        random.permutation(12)[:sites].tolist(),
        service={"rate": total / 8, "server_cost": 15, "max_wait": 40 / total} if has_queues else NO_QUEUES,
        cost=np.random.default_rng(sites).integers(20, 100, sites).tolist(),
        max_servers=[2 if has_queues else 1] * sites,
        max_served=(total * random.uniform(0.08, 0.3, sites)).tolist() if kind == "places" else None,
    )
    return replace(instance, districts=EdgeDistricts(("West", "Middle", "East"), shares))


def two_events(seed, kind="open", sites=5):
    """In the second event people live elsewhere, and one site is lost."""
    first = town(seed, kind, sites)
    second = replace(first, demand=first.demand[::-1], status=("excluded", *first.status[1:]))
    return JointInstance((EventInstance("Heat", first, 2), EventInstance("Flood", second)))


def asking(question, assignment, **rules):
    return QUESTIONS[question].replace(rules=Rules(max_trip=70, assignment=assignment, **rules))


def every_plan(instance, settings):
    """Each staffing with few enough sites, feasible or not, as the model scores it."""
    problem = problem_for(instance, settings)
    choices = [itertools.product(*(range(most + 1) for most in part.full_staffing)) for part in parts_of(problem)]
    for staffing in map(np.array, itertools.product(*choices)):
        if staffing.any(axis=1).all() and staffing.any(axis=0).sum() <= problem.max_open:
            yield problem.plan(staffing if isinstance(instance, JointInstance) else staffing[0])


def merit(plans):
    """What the question minimises, for the plans of one or more stages."""
    lost = sum(plan.objectives.lost for plan in plans) if plans[0].settings.serve_most else 0
    return round(lost, 6), sum(plan.score for plan in plans)
