from dataclasses import replace

import pytest

from dashboard.views.testing import access
from engine.errors import InputError
from engine.geo.districts import District, Districts
from engine.model.settings import Rules, Settings
from tests.towns import box, grid_town, solved, staffed, with_settings


@pytest.mark.parametrize(
    ("text", "bands"),
    [
        ("250, 1,500 m 5000", (250, 1500, 5000)),
        ("500,1000", (500, 1000)),
        ("5 10 20 min", (300, 600, 1200)),
        ("400m; 1.5 km, 30 Minutes", (400, 1500, 1800)),
    ],
)
def test_bands_are_given_in_metres_or_minutes(session, text, bands):
    access._set_bands(text)
    assert session.scenario.bands == bands


@pytest.mark.parametrize("text", ["near", "", "-5", "0", "5 miles", "1 2 3 4 5 6 7"])
def test_other_bands_are_refused(session, text):
    with pytest.raises(InputError, match="Distance bands should be"):
        access._set_bands(text)


@pytest.mark.slow
def test_districts_follow_the_what_if_and_can_be_removed(open_page):
    wards = [
        District(name="West", area=box(-50, -50, 500, 1250)),
        District(name="East", area=box(500, -50, 1250, 1250)),
    ]
    town = with_settings(
        replace(grid_town().with_all_sites(places=700), districts=Districts(source="wards", members=wards)),
        Settings(rules=Rules(max_trip=600, assignment="assigned")),
    )
    page = open_page("testing", town.with_plan(solved(town)))
    page.session_state["session"].choices["test-view"] = "Districts"
    planned = page.run().dataframe[0].value
    doubled = page.slider(key="Demand rises by").set_value(100).run().dataframe[0].value
    assert (planned["People"].sum(), doubled["People"].sum()) == (4800, 9600)
    assert doubled["Served (%)"].is_monotonic_increasing and doubled["No place"].sum() >= 9600 - 8 * 700 - 1
    next(button for button in page.button if button.label == "Remove the districts").click().run()
    assert page.session_state["session"].scenario.districts is None and not page.exception


def test_a_site_to_lose_has_its_number_on_the_map(open_page):
    town = grid_town()
    plan = staffed(town, [8, 8, 8, 8, 8, 8, 0, 0])
    page = open_page("testing", town.keep(town.named("Six", plan.plan)))
    page.selectbox(key="chosen-plan").select("Six").run()
    expected = [f"{number}. {town.inputs.sites[site].name}" for site, number in plan.site_numbers.items()]
    listed = page.selectbox(key="This site is lost").options[1:]
    assert sorted(listed) == expected and listed != expected
