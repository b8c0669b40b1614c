"""Sites that cannot fill, where only cost and being in reach count."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from engine import Rules, Settings, solve
from engine.kernels.problem import KernelProblem
from engine.model.settings import MOST_SERVED
from engine.research.generator import generate
from engine.solvers.annealing import search
from engine.solvers.exact.bound import lower_bound
from tests.instances import random_instance


def without_queues(instance):
    sites = len(instance.site_node)
    service = instance.service.replace(rate=1e9, server_cost=0, alpha=0.9)
    return replace(instance, service=service, max_servers=np.ones(sites, int), max_served=np.full(sites, np.inf))


@pytest.mark.parametrize("assignment", ["nearest", "assigned"])
@pytest.mark.parametrize("seed", range(8))
def test_the_plan_is_the_best_and_the_bound_is_no_higher(seed, assignment):
    instance = replace(without_queues(random_instance(seed, 14, 40)), status=("candidate",) * 14)
    rules = Rules(max_trip=instance.longest_trip / 5, max_open=2, assignment=assignment)
    problem = KernelProblem(instance, Settings(weights=(0, 0, seed % 2, 1), rules=rules))
    every = [
        problem.plan(np.isin(range(14), sites) * 1) for count in (1, 2) for sites in combinations(range(14), count)
    ]
    best, worst = min(plan.score for plan in every), max(every, key=lambda plan: plan.score)
    assert problem.is_covering
    assert lower_bound(problem.for_proof(), worst, lambda: False) <= best + 1e-9
    for algorithm in ("search", "exact"):
        assert solve(instance, problem.settings, algorithm=algorithm).score == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("assignment", ["nearest", "assigned"])
def test_the_bound_is_close_and_spares_a_search_for_a_cover_that_cannot_exist(assignment, monkeypatch):
    monkeypatch.setattr(search, "cover_everyone", pytest.fail)
    monkeypatch.setattr(search, "LIMITS", replace(search.LIMITS, nearly_covered=0))
    rules = Rules(max_trip=450, max_open=8, assignment=assignment)
    plan = solve(without_queues(generate(500, 70)), Settings(weights=MOST_SERVED, rules=rules), bound=True)
    assert plan.objectives.lost > 0
    assert plan.gap < 0.005
