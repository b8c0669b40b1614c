from engine.output import weighing
from engine.scenario.build import derive_scale
from tests.results.test_diagnosis import road
from tests.scenario.test_events import town, two_events
from tests.towns import staffed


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


def test_in_a_plan_for_several_events_a_weight_means_the_same_whichever_is_on_show():
    scenario = two_events().replace(weights=(1, 1, 1, 1))
    joint = scenario.evaluate({"Flood": [8, 0, 0, 0], "Quake": [0, 0, 8, 8]}).result
    assert weighing.meaning(joint.events[0], weighing.TRAVEL) == weighing.meaning(joint.events[1], weighing.TRAVEL)
    assert "in every event is worth" in weighing.meaning(joint.events[1], weighing.TRAVEL)
    twice = town().replace(weights=(1, 1, 1, 1)).event("Again", copy="Flood").evaluate([8, 0, 0, 0]).result
    once = town().evaluate([8, 0, 0, 0], weights=(1, 1, 1, 1)).result
    assert weighing.meaning(twice, weighing.TRAVEL).split()[-1] == weighing.meaning(once, weighing.TRAVEL).split()[-1]
