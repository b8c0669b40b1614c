from itertools import combinations

import numpy as np
import pytest

from engine import Rules, Settings, solve
from engine.kernels.problem import KernelProblem
from engine.solvers.annealing.covering import cover_everyone
from engine.solvers.exact.bound import Goal, Relaxation
from engine.solvers.exact.counting import score_step
from engine.solvers.exact.diving import solve_reduced
from engine.solvers.run import Run
from tests.benchmarks import published
from tests.benchmarks.fresh_instances import random_median_problem
from tests.benchmarks.p_median import read_orlib
from tests.instances import row_of_sites

SETS = np.array(list(combinations(range(16), 4)))


def matrix(seed):
    random = np.random.default_rng(seed)
    trips, people = random.integers(1, 100, (40, 16)).astype(float), random.integers(1, 5, 40).astype(float)
    return published.matrix_instance(trips, people), people, trips[:, SETS].min(axis=2)


@pytest.mark.parametrize("seed", range(6))
def test_the_reduced_program_finds_and_proves_the_p_median_from_a_poor_plan(seed):
    instance, people, nearest = matrix(seed)
    problem = KernelProblem(instance, Settings(weights=(1, 0, 0, 0), rules=Rules(min_open=4, max_open=4)))
    poor, relaxation = problem.plan((np.arange(16) < 4) * 1), Relaxation(problem, 0)
    root = relaxation.root(poor, Goal(poor.score, poor.score, lambda: False))
    relaxation.list_arcs(root.multipliers, 10)
    servers, bound = solve_reduced(problem, relaxation.subproblem, root, poor.score, Run())
    best = (people @ nearest).min()
    assert problem.plan(servers).objectives.travel == pytest.approx(best)
    assert best - 1 < bound / problem.factor[0] <= best
    assert solve(instance, problem.settings, algorithm="exact").objectives.travel == pytest.approx(best)


@pytest.mark.parametrize("seed", range(6))
def test_weighting_covers_everyone_at_the_p_center_radius_and_not_below(seed):
    instance, _, nearest = matrix(seed)
    radius = nearest.max(axis=0).min()
    for limit in (radius, radius - 1):
        problem = KernelProblem(instance, Settings(weights=(0, 0, 0, 1), rules=Rules(max_trip=limit, max_open=4)))
        found = cover_everyone(problem, Run(), np.arange(16) < 4, 0)
        assert found is None if limit < radius else problem.plan(found * 1).objectives.lost == 0


def test_scores_come_in_steps_only_where_all_that_counts_is_whole():
    instance, settings = random_median_problem(100, 5, 0)
    assert score_step(problem := KernelProblem(instance, settings)) == problem.factor[0]
    assert score_step(KernelProblem(instance, settings.replace(weights=(1, 1, 0, 0)))) == 0
    assert score_step(KernelProblem(row_of_sites(3), settings.replace(rules=Rules()))) == 0
    assert score_step(cost := KernelProblem(row_of_sites(3), Settings(weights=(0, 0, 1, 0)))) == 5000 * cost.factor[2]


@pytest.mark.parametrize(("name", "optimum"), [("pmed6", 7824), ("pmed10", 1255)])
def test_published_p_medians_are_proven(shared, name, optimum):
    instance, settings = read_orlib((shared / "real" / "orlib" / f"{name}.txt").read_text(encoding="ascii"))
    plan = solve(instance, settings, algorithm="exact")
    assert (plan.objectives.travel, plan.gap) == (pytest.approx(optimum), 0)


def test_a_published_capacitated_optimum_is_proven(shared):
    plan = solve(*published.read_capacitated(shared / "real" / "orlib-cap", "cap41"), algorithm="exact")
    assert (plan.objectives.travel + plan.objectives.cost, plan.gap) == (pytest.approx(1040444.375, rel=1e-9), 0)


@pytest.mark.slow
def test_every_san_francisco_value(shared):
    assert "34 of 34" in next(published.san_francisco(shared))
