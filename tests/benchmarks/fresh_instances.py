"""Plan quality on instances, weights and rules that had no part in choosing the search's constants."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from engine.model.instance import Instance
from engine.model.plan import Plan
from engine.model.settings import Rules, Settings
from engine.research.generator import generate
from engine.scenario.load import load
from engine.solvers.solve import add_bound, solve
from tests.benchmarks.measuring import above, heading, row
from tests.benchmarks.p_median import OUR_SECONDS, median_problem

FIRST_SEED, QUICK_SECONDS, LONG_SECONDS = 1000, 5, 30
CASES = (
    (1500, 150, 1000, Settings(weights=(4, 1, 2, 3))),
    (2000, 400, 1001, Settings(weights=(1, 6, 1, 2))),
    (3000, 300, 1002, Settings(weights=(9, 1, 1, 1))),
    (3000, 300, 1003, Settings(weights=(1, 1, 4, 1))),
    (5000, 500, 1006, Settings(weights=(3, 2, 2, 5))),
)
TIGHT_CASES = (
    (3500, 350, (1, 1, 1, 1), Rules(min_open=40, max_open=40)),
    (3500, 350, (2, 1, 1, 4), Rules(min_open=36, max_open=36)),
    (4000, 400, (2, 1, 1, 4), Rules(min_open=45, max_open=45)),
    (4000, 400, (3, 1, 1, 2), Rules(budget=6e6)),
    (3000, 300, (6, 1, 1, 2), Rules(budget=8e6)),
)
CITY_WEIGHTS = ((7, 2, 1, 3), (1, 3, 2, 6))
MEDIAN_SIZES = tuple((nodes, nodes // share) for nodes in (400, 600, 800) for share in (40, 10, 5, 3))


def _cases() -> Iterator[tuple[str, Instance, Settings]]:
    for nodes, candidates, seed, settings in CASES:
        yield f"{nodes:,} × {candidates}", generate(nodes, candidates, seed), settings
    for weights in CITY_WEIGHTS:
        yield "Coquimbo", load("coquimbo"), Settings(weights=weights)


def random_median_problem(nodes: int, count: int, seed: int) -> tuple[Instance, Settings]:
    """OR-Library's kind: a connected graph of nodes² / 50 random edges, with lengths from 1 to 100."""
    random, edges = np.random.default_rng(seed), nodes**2 // 50
    while True:
        u, v = random.integers(nodes, size=(2, edges))
        if connected_components(coo_array((np.ones(edges), (u, v)), shape=(nodes, nodes)), directed=False)[0] == 1:
            return median_problem(nodes, count, np.column_stack([u, v, random.integers(1, 101, edges)]).tolist())


def fresh() -> Iterator[str]:
    yield heading("Instance", "Weights", "Sites", "No limit", f"{QUICK_SECONDS} s")
    for name, instance, settings in _cases():
        plans = _three_runs(instance, settings)
        best = min(plans, key=lambda plan: plan.score)
        weights = ",".join(f"{weight:g}" for weight in settings.weights)
        yield row(name, weights, len(best.open_sites), *(above(plan.score, best.score) for plan in plans[:2]))
    errors = []
    for seed, (nodes, count) in enumerate(MEDIAN_SIZES, FIRST_SEED):
        instance, settings = random_median_problem(nodes, count, seed)
        quick = solve(instance, settings.replace(time_limit=OUR_SECONDS)).score
        errors.append(quick / min(quick, solve(instance, settings.replace(time_limit=LONG_SECONDS), seed=1).score) - 1)
    matched = sum(error < 1e-9 for error in errors)
    yield f"\np-median in {OUR_SECONDS} s: the best on {matched} of {len(errors)}, at worst {max(errors):.3%} off."


def tightly_constrained() -> Iterator[str]:
    """Counts that are about as few as can carry the load, and budgets that bind."""
    yield heading("Instance", "Weights", "Rule", "No limit", "Its time (s)", f"{QUICK_SECONDS} s", "Proven gap")
    for seed, (nodes, candidates, weights, rules) in enumerate(TIGHT_CASES, 2 * FIRST_SEED):
        instance, settings = generate(nodes, candidates, seed), Settings(weights=weights, rules=rules)
        quick, timed, long = _three_runs(instance, settings)
        best = min(quick.score, timed.score, long.score)
        rule = f"Budget {rules.budget / 1e6:g} million" if rules.budget else f"{rules.max_open} sites"
        found = above(quick.score, best), f"{quick.seconds:.1f}", above(timed.score, best)
        yield row(
            f"{nodes:,} × {candidates}",
            ",".join(map(str, weights)),
            rule,
            *found,
            f"{add_bound(instance, timed).gap:.1%}",
        )


def _three_runs(instance: Instance, settings: Settings) -> list[Plan]:
    limits = (None, 0), (QUICK_SECONDS, 0), (LONG_SECONDS, 1)
    return [solve(instance, settings.replace(time_limit=limit), seed=seed) for limit, seed in limits]
