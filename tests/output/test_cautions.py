import pytest

from engine.output import shortfall, weighing
from engine.output.answers import answer_of
from engine.results.solved_plan import solved_in
from engine.scenario.build import derive_scale
from tests.towns import site, solved, staffed, streets_of, town

# 1,200 people in 12 hours live evenly along it.
STREET = streets_of([(0, 0), (1000, 0)])


def road(west=None, east=None, arrivals=100.0, weights=(1, 1, 1, 1), **rules):
    scenario = town(STREET, [site(0, 0, "West", places=west), site(1000, 0, "East", places=east)], arrivals)
    return scenario.with_all_sites(max_servers=8).ask(**{"weights": weights, "assignment": "nearest", **rules})


@pytest.mark.parametrize(
    ("scenario", "servers", "expected"),
    [
        (road(200, 1000, assignment="assigned"), [8, 8], []),
        (road(200, 1000), [8, 8], ["even when it is full, which leaves out 400 people"]),
        (road(200, 1000), [8, 0], ["could serve 600 people, but this plan does not have them", "leaves out 400"]),
        (road(200, 1000, max_trip=480), [8, 8], ["Places fall short within reach of 376 people", "48 people are more"]),
        (road(200, 300), [8, 8], ["Places fall short by 700: the 2 sites that may open have 500 for 1,200 people."]),
        (road(arrivals=9000), [8, 8], ["Servers fall short for 102,816 people"]),
        (road(4000, 500, arrivals=300, assignment="assigned"), [8, 8], ["Servers fall short for 508 people"]),
        (road(max_trip=300), [8, 0], ["480 people are more than 5 minutes from every site", "could serve 360"]),
    ],
)
def test_each_cause_is_named_with_its_people_and_no_other_is(scenario, servers, expected):
    cautions = answer_of(staffed(scenario, servers)).cautions
    assert len(cautions) == len(expected)
    assert all(words in caution for words, caution in zip(expected, cautions, strict=True))


@pytest.mark.parametrize(
    ("question", "reason"),
    [
        ({"budget": 160_000, "weights": (1, 1, 1, 10)}, "the budget of 160,000 is spent"),
        ({"max_open": 1, "max_trip": 600, "weights": (0, 0, 0, 1)}, "at most 1 site may open"),
        ({"min_served": 0.5, "max_trip": 600, "weights": (0, 0, 1, 0)}, "the standard asks for only 50%"),
        ({"weights": (0, 0, 100, 1)}, "under these weights they are not worth their cost"),
    ],
)
def test_people_left_out_by_choice_are_put_down_to_the_part_of_the_question_that_binds(question, reason):
    scenario = road(**question)
    plan = solved_in(scenario, solved(scenario, question["weights"]))
    assert reason in shortfall.why(plan)[0]
    assert (answer_of(plan).cautions == []) == ("min_served" in question)


def test_those_beyond_every_site_are_never_more_than_those_out_of_reach():
    plan = staffed(road(max_trip=305, assignment="assigned"), [8, 8])
    assert answer_of(plan).not_served == "468 people are out of reach."
    assert answer_of(plan).cautions[0].startswith("468 people are more than")


def test_a_weight_is_worth_the_money_that_would_leave_the_score_as_it_is():
    # Both sites, fully staffed, cost 380,000.
    scenario = road(weights=(3, 1, 1, 1))
    near, far = staffed(scenario, [4, 4]), staffed(scenario, [8, 0])
    worth = 3 * 100 / derive_scale(scenario.streets, scenario.inputs).trip * 380_000
    assert weighing.meaning(far, weighing.TRAVEL) == f"100 m off the mean walk is worth {float(f'{worth:.2g}'):,.0f}."
    assert "nothing to gain" in weighing.meaning(near, weighing.TRAVEL)


def test_a_weight_with_nothing_to_trade_says_so():
    assert "Everyone who can reach a site is served" in weighing.meaning(staffed(road(), [8, 0]), weighing.LOST)
    assert weighing.meaning(staffed(road(), [2, 0]), weighing.LOST) == "Serving 100 more people is worth 32,000."
