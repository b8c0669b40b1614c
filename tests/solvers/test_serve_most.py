"""Serving the most first, against every staffing."""

import threading

import pytest

from engine.errors import InfeasibleError, InputError
from engine.model.settings import Rules, Settings
from engine.solvers.solve import add_bound, evaluate, solve
from tests.instances import row_of_sites
from tests.solvers.standards_brute_force import STANDARDS, enumerated, standard_case


@pytest.mark.parametrize("algorithm", ["search", "exact"])
@pytest.mark.parametrize("standards", ["none", "limit", "assigned", "assigned and limit"])
@pytest.mark.parametrize("seed", range(8))
def test_the_plan_serves_the_most_and_scores_best_among_such_plans(seed, standards, algorithm):
    instance, settings = standard_case(seed, STANDARDS[standards])
    every, asked = enumerated(seed, STANDARDS[standards]), settings.replace(serve_most=True, p=1)
    if not every.plans:
        with pytest.raises(InfeasibleError):
            solve(instance, asked, algorithm=algorithm)
        return
    plan, slack = solve(instance, asked, algorithm=algorithm, bound=True), 1e-7 * instance.demand.sum()
    least = min(lost for *_, lost in every.plans.values())
    most = [servers for servers, (*_, lost) in every.plans.items() if lost <= least + slack]
    best = min(evaluate(instance, servers, asked).score for servers in most)
    assert plan.feasible
    assert plan.objectives.lost == pytest.approx(least, abs=slack)
    assert plan.score == pytest.approx(best, rel=1e-6)
    assert plan.lower_bound <= best * (1 + 1e-6)


@pytest.mark.parametrize("rules", [Rules(), Rules(assignment="assigned"), Rules(assignment="assigned", max_open=30)])
def test_a_stopped_search_still_gives_a_plan(rules):
    stopped = threading.Event()
    stopped.set()
    plan = solve(row_of_sites(40), Settings(serve_most=True, rules=rules), cancel=stopped)
    assert plan.feasible
    assert plan.ended == "stopped"


def test_the_bound_is_for_plans_that_serve_as_many():
    instance, cheap = row_of_sites(8, demand=20), Settings(weights=(0, 0, 1, 0))
    plan = solve(instance, cheap.replace(serve_most=True))
    assert plan.objectives.lost == pytest.approx(0)
    assert add_bound(instance, plan).lower_bound == plan.score > solve(instance, cheap).score


def test_the_papers_algorithms_refuse_it():
    with pytest.raises(InputError, match="serve_most"):
        solve(row_of_sites(3), Settings(serve_most=True), algorithm="add")
