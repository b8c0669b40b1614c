import os
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

from engine.jit import in_threads
from engine.model.settings import Rules, Settings
from engine.research.generator import generate
from engine.solvers.annealing import search
from engine.solvers.annealing.chain import report
from engine.solvers.solve import evaluate, solve
from engine.solvers.staffing import best_servers
from tests.solvers.brute_force import feasible_cases


def misses(cases):
    plans = [solve(case.instance, case.settings, threads=1) for case in cases]
    assert all(case.allows(plan) for case, plan in zip(cases, plans, strict=True))
    return sum(not case.is_best(plan) for case, plan in zip(cases, plans, strict=True))


def test_with_few_sites_it_always_finds_the_optimum():
    assert misses(feasible_cases(range(150)) + feasible_cases(range(16), 9, 45)) == 0


def test_annealing_alone_finds_the_optimum(monkeypatch):
    monkeypatch.setattr(search, "LIMITS", replace(search.LIMITS, enumerate_sites=0))
    assert misses(feasible_cases(range(16), 9, 45)) == 0


def test_it_finds_the_optimum_for_p_above_one():
    assert misses(feasible_cases(range(40), p=2, budget=False)) == 0


@pytest.mark.parametrize("name", ["small-150", "paper-1000", "tight-2000"])
def test_it_comes_near_the_best_known_score(benchmark_case, name):
    instance, settings, known = benchmark_case(name)
    assert solve(instance, settings).score < known["best"] * 1.005


@pytest.mark.parametrize("seed", range(3))
def test_a_coarse_first_pass_reports_only_true_scores(seed, monkeypatch):
    instance, reported = generate(1200, 16, seed), []
    monkeypatch.setattr(search, "LIMITS", replace(search.LIMITS, coarse_nodes=1000))

    def spy(chain, fraction):
        with monkeypatch.context() as patch:
            patch.setattr(chain.run, "report", lambda _, score, __: reported.append((chain, chain.best > 0, score)))
            report(chain, fraction)

    monkeypatch.setattr("engine.solvers.annealing.chain.report", spy)
    solve(instance, threads=1)
    assert any(chain.demand is not chain.problem.demand for chain, _, _ in reported)
    for chain, is_open, score in reported:
        assert score == pytest.approx(chain.problem.plan(best_servers(chain.problem, is_open)).score, rel=1e-9)


def test_a_warm_start_is_never_made_worse():
    instance = generate(600, 80)
    good = solve(instance)
    hasty = solve(instance, Settings(parameters={"effort": 0.01}), seed=5, start=good)
    assert hasty.history[0][1] == pytest.approx(good.score)
    assert hasty.score <= good.score * (1 + 1e-12)


@pytest.mark.parametrize("servers", [[0] * 30, [4] * 30])
def test_a_warm_start_is_made_to_obey_new_rules(servers):
    instance, rules = generate(200, 30), Rules(min_open=4, max_open=4, required=[0], excluded=[1])
    plan = solve(instance, Settings(rules=rules), start=evaluate(instance, servers))
    assert len(plan.open_sites) == 4
    assert plan.servers[0] > 0 == plan.servers[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "rules"),
    [((4000, 150), {}), ((900, 90), {"max_open": 9}), ((900, 90), {"assignment": "assigned", "min_served": 0.99})],
)
def test_one_seed_gives_one_plan_whatever_instructions_the_processor_has(size, rules):
    script = (
        "import engine.research.generator as made; from engine import Rules, Settings, solve; "
        f"plan = solve(made.generate(*{size}), Settings(rules=Rules(**{rules}))); print(plan.servers, plan.evaluations)"
    )
    extras = " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", []))
    plain, full = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"NPY_DISABLE_CPU_FEATURES": off})
        for off in (extras, "")
    )
    assert plain == full


def test_where_the_work_is_capped_fewer_chains_reach_about_the_same_score(monkeypatch):
    instance, settings = generate(3000, 300, 4), Settings(weights=(9, 1, 1, 1))
    chains = []
    monkeypatch.setattr(
        "engine.solvers.annealing.chain.in_threads",
        lambda work, each, threads: chains.append(len(each)) or in_threads(work, each, threads),
    )

    def within(max_steps):
        default = tuple(replace(each, moves=1000, max_steps=max_steps) for each in search.SCHEDULES.default)
        monkeypatch.setattr(search, "SCHEDULES", replace(search.SCHEDULES, default=default))
        return solve(instance, settings)

    whole, plan = within(np.inf), within(4e7)
    assert chains == [4, 4, 2, 2]
    assert plan.score < 1.005 * whole.score
    assert plan.evaluations < whole.evaluations


@pytest.mark.parametrize("rules", [Rules(), Rules(assignment="assigned", max_trip=900, min_served=0.9)])
def test_plans_are_offered_on_the_way_and_do_not_change_the_result(rules):
    instance, drafts = generate(500, 60, 1), []
    settings = Settings(rules=rules, parameters={"effort": 0.1})
    plan, plain = solve(instance, settings, on_plan=drafts.append), solve(instance, settings)
    assert (plan.servers, plan.evaluations) == (plain.servers, plain.evaluations)
    assert drafts
    for draft in drafts:
        again = evaluate(instance, draft.servers, settings)
        assert again.feasible
        assert draft.score == again.score


def test_a_stop_never_gives_a_worse_plan_than_the_one_offered():
    instance, cancel, drafts = generate(500, 60, 1), threading.Event(), []
    settings = Settings(rules=Rules(assignment="assigned", max_trip=900, min_served=0.9))
    plan = solve(instance, settings, cancel=cancel, on_plan=lambda draft: (drafts.append(draft), cancel.set()))
    assert plan.ended == "stopped"
    assert plan.score <= drafts[0].score


@pytest.mark.parametrize("rules", [Rules(min_open=9, max_open=9), Rules(max_open=9, required=[3]), Rules(budget=1.7e6)])
def test_where_sites_are_nearly_full_it_finds_the_proven_optimum(rules):
    instance, settings = generate(900, 36, 21), Settings(weights=(2, 1, 1, 4), rules=rules)
    best = solve(instance, settings, algorithm="exact")
    assert solve(instance, settings).score == pytest.approx(best.score, rel=1e-9)
