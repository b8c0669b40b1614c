"""The links from the list of assumptions, and what can be corrected where they lead."""

import numpy as np
import pytest

from dashboard import links
from engine.geo.hazards import Hazard
from engine.output import assumption_list
from engine.scenario import operations
from engine.scenario.questions import OutInTime
from tests.dashboard.pages import press, settle
from tests.terrain import raster_of
from tests.towns import box, grid_town, living_evenly, site

WIDGETS = ("number_input", "selectbox", "multiselect", "checkbox", "radio", "slider", "button_group", "file_uploader")


def town_with_a_blank():
    read = {"file": "halls.csv", "columns": [("places", "Beds")]}
    sites = [site(600, 600, places=900.0, **read), site(1000, 200, places=500.0, **read), site(800, 1000, **read)]
    return grid_town().load_sites(sites).edit(hazards=[Hazard(name="Sea", area=box(-50, -50, 300, 1250))])


def towns():
    plain = town_with_a_blank().ask(assignment="assigned").with_event(arrival=20.0)
    counted = living_evenly([20] * len(plain.streets)).replace(unplaced=900.0, clipped=True)
    yield operations.with_downtown(plain, 3)
    yield operations.with_demand(plain, basis="population", population=counted, from_hazard=True)
    yield plain.turned_to(OutInTime)


def followed(open_page, scenario, keyword):
    name = links.CONTROLS[keyword][0]
    page = open_page({"Test": "testing"}.get(name, name.lower()), scenario)
    links.follow(settle(page), keyword)
    assert not page.run().exception
    labels = {widget.label for kind in WIDGETS for widget in page.get(kind)}
    return page, next((label for label in page.session_state["session"].sought[1] if label in labels), None)


def test_every_link_finds_its_control(open_page):
    found = {}
    for scenario in towns():
        for entry in assumption_list.of_scenario(scenario):
            if entry.keyword in links.CONTROLS and entry.keyword not in found:
                found[entry.keyword] = followed(open_page, scenario, entry.keyword)[1]
    assert {"speed", "assignment", "service_minutes", "whole_population"} <= found.keys()
    assert [keyword for keyword, label in found.items() if not label] == []


def places_on(page):
    return [each.places for each in page.session_state["session"].scenario.inputs.sites]


def test_the_link_beside_a_blank_fills_only_the_blank_and_a_value_for_all_destroys_nothing(open_page):
    page, label = followed(open_page, town_with_a_blank(), "places")
    assert places_on(page.number_input(key=label).set_value(200.0).run()) == [900, 500, 200]
    assert places_on(page.number_input(key="Places at each site").set_value(50.0).run()) == [50] * 3
    assert places_on(page.number_input(key="Places at each site").set_value(None).run()) == [900, 500, 200]
    assert places_on(page.checkbox(key="No limit on places").check().run()) == [None] * 3
    assert places_on(page.checkbox(key="No limit on places").uncheck().run()) == [900, 500, 200]


@pytest.mark.parametrize("uploaded_again", [False, True])
def test_a_hazards_unit_and_depth_are_corrected_in_place(open_page, uploaded_again):
    file = "flood.tif", raster_of(lambda x, y: np.clip((700.5 - x) / 300, 0, None)), "image/tiff"
    page = open_page("hazards", grid_town())
    page.file_uploader[0].set_value([file]).run()
    session = press(page, "Add this hazard")
    page.radio(key="Its streets").set_value("closed").run()
    [before] = session.scenario.inputs.hazards
    if uploaded_again:
        page.file_uploader[0].set_value([file])
    else:
        links.follow(session, "depth_unit")
    next(box for box in page.run().selectbox if box.label == "Depths are in").set_value("ft").run()
    next(box for box in page.number_input if box.label == "Deeper than (m)").set_value(0.3).run()
    [after] = press(page, "Replace the hazard").scenario.inputs.hazards
    assert (after.raster.unit, after.raster.deeper_than, after.rule) == ("ft", 0.3, "closed")
    assert after.area.shape.area < before.area.shape.area
