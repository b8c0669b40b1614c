"""What a resident is told must agree with the plan, and with the count of those who are too late."""

import numpy as np
import pytest

from engine import Rules, Settings
from engine.analysis.event.settings import Surge
from engine.geo.linear_referencing import points_along
from engine.model.catchments import NO_PLACE, OUT_OF_REACH
from engine.model.shortest_paths import NONE
from engine.results.directions import NOT_SENT, Directions
from engine.results.routes import route_from
from engine.results.solved_plan import solved_in
from engine.scenario.operations import asking_for_refuges
from tests.coasts import Coast
from tests.towns import staffed, with_settings

CASES = {
    "leave first": ({}, {}),
    "through": ({"through_hazard": True}, {}),
    "trip limit": ({}, {"max_trip": 900}),
    "refuges": ({"refuges": 3}, {}),
    "through, with refuges": ({"refuges": 2, "through_hazard": True}, {"max_trip": 700}),
    "small refuges": ({"refuges": 3, "places": 150}, {"assignment": "assigned"}),
    "from the hazard": ({"from_hazard": True}, {}),
}


def coast_plan(seed, case, **times):
    keywords, rules = dict(CASES[case][0]), CASES[case][1]
    scenario = (
        Coast(seed, keywords.pop("refuges", 0)).scenario(**keywords).with_event(start=5, arrival=9, climb=0.5, **times)
    )
    sites = [each.replace(max_servers=200) for each in scenario.inputs.sites]
    return staffed(with_settings(scenario.edit(sites=tuple(sites)), Settings(rules=Rules(**rules))), [200] * len(sites))


def people_told_they_are_late(directions):
    """One person lives on each metre. Each follows the route to their goal, or with none that to safe ground."""
    share, trips = np.linspace(0.005, 0.995, 100)[:, None], []
    for ways in (directions.to_goal, directions.to_safe_ground):
        with np.errstate(invalid="ignore"):
            trips.append((1 - share) * ways.trip_start + share * ways.trip_end - ways.safe_trip)
    without_goal = np.where(directions.in_hazard, np.nan_to_num(trips[1], nan=np.inf), 0)
    late = directions.timing.share_late(np.where(directions.goal != NONE, trips[0], without_goal))
    return late.mean(axis=0) @ directions.parts.metres(directions.solved.geo.streets)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("seed", range(3))
def test_every_point_is_told_the_plans_site_and_trip(seed, case):
    plan = coast_plan(seed, case)
    directions, streets = Directions(plan), plan.geo.streets
    parts, ways = directions.parts, directions.to_goal
    assert parts.metres(streets).sum() == pytest.approx(streets.length.sum(), abs=1)
    long_enough = np.flatnonzero((parts.metres(streets) > 1) & (directions.site != NOT_SENT))
    for part in np.random.default_rng(seed).choice(long_enough, 25):
        route = route_from(plan, *points_along(streets, parts.street[[part]], parts.middle[[part]])[0])
        assert directions.site[part] == route.site
        if route.site >= 0:
            assert (ways.trip_start[part] + ways.trip_end[part]) / 2 == pytest.approx(route.trip, abs=0.1)
    if case != "from the hazard":
        metres = parts.metres(streets)
        assert metres[directions.site == OUT_OF_REACH].sum() == pytest.approx(plan.people.out_of_reach, abs=2)
        assert metres[directions.site == NO_PLACE].sum() == pytest.approx(plan.people.no_place, abs=2)


@pytest.mark.parametrize("case", [case for case in CASES if case != "from the hazard"])
@pytest.mark.parametrize("seed", range(3))
def test_as_many_are_told_that_they_are_late_as_the_escape_counts(seed, case):
    plan = coast_plan(seed, case)
    assert people_told_they_are_late(Directions(plan)) == pytest.approx(plan.too_late, abs=5)


@pytest.mark.parametrize("case", ["leave first", "refuges"])
def test_so_it_is_under_a_surge(case):
    plan = coast_plan(1, case, surge=Surge(first=2, most=6))
    assert people_told_they_are_late(Directions(plan)) == pytest.approx(plan.too_late, rel=0.005)


@pytest.mark.parametrize("places", [None, 100])
@pytest.mark.parametrize("seed", range(3))
def test_a_refuge_plan_sends_each_refuge_those_whom_it_saves(seed, places):
    scenario = asking_for_refuges(Coast(seed).scenario(), build=2, places=places, start=5, arrival=8, climb=0.5)
    plan = solved_in(scenario, scenario.question.solve(scenario))
    directions = Directions(plan)
    assert people_told_they_are_late(directions) == pytest.approx(plan.refuges.too_late, abs=5)
    for site, saved in plan.refuges.saved.items():
        assert directions.parts.metres(plan.geo.streets)[directions.site == site].sum() == pytest.approx(saved, abs=2)


def test_only_those_in_the_hazard_are_sent_when_the_plan_is_for_them():
    directions = Directions(coast_plan(0, "from the hazard"))
    assert np.array_equal(directions.site == NOT_SENT, ~directions.in_hazard)
    assert (directions.goal[~directions.in_hazard] == NONE).all()
