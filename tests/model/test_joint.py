import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from engine import InputError, Plan, Rules, Settings, evaluate, limits
from engine.model.joint import EventInstance, JointInstance
from tests.instances import one_street

SCALE = (1000, 2, 400_000, 12)


@pytest.fixture
def town():
    """Three times as many come in the flood, which cannot use the hall and weighs a third of the heat wave."""
    heat = one_street(scale=SCALE)
    flood = replace(heat, demand=3 * heat.demand, status=("candidate", "excluded"), scale=(3000, 6, 400_000, 36))
    return JointInstance((EventInstance("Heat", heat, 3), EventInstance("Flood", flood, 1, trip_factor=0.5)))


def test_totals_are_weighted_and_a_site_is_paid_for_once(town):
    plan = evaluate(town, [(1, 1), (2, 0)])
    heat, flood = (evaluate(event.instance, own) for event, own in zip(town.events, plan.staffing, strict=True))
    assert plan.servers == (2, 1)
    assert [event.objectives for event in plan.events] == [heat.objectives, flood.objectives]
    assert plan.objectives.travel == pytest.approx(0.75 * 300 + 0.25 * 1800)
    assert plan.objectives.waiting == pytest.approx(0.75 * heat.objectives.waiting + 0.25 * flood.objectives.waiting)
    assert plan.objectives.cost == 250_000 + 2 * 5000
    assert plan.score == pytest.approx(np.mean(np.array(plan.objectives.as_tuple()) / (1500, 3, 400_000, 18)))


@pytest.mark.parametrize(
    ("servers", "rules", "feasible"),
    [
        ([(0, 1), (2, 0)], Rules(max_open=2, min_open=2, budget=256_250), True),
        ([(0, 1), (2, 0)], Rules(max_open=1), False),
        ([(0, 1), (2, 0)], Rules(budget=256_249), False),
        ([(0, 1), (2, 0)], Rules(required=[1]), True),
        ([(0, 1), (2, 0)], Rules(required=[0]), False),
        ([(0, 1), (2, 1)], Rules(), False),
        ([(0, 1), (0, 0)], Rules(), False),
        ([(1, 0), (2, 0)], Rules(max_trip=200, min_served=1), True),
        ([(1, 0), (2, 0)], Rules(max_trip=180, min_served=0.95), False),
    ],
)
def test_counts_and_budgets_are_joint_and_the_other_rules_hold_in_each_event(town, servers, rules, feasible):
    assert evaluate(town, servers, Settings(rules=rules)).feasible == feasible


def test_an_event_s_own_trip_limit_comes_before_that_of_the_rules(town):
    own = JointInstance((replace(town.events[0], max_trip=70), town.events[1]))
    for rules, expected in ((Rules(max_trip=100), [70, 50]), (Rules(), [70, None])):
        assert [own.settings_for(event, Settings(rules=rules)).rules.max_trip for event in (0, 1)] == expected


def test_an_event_s_part_is_the_plan_that_scoring_it_alone_gives(town):
    settings = Settings(rules=Rules(max_trip=150, max_open=1, required=[1]))
    plan = evaluate(town, [(1, 1), (2, 0)], settings)
    assert not plan.feasible
    for index, event in enumerate(town.events):
        assert town.plan_for(index, plan) == evaluate(
            event.instance, plan.staffing[index], town.settings_for(index, settings)
        )
        assert town.plan_for(index, plan).feasible


def test_only_a_plan_for_several_events_lists_them_in_its_file(town):
    plan = evaluate(pickle.loads(pickle.dumps(town)), [(1, 1), (2, 0)])
    written = json.loads(plan.to_json())
    assert [(event["name"], event["servers"]) for event in written["events"]] == [("Heat", [1, 1]), ("Flood", [2, 0])]
    assert Plan(**plan.model_dump()) == plan
    assert "events" not in json.loads(town.plan_for(0, plan).to_json())


@pytest.mark.parametrize("servers", [(1, 1), [(1, 1)], [(1, 1), (1,)], [(1, 1, 1), (1, 0, 0)], [(1, 1), (-1, 0)]])
def test_servers_of_the_wrong_shape_are_refused(town, servers):
    with pytest.raises(InputError, match="servers"):
        evaluate(town, servers)


def test_events_that_cannot_be_planned_together_are_refused(town):
    heat, street = town.events[0], one_street()
    refusals = {
        "at least one": [],
        f"limit is {limits.EVENTS}": [replace(heat, name=str(number)) for number in range(limits.EVENTS + 1)],
        'named "Heat"': [heat, heat],
        "same sites": [heat, EventInstance("Dear", one_street(cost=[1, 2]))],
        'Nobody comes in "Calm"': [heat, EventInstance("Calm", replace(street, demand=0 * street.demand))],
    }
    for message, events in refusals.items():
        with pytest.raises(InputError, match=message):
            JointInstance(events)
    for wrong in ({"weight": 0}, {"weight": np.nan}, {"max_trip": -1}, {"trip_factor": 0}):
        with pytest.raises(InputError, match="Heat"):
            replace(heat, **wrong)
