import json
from dataclasses import replace

import pytest
import shapely

from dashboard.views import demand as demand_page
from dashboard.views import sites as sites_page
from dashboard.views.plan import editor
from engine.errors import InputError
from engine.geo.demand import first_centre
from engine.geo.hazards import Hazard
from engine.model.settings import Rules, Settings
from engine.scenario import operations
from engine.scenario.scenario import new_scenario
from engine.solvers.solve import solve
from tests.dashboard.pages import settle
from tests.osm_mock import town_xml
from tests.scenario.test_events import flooded
from tests.towns import at, box, grid, grid_town, with_settings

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


def test_the_choice_about_streets_changes_a_hazard_that_is_already_drawn(open_page):
    page = open_page("hazards", grid_town().edit(hazards=(FLOOD,)))
    for rule in ("closed", "leave first", "through"):
        page.radio(key="Its streets").set_value(rule).run()
        assert [hazard.rule for hazard in scenario_of(page).inputs.hazards] == [rule]


def press(page, label):
    next(button for button in page.button if button.label == label).click().run()


def test_places_send_people_to_sites_with_room(open_page):
    page = open_page("sites", new_scenario("Town", grid(), "walk").with_generated_sites(5))
    page.number_input(key="Places at each site").set_value(500.0).run()
    assert {site.places for site in scenario_of(page).inputs.sites} == {500}
    assert scenario_of(page).settings.rules.assignment == "assigned"


def test_real_sites_are_replaced_only_after_asking(open_page):
    page = open_page("sites", town := grid_town())
    page.selectbox(key="Take sites from").set_value("The generator").run()
    for answer, kept in (("Cancel", True), ("Replace them", False)):
        press(page, "Generate sites")
        assert "Replace your 8 sites with made-up ones?" in texts(page)
        assert scenario_of(page).inputs == town.inputs
        press(page, answer)
        assert (scenario_of(page).inputs == town.inputs) == kept
    page.number_input(key="How many").set_value(5).run()
    press(page, "Generate sites")
    assert len(scenario_of(page).inputs.sites) == 5


def test_swapped_sites_and_a_far_hazard_fare_as_in_the_engine(open_page):
    page = open_page("sites", town := grid_town().with_generated_sites(5))
    page.selectbox(key="Take sites from").set_value("A file").run()
    page.file_uploader[0].set_value([("s.csv", b"name,lat,lon\nA,10.002,47.001\n", "text/csv")]).run()
    press(page, "Use this site")
    [(kind, text)] = page.session_state["session"].notices
    assert (kind, "look swapped" in text, scenario_of(page).inputs) == ("error", True, town.inputs)
    page = open_page("hazards", town)
    far = json.dumps(shapely.box(1, 1, 2, 2).__geo_interface__).encode()
    page.file_uploader[0].set_value([("far.geojson", far, "application/json")]).run()
    assert "so they change nothing" in texts(page) and "es-error" not in texts(page)


@pytest.mark.parametrize(
    ("field", "cell", "words"),
    [
        ("max_servers", 5000, "Most servers .* 1000"),
        ("cost", "-1", "Cost"),
        ("places", "1.200", "Places .* two ways"),
        ("places", "many", "Places .* not a number"),
    ],
)
def test_a_cell_outside_its_range_gets_a_message(field, cell, words):
    assert not sites_page.COLUMNS[field]["type_config"].get("min_value")
    with pytest.raises(InputError, match=f"^At 130, 200: {words}.* put back"):
        sites_page._revised(grid_town().inputs.sites[0], {field: cell})


@pytest.mark.parametrize("cell", ["200,000", "200 000", "200000", "200k", "\u2007200,000.0"])
def test_an_amount_is_typed_as_people_write_it(cell):
    site = sites_page._revised(grid_town().inputs.sites[0], {"cost": cell, "places": cell})
    assert (site.cost, site.places) == (200_000, 200_000)
    assert sites_page._revised(site, {"places": None}).places is None


@pytest.mark.parametrize("cell", [-1, 1001, 2.5])
def test_servers_outside_their_range_in_an_plan_editor_get_a_message(cell):
    assert editor._revised(("Hall",), (0, 3), {"Servers": None}) == (0, 0)
    with pytest.raises(InputError, match=r"^Hall: Servers .* 0 to 1,000.* put back"):
        editor._revised(("Hall",), (0, 3), {"Servers": cell})


def test_serving_the_most_lifts_what_would_leave_no_plan():
    town = grid_town()
    town = town.edit(demand=town.inputs.demand.replace(people=300_000))
    asked = Settings(rules=Rules(min_served=0.95, max_trip=900), parameters={"population": 10})
    most = with_settings(replace(town, algorithm="sma"), asked).serving_most()
    assert most.settings.rules == Rules(max_trip=900, assignment="assigned")
    assert solve(most.geo.instance, most.settings, algorithm=most.algorithm).servers == (8,) * 8


def test_hopeless_demand_offers_to_serve_the_most(open_page):
    page = open_page("demand", grid_town().with_all_sites(places=10))
    next(button for button in page.button if button.label.startswith("Serve as many")).click().run()
    assert scenario_of(page).settings == Settings(serve_most=True, rules=Rules(assignment="assigned"))


def texts(page):
    return " ".join(element.proto.body for element in page.get("html"))


