import numpy as np
import pytest

from engine import Rules, Settings
from engine.kernels import allocation, incremental
from engine.kernels.groups import Grouping, within_nearest
from engine.kernels.problem import KernelProblem
from engine.model.catchments import find_catchments
from engine.model.outcome import find_outcome
from engine.research.generator import generate
from tests.instances import random_instance, random_servers

SITES = 12


def problem_of(seed, assignment):
    instance = random_instance(seed, SITES, 90)
    instance = instance.from_dict(instance.to_dict() | {"sites": instance.to_dict()["sites"] | {"status": None}})
    limit = None if seed % 3 == 0 and assignment == "assigned" else round(instance.longest_trip * 2) / 8
    return KernelProblem(instance, Settings(rules=Rules(max_trip=limit, assignment=assignment)))


@pytest.mark.parametrize("seed", range(20))
def test_a_mended_flow_matches_the_model_through_moves_taken_and_undone(seed):
    problem, random = problem_of(seed, "assigned"), np.random.default_rng(seed)
    groups, params = Grouping(problem).true_to_reach(10_000), problem.params
    state = allocation.new_allocation(groups, params)
    allocation.change_to(groups, params, state, random_servers(seed, problem.instance))
    for _ in range(12):
        move = random.permutation(SITES)[: random.integers(1, 4)]
        state.trial_cap[move] = random.integers(2, size=len(move)) * random.integers(1, params.max_servers[move] + 1)
        allocation.evaluate_move(groups, params, state, move, taken := random.choice([np.inf, np.inf, -np.inf]))
        if taken > 0:
            allocation.apply(groups, state)
        else:
            allocation.reject(groups, state, move)
        if state.servers.any():
            true = find_outcome(problem.instance, state.servers, problem.settings.rules).objectives
            assert state.totals[0] == pytest.approx(true.travel, rel=2e-4, abs=1e-6)
            assert state.totals[2:4] == pytest.approx((true.cost, true.lost), abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_moves_under_a_trip_limit_match_the_model(seed):
    problem, random = problem_of(seed, "nearest"), np.random.default_rng(seed)
    demand, params = problem.demand, problem.params
    state = incremental.new_state(demand, params, random_servers(seed, problem.instance) > 0)
    for _ in range(15):
        move = random.permutation(SITES)[: random.integers(1, 5)]
        incremental.evaluate_move(demand, params, state, move, np.inf)
        if random.random() < 0.7:
            incremental.apply(demand, state, move)
        true = find_catchments(problem.instance, state.is_open[:-1], problem.settings.rules.max_trip)
        assert state.totals[0] == pytest.approx(true.travel, abs=1e-7)
        assert state.load == pytest.approx([*true.arrivals, true.out_of_reach], abs=1e-8)


def test_trimmed_groups_keep_the_arcs_to_their_nearest_open_sites():
    problem = KernelProblem(generate(200, 20), Settings(rules=Rules(assignment="assigned")))
    groups, is_open = Grouping(problem).rough(50), np.arange(20) % 2 == 0
    trimmed = within_nearest(groups, is_open, 4)
    to_open = np.append(is_open, False)
    for group in range(len(groups.demand)):
        before, after = (np.sort(each.trip[(each.group == group) & to_open[each.site]]) for each in (groups, trimmed))
        assert after.tolist() == before[:4].tolist()
    state = allocation.new_allocation(trimmed, problem.params)
    allocation.change_to(trimmed, problem.params, state, is_open * problem.instance.max_servers)
    assert state.flows.load.sum() == pytest.approx(problem.params.demand)
