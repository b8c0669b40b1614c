import threading
from dataclasses import replace

import pytest

from engine.model.settings import Rules, Settings
from engine.research.generator import generate
from engine.solvers.solve import evaluate, solve, with_ideal
from tests.instances import build, one_street
from tests.solvers.brute_force import textbook_wait

IDEAL = Settings(scaling="ideal")


def test_ideal_values_worked_out_on_paper():
    least_waiting = 12 * textbook_wait(12, 6, 25)
    plan = solve(one_street(), IDEAL)
    assert plan.settings.ideal == pytest.approx((300, least_waiting, 105_000, 0))
    travel, waiting, cost, _ = plan.objectives.as_tuple()
    assert plan.score == pytest.approx((travel / 300 + waiting / least_waiting + cost / 105_000 - 3) / 4)
    assert evaluate(one_street(), plan.servers, IDEAL).score == plan.score


def test_ideal_values_follow_the_rules():
    assert with_ideal(one_street(), IDEAL.replace(rules=Rules(min_open=2))).ideal[2] == 260_000


def test_ideal_values_do_not_depend_on_the_run():
    instance = generate(100, 16)
    first = solve(instance, IDEAL, seed=1, algorithm="add")
    assert solve(replace(instance), IDEAL.replace(weights=(9, 1, 0, 1)), seed=2).settings.ideal == first.settings.ideal


def test_ideal_values_do_not_depend_on_the_instances_scale():
    assert with_ideal(one_street(scale=[0, 0, 0, 0]), IDEAL).ideal == with_ideal(one_street(), IDEAL).ideal


def test_max_scaling_clears_them():
    assert solve(one_street(), Settings(ideal=(1, 1, 1, 1))).settings.ideal is None


def test_turning_away_a_rounding_error_is_no_ideal_to_divide_by():
    instance = build([(0, 0, 0, 0.1), (0, 0, 0, 0.2)], [0], max_served=[0.3])
    assert 0 < evaluate(instance, [1]).objectives.lost < 1e-15
    assert with_ideal(instance, IDEAL).ideal[3] == 0


def test_a_plan_is_scored_even_where_no_plan_is_feasible():
    instance = one_street(service={"max_wait": 0.01})
    plan = evaluate(instance, [2, 0], IDEAL)
    assert not plan.feasible
    assert plan.score == evaluate(instance, [2, 0]).score


def test_cancel_cuts_the_search_for_them_short_and_leaves_no_trace():
    instance, cancel = generate(400, 80), threading.Event()
    cancel.set()
    settings = IDEAL.replace(rules=Rules(min_open=5, max_open=5))
    hasty = solve(instance, settings, cancel=cancel)
    assert hasty.feasible
    assert hasty.settings.ideal != with_ideal(instance, settings).ideal == with_ideal(replace(instance), settings).ideal