def test_sites_in_a_hazard_count_as_excluded(open_page):
    assert "<dt>Excluded</dt><dd>3</dd>" in texts(open_page("sites", grid_town().edit(hazards=(FLOOD,))))


def test_a_centre_that_skews_those_who_leave_is_pointed_out(open_page):
    town = grid_town().edit(hazards=(FLOOD,))
    leaving = town.inputs.demand.replace(from_hazard=True, centres=[first_centre(town.streets)])
    assert "still pulls" in texts(open_page("demand", town.edit(demand=leaving)))
    assert "still pulls" not in texts(open_page("demand", town.edit(demand=leaving.replace(centres=[]))))


def test_a_reading_option_comes_out_of_its_fold_when_the_reader_asks(open_page):
    def unfolded(page):
        folded = {field.label for fold in page.get("popover") for field in fold.text_input}
        return {field.label for field in page.text_input} - folded

    page = open_page("sites", grid_town())
    page.selectbox(key="Take sites from").set_value("A file").run()
    page.file_uploader[0].set_value([("plain.csv", b"name,lat,lon\nA,47.001,10.002\n", "text/csv")]).run()
    assert not unfolded(page) & {"Coordinate system", "Encoding"}
    page.file_uploader[0].set_value([("grid.csv", b"name,x,y\nA,576200,5205800\n", "text/csv")]).run()
    assert unfolded(page) & {"Coordinate system", "Encoding"} == {"Coordinate system"}
    next(field for field in page.text_input if field.label == "Coordinate system").set_value("EPSG:32632").run()
    assert any(button.label.startswith("Use th") for button in page.button)


def test_a_site_is_removed_on_the_map_and_none_is_added_far_from_the_town(session):
    sites = session.scenario.inputs.sites
    session.act(sites_page._tool(session, "Add a site").use, at(90_000, 0))
    assert (session.scenario.inputs.sites, session.notices[0][0]) == (sites, "error")
    session.act(sites_page._tool(session, "Remove a site").use, 0)
    assert session.scenario.inputs.sites == sites[1:]


def test_a_hazard_is_removed_by_a_button(open_page):
    other = Hazard(name="Pond", area=box(650, 350, 750, 450))
    page = open_page("hazards", grid_town().edit(hazards=(FLOOD, other)))
    press(page, "Remove")
    assert scenario_of(page).inputs.hazards == (other,)


def test_the_table_says_which_sites_a_hazard_rules_out(open_page):
    page = open_page("sites", grid_town().edit(hazards=(FLOOD,)))
    page.session_state["session"].choices["View"] = "Table"
    assert page.run().dataframe[0].value["Ruled out"].astype(bool).sum() == 3


def test_made_up_sites_that_were_edited_are_replaced_only_after_asking(open_page):
    edited = operations.with_sites_changed(grid_town().with_generated_sites(5), [0], status="required")
    page = open_page("sites", edited)
    page.selectbox(key="Take sites from").set_value("The generator").run()
    press(page, "Generate sites")
    assert scenario_of(page).inputs == edited.inputs and "Replace your 5 sites" in texts(page)


def test_a_postcode_is_not_offered_as_places(open_page):
    page = open_page("sites", grid_town())
    page.selectbox(key="Take sites from").set_value("A file").run()
    rows = b"name,lat,lon,PLZ,Postal,Zipcode,Size\nA,47.001,10.002,6020,6020,6020,300\n"
    page.file_uploader[0].set_value([("s.csv", rows, "text/csv")]).run()
    assert [button.key.rpartition("-")[2] for button in page.button if button.label == "Use as places"] == ["Size"]


def test_a_census_ends_an_earlier_downtown_and_can_be_removed(open_page):
    page = open_page("demand", operations.with_downtown(grid_town(), 9))
    page.file_uploader[0].set_value([("c.csv", b"lat,lon,population\n47.001,10.002,900\n", "text/csv")]).run()
    press(page, "Use this population")
    assert scenario_of(page).inputs.demand.residents and not scenario_of(page).inputs.demand.centres
    press(page, "Remove the population")
    assert not scenario_of(page).inputs.demand.population


def test_without_a_centre_a_click_on_the_map_makes_none(session):
    assert demand_page._move_centre(session) is None


def test_a_refusal_names_the_field_by_its_label(open_page):
    page = open_page("plan", grid_town())
    page.session_state["session"].unfold = "Algorithm"
    page.run().number_input(key="Time limit (seconds)").set_value(-1.0).run()
    [(kind, text)] = page.session_state["session"].notices
    assert kind == "error" and text.startswith("“Time limit (seconds)”: ") and "time_limit" not in text


def test_streets_whose_file_names_no_town_are_not_a_town_called_streets(open_page):
    page = open_page("streets", grid_town())
    page.file_uploader[0].set_value([("streets.osm", town_xml(), "text/xml")]).run()
    press(page, "Load streets")
    assert settle(page).scenario.name == "My town"


def test_sites_that_the_list_marks_for_a_hazard_are_offered_as_refuges(open_page):
    page = open_page("hazards", flooded().data.showing("Flood"))
    assert scenario_of(page).ruled_out == {0}
    press(page, "They are refuges")
    assert not scenario_of(page).ruled_out
    assert "They are refuges" not in [button.label for button in page.button]
