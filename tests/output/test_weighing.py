from engine.output import weighing
from engine.scenario.build import derive_scale
from tests.results.test_diagnosis import road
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
