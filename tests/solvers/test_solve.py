import math
import threading
from dataclasses import replace

import numpy as np
import pytest

from engine.errors import CancelledError, InfeasibleError, InputError
from engine.model.instance import Instance
from engine.model.settings import Rules, Settings
from engine.research.generator import generate
from engine.solvers.parameters import PARAMETERS
from engine.solvers.solve import evaluate, solve
from tests.instances import build, one_street, random_instance
from tests.solvers.brute_force import solved_case

every_algorithm = pytest.mark.parametrize("algorithm", PARAMETERS)
SHORT_LIFE = {"iterations": 8, "population": 20}
QUICK = {"ma": SHORT_LIFE, "sma": SHORT_LIFE, "search": {"effort": 0.1}}


def quickly(instance, algorithm, settings=None, **options):
    settings = (settings or Settings()).replace(parameters=QUICK.get(algorithm, {}))
    return solve(instance, settings, algorithm=algorithm, **{"threads": 1} | options)


def already_set():
    cancel = threading.Event()
    cancel.set()
    return cancel


@every_algorithm
def test_one_street(algorithm):
    plan = quickly(one_street(), algorithm, seed=3)
    assert (plan.servers, plan.score) == ((2, 0), pytest.approx(0.2128891))
    assert (plan.algorithm, plan.seed, plan.ended) == (algorithm, 3, "finished")
    assert plan.settings.parameters.keys() == PARAMETERS[algorithm].model_fields.keys()


@pytest.mark.parametrize("algorithm", ["add", "drop", "ma", "sma"])
def test_the_papers_algorithms_honour_each_rule_or_refuse_it_by_name(algorithm):
    found = 0
    for seed in range(120):
        case = solved_case(seed)
        try:
            plan = quickly(case.instance, algorithm, case.settings)
        except InputError as error:
            assert case.settings.rules.budget is not None
            assert str(error).startswith(f"{algorithm} cannot honour a budget")
        except InfeasibleError as error:
            assert not case.scores or "may exist" in str(error) or "one exists" in str(error)
            assert case.scores or "one exists" not in str(error)
        else:
            assert case.allows(plan)
            found += 1
    assert found > 45


@every_algorithm
def test_one_seed_gives_one_plan_on_any_number_of_threads(algorithm):
    instance = generate(150, 20) if algorithm == "exact" else generate(1200, 60)
    plans = [quickly(instance, algorithm, seed=7, threads=threads).replace(seconds=0) for threads in (1, 2, 5)]
    assert plans[0] == plans[1] == plans[2]
    assert solve(instance, plans[0].settings, algorithm=algorithm, seed=7).servers == plans[0].servers


@pytest.mark.parametrize("algorithm", ["search", "ma", "sma"])
def test_another_seed_takes_another_path(algorithm):
    assert quickly(generate(400, 60), algorithm).history != quickly(generate(400, 60), algorithm, seed=1).history


@every_algorithm
def test_progress_only_advances_and_ends_at_the_plan(algorithm):
    reports = []
    plan = quickly(generate(150, 20), algorithm, progress=reports.append)
    scores = [report.best_score for report in reports if report.best_score is not None]
    assert len(reports) > 1
    for rising in ([report.fraction for report in reports], [report.evaluations for report in reports], scores[::-1]):
        assert rising == sorted(rising)
    assert reports[0].fraction >= 0
    assert (reports[-1].fraction, reports[-1].evaluations) == (1, plan.evaluations)
    assert scores[-1] == plan.history[-1][1] == pytest.approx(plan.score)


@every_algorithm
@pytest.mark.parametrize("rules", [Rules(), Rules(min_open=6, max_open=6, required=[3], excluded=[4])])
@pytest.mark.parametrize("how", ["time limit", "cancel at once", "cancel midway"])
def test_a_run_cut_short_returns_a_feasible_plan(algorithm, rules, how):
    instance, settings, reports = generate(400, 60), Settings(rules=rules), []
    cancel = already_set() if how == "cancel at once" else threading.Event()

    def progress(report):
        reports.append(report)
        if how == "cancel midway" and len(reports) == 2:
            cancel.set()

    limited = settings.replace(time_limit=1e-9 if how == "time limit" else None)
    plan = solve(instance, limited, algorithm=algorithm, cancel=cancel, progress=progress)
    assert plan.ended == ("time limit" if how == "time limit" else "stopped")
    assert evaluate(instance, plan.servers, settings).feasible
    assert plan.score == pytest.approx(reports[-1].best_score)


