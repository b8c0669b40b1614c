from dataclasses import replace

import pytest

from dashboard.views import own_plan
from dashboard.views import sites as sites_page
from engine.errors import InputError
from engine.geo.demand import first_centre
from engine.geo.hazards import Hazard
from engine.model.settings import Rules, Settings
from engine.solvers.solve import solve
from tests.towns import box, grid_town

FLOOD = Hazard(name="Flood", area=box(-50, -50, 300, 1250))


def scenario_of(page):
    return page.session_state["session"].scenario


def test_demand_is_given_as_people_who_leave_the_hazard(open_page):
    page = open_page("demand", grid_town().edit(hazards=(FLOOD,)))
    page.selectbox(key="Give demand as").set_value("people").run()
    assert scenario_of(page).inputs.demand.people == 4800
    page.number_input(key="People").set_value(900.0).run()
    page.checkbox(key="Only from inside the hazards").check().run()
    geo = scenario_of(page).geo
    assert geo.instance.demand[geo.topology.in_hazard].sum() == pytest.approx(900 / 12)


def test_the_tick_closes_a_hazard_that_is_already_drawn(open_page):
    page = open_page("hazards", grid_town().edit(hazards=(FLOOD,)))
    page.checkbox(key="Also close the streets through it").check().run()
    assert scenario_of(page).inputs.hazards[0].closes_streets


def test_places_for_all_sites_start_the_plan_on_assigned(open_page):
    page = open_page("sites", grid_town())
    page.number_input(key="Places at each site").set_value(500.0).run()
    scenario = scenario_of(page)
    assert {site.places for site in scenario.inputs.sites} == {500}
    assert scenario.settings.rules.assignment == "assigned"
    assert "assigned" in page.session_state["session"].notices[0][1]


def test_saved_work_with_places_keeps_its_assignment(open_page):
    page = open_page("sites", grid_town().with_all_sites(places=300))
    page.number_input(key="Places at each site").set_value(500.0).run()
    assert scenario_of(page).settings.rules.assignment == "nearest"


@pytest.mark.parametrize(
    ("field", "cell", "words"), [("max_servers", 5000, "Most servers .* 1000"), ("cost", -1.0, "Cost")]
)
def test_a_cell_outside_its_range_gets_a_message(field, cell, words):
    assert not sites_page.COLUMNS[field]["type_config"].get("min_value")
    with pytest.raises(InputError, match=f"^At 130, 200: {words}.* put back"):
        sites_page._revised(grid_town().inputs.sites[0], {field: cell})


@pytest.mark.parametrize("cell", [-1, 1001, 2.5])
def test_servers_outside_their_range_in_an_own_plan_get_a_message(cell):
    assert own_plan._revised(("Hall",), (0, 3), {"Servers": None}) == (0, 0)
    with pytest.raises(InputError, match=r"^Hall: Servers .* 0 to 1,000.* put back"):
        own_plan._revised(("Hall",), (0, 3), {"Servers": cell})


def test_serving_the_most_lifts_what_would_leave_no_plan():
    town = grid_town()
    town = town.edit(demand=town.inputs.demand.replace(people=300_000))
    asked = Settings(rules=Rules(min_served=0.95, max_trip=900), parameters={"population": 10})
    most = replace(town, settings=asked, algorithm="sma").serving_most()
    assert most.settings.rules == Rules(max_trip=900, assignment="assigned")
    assert solve(most.geo.instance, most.settings, algorithm=most.algorithm).servers == (8,) * 8


def test_hopeless_demand_offers_to_serve_the_most(open_page):
    page = open_page("demand", grid_town().with_all_sites(places=10))
    next(button for button in page.button if button.label.startswith("Serve as many")).click().run()
    assert scenario_of(page).settings.weights == (0, 0, 0, 1)


def texts(page):
    return " ".join(element.proto.body for element in page.get("html"))


def test_sites_in_a_hazard_count_as_excluded(open_page):
    assert "<dt>Excluded</dt><dd>3</dd>" in texts(open_page("sites", grid_town().edit(hazards=(FLOOD,))))


def test_a_centre_that_skews_those_who_leave_is_pointed_out(open_page):
    town = grid_town().edit(hazards=(FLOOD,))
    leaving = town.inputs.demand.replace(from_hazard=True, centres=[first_centre(town.streets)])
    assert "still pulls" in texts(open_page("demand", town.edit(demand=leaving)))
    assert "still pulls" not in texts(open_page("demand", town.edit(demand=leaving.replace(centres=[]))))
