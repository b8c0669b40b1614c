import pytest

from engine.geo.demand import Demand
from engine.geo.hazards import Hazard
from engine.output.answers import shelter_answer
from engine.results.new_sites import suggest_sites, with_suggestions
from tests.towns import box, site, staffed, streets_of, town


def long_road(places=None, **rules):
    """4 km with a person a metre and a junction every 100 m, and one site at its western end."""
    road = streets_of(*([(x, 0), (x + 100, 0)] for x in range(0, 4000, 100)))
    scenario = town(road, [site(0, 0, places=places, max_servers=60)])
    return scenario.edit(demand=Demand(people=4000, hours=4, centres=())).ask(**rules)


def suggested(scenario, count):
    solved = staffed(scenario, [60])
    return solved, suggest_sites(solved, count)


@pytest.mark.parametrize(
    ("places", "rules", "gains"),
    [
        (None, {"max_trip": 500}, [1000, 1000]),
        (700, {"max_trip": 500, "assignment": "assigned"}, [700, 700]),
        (1000, {"assignment": "assigned"}, [1000, 1000]),
        (500, {}, [500, 500]),
    ],
    ids=["out of reach", "both", "no place", "turned away"],
)
def test_the_gains_are_those_of_the_plan_with_the_sites_added(places, rules, gains):
    scenario = long_road(places, **rules)
    before, found = suggested(scenario, 2)
    assert [each.people for each in found] == pytest.approx(gains, abs=1)
    after = staffed(with_suggestions(scenario, found), [60, 60, 60])
    assert 4 * (after.metrics.served - before.metrics.served) == pytest.approx(sum(gains), abs=1)


def test_no_site_is_suggested_inside_a_hazard():
    scenario = long_road(max_trip=500).edit(hazards=(Hazard(name="Sea", area=box(950, -50, 4050, 50)),))
    _, found = suggested(scenario, 3)
    assert [round(each.people) for each in found] == [900]
    assert not with_suggestions(scenario, found).ruled_out
    assert found[0].site.name == "New site at Street 8 and Street 9"


@pytest.mark.parametrize(
    ("question", "ending"),
    [
        ({"weights": (0, 0, 0, 1)}, "”."),
        ({"weights": (0, 0, 0, 1), "max_open": 1}, "raise the limit on sites or on cost."),
        ({"weights": (0, 0, 1, 0), "min_served": 0.1}, "serves no more than it must."),
        ({"weights": (0, 0, 1, 0), "min_served": 0.9}, "”."),
        ({}, "worth their cost."),
    ],
)
def test_the_offer_says_when_the_question_would_not_use_the_new_sites(question, ending):
    solved, found = suggested(long_road(max_trip=500, **question), 1)
    assert shelter_answer(solved).new_sites_sentence(found).endswith(ending)


def test_a_plan_that_serves_everyone_gets_no_suggestion():
    assert suggested(long_road(), 3)[1] == []