def test_stopped_with_nothing_feasible_says_so():
    instance = build([(0, 1, 100, 60)], [0, 1], max_servers=[2, 2], service={"alpha": 1})
    with pytest.raises(CancelledError, match="before any feasible plan"):
        solve(instance, Settings(rules=Rules(budget=210_000)), cancel=already_set())


@pytest.mark.parametrize(
    ("settings", "options", "words"),
    [
        ({}, {"algorithm": "best"}, "algorithm: should be one of"),
        ({}, {"seed": -1}, "seed"),
        ({}, {"threads": 0}, "threads"),
        ({"p": 2}, {"algorithm": "exact"}, "exact cannot prove a plan for p = 2"),
        ({"parameters": {"wander": 0.1}}, {"algorithm": "ma"}, "ma has no parameter 'wander'"),
        ({"parameters": {"population": 1}}, {"algorithm": "sma"}, "population"),
        ({"parameters": {"iterations": 2.5}}, {"algorithm": "sma"}, "iterations"),
    ],
)
def test_bad_options_are_refused_by_name(settings, options, words):
    with pytest.raises(InputError, match=words):
        solve(one_street(), Settings(**settings), **options)


def test_only_search_takes_a_start_and_only_for_the_same_sites():
    start = solve(one_street())
    for instance, algorithm in ((one_street(), "add"), (generate(10, 3), "search")):
        with pytest.raises(InputError, match="start"):
            solve(instance, algorithm=algorithm, start=start)


@pytest.mark.parametrize("servers", [[1], [-1, 0], [1.5, 0], [True, False], [10**30, 0], "20"])
def test_evaluate_refuses_what_is_no_staffing(servers):
    with pytest.raises(InputError, match="servers"):
        evaluate(one_street(), servers)


EXTREMES = [
    *(("edges", name, value) for name in ("length", "demand") for value in (1e-310, 1e-15, 1e15)),
    *(("sites", name, value) for name in ("cost", "max_served") for value in (1e-15, 1e15)),
    *(("service", name, value) for name in ("rate", "max_wait", "server_cost") for value in (1e-15, 1e15)),
    ("service", "alpha", 1e-6),
    ("sites", "max_servers", 1000),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("table", "name", "value"), EXTREMES)
def test_extreme_numbers_give_a_plan_or_a_reason(table, name, value):
    for step in (1, 3):
        data = random_instance(4, 14, 20, plain=True).to_dict()
        data["service"] |= {"alpha": 0.9, "max_wait": 20 / data["service"]["rate"]}
        if table == "service":
            data[table][name] = value
        else:
            column = data[table].setdefault(name, [None] * 14)
            column[::step] = [value] * len(column[::step])
        instance = Instance.from_dict(data)
        if 1 / instance.service.rate > instance.service.max_wait:
            with pytest.raises(InfeasibleError, match="service alone"):
                solve(instance)
            continue
        plans = [quickly(instance, algorithm, bound=algorithm == "search") for algorithm in PARAMETERS]
        scores = [plan.score for plan in plans]
        assert all(math.isfinite(score) for score in scores)
        assert np.max([plan.lower_bound or 0 for plan in plans]) <= min(scores) * (1 + 1e-8) + 1e-12


@pytest.mark.parametrize("settings", [Settings(scaling="ideal"), Settings(weights=(0, 1, 0, 0))])
@pytest.mark.parametrize("algorithm", ["search", "exact", "drop"])
def test_a_time_limit_that_never_binds_gives_the_same_plan_however_long_it_is(algorithm, settings):
    instance = generate(100, 14)
    endless = replace(instance, service=instance.service.replace(max_wait=1e15))
    assert quickly(endless, algorithm, settings).servers == quickly(instance, algorithm, settings).servers
