from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.kernels.incremental import apply, current_score, evaluate_move, new_state, restaff
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import OPEN
from engine.model.settings import Rules, Settings
from engine.solvers.staffing import best_servers
from tests.instances import random_case, random_servers, row_of_sites

seeds = st.integers(0, 10**6)
SITES = 20


def start(seed):
    instance, asked = random_case(seed, SITES, 200, ideal=False)
    problem = KernelProblem(instance, asked.replace(rules=Rules(budget=asked.rules.budget)))
    state = new_state(problem.demand, problem.params, random_servers(seed, instance) > 0)
    return problem, state, np.random.default_rng(seed)


def score_from_scratch(problem, is_open):
    return current_score(problem.params, new_state(problem.demand, problem.params, is_open))


@given(seeds)
@settings(max_examples=30)
def test_moves_priced_and_applied_match_scoring_from_scratch(seed):
    problem, state, random = start(seed)
    demand, params = problem.demand, problem.params
    assert len(state.block_radius) > 2
    for _ in range(25):
        move, after = random.permutation(SITES)[: random.choice([1, 2, 4, 16])], state.is_open[:-1].copy()
        after[move] ^= True
        fresh = new_state(demand, params, after)
        penalised = evaluate_move(demand, params, state, move, np.inf)
        assert (penalised < params.big_m) == (current_score(params, fresh) < params.big_m)
        if penalised < params.big_m or params.budget == np.inf:
            assert penalised == pytest.approx(current_score(params, fresh), rel=1e-9, abs=1e-12)
        if random.random() < 0.6:
            apply(demand, state, move)
            for name in (
                "is_open",
                "nearest",
                "nearest_distance",
                "second",
                "second_distance",
                "block_radius",
                "block_second_radius",
            ):
                assert np.array_equal(getattr(state, name), getattr(fresh, name)), name
            assert state.load == pytest.approx(fresh.load, abs=1e-9)
            assert state.counters[OPEN] == after.sum()
        if random.random() < 0.2:
            restaff(params, state)


@given(seeds)
@settings(max_examples=30)
def test_a_threshold_never_hides_a_merit_below_it_nor_invents_one(seed):
    problem, state, random = start(seed)
    for site in random.permutation(SITES)[:8]:
        move = np.array([site])
        true = evaluate_move(problem.demand, problem.params, state, move, np.inf)
        if 0 < true < problem.params.big_m:
            assert evaluate_move(problem.demand, problem.params, state, move, true * 1.0001) == pytest.approx(
                true, rel=1e-9
            )
            assert evaluate_move(problem.demand, problem.params, state, move, true * 0.9999) > true * 0.9999


@given(seeds)
@settings(max_examples=30)
def test_the_merit_is_the_score_of_a_feasible_plan_and_above_the_ceiling_otherwise(seed):
    problem, state, _ = start(seed)
    plan = problem.plan(best_servers(problem, state.is_open[:-1]))
    penalised = current_score(problem.params, state)
    if penalised < problem.params.big_m:
        assert penalised == pytest.approx(plan.score, rel=1e-9, abs=1e-12)
    without_statuses = replace(problem.instance, status=("candidate",) * SITES)
    rules = problem.settings.rules.replace(required=(), excluded=())
    limits = KernelProblem(without_statuses, problem.settings.replace(rules=rules))
    assert limits.plan(np.array(plan.servers)).feasible == (penalised < problem.params.big_m)


def test_infeasible_sets_rank_by_how_far_demand_exceeds_the_limits():
    problem = KernelProblem(row_of_sites(5, demand=80, service={"alpha": 1}), Settings())
    penalised_scores = [
        score_from_scratch(problem, np.isin(range(5), sites)) for sites in ([2], [1, 3], [0, 2, 4], range(5))
    ]
    assert penalised_scores == sorted(penalised_scores, reverse=True)
    assert penalised_scores[2] > problem.params.big_m > penalised_scores[3]
