"""The planner's own question, from files to an answer: who can walk to which school, and have a place?"""

import json
import re

import shapely
from playwright.sync_api import expect

from engine.results.stored_plans import planned_sample
from tests.towns import at, grid, site, town, with_unstated

STANDARD, MOST = "Meet a standard at least cost", "Do the most with what we have"


def test_people_leave_the_coast_for_schools_within_a_walk_and_with_a_place(visit, tmp_path):
    # The coast is the western 300 m of a town 1,200 m wide. One school is on it, and six stand in a row inland.
    coast = {
        "type": "Feature",
        "properties": {},
        "geometry": shapely.box(*at(-50, -50), *at(300, 1250)).__geo_interface__,
    }
    (tmp_path / "coast.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [coast]}), "utf-8")
    rows = [f"School {x},{at(x, 600)[1]},{at(x, 600)[0]}" for x in (100, 400, 500, 600, 800, 1000, 1200)]
    (tmp_path / "schools.csv").write_text("\n".join(["name,lat,lon", *rows]), "utf-8")

    start = with_unstated(town(grid(), [site(0, 0)]), "assignment")
    planner = visit(start).go("Hazards").unfold("Load a hazard")
    planner.upload("Hazard file", tmp_path / "coast.geojson").press("Add this hazard")
    planner.go("Demand").select("Give demand as", "A number of people").type("People", 2000).type("Over hours", 4)
    planner.tick("Only from inside the hazards")
    planner.go("Sites").select("Take sites from", "A file").upload("Site file", tmp_path / "schools.csv")
    planner.press("Use these 7 sites").press("Replace them").unfold("All sites at once").type(
        "Places at each site", 500
    )

    planner.go("Plan").select("The question", STANDARD).type("Serve at least (%)", 100)
    assert re.match(
        r"Open 4 sites with \d+ servers at an assumed cost of [\d,]+: all 2,000 people get a place", planner.lead()
    )
    assert list(planner.listed_sites().values()) == ["500 of 500"] * 4
    assert "School 100" not in planner.open_sites()

    planner.type("Longest walk (minutes)", 10)
    assert re.match(r"With every site open, .* 10 minutes", planner.lead())
    expect(planner.map.get_by_text("Out of reach:")).to_be_visible()
    allowed = planner.page.get_by_role("button", name="Allow").filter(visible=True).inner_text().split()[1]
    assert "all 2,000 people get a place" in planner.press("Allow").lead()
    assert float(allowed) > 10
    assert "With every site open" in planner.type("Longest walk (minutes)", 10).lead()
    assert " of 2,000 people get a place" in planner.press("Ask for").lead()

    planner.type("Longest walk (minutes)", 30).select("The question", MOST).type("Sites", 3)
    assert "1,500 of 2,000 people get a place" in planner.lead()
    assert "500 people are left with no place" in planner.notes()
    expect(planner.map.get_by_text("No place: 500 people")).to_be_visible()

    planner.go("Compare").press("What more would buy").press("Price other shares").press("Price other trips")
    expect(planner.page.locator(".es-finding").first).to_contain_text("100% costs")
    expect(planner.page.get_by_test_id("stVegaLiteChart")).to_have_count(2)
    planner.select("Plan", "100% within 30").press("Take up this plan").go("Plan")
    assert (planner.selected("The question"), len(planner.open_sites())) == (STANDARD, 4)


def test_a_question_that_is_changed_during_a_solve_has_its_own_rules_and_undo_goes_back(visit):
    planner = visit(planned_sample("helsinki"))
    first = planner.lead()
    standard = planner.select("The question", STANDARD).type("Serve at least (%)", 77.2).lead()
    assert "A standard needs a share" in planner.type("Serve at least (%)", "").notes()
    share = planner.page.locator('input[aria-label="Serve at least (%)"]')
    expect(share).to_have_value("77.2")
    assert (planner.selected("The question"), planner.lead()) == (STANDARD, standard)
    share.fill("88")
    planner.page.get_by_test_id("stSelectbox").first.locator("input").click()
    planner.page.get_by_role("option").filter(has_text=MOST).click()
    planner.idle().unfold("Rules")
    expect(share).to_have_value("")
    while planner.selected("The question") in (STANDARD, MOST):
        planner.press("Undo")
    assert planner.lead() == first


def test_those_whom_the_nearest_site_turns_away_are_offered_one_with_room(visit):
    sites = [site(0, 0, places=300, status="required"), site(1200, 1200, places=1000, status="required")]
    planner = visit(town(grid(), sites))
    assert "900 of 1,200 people get a place" in planner.lead()
    assert "leaves out 300 people for whom other sites could have room" in planner.notes()
    assert "all 1,200 people get a place" in planner.press("Send people to sites with room").lead()
    assert not planner.notes()


def test_the_evacuation_sample_is_one_click_away_and_says_that_it_is_invented(visit):
    planner = visit(planned_sample("coquimbo")).press("Try an evacuation")
    assert "“Invented tsunami”" in planner.lead() and "of 30,000 people" in planner.lead()
    assert planner.selected("The question") == STANDARD
    expect(planner.page.locator(".st-key-status")).to_contain_text("not the official one")
