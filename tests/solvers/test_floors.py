import pickle
import threading
from dataclasses import replace

import numpy as np
import pytest

from engine.errors import CancelledError, InfeasibleError, InputError
from engine.kernels.problem import problem_for
from engine.model.districts import EdgeDistricts
from engine.model.joint import EventInstance, JointInstance
from engine.solvers import grouped_events, integer_model
from engine.solvers.floors import UnmetFloorError
from engine.solvers.integer_model import shares_served
from engine.solvers.solve import evaluate, highest_floor, solve
from tests.instances import build
from tests.solvers.district_towns import NO_QUEUES, QUESTIONS, asking, every_plan, merit, town, two_events

RULES = ("nearest", "assigned")


def village_and_city():
    """The hall reaches all 100 in the city. The school reaches 50 of them, and 14 of the 20 in the village."""
    instance = build([(0, 1, 70, 50), (1, 2, 70, 50), (2, 3, 100, 20)], [1, 2], service=NO_QUEUES, max_servers=[1, 1])
    return replace(instance, districts=EdgeDistricts(("City", "Village"), [[1, 0], [1, 0], [0, 1]]))


def enumerated_highest(instance, settings):
    whole, plain = problem_for(instance, settings.with_floor(1.0)), every_plan(instance, settings)
    return max(np.min(shares_served(whole, np.array(plan.staffing))) for plan in plain if plan.feasible)


def check_against_enumeration(instance, assignment, questions=QUESTIONS, **rules):
    highest = enumerated_highest(instance, asking("most served", assignment, **rules))
    share, _, plan = highest_floor(instance, asking("most served", assignment, **rules))
    assert share == pytest.approx(highest, abs=1e-6)
    assert evaluate(instance, plan.staffing, plan.settings.with_floor(share)).feasible
    for question in questions:
        settings = asking(question, assignment, min_district_share=float(0.9 * highest), **rules)
        best = min(merit([plan]) for plan in every_plan(instance, settings) if plan.feasible)
        plan = solve(instance, settings)
        assert plan.feasible
        assert merit([plan]) == pytest.approx(best), question


@pytest.mark.parametrize("assignment", RULES)
def test_a_floor_changes_which_site_opens(assignment):
    instance, settings = village_and_city(), asking("served first", assignment, max_open=1)
    assert solve(instance, settings).open_sites == (0,)
    plan = solve(instance, settings.with_floor(0.4), bound=True)
    assert plan.open_sites == (1,)
    assert plan.objectives.lost == pytest.approx(56)
    assert plan.settings.rules.min_district_share == 0.4
    assert plan.lower_bound <= plan.score


@pytest.mark.parametrize("assignment", RULES)
def test_a_floor_that_cannot_be_met_is_refused_with_the_highest(assignment):
    with pytest.raises(UnmetFloorError, match="is 50%, and City limits it") as raised:
        solve(village_and_city(), asking("served first", assignment, max_open=1, min_district_share=0.6))
    error = pickle.loads(pickle.dumps(raised.value))
    assert isinstance(error, InfeasibleError)
    assert (error.highest, error.district, error.plan.open_sites) == (pytest.approx(0.5), "City", (1,))
    assert error.plan.feasible
    assert solve(village_and_city(), error.plan.settings).open_sites == (1,)


def test_the_refusal_names_the_event():
    first = village_and_city()
    joint = JointInstance((EventInstance("Heat", first), EventInstance("Flood", first, max_trip=35)))
    with pytest.raises(UnmetFloorError, match='is 25%, and City, in "Flood" limits it'):
        solve(joint, asking("most served", "nearest", max_open=1, min_district_share=0.4))


def test_the_highest_floor_can_be_everyone():
    settings = asking("served first", "nearest")
    share, _, plan = highest_floor(village_and_city(), settings.replace(rules=settings.rules.replace(max_trip=None)))
    assert (share, plan.objectives.lost) == (1, 0)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
@pytest.mark.parametrize("assignment", RULES)
@pytest.mark.parametrize(("kind", "sites"), [("open", 7), ("places", 6), ("queues", 4)])
def test_floors_equal_enumeration(kind, sites, assignment, seed):
    check_against_enumeration(town(seed, kind, sites), assignment, **({"budget": 200} if seed % 2 else {"max_open": 3}))


@pytest.mark.parametrize("assignment", RULES)
def test_floors_hold_in_every_event(assignment):
    check_against_enumeration(two_events(1, "places", 4), assignment, ["served first"], max_open=3)


def test_a_floor_and_a_share_hold_together():
    check_against_enumeration(town(2, "places"), "assigned", ["least cost"], min_served=0.5, max_open=4)


def test_a_large_town_is_solved_among_its_likely_sites(monkeypatch):
    instance = town(3, "places", 12)
    settings = asking("served first", "assigned", max_open=3)
    settings = settings.with_floor(0.8 * highest_floor(instance, settings)[0])
    best = solve(instance, settings)
    for module, name in (
        (grouped_events, "SMALL_ARCS"),
        (integer_model, "SMALL_ARCS"),
        (grouped_events, "MAX_FLOW_ARCS"),
    ):
        monkeypatch.setattr(module, name, 20)
    assert grouped_events.GroupedEvent.with_any_sites(problem_for(instance, settings)).is_rough
    plan = solve(instance, settings)
    assert plan.feasible
    assert plan.objectives.lost == pytest.approx(best.objectives.lost, rel=0.05)


def test_a_floor_that_is_met_anyway_changes_nothing():
    settings = asking("balanced", "nearest", min_open=5)
    plain, floored = (solve(town(0), each, algorithm="exact") for each in (settings, settings.with_floor(0.01)))
    assert (floored.servers, floored.score, floored.gap) == (plain.servers, plain.score, 0)


def test_a_time_limit_leaves_time_for_the_floor():
    settings = asking("most served", "assigned", max_open=1, min_district_share=0.4).replace(time_limit=2)
    assert solve(village_and_city(), settings).open_sites == (1,)


def test_a_stopped_run_claims_no_highest_floor():
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(CancelledError):
        solve(village_and_city(), asking("most served", "nearest", max_open=1, min_district_share=0.9), cancel=cancel)


@pytest.mark.parametrize("algorithm", ["add", "drop", "ma", "sma"])
def test_the_papers_algorithms_refuse_a_floor(algorithm):
    with pytest.raises(InputError, match="cannot honour min_district_share"):
        solve(town(0), asking("balanced", "nearest", min_district_share=0.2), algorithm=algorithm)


def test_a_floor_needs_districts():
    with pytest.raises(InputError, match="needs districts"):
        solve(replace(town(0), districts=None), asking("balanced", "nearest", min_district_share=0.2))
