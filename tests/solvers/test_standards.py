import contextlib
import os
import pickle
import threading

import numpy as np
import pytest

from engine import CancelledError, InfeasibleError, InputError, Rules, Settings, evaluate, solve
from engine.kernels.problem import KernelProblem
from engine.research.generator import generate
from engine.solvers.exact import lagrangian
from engine.solvers.exact.bound import Anchors, Relaxation, lower_bound
from engine.solvers.exact.counting import min_cost, min_sites
from engine.solvers.exact.lagrangian import narrowed, new_ascent
from engine.solvers.feasibility import UnmetStandardError
from tests.instances import build, row_of_sites
from tests.solvers.standards_brute_force import STANDARDS, enumerated, standard_case

SEEDS = range(int(os.environ.get("EDGESITE_TEST_CASES", "14")))
each_standard = pytest.mark.parametrize("standards", STANDARDS.values(), ids=STANDARDS)


def cases(standards):
    return [enumerated(seed, standards) for seed in SEEDS]


def slack(case):
    """Ties among assigned streets may be cut elsewhere than the linear program cuts them."""
    return (2e-4 if case.rules.assignment == "assigned" else 1e-8) * abs(case.best) + 1e-9


@each_standard
def test_figures_are_those_of_the_definition(standards):
    checked = 0
    for case in cases(standards):
        for servers, (travel, waiting, cost, lost) in list(case.plans.items())[::3]:
            plan, checked = evaluate(case.instance, servers, case.settings), checked + 1
            loose = case.rules.assignment == "assigned"
            assert plan.feasible
            assert plan.objectives.travel == pytest.approx(travel, rel=2e-4 if loose else 1e-9, abs=1e-7)
            assert plan.objectives.waiting == pytest.approx(waiting, rel=0.02 if loose else 1e-9, abs=1e-7)
            assert (plan.objectives.cost, plan.objectives.lost) == pytest.approx((cost, lost), abs=1e-7)
    assert checked


@each_standard
@pytest.mark.parametrize("algorithm", ["search", "exact"])
def test_small_problems_get_their_optimum_or_a_true_refusal(standards, algorithm):
    for seed, case in zip(SEEDS, cases(standards), strict=True):
        if not case.plans:
            with pytest.raises(InfeasibleError):
                solve(case.instance, case.settings, algorithm=algorithm)
            continue
        plan = solve(case.instance, case.settings, algorithm=algorithm, bound=True)
        assert plan.servers in case.plans, seed
        assert plan.score == pytest.approx(case.best, abs=slack(case)), seed
        assert plan.lower_bound == plan.score, seed


@each_standard
def test_counting_never_asks_for_more_than_a_feasible_plan_has(standards):
    for case in filter(lambda case: case.plans, cases(standards)):
        problem = KernelProblem(case.instance, case.settings)
        assert min_sites(problem) <= min(np.count_nonzero(servers) for servers in case.plans)
        assert min_cost(problem) <= min(cost for _, _, cost, _ in case.plans.values()) * (1 + 1e-12)


@each_standard
def test_the_bound_from_the_worst_plan_is_below_the_optimum(standards):
    shares = []
    for case in filter(lambda case: case.plans, cases(standards)):
        problem = KernelProblem(case.instance, case.settings).for_proof()
        worst = problem.plan(np.array(max(case.plans, key=lambda servers: case.score(case.plans[servers]))))
        bound = lower_bound(problem, worst, lambda: False)
        assert bound <= case.best + slack(case) / 100
        shares.append(bound / case.best if case.best > 0 else 1)
    assert np.median(shares) > 0.7


@each_standard
def test_the_relaxation_is_valid_from_any_multipliers_for_any_range_of_servers(standards):
    random, close = np.random.default_rng(0), 0
    for case in filter(lambda case: case.plans, cases(standards)):
        problem = KernelProblem(case.instance, case.settings).for_proof()
        relaxation = Relaxation(problem, random.choice([0, 100]))
        for fixed_share in (0, 0.5, 1):
            servers = np.array(list(case.plans)[random.integers(len(case.plans))])
            fixed = random.random(problem.sites) < fixed_share
            low = np.where(fixed, servers, problem.required)
            high = np.where(fixed, servers, problem.allowed * case.instance.max_servers)
            best = min(case.score(z) for plan, z in case.plans.items() if ((low <= plan) & (plan <= high)).all())
            count = len(relaxation.quadrature.span) + 2
            multipliers = random.random(count) * best / (case.instance.demand.sum() or 1)
            multipliers[-2:] *= [0 < problem.budget < np.inf, problem.max_lost < np.inf]
            relaxation.anchors = none = Anchors.none(count - 2)
            relaxation.list_arcs(multipliers, 100)
            if not problem.assigned:
                relaxation.anchors = Anchors.among(relaxation.subproblem, problem.allowed, random.integers(3))
                multipliers = relaxation.anchors.inherit(none, multipliers)
            relaxation.list_arcs(multipliers, random.choice([0.1, 100]))
            sub = narrowed(relaxation.subproblem, low > 0, high > 0)
            ascent = new_ascent(problem.params, sub, low, high, multipliers)
            lagrangian.ascend(problem.params, sub, ascent, 1.2 * best + 0.01, np.inf, 200)
            assert ascent.scalars[lagrangian.BOUND] <= best * (1 + 1e-6) + 1e-9
            close += ascent.scalars[lagrangian.BOUND] > 0.9 * best
    assert close


