"""The map itself: its list of sites, its markers and its corners."""

from dataclasses import replace
from itertools import combinations

import pytest
from playwright.sync_api import expect

from engine import Rules, Settings
from engine.geo.hazards import Hazard
from tests.towns import at, box, grid, grid_town, site, town, with_settings

BOXES = "all => all.map(each => each.getBoundingClientRect().toJSON())"


def overlap(a, b):
    """The share of the box `a` that `b` covers."""
    across = min(a["right"], b["right"]) - max(a["left"], b["left"])
    down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
    return max(across, 0) * max(down, 0) / (a["width"] * a["height"])


def test_a_hundred_sites_stay_readable_and_one_picked_from_the_list_is_shown(visit):
    crowd = [site(20 * (n % 10), 20 * (n // 10), f"Hall {n}", status="required") for n in range(100)]
    planner = visit(town(grid(size=12), crowd))
    assert len(planner.listed_sites()) == 100
    labelled = planner.map.locator(".es-marker:not(.es-crowded) > .es-symbol").evaluate_all(BOXES)
    assert labelled
    assert all(overlap(a, b) < 0.25 for a, b in combinations(labelled, 2))

    whole = planner.on_map("map => map.getZoom()")
    planner.map.get_by_role("button").filter(has=planner.map.get_by_text("Hall 55", exact=True)).click()
    expect(planner.map.locator(".es-popup strong")).to_have_text("Hall 55")
    assert planner.idle().on_map("map => map.getZoom()") > whole
    planner.map.get_by_role("button", name="Back to the whole town").click()
    assert planner.idle().on_map("map => map.getZoom()") == pytest.approx(whole, abs=0.11)


def test_on_a_phone_the_credit_leaves_the_legend_free_and_a_squeezed_map_recovers(visit):
    scenario = with_settings(grid_town(), Settings(rules=Rules(max_trip=300)))
    streets = replace(scenario.streets, credit="A credit that is long enough to run right across a narrow screen")
    planner = visit(replace(scenario, streets=streets))
    for width in (60, 390):
        planner.page.set_viewport_size({"width": width, "height": 800})
        planner.page.wait_for_timeout(700)
    legend, credit = planner.map.locator(".es-legend, .leaflet-control-attribution").evaluate_all(BOXES)
    assert overlap(legend, credit) == 0
    assert planner.streets_painted() > 500


def test_a_crowded_site_stays_in_its_place_and_on_paper_its_number_keeps_out_of_the_hazard(visit, tmp_path):
    crowd = [site(620 + 12 * (n % 2), 560 + 15 * n, f"Hall {n}", status="required") for n in range(8)]
    planner = visit(town(grid(), crowd, hazards=[Hazard(name="Coast", area=box(-50, -50, 600, 1250))]))
    assert len(planner.open_sites()) == 8
    assert planner.map.locator(".es-aside").count() == 0

    planner.page.goto(planner.go("Save & share").download("Report", tmp_path).as_uri())
    first = planner.page.locator(".map").first
    expect(first.locator(".es-aside")).to_have_count(8)
    (hazard,) = first.locator('path[fill*="es-hatch"]').evaluate_all(BOXES)
    labels = first.locator(".es-aside > .es-symbol").evaluate_all(BOXES)
    assert all(label["x"] + label["width"] / 2 > hazard["right"] - 3 for label in labels)
    assert all(overlap(a, b) < 0.1 for a, b in combinations(labels, 2))
    expect(planner.page.locator(".legend").first).to_contain_text("the dot is the site")


def test_the_map_is_one_tab_stop_and_the_keyboard_can_still_pick_a_site_which_dims_the_rest(visit):
    planner = visit(town(grid(), [site(200 * n, 200 * n, f"Hall {n}", status="required") for n in range(6)]))
    keys, in_map = planner.page.keyboard, "() => document.activeElement.tagName == 'IFRAME'"
    planner.on_map("map => map.getContainer().focus()")
    for away, back in (("Tab", "Shift+Tab"), ("Shift+Tab", "Tab")):
        keys.press(away)
        assert not planner.page.evaluate(in_map)
        keys.press(back)
        expect(planner.map.locator("#map_div")).to_be_focused()

    for key in ("PageDown", "PageDown", "Enter"):
        keys.press(key)
    expect(planner.map.locator(".es-popup strong")).to_have_text(list(planner.listed_sites())[1])
    expect(planner.map.locator(".es-marker:not(.es-picked)").first).to_have_css("opacity", "0.28")
    expect(planner.map.locator(".es-picked")).to_have_css("opacity", "1")
    keys.press("Escape")
    expect(planner.map.locator(".es-marker").first).to_have_css("opacity", "1")
    keys.press("+")
    expect(planner.map.locator(".es-street-name").first).to_contain_text("Street ")


def test_the_search_box_finds_a_street_a_closed_site_and_coordinates(visit):
    scenario = town(grid(), [site(0, 0, "Hall", status="required"), site(1200, 0, "Colegio Niño", status="excluded")])
    names = ("Rue de l'Église", *scenario.streets.names[1:])
    planner = visit(replace(scenario, streets=replace(scenario.streets, names=names)))
    keys, search = planner.page.keyboard, planner.map.get_by_role("combobox")

    def metres_from(x, y):
        return planner.on_map("(map, [lon, lat]) => map.distance(map.getCenter(), [lat, lon])", at(x, y))

    planner.on_map("map => map.getContainer().focus()")
    keys.press("/")
    keys.type("EGLI")
    expect(planner.map.get_by_role("option")).to_have_text(["Rue de l'Église"])
    keys.press("Enter")
    assert metres_from(100, 0) < 200
    expect(planner.map.locator(".es-found")).to_have_count(1)
    lon, lat = at(1000, 1000)
    minutes = f"47°{(lat - 47) * 60:.3f}'N 10°{(lon - 10) * 60:.3f}'E"
    for typed in (f"{lat}, {lon}", f"{lon} {lat}", f"{lat}; {lon}".replace(".", ","), minutes):
        planner.on_map("map => { map.panBy([400, 400], {animate: false}) }")
        search.fill(typed)
        search.press("Enter")
        assert metres_from(1000, 1000) < 200
    search.fill("nino")
    planner.on_map("map => { window.mapClicks = 0; map.on('click', () => window.mapClicks++) }")
    planner.map.get_by_role("option").click()
    assert planner.on_map("() => window.mapClicks") == 0
    expect(planner.idle().map.locator(".es-popup strong")).to_have_text("Colegio Niño")


def test_a_zoom_on_plan_stays_there_and_compare_opens_on_the_whole_town(visit):
    planner = visit(grid_town())
    whole = planner.on_map("map => map.getZoom()")
    for _ in range(3):
        planner.map.get_by_role("button", name="Zoom in").click()
        planner.idle()
    close = planner.on_map("map => map.getZoom()")
    assert close > whole + 2
    assert planner.go("Compare").on_map("map => map.getZoom()") < whole + 1
    planner.press("Low cost").press("Short trips")
    expect(planner.map.locator(".es-title")).to_have_count(2)
    shows_town = "map => [map, map.edgesite.twin.map].every(each => each.getBounds().contains(map.edgesite.view.focus))"
    assert planner.on_map(shows_town)
    assert planner.go("Plan").on_map("map => map.getZoom()") == close
