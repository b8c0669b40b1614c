import threading
from collections import Counter

import numpy as np
import pytest

from engine.errors import InfeasibleError
from engine.research.generator import generate
from engine.solvers.annealing import starts
from engine.solvers.exact import branch_and_bound, lagrangian
from engine.solvers.solve import solve
from tests.solvers.brute_force import feasible_cases, solved_case


@pytest.fixture
def poor_start(monkeypatch):
    """Branch and bound has to find the optimum itself, where it would usually only confirm it."""
    monkeypatch.setattr(
        branch_and_bound, "_incumbent", lambda problem, run: starts.within_rules(problem, run, problem.required * 0)
    )


def check(case):
    if not case.scores:
        with pytest.raises(InfeasibleError, match="No feasible plan exists"):
            solve(case.instance, case.settings, algorithm="exact", threads=1)
        return
    plan = solve(case.instance, case.settings, algorithm="exact", threads=1)
    assert case.is_best(plan)
    assert plan.lower_bound == plan.score


def test_it_finds_the_optimum_or_proves_that_there_is_no_plan():
    for seed in range(100):
        check(solved_case(seed))


def test_branching_and_fixing_sites_keep_the_optimum(poor_start, monkeypatch):
    seen, fix_sites, split = Counter(), lagrangian.fix_sites, branch_and_bound._Explorer._split

    def counted_fix(costs, ascent, room):
        before = branch_and_bound._undecided(ascent.low, ascent.high).sum()
        fix_sites(costs, ascent, room)
        seen["fixed"] += before - branch_and_bound._undecided(ascent.low, ascent.high).sum()

    monkeypatch.setattr(branch_and_bound, "ENUMERATE_UP_TO", 1)
    monkeypatch.setattr(lagrangian, "fix_sites", counted_fix)
    monkeypatch.setattr(
        branch_and_bound._Explorer, "_split", lambda *arguments: seen.update(["split"]) or split(*arguments)
    )
    for seed in range(30):
        check(solved_case(seed, 9, 45))
    assert min(seen["fixed"], seen["split"]) > 50


def test_a_proof_cut_short_gives_a_valid_bound(poor_start, monkeypatch):
    monkeypatch.setattr(branch_and_bound, "ENUMERATE_UP_TO", 1)
    unproven = 0
    for case in feasible_cases(range(16), 9, 45):
        cancel = threading.Event()

        def stop_once_feasible(progress, cancel=cancel):
            if progress.best_score is not None and progress.evaluations:
                cancel.set()

        plan = solve(case.instance, case.settings, algorithm="exact", cancel=cancel, progress=stop_once_feasible)
        assert case.allows(plan)
        assert plan.lower_bound <= case.best + 1e-9
        unproven += not case.is_best(plan)
    assert unproven > 1


def test_it_proves_twenty_candidates_from_any_start(request):
    instance = generate(60, 20)
    usual = solve(instance, algorithm="exact")
    request.getfixturevalue("poor_start")
    assert solve(instance, algorithm="exact").servers == usual.servers
    assert usual.gap == 0


@pytest.mark.parametrize("name", ["small-70", "small-150", "small-tight"])
def test_it_proves_the_known_optima(benchmark_case, name):
    instance, settings, known = benchmark_case(name)
    plan = solve(instance, settings, algorithm="exact")
    assert np.allclose([plan.score, plan.lower_bound], known["best"], rtol=1e-9)