def test_the_bound_does_not_take_a_trip_limit_for_concave():
    instance = build([(0, 1, 100, 10)], [0])
    problem = KernelProblem(instance, Settings(weights=(0, 0, 0, 1), rules=Rules(max_trip=80))).for_proof()
    plan = problem.plan(np.array([1]))
    assert plan.score == pytest.approx(0.2)
    assert 0.19 < lower_bound(problem, plan.replace(score=1.0), lambda: False) <= 0.2


@pytest.mark.parametrize("rules", [{"max_trip": 500}, {"assignment": "assigned"}, {"max_trip": 700, "min_served": 0.8}])
def test_the_search_is_close_to_its_bound_and_the_same_on_any_threads(rules):
    instance, settings = generate(400, 70), Settings(rules=Rules(**rules), parameters={"effort": 0.2})
    plan = solve(instance, settings, bound=True, threads=1)
    assert plan.gap < 0.05
    assert solve(instance, settings, threads=3).servers == plan.servers


@pytest.mark.parametrize("algorithm", ["add", "drop", "ma", "sma"])
def test_the_papers_algorithms_honour_a_trip_limit_and_refuse_the_rest_by_name(algorithm):
    instance, parameters = row_of_sites(5), {"iterations": 5} if "ma" in algorithm else {}
    cover = Settings(weights=(0, 0, 0.1, 1), rules=Rules(max_trip=50), parameters=parameters)
    assert solve(instance, cover, algorithm=algorithm).objectives.lost == pytest.approx(0)
    for rule, value in (("assignment", "assigned"), ("min_served", 0.5)):
        with pytest.raises(InputError, match=f"{algorithm} cannot honour {rule}"):
            solve(instance, Settings(rules=Rules(**{rule: value})), algorithm=algorithm)


@pytest.mark.parametrize("assignment", ["nearest", "assigned"])
def test_ties_go_to_more_served_then_less_travel_then_less_cost(assignment):
    instance = build([(0, 1, 100, 10), (1, 2, 100, 10)], [0, 1, 1, 2], cost=[5, 9, 7, 5])
    rules = Rules(max_trip=300, max_open=1, assignment=assignment)
    assert solve(instance, Settings(weights=(0, 0, 0, 1), rules=rules)).servers == (0, 0, 1, 0)


def unmet(instance, **rules):
    with pytest.raises(UnmetStandardError) as caught:
        solve(instance, Settings(rules=Rules(**rules)))
    return pickle.loads(pickle.dumps(caught.value))


def test_a_standard_out_of_reach_says_what_can_be_met_and_what_it_would_take():
    error = unmet(build([(0, 1, 1000, 10)], [0]), max_trip=817, min_served=0.9)
    said = error.explain(lambda trip: f"{trip:g} m")
    assert said == "With every site open, 81.7% live within 817 m. 90% would need 900 m."
    assert (error.servers, error.proven) == ((4,), True)


def test_a_longer_trip_is_not_advised_where_room_or_a_route_is_what_lacks():
    cramped = unmet(row_of_sites(2, 100, max_served=[20, 20]), max_trip=20, min_served=0.9, assignment="assigned")
    island = unmet(build([(0, 1, 100, 5), (2, 3, 100, 5)], [0]), max_trip=50, min_served=0.9)
    assert (cramped.needed_trip, island.needed_trip) == (None, None)
    assert "room for 40%" in str(cramped)
    assert "Only 50% have a route" in str(island)


def test_a_share_that_only_assigned_streets_meet_says_so():
    instance = build([(0, 1, 100, 60), (1, 2, 500, 0)], [0, 2], max_served=[40, 40])
    assert "If streets were assigned to sites with room, 100% could be served" in str(unmet(instance, min_served=1))


def test_a_share_beyond_the_count_gives_the_plan_that_serves_most():
    error = unmet(row_of_sites(5), max_trip=50, min_served=0.9, max_open=2)
    assert error.most_served == pytest.approx(0.5)
    assert "though one may exist. In the best plan found with at most 2 sites, 50% live within" in str(error)


@pytest.mark.parametrize("assignment", ["nearest", "assigned"])
def test_a_budget_that_leaves_many_out_still_gets_a_close_bound(assignment):
    instance = generate(500, 70)
    rules = Rules(max_trip=450, budget=1.5e6, assignment=assignment)
    plan = solve(instance, Settings(weights=(1, 0, 0, 5), rules=rules, parameters={"effort": 0.2}), bound=True)
    assert plan.objectives.lost > 0.3 * instance.demand.sum()
    assert plan.gap < 0.04


@pytest.mark.slow
@each_standard
def test_awkward_requests_give_a_feasible_plan_or_a_reason(standards):
    stopped = threading.Event()
    stopped.set()
    for seed in SEEDS[: len(SEEDS) // 3 + 1]:
        instance, settings = standard_case(seed, standards, 24, 60)
        settings = settings.replace(parameters={"effort": 0.05})
        changes = [{"p": 2}, {"time_limit": 1e-6}, {"rules": settings.rules.replace(max_trip=0)}, {}][seed % 4]
        with contextlib.suppress(InfeasibleError, CancelledError):
            plan = solve(instance, settings.replace(**changes), bound=True, cancel=stopped if seed % 5 == 4 else None)
            assert plan.feasible
            assert plan.objectives == evaluate(instance, plan.servers, plan.settings).objectives
