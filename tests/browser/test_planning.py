from dataclasses import replace
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from engine.results.stored_plans import planned_sample
from tests.towns import AWKWARD_NAMES, grid_town, site, streets_of, town


def test_rules_move_the_plan_and_impossible_ones_are_explained(visit):
    planner = visit(grid_town()).unfold("Rules").select("Number of sites", "Exactly").type("Sites", 6)
    assert len(planner.open_sites()) == 6
    planner.type("Budget", 500_000)
    assert "the budget is 500,000" in planner.notes()
    assert "930,000" in planner.notes()
    assert "It is the plan shown, which is for the earlier settings" in planner.keep("Tight").notes()
    planner.type("Budget", "").select("Number of sites", "Any").unfold("Service").type(
        "Longest time at a site (minutes)", 1
    )
    assert "is 1 min, but service alone takes 2 min" in planner.notes()


def test_a_typed_time_limit_stays_when_the_algorithm_changes(visit):
    planner = visit(grid_town()).unfold("Algorithm").select("Algorithm", "Exact")
    limit = planner.page.locator('input[aria-label="Time limit (seconds)"]')
    expect(limit).to_have_value("30")
    planner.type("Time limit (seconds)", 2).select("Algorithm", "Add")
    expect(limit).to_have_value("2")


def test_all_weights_at_zero_are_explained(visit):
    planner = visit(grid_town())
    for name in ("Travel", "Waiting", "Cost", "Turned away"):
        planner.slide(name, 0)
    assert "all four are zero" in planner.notes()
    assert "zero" not in planner.press("Balanced").notes()


def test_a_slow_algorithm_waits_for_solve_and_can_be_stopped_at_once(visit):
    planner = (
        visit(planned_sample("helsinki"))
        .unfold("Algorithm")
        .select("Algorithm", "(SMA)")
        .type("Generations", 1_000_000)
    )
    assert "no longer matches the controls" in planner.notes()
    planner.page.get_by_role("button", name="Solve").filter(visible=True).click()
    expect(planner.page.get_by_text("Best score so far")).to_be_visible()
    planner.press("Stop")
    expect(planner.page.get_by_text("Stopped early")).to_be_visible()
    assert planner.open_sites()


def test_every_page_answers_no_demand_one_site_no_usable_site_and_no_site(visit):
    town = grid_town()
    cases = {
        "There is no demand": town.edit(demand=town.inputs.demand.replace(arrivals=0)),
        "Servers fall short": town.load_sites(town.inputs.sites[:1]),
        "every site is excluded": town.edit(sites=[site.replace(status="excluded") for site in town.inputs.sites]),
        "each is outside the area": town.load_sites([site.replace(lat=-site.lat) for site in town.inputs.sites]),
        "no candidate sites": town.load_sites([]),
    }
    for words, scenario in cases.items():
        planner = visit(scenario)
        assert words in planner.notes()
        for page in ("Test", "Streets", "Demand", "Sites", "Hazards", "Save & share", "Compare"):
            assert "went wrong" not in planner.go(page).notes()
        assert "went wrong" not in planner.press("What more would buy").notes()


def test_names_stay_text_in_popups_tooltips_notes_and_the_report(visit, tmp_path):
    town = grid_town(AWKWARD_NAMES)
    town = town.edit(sites=[site.replace(status="required") for site in town.inputs.sites[:4]])
    planner = visit(replace(town, name=AWKWARD_NAMES[1])).keep(AWKWARD_NAMES[3])
    assert AWKWARD_NAMES[3] in planner.notes()
    assert set(planner.open_sites()) == set(AWKWARD_NAMES)
    planner.map.get_by_text("Legend").click()
    for name in AWKWARD_NAMES:
        # The tooltip comes first, since a popup may pan the marker from under the pointer.
        planner.map.get_by_label(name, exact=True).hover()
        expect(planner.map.locator(".leaflet-tooltip").last).to_have_text(name)
        planner.map.get_by_label(name, exact=True).click()
        expect(planner.map.locator(".es-popup strong").last).to_have_text(name)
        planner.on_map("map => void map.closePopup()")
    assert not any(frame.evaluate("window.hacked") for frame in planner.page.frames)

    report = planner.go("Save & share").download("Report", tmp_path)
    planner.context.unroute_all()
    planner.context.set_offline(True)
    planner.page.goto(report.as_uri())
    expect(planner.page.locator("h1")).to_have_text(AWKWARD_NAMES[1])
    expect(planner.page.locator(".es-marker")).to_have_count(8)
    assert set(AWKWARD_NAMES) <= set(planner.page.locator("td").all_inner_texts())
    assert not planner.page.evaluate("window.hacked")


def test_a_plan_is_tested_for_shares_within_bands_and_what_ifs(visit):
    planner = visit(grid_town()).go("Test").type("Distance bands (m)", "250, 1,500 m 5000")
    assert list(planner.metrics())[:2] == ["Within 4.2 min (250 m)", "Within 25 min (1,500 m)"]
    assert planner.metrics()["Within 83 min (5,000 m)"] == "100%"
    sites, lost = len(planner.open_sites()), planner.metrics()["Not served"]
    assert planner.slide("Demand rises by", 0.9).metrics()["Not served"] != lost
    assert len(planner.select("This site is lost", "1. ").open_sites()) == sites - 1
    assert "Distance bands should be" in planner.type("Distance bands (m)", "near").notes()


@pytest.mark.parametrize("size", [(1280, 720), (1440, 900)])
def test_the_figures_and_a_large_map_fit_the_first_screen(visit, size):
    planner = visit(planned_sample("helsinki"), size=size)
    planner.on_map("() => 0")
    figures, frame = (planner.idle().page.locator(each).bounding_box() for each in (".es-figures", "iframe"))
    assert figures["y"] + figures["height"] < frame["y"] < 0.35 * size[1]
    assert 0.95 * size[1] < frame["y"] + frame["height"] <= size[1]


def test_the_legend_hides_no_site(visit):
    corners = [(0, 0), (3000, 0), (3000, 1400), (0, 1400), (0, 0)]
    planner = visit(town(streets_of(*pairwise(corners)), [site(0, 0, "Corner", status="required"), site(3000, 1400)]))
    marker, legend = planner.map.get_by_label("Corner").bounding_box(), planner.map.locator(".es-legend").bounding_box()
    assert marker["x"] > legend["x"] + legend["width"] or marker["y"] + marker["height"] < legend["y"]


def test_a_view_that_the_planner_chose_is_carried_to_other_pages(visit):
    planner = visit(grid_town())
    first = planner.on_map("map => map.getCenter().lng")
    moved = planner.drag_map(200, 0).on_map("map => map.getCenter().lng")
    assert planner.go("Demand").on_map("map => map.getCenter().lng") == pytest.approx(moved, abs=(moved - first) / 20)
