"""Plans and bounds for several events, against enumeration."""

import itertools
import os
from functools import cache

import numpy as np
import pytest

from engine import InfeasibleError, Rules, Settings, evaluate, solve
from engine.kernels.problem import JointKernelProblem
from engine.solvers.exact.bound import Goal
from engine.solvers.joint.bound import JointRelaxation
from engine.solvers.joint.search import joint_search
from engine.solvers.parameters import SearchParameters
from engine.solvers.run import Run
from tests.solvers.joint.brute_force import JointEnumeration, joint_case
from tests.solvers.standards_brute_force import STANDARDS

CASES = int(os.environ.get("EDGESITE_TEST_CASES", "3"))
each_standard = pytest.mark.parametrize("standards", STANDARDS.values(), ids=STANDARDS)


@cache
def cases(standards):
    """Each standard has towns of its own, up to its `CASES`th that has a plan. Every third serves the most first."""
    found, seeds = {}, itertools.count(1000 * list(STANDARDS.values()).index(standards))
    while sum(len(case.scores) > 0 for case in found.values()) < CASES:
        seed = next(seeds)
        found[seed] = JointEnumeration(*joint_case(seed, standards, serve_most=seed % 3 == 0))
    return found


def feasible_cases(standards):
    return {seed: case for seed, case in cases(standards).items() if len(case.scores)}


def slack(case):
    """Ties among assigned streets may be cut elsewhere than the linear program cuts them."""
    return (2e-4 if case.settings.rules.assignment == "assigned" else 1e-8) * abs(case.best) + 1e-9


@each_standard
@pytest.mark.parametrize("algorithm", ["search", "exact"])
def test_small_problems_get_their_optimum_or_a_true_refusal(standards, algorithm):
    for seed, case in cases(standards).items():
        if not len(case.scores):
            with pytest.raises(InfeasibleError):
                solve(case.instance, case.settings, algorithm=algorithm)
            continue
        plan = solve(case.instance, case.settings, algorithm=algorithm, bound=True)
        assert plan.feasible, seed
        assert plan.score == pytest.approx(case.best, abs=slack(case)), seed
        assert plan.lower_bound == plan.score, seed


@each_standard
def test_the_relaxation_from_the_worst_plan_is_below_the_optimum_and_near_it(standards):
    shares = []
    for seed, case in feasible_cases(standards).items():
        worst = evaluate(case.instance, case.servers(case.scores.argmax()), case.settings)
        problem = JointKernelProblem(case.instance, case.settings, worst.may_lose)
        relaxation = JointRelaxation(problem, worst)
        ascent = relaxation.begin(relaxation.first_multipliers, problem.required, problem.allowed)
        relaxation.ascend(ascent, Goal(1.1 * worst.score, np.inf, lambda: False), 600)
        assert ascent.bound <= case.best + slack(case), seed
        shares.append(ascent.bound / case.best if case.best else 1)
    assert max(shares) > 0.9


def test_annealing_alone_finds_most_optima():
    found = []
    for standards in STANDARDS.values():
        for case in feasible_cases(standards).values():
            may_lose = case.objectives[:, 3].max() if case.settings.serve_most else np.inf
            problem = JointKernelProblem(case.instance, case.settings, may_lose)
            plan = problem.plan(joint_search(problem, Run(), SearchParameters()))
            found.append(plan.feasible and plan.score <= case.best + slack(case))
    assert np.mean(found) > 0.8


@pytest.mark.parametrize("assignment", ["nearest", "assigned"])
def test_a_larger_town_is_proven_within_a_few_percent(town, assignment):
    plan = solve(town, Settings(rules=Rules(assignment=assignment)), bound=True)
    assert 0 <= plan.gap < 0.03
