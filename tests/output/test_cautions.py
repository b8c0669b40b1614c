from dataclasses import replace

import pytest

from engine import Rules, Settings
from engine.output import weighing
from engine.output.solved_plan import solved_in
from tests.towns import site, solved, staffed, streets_of, town

# 1,200 people in 12 hours live evenly along it.
STREET = streets_of([(0, 0), (1000, 0)])


def road(west=None, east=None, arrivals=100.0, weights=(1, 1, 1, 1), **rules):
    scenario = town(STREET, [site(0, 0, "West", places=west), site(1000, 0, "East", places=east)], arrivals)
    return replace(scenario, settings=Settings(weights=weights, rules=Rules(**rules)))


def test_people_whom_assigning_would_serve_are_counted():
    plan = staffed(road(200, 1000), [8, 8])
    assert plan.assigning_would_help
    (caution,) = plan.cautions
    assert "would serve 400 more people" in caution
    assert staffed(road(200, 1000, assignment="assigned"), [8, 8]).cautions == []


def test_assigning_is_offered_where_it_would_put_an_unopened_site_to_use():
    (caution,) = staffed(road(200, 1000), [8, 0]).cautions
    assert caution.endswith("with room, more sites and staff could serve up to 1,000 more people.")


def test_assigning_is_not_advised_where_no_open_site_in_reach_has_room():
    for plan in (staffed(road(200, 1000, max_open=1), [8, 0]), staffed(road(200, 1000, max_trip=480), [8, 8])):
        assert not plan.assigning_would_help
        assert "assigned" not in " ".join(plan.cautions)
        assert plan.cautions[0].endswith("are turned away from sites that are out of places.")


@pytest.mark.parametrize(
    ("scenario", "facts", "unhelpful"),
    [
        (road(arrivals=9000), "can serve 5,184 of 108,000 people (432 of 9,000 an hour). Servers fall short", "places"),
        (road(200, 300), "can serve 500 of 1,200 people (42 of 100 an hour). Places fall short", "servers"),
    ],
)
def test_hopeless_demand_names_what_falls_short_and_nothing_else(scenario, facts, unhelpful):
    (caution,) = staffed(scenario, [8, 8]).cautions
    assert facts in caution
    assert unhelpful not in caution


def test_more_weight_is_not_advised_when_the_budget_is_spent():
    scenario = road(budget=160_000)
    (caution,) = solved_in(scenario, solved(scenario, (1, 1, 1, 10))).cautions
    assert caution.endswith("The budget is spent.")


def test_people_beyond_every_candidate_are_told_from_those_a_plan_leaves_out():
    assert staffed(road(max_trip=500), [8, 0]).cautions == []
    assert staffed(road(max_trip=300), [8, 0]).cautions == [
        "Even with every site open, 480 people would have none within 5 minutes."
    ]


def test_a_weight_is_worth_the_money_that_would_leave_the_score_as_it_is():
    # Both sites, fully staffed, cost 380,000.
    scenario = road(weights=(3, 1, 1, 1))
    near, far = staffed(scenario, [4, 4]), staffed(scenario, [8, 0])
    worth = 3 * 100 / scenario.inputs.scale.trip * 380_000
    assert weighing.meaning(far, weighing.TRAVEL) == f"100 m off the mean walk is worth {float(f'{worth:.2g}'):,.0f}."
    assert "nothing to gain" in weighing.meaning(near, weighing.TRAVEL)


def test_a_weight_with_nothing_to_trade_says_so():
    assert "Everyone who can reach a site is served" in weighing.meaning(staffed(road(), [8, 0]), weighing.LOST)
    assert weighing.meaning(staffed(road(), [2, 0]), weighing.LOST) == "Serving 100 more people is worth 32,000."


def test_places_that_stay_empty_for_want_of_servers_are_named():
    # Eight servers take 2,592 people in 12 hours.
    plan = staffed(road(4000, 500, arrivals=300, assignment="assigned"), [8, 8])
    assert plan.cautions[-1] == "1,408 places stay empty where no more servers are allowed: West."
    assert staffed(road(4000, 500, arrivals=250, assignment="assigned"), [8, 8]).cautions == []
