"""Instances with a `reverse_length`, against hand-worked figures, a finely cut network and enumeration."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import InputError, Instance, Rules, Settings, evaluate, solve
from engine.kernels.demand import demand_arrays
from engine.kernels.incremental import apply, evaluate_move, new_state
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import TRAVEL
from engine.model.catchments import find_catchments
from engine.model.shortest_paths import farthest_sites
from engine.solvers.exact import lagrangian
from engine.solvers.exact.bound import Relaxation, lower_bound
from engine.solvers.exact.lagrangian import narrowed, new_ascent
from tests.instances import build, one_street, random_instance, random_servers, with_slopes
from tests.solvers.standards_brute_force import STANDARDS, Enumeration, standard_case

seeds = st.integers(0, 10**6)
each_standard = pytest.mark.parametrize(
    "standards", [STANDARDS[name] for name in ("none", "limit", "assigned and limit")], ids=str
)


def ramp():
    """100 up to the hall, and 60 down to the school."""
    return replace(one_street(), reverse_length=np.array([60.0]))


@cache
def enumerated(seed, standards):
    instance, asked = standard_case(seed, standards)
    return Enumeration(with_slopes(seed, instance, free_one_way=seed % 3 == 0), asked)


def slack(case):
    return (2e-4 if case.rules.assignment == "assigned" else 1e-8) * abs(case.best) + 1e-9


def test_a_street_splits_where_the_two_trips_tie():
    catchments = find_catchments(ramp(), np.array([1, 1]))
    assert catchments.arrivals == pytest.approx([12 * 100 / 160, 12 * 60 / 160])
    assert catchments.travel == pytest.approx(12 * 37.5 / 2)


def test_a_trip_limit_reaches_further_downhill():
    catchments = find_catchments(ramp(), np.array([1, 1]), max_trip=30)
    assert catchments.arrivals == pytest.approx([12 * 30 / 60, 12 * 30 / 100])
    assert catchments.out_of_reach == pytest.approx(12 * 0.2)


def test_only_an_instance_with_reverse_lengths_is_version_2():
    level, sloping = one_street().to_dict(), ramp().to_dict()
    assert (level["version"], "reverse_length" in level["edges"]) == (1, False)
    assert sloping["version"] == 2
    assert Instance.from_dict(sloping).reverse_length.tolist() == [60]
    for wrong, cause in (([1.0, 2.0], "reverse_length has 2 entries"), ([-1.0], r"reverse_length\[0\]")):
        with pytest.raises(InputError, match=cause):
            Instance.from_dict(sloping | {"edges": sloping["edges"] | {"reverse_length": wrong}})


@given(seeds)
@settings(max_examples=10)
def test_figures_match_those_of_a_finely_cut_network_of_one_way_edges(seed):
    instance, parts = with_slopes(seed, random_instance(seed, 3, 8, connected=True, plain=True)), 100
    edges, nodes = [], len(instance.x)
    columns = instance.u, instance.v, instance.length, instance.reverse_length, instance.demand
    for u, v, length, reverse, demand in zip(*(column.tolist() for column in columns), strict=True):
        # A node at the middle of each part, with the part's people on a loop of no length.
        chain, nodes = [u, *range(nodes, nodes + parts), v], nodes + parts
        for at, share in enumerate([0.5 / parts, *[1 / parts] * (parts - 1), 0.5 / parts]):
            edges.append((chain[at], chain[at + 1], share * length, 0.0, True))
            edges.append((chain[at + 1], chain[at], share * reverse, 0.0, True))
        edges += [(node, node, 0.0, demand / parts) for node in chain[1:-1]]
    servers = random_servers(seed, instance)
    whole, cut = (find_catchments(each, servers) for each in (instance, build(edges, instance.site_node.tolist())))
    assert whole.travel == pytest.approx(cut.travel, rel=1e-3, abs=1e-9)


@given(seeds, st.booleans())
@settings(max_examples=30)
def test_the_kernels_match_the_model_move_by_move(seed, limited):
    instance = with_slopes(seed, random_instance(seed, 15, 160), free_one_way=True)
    limit = instance.longest_trip / 7.3 or 1.0 if limited else None
    demand, params = demand_arrays(instance, limit), KernelProblem(instance, Settings()).params
    state, random = new_state(demand, params, random_servers(seed, instance) > 0), np.random.default_rng(seed)
    for _ in range(6):
        catchments = find_catchments(instance, state.is_open[:-1] * 1, limit)
        assert state.totals[TRAVEL] == pytest.approx(catchments.travel, rel=1e-8, abs=1e-7)
        assert state.load == pytest.approx([*catchments.arrivals, catchments.out_of_reach], abs=1e-7)
        move = random.permutation(15)[:2]
        evaluate_move(demand, params, state, move, np.inf)
        apply(demand, state, move)


@given(seeds)
@settings(max_examples=20)
def test_the_farthest_sites_are_found_without_a_table(seed):
    instance = with_slopes(seed, random_instance(seed, 15, 100, connected=True))
    table = instance.distances
    assert np.array_equal(farthest_sites(instance.graph), table.farthest[table.position])


@each_standard
def test_figures_and_optima_are_those_of_enumeration(standards):
    cases = [case for seed in range(14) if (case := enumerated(seed, standards)).plans]
    assert len(cases) > 4
    for case in cases:
        for servers, values in list(case.plans.items())[::5]:
            found = evaluate(case.instance, servers, case.settings).objectives
            assert (found.travel, found.lost) == pytest.approx((values[0], values[3]), rel=2e-4, abs=1e-7)
        for algorithm in ("search", "exact"):
            plan = solve(case.instance, case.settings, algorithm=algorithm)
            assert plan.score == pytest.approx(case.best, abs=slack(case))


@each_standard
@given(st.integers(0, 40))
@settings(max_examples=20)
def test_the_bound_is_below_the_optimum_whatever_sites_are_fixed(standards, seed):
    case, random = enumerated(seed, standards), np.random.default_rng(seed)
    if not case.plans:
        return
    problem = KernelProblem(case.instance, case.settings).for_proof()
    worst = problem.plan(np.array(max(case.plans, key=lambda servers: case.score(case.plans[servers]))))
    assert lower_bound(problem, worst, lambda: False) <= case.best + slack(case) / 100
    # With every site fixed the relaxation is at its tightest, so an error in the quadrature shows.
    relaxation = Relaxation(problem, random.choice([0, 100]))
    servers = np.array(list(case.plans)[random.integers(len(case.plans))])
    score = case.score(case.plans[tuple(servers.tolist())])
    multipliers = np.append(np.full(len(relaxation.quadrature.span), score / (case.instance.demand.sum() or 1)), [0, 0])
    relaxation.list_arcs(multipliers, 100)
    for sub in (
        narrowed(relaxation.subproblem, servers > 0, servers > 0),
        relaxation.for_branch(servers > 0, servers > 0, multipliers, 100),
    ):
        ascent = new_ascent(problem.params, sub, servers, servers, multipliers)
        lagrangian.ascend(problem.params, sub, ascent, 1.2 * score + 0.01, np.inf, 300)
        assert ascent.scalars[lagrangian.BOUND] <= score * (1 + 1e-6) + 1e-9


@pytest.mark.parametrize("algorithm", ["search", "exact", "add", "drop", "ma", "sma"])
def test_every_algorithm_puts_the_one_site_downhill(algorithm):
    asked = Settings(weights=(1, 0, 0, 0), rules=Rules(max_open=1))
    for reverse, expected in ((60.0, (0,)), (160.0, (1,))):
        instance = replace(one_street(), reverse_length=np.array([reverse]))
        assert solve(instance, asked, algorithm=algorithm).open_sites == expected
