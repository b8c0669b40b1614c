import numpy as np
import pytest

from engine.geo.hazards import Hazard, share_of_streets
from engine.output.answers import answer_of
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.operations import with_demand
from engine.scenario.remarks import hazard_in_words, shortfall_in_words
from tests.towns import box, living_evenly, site, staffed, streets_of, town

ROAD = streets_of([(0, 0), (1000, 0)], [(1000, 0), (2000, 0)])
COAST = Hazard(name="Coast", area=box(-50, -50, 400, 50))


def leaving(hazards=(COAST,), sites=None, **demand):
    scenario = town(ROAD, sites or [site(2000, 0)], hazards=hazards)
    return scenario.edit(demand=scenario.inputs.demand.replace(hours=4, **demand))


def test_a_number_of_people_is_spread_over_the_hours():
    assert leaving(people=1000).geo.instance.demand.sum() == pytest.approx(250)


@pytest.mark.parametrize("rule", ["leave first", "closed", "through"])
@pytest.mark.parametrize(("people", "expected"), [(1000, 1000), (None, 80)])
def test_people_start_only_on_the_part_of_a_street_in_the_hazard(rule, people, expected):
    scenario = leaving((COAST.replace(rule=rule),), people=people, from_hazard=True)
    assert scenario.people == pytest.approx(expected, rel=1e-4)
    assert scenario.geo.instance.demand.sum() * 4 == pytest.approx(scenario.people)
    assert staffed(scenario, [8]).metrics.mean_trip == pytest.approx(1800, abs=0.1)


def test_hazards_that_overlap_count_nobody_twice_and_each_knows_its_people():
    river = Hazard(name="River", area=box(300, -50, 500, 50))
    scenario = leaving((COAST, river), people=1000, from_hazard=True)
    scenario = with_demand(scenario, basis="population", population=living_evenly(np.array([5000, 100]), "census"))
    assert scenario.people == pytest.approx(1000)
    assert "where 1,000 people live" in hazard_in_words(scenario, river)
    assert "400 start there" in hazard_in_words(scenario, river)
    assert share_of_streets(ROAD, river) == pytest.approx(0.1, rel=1e-3)


def test_a_refuge_opens_inside_a_closed_hazard_and_joins_the_street_beside_it():
    sites = [site(200, 10, refuge=True), site(100, 10), site(2000, 0)]
    scenario = leaving((COAST.replace(rule="closed"),), sites, people=400, from_hazard=True)
    assert scenario.geo.instance.status == ("candidate", "excluded", "candidate")
    assert staffed(scenario, [8, 0, 0]).metrics.mean_trip == pytest.approx(110, abs=0.1)
    assert scenario_from_bytes(scenario_bytes(scenario)).inputs == scenario.inputs


def test_a_site_with_no_places_never_opens():
    assert leaving(sites=[site(900, 0, places=0), site(2000, 0)]).geo.instance.status == ("excluded", "candidate")


def test_sites_out_of_town_do_not_enter_the_scale():
    near = [site(900, 0), site(2000, 0)]
    assert town(ROAD, [*near, site(90_000, 0)]).geo.instance.scale == town(ROAD, near).geo.instance.scale


def test_a_shortfall_names_only_what_would_help():
    assert shortfall_in_words(leaving(people=800)) is None
    slow, small = leaving(people=1728), leaving(people=800).with_all_sites(places=500)
    assert "over 8 hours" in shortfall_in_words(slow) and "places" not in shortfall_in_words(slow)
    assert "only 500 places" in shortfall_in_words(small) and "servers" not in shortfall_in_words(small)
    assert shortfall_in_words(slow.edit(demand=slow.inputs.demand.replace(hours=8))) is None


def test_places_that_its_servers_cannot_fill_are_told():
    scenario = leaving(sites=[site(900, 0, places=2000, max_servers=8), site(2000, 0, places=100)], people=1500)
    assert "Servers fall short, so 1,136 places stay empty" in shortfall_in_words(scenario)


@pytest.mark.parametrize(("people", "first", "second"), [(2200, "Servers", "Places"), (9000, "Places", "Servers")])
def test_the_limit_that_leaves_more_people_out_comes_first_and_the_plan_says_the_same(people, first, second):
    scenario = leaving(sites=[site(900, 0, places=2000, max_servers=8), site(2000, 0, places=100)], people=people)
    words = shortfall_in_words(scenario)
    assert words.index(f"{first} fall short") < words.index(f"{second} fall short")
    assert answer_of(staffed(scenario.ask(assignment="assigned"), [8, 8])).cautions[0].startswith(f"{first} fall short")
