import threading

import pytest

from engine import InfeasibleError, Rules, Settings, evaluate, solve
from engine.analysis.cross_polish import cross_polish
from engine.analysis.sweep import MAX_WEIGHTINGS, spread_weights, sweep_standard, sweep_weights, undominated
from engine.research.generator import generate
from engine.solvers.feasibility import max_share
from tests.solvers.joint.brute_force import generated_events
from tests.towns import grid_town

CITY = generate(400, 40, seed=5)


def test_weightings_start_equal_and_never_repeat_a_proportion():
    weightings = spread_weights(MAX_WEIGHTINGS)
    assert weightings[0] == (1, 1, 1, 1)
    assert len({tuple(round(weight / sum(mix), 6) for weight in mix) for mix in weightings}) == MAX_WEIGHTINGS


def test_no_swept_plan_beats_another_under_that_ones_weights():
    weightings = spread_weights(8)
    plans = sweep_weights(CITY, Settings(), weightings)
    assert [plan.settings.weights for plan in plans] == weightings
    assert len({plan.servers for plan in plans}) > 4
    for plan in plans:
        assert plan.score <= min(evaluate(CITY, other.servers, plan.settings).score for other in plans) + 1e-12


def test_an_unlucky_plan_is_replaced_but_one_given_by_hand_is_not():
    good = solve(CITY, Settings(weights=(1.1, 1, 1, 1)))
    unlucky = solve(CITY, algorithm="drop")
    better, same = cross_polish(CITY, [unlucky, good])
    assert better.score < unlucky.score
    assert better.score == pytest.approx(evaluate(CITY, better.servers).score)
    assert same is good
    by_hand = evaluate(CITY, unlucky.servers)
    assert cross_polish(CITY, [by_hand, good])[0] is by_hand


def test_plans_under_the_same_weights_keep_their_algorithms_difference():
    plans = [solve(CITY, algorithm="drop"), solve(CITY)]
    assert cross_polish(CITY, plans) == plans


def test_reconciling_keeps_each_plans_rules():
    few = solve(CITY, Settings(rules=Rules(max_open=3)))
    assert len(cross_polish(CITY, [few, solve(CITY)])[0].open_sites) == 3


def test_dominated_and_repeated_plans_are_left_out():
    instance = grid_town().geo.instance
    plan = evaluate(instance, [8, 8, 0, 0, 0, 0, 0, 0])
    dearer = plan.replace(objectives=plan.objectives.replace(cost=plan.objectives.cost + 1))
    assert undominated([dearer, plan, plan, evaluate(instance, [8] * 8)]) == [1, 3]


def test_a_stopped_sweep_returns_what_is_finished():
    cancel = threading.Event()
    plans = sweep_weights(CITY, Settings(), spread_weights(30), progress=lambda *_: cancel.set(), cancel=cancel)
    assert 1 <= len(plans) < 30


def test_plans_are_reported_in_order_as_they_arrive_and_a_stop_keeps_them():
    cancel, reports = threading.Event(), []

    def on_plan(plans):
        reports.append(plans)
        if len(plans) == 2:
            cancel.set()

    plans = sweep_weights(CITY, Settings(), spread_weights(12), on_plan=on_plan, cancel=cancel)
    assert [len(report) for report in reports] == [1, 2]
    assert [plan.settings.weights for plan in plans] == [plan.settings.weights for plan in reports[-1]]
    assert all(plan.ended == "finished" for plan in plans)


def test_an_impossible_sweep_says_why():
    with pytest.raises(InfeasibleError, match="budget"):
        sweep_weights(CITY, Settings(rules=Rules(budget=1)), spread_weights(2))


@pytest.mark.parametrize("assignment", ["nearest", "assigned"])
def test_no_swept_plan_for_several_events_beats_another_under_that_ones_weights(assignment):
    town = generated_events(2)
    plans = sweep_weights(town, Settings(rules=Rules(assignment=assignment)), spread_weights(4))
    for plan in plans:
        assert evaluate(town, plan.staffing, plan.settings).events == plan.events
        assert plan.score <= min(evaluate(town, other.staffing, plan.settings).score for other in plans) + 1e-12


def test_an_unlucky_plan_for_several_events_is_replaced_in_each_of_them():
    town = generated_events(2)
    good = solve(town, Settings(weights=(1.1, 1, 1, 1)))
    unlucky = evaluate(town, [event.usable * event.instance.max_servers for event in town.events])
    polished = cross_polish(town, [good, unlucky.replace(algorithm="search")])[1]
    assert polished.score <= evaluate(town, good.staffing).score < unlucky.score
    assert evaluate(town, polished.staffing).score == polished.score


def test_shares_are_swept_for_several_events():
    town = generated_events(2)
    settings = Settings(rules=Rules(assignment="assigned", max_trip=town.events[0].instance.longest_trip / 6))
    most = max_share(town, settings)
    plans = sweep_standard(town, settings, "min_served", [most / 2, 0.9 * most, (1 + most) / 2])
    assert [plan.settings.rules.min_served for plan in plans] == [most / 2, 0.9 * most]
    assert plans[0].objectives.cost < plans[1].objectives.cost
