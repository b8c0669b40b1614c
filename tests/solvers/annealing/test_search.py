import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from engine.model.settings import Rules, Settings
from engine.research.generator import generate
from engine.solvers.annealing import rounds, search
from engine.solvers.solve import evaluate, solve
from tests.instances import random_instance
from tests.solvers.brute_force import feasible_cases


def misses(cases):
    plans = [solve(case.instance, case.settings, threads=1) for case in cases]
    assert all(case.allows(plan) for case, plan in zip(cases, plans, strict=True))
    return sum(not case.is_best(plan) for case, plan in zip(cases, plans, strict=True))


def test_with_few_sites_it_always_finds_the_optimum():
    assert misses(feasible_cases(range(150)) + feasible_cases(range(16), 9, 45)) == 0


def test_annealing_alone_finds_the_optimum(monkeypatch):
    monkeypatch.setattr(search, "TRY_ALL_UP_TO_SITES", 0)
    assert misses(feasible_cases(range(16), 9, 45)) == 0


def test_it_finds_the_optimum_for_p_above_one():
    assert misses(feasible_cases(range(40), p=2, budget=False)) == 0


@pytest.mark.parametrize("name", ["small-150", "paper-1000", "tight-2000"])
def test_it_comes_near_the_best_known_score(benchmark_case, name):
    instance, settings, known = benchmark_case(name)
    assert solve(instance, settings).score < known["best"] * 1.005


@pytest.mark.parametrize("seed", range(4))
def test_a_coarse_first_pass_reports_only_true_scores(seed):
    instance = random_instance(seed, 16, 1200, plain=True)
    instance = type(instance).from_dict(instance.to_dict() | {"service": generate(4, 1).service.model_dump()})
    plan = solve(instance, threads=1)
    scores = [score for _, score in plan.history]
    assert plan.feasible
    assert min(scores) == pytest.approx(plan.score, rel=1e-9)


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


def test_a_vast_plan_is_annealed_by_district_to_about_the_same_score(monkeypatch):
    instance, settings = generate(3000, 300, 4), Settings(weights=(9, 1, 1, 1))
    whole, strips = solve(instance, settings), []
    districts = rounds._districts
    monkeypatch.setattr(rounds, "DISTRICTS_FROM_OPEN", 10)
    monkeypatch.setattr(rounds, "_districts", lambda *given: strips.append(districts(*given)) or strips[-1])
    for name in ("EXPLORE", "REHEAT"):
        monkeypatch.setattr(search, name, replace(getattr(search, name), moves=1000, max_steps=4e7))
    assert solve(instance, settings).score < 1.005 * whole.score
    assert len(strips) == 2
    assert all((np.sum(each, axis=0) == 1).all() for each in strips)
