import threading

import numpy as np
import pytest

from engine.kernels.problem import KernelProblem
from engine.model.settings import Rules, Settings
from engine.research.generator import generate
from engine.solvers.exact import lagrangian
from engine.solvers.exact.bound import Relaxation
from engine.solvers.exact.lagrangian import BOUND, narrowed, new_ascent
from engine.solvers.solve import add_bound, evaluate, solve
from engine.solvers.staffing import best_servers
from tests.instances import one_street
from tests.solvers.brute_force import feasible_cases

SIZES = [(range(60), ()), (range(16), (9, 45))]


def worst_plan(case, problem):
    """The bound is clipped to its plan's score, so only a poor plan can show one that is too high."""
    sites = max(case.scores, key=case.scores.get)
    return problem.plan(best_servers(problem, np.isin(range(problem.sites), list(sites))))


@pytest.mark.parametrize(("seeds", "size"), SIZES)
def test_the_bound_from_a_poor_plan_is_below_the_optimum(seeds, size):
    shares = []
    for case in feasible_cases(seeds, *size):
        bound = add_bound(case.instance, worst_plan(case, KernelProblem(case.instance, case.settings))).lower_bound
        assert 0 <= bound <= max(case.best, 0) + 1e-12
        shares.append(bound / case.best if case.best > 0 else 1)
    assert np.median(shares) > 0.7


@pytest.mark.parametrize(("seeds", "size"), SIZES)
def test_the_relaxation_is_valid_at_any_multipliers_with_any_sites_fixed(seeds, size):
    random, checked = np.random.default_rng(0), 0
    for case in feasible_cases(seeds, *size):
        problem = KernelProblem(case.instance, case.settings)
        relaxation = Relaxation(problem, random.choice([0, 100]))
        for fixed_share in (0, 0.3, 0.7, 1):
            chosen = np.isin(range(problem.sites), list(list(case.scores)[random.integers(len(case.scores))]))
            free = problem.free & (random.random(problem.sites) >= fixed_share)
            opened, closed = set(np.flatnonzero(chosen & ~free)), set(np.flatnonzero(~chosen & ~free))
            best = min(score for sites, score in case.scores.items() if opened <= sites and not closed & sites)
            points, people = len(relaxation.quadrature.span), case.instance.demand.sum() or 1
            budget_dual = random.uniform(0, 0.5) * (0 < problem.budget < np.inf)
            multipliers = np.append(random.normal(size=points) * best, [budget_dual, 0]) / people
            relaxation.list_arcs(np.abs(multipliers), 1000)
            low, high = chosen & ~free, (chosen | free) * case.instance.max_servers
            sub = narrowed(relaxation.subproblem, low > 0, high > 0)
            ascent = new_ascent(problem.params, sub, low, high, multipliers)
            lagrangian.ascend(problem.params, sub, ascent, 1.2 * best + 0.01, np.inf, 100)
            assert ascent.scalars[BOUND] <= best + 1e-12
            relaxation.list_arcs(ascent.multipliers, random.choice([0, 0.5]))
            sub = relaxation.for_branch(low > 0, high > 0, ascent.multipliers, random.choice([0, 0.1]))
            ascent = new_ascent(problem.params, sub, low, high, ascent.multipliers)
            lagrangian.ascend(problem.params, sub, ascent, 1.2 * best + 0.01, np.inf, 200)
            assert ascent.scalars[BOUND] <= best + 1e-12
            checked += ascent.scalars[BOUND] > 0.9 * best
    assert checked > len(seeds) / 2


@pytest.mark.parametrize("rules", [Rules(), Rules(min_open=9, max_open=9), Rules(required=[0, 1], excluded=[2, 3])])
def test_the_bound_is_close_on_the_papers_kind_of_instance(rules):
    assert 0 <= solve(generate(300, 30), Settings(rules=rules), bound=True).gap < 0.03


def test_a_cancelled_bound_is_weaker_but_valid():
    instance, cancel = generate(300, 30), threading.Event()
    plan = solve(instance, algorithm="add")
    cancel.set()
    assert 0 <= add_bound(instance, plan, cancel).lower_bound < add_bound(instance, plan).lower_bound < plan.score


def test_there_is_no_bound_for_p_above_one_or_an_infeasible_plan():
    assert solve(one_street(), Settings(p=2), bound=True).lower_bound is None
    assert add_bound(one_street(), evaluate(one_street(), [9, 0])).lower_bound is None
