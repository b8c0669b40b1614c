"""`solve` for several events, on towns too large to enumerate."""

import pickle
import threading
from dataclasses import replace

import numpy as np
import pytest

from engine import InfeasibleError, InputError, Rules, Settings, evaluate, solve
from engine.model.joint import EventInstance, JointInstance
from engine.model.settings import LEAST_COST, MOST_SERVED
from engine.solvers.feasibility import UnmetStandardError, max_share
from tests.instances import row_of_sites

each_rule = pytest.mark.parametrize("assignment", ["nearest", "assigned"])
QUESTIONS = {
    "balance": Settings(),
    "serve most": Settings(serve_most=True),
    "serve most with a count": Settings(serve_most=True, rules=Rules(max_open=4)),
    "least cost": Settings(weights=LEAST_COST, rules=Rules(min_served=0.8)),
    "a budget": Settings(weights=MOST_SERVED, rules=Rules(budget=6e5)),
    "p = 2": Settings(p=2),
}
each_question = pytest.mark.parametrize("settings", QUESTIONS.values(), ids=QUESTIONS)


def under(assignment, settings):
    return settings.replace(rules=settings.rules.replace(assignment=assignment))


def two_ends():
    """Five sites in a row. People come at one end in the fire, and at the other, where a site is lost, in the flood."""
    road = row_of_sites(5)
    fire = replace(road, demand=[10, 10, 0, 0])
    flood = replace(road, demand=[0, 0, 10, 10], status=("candidate",) * 3 + ("excluded", "candidate"))
    return JointInstance((EventInstance("Fire", fire), EventInstance("Flood", flood, weight=1e-6)))


@each_rule
@each_question
def test_copies_of_one_event_get_as_good_a_plan_as_that_event(town, assignment, settings):
    instance, settings = town.events[0].instance, under(assignment, settings)
    twins = JointInstance((EventInstance("One", instance), EventInstance("Other", instance, 3)))
    plan = solve(twins, settings)
    assert plan.score <= 1.01 * solve(instance, settings).score
    again = evaluate(twins, plan.staffing, plan.settings)
    assert (again.feasible, again.objectives, again.events) == (True, plan.objectives, plan.events)


@each_rule
def test_a_single_event_gets_the_plan_of_its_instance(town, assignment):
    event, settings = replace(town.events[0], trip_factor=2), Settings(rules=Rules(max_trip=900, assignment=assignment))
    alone = solve(event.instance, settings.replace(rules=settings.rules.replace(max_trip=1800)))
    plan = solve(JointInstance((event,)), settings)
    assert (plan.staffing, plan.score, plan.settings.rules) == ((alone.servers,), alone.score, settings.rules)


@each_rule
def test_one_seed_gives_one_plan_on_any_number_of_threads(town, assignment):
    one, three = (solve(town, under(assignment, Settings()), seed=5, threads=threads) for threads in (1, 3))
    assert (one.events, one.evaluations) == (three.events, three.evaluations)


@each_rule
def test_a_standard_holds_in_an_event_of_almost_no_weight(assignment):
    settings = Settings(weights=LEAST_COST, rules=Rules(max_trip=100, min_served=1, assignment=assignment))
    assert solve(two_ends(), settings).staffing == ((0, 1, 0, 0, 0), (0, 0, 1, 0, 1))


def test_a_standard_that_no_plan_meets_names_the_event_and_what_can_be_met():
    settings = Settings(rules=Rules(max_trip=60, min_served=0.9))
    with pytest.raises(UnmetStandardError, match=r'No feasible plan exists.*"Flood", 60% live') as raised:
        solve(two_ends(), settings)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.event, error.servers, error.event_servers[0]) == ("Flood", (4, 4, 4, 0, 4), (4,) * 5)
    assert error.most_served == pytest.approx(0.6) == max_share(two_ends(), settings)


def test_a_standard_that_the_count_prevents_gives_the_nearest_plan():
    with pytest.raises(UnmetStandardError, match='at most 2 sites, in "Flood", 50%') as raised:
        solve(two_ends(), Settings(rules=Rules(max_trip=100, min_served=0.9, max_open=2)))
    assert np.any(raised.value.event_servers, axis=0).sum() == 2


def test_an_event_that_can_use_no_site_is_named():
    fire, flood = two_ends().events
    drowned = replace(flood, instance=replace(flood.instance, status=("excluded",) * 5))
    with pytest.raises(InfeasibleError, match='no site can be used in "Flood"'):
        solve(JointInstance((fire, drowned)))


@pytest.mark.parametrize("algorithm", ["add", "drop", "ma", "sma"])
def test_the_paper_s_algorithms_take_one_event(algorithm):
    with pytest.raises(InputError, match="one event at a time"):
        solve(two_ends(), algorithm=algorithm)


def test_ideal_values_are_those_of_the_joint_plans():
    plan = solve(two_ends(), Settings(scaling="ideal"), bound=True)
    assert plan.settings.ideal[2] == pytest.approx(105_000)
    assert plan.gap == 0


@each_rule
@pytest.mark.parametrize("algorithm", ["search", "exact"])
def test_a_run_that_is_cut_short_returns_a_feasible_plan(town, assignment, algorithm):
    settings, cancel, seen = under(assignment, Settings()), threading.Event(), []
    timed = solve(town, settings.replace(time_limit=0.3), algorithm=algorithm, progress=seen.append)
    assert timed.feasible
    assert timed.seconds < 5
    assert [each.fraction for each in seen] == sorted(each.fraction for each in seen)
    assert seen[-1].fraction == 1
    stopped = solve(town, settings, algorithm=algorithm, cancel=cancel, progress=lambda _: cancel.set(), bound=True)
    assert (stopped.feasible, stopped.ended) == (True, "stopped")
    assert stopped.lower_bound <= timed.score


@each_rule
def test_drafts_are_whole_plans_and_a_start_is_never_lost(town, assignment):
    settings, drafts = under(assignment, Settings()), []
    plan = solve(town, settings, on_plan=drafts.append)
    assert drafts
    assert all(draft.feasible and len(draft.events) == 3 for draft in drafts)
    brief = settings.replace(parameters={"effort": 0.01})
    assert solve(town, brief, start=plan, seed=1).score <= plan.score * (1 + 1e-3)
    assert solve(town, brief, start=town.plan_for(0, plan)).feasible
