import json

import shapely
from playwright.sync_api import expect

from engine.output.assumption_list import assumed
from tests import osm_mock
from tests.layer_files import frame, saved
from tests.readers.streets.test_line_layers import column
from tests.towns import at, grid_town


def test_a_download_from_the_mock_leads_to_a_plan_and_a_failure_leaves_the_work(visit, osm):
    planner = visit(grid_town()).go("Streets").select("Take streets from", "A place name")
    assert "Atlantis" in planner.type("Place", osm_mock.PLACE).type("Place", "Atlantis").notes()
    expect(planner.page.get_by_role("button", name="Download streets")).to_have_count(0)
    planner.type("Place", osm_mock.PLACE)
    expect(planner.map.get_by_text("To download")).to_be_visible()
    osm.failure = "500"
    assert "refused the request" in planner.press("Download streets").notes()
    osm.failure = "hang"
    planner.page.get_by_role("button", name="Download streets").filter(visible=True).click()
    assert "Cancelled" in planner.press("Cancel").notes()
    assert planner.metrics()["Scenario"] == "Testville"
    osm.failure = None
    assert planner.press("Download streets").metrics()["Scenario"] == osm_mock.PLACE
    made_up = planner.go("Plan").press("Find a plan").open_sites()
    found = planner.go("Sites").press("Find places").go("Plan").press("Find a plan").open_sites()
    assert made_up and found and not made_up.keys() & found.keys()


def test_a_drawn_area_and_a_circle_can_be_downloaded(visit):
    planner = visit(grid_town()).go("Streets").select("Take streets from", "A point and radius")
    planner.select("Take streets from", "A drawn area")
    expect(planner.page.get_by_role("button", name="Download streets")).to_have_count(0)
    planner.draw(at(100, 100), at(900, 100), at(900, 900), at(100, 900))
    assert planner.press("Download streets").metrics()["Scenario"] == "Drawn area"
    planner.select("Take streets from", "A point and radius").type("Radius (m)", 400)
    assert planner.press("Download streets").metrics()["Scenario"].startswith("Around 47.")


def test_uploaded_streets_and_sites_lead_to_a_plan(visit, tmp_path):
    (tmp_path / "gridville.osm").write_bytes(osm_mock.town_xml())
    (tmp_path / "broken.osm").write_bytes(osm_mock.town_xml()[:900])
    (west, south), (east, north) = osm_mock.at(1, 1), osm_mock.at(6, 6)
    rows = f"Name,Lat,Lon,Beds\nDepot,{south},{west},900 / 2000\nSwapped,{east},{north},5000\n"
    (tmp_path / "halls.csv").write_text(rows, encoding="utf-16")
    planner = visit(grid_town()).go("Streets").upload("Street file", tmp_path / "broken.osm")
    assert planner.page.get_by_role("button", name="Load streets").filter(visible=True).last.is_disabled()
    assert "broken.osm" in planner.notes()
    assert planner.metrics()["Scenario"] == "Testville"
    planner.upload("Street file", tmp_path / "gridville.osm").press("Load streets")
    planner.go("Sites").select("Take sites from", "A file").upload("Site file", tmp_path / "halls.csv")
    assert "row 2" in planner.notes()
    expect(planner.page.get_by_text("Decimal mark", exact=True)).to_be_hidden()
    planner.select("Two numbers in a cell", "Take the last").press("Use these 2 sites")
    assert planner.metrics()["Flagged by the check"] == "1"
    assert list(planner.go("Plan").press("Find a plan").open_sites()) == ["Depot"]
    assert planner.go("Sites").press("Swap them back").metrics()["Flagged by the check"] == "0"
    assert "Swapped" in planner.go("Plan").slide("Travel", 0.9).open_sites()


def test_a_switch_to_cars_takes_the_steps_out_of_the_town(visit, tmp_path):
    (tmp_path / "hill.geojson").write_bytes(column("highway", ["steps", "residential", "residential"]))
    planner = visit(grid_town()).go("Streets").upload("Street file", tmp_path / "hill.geojson").press("Load streets")
    assert planner.metrics()["Streets"] == "3"
    planner.page.get_by_text("By car", exact=True).first.click()
    shown = planner.idle().press("Apply to the present streets").metrics()
    assert (shown["Travel"], shown["Streets"]) == ("By car", "2")


def test_demand_edits_change_the_total_and_the_plan_and_can_be_undone(visit, tmp_path):
    planner = visit(grid_town())
    first = planner.metrics()
    planner.go("Demand").press("Add a centre").click_map(*at(1100, 1100)).idle().slide("Strength", 1).slide(
        "Pull halves every", 0.02
    )
    assert planner.metrics()["Arrivals an hour"] == "400"
    assert planner.go("Plan").metrics() != first
    planner.go("Demand").press("Draw an area").select("In the area", "Clear demand")
    planner.draw(at(700, 700), at(1220, 700), at(1220, 1220), at(700, 1100))
    assert int(planner.metrics()["Arrivals an hour"]) < 300
    assert "Undid the change to the drawn areas" in planner.go("Sites").press("Undo").notes()
    assert planner.go("Demand").metrics()["Arrivals an hour"] == "400"
    assert int(planner.press("Redo").metrics()["Arrivals an hour"]) < 300
    planner.press("Undo")

    zones = [(1200, shapely.box(*at(-50, -50), *at(500, 500))), (77, shapely.box(*at(9000, 0), *at(9500, 500)))]
    features = [{"type": "Feature", "properties": {"pop": n}, "geometry": zone.__geo_interface__} for n, zone in zones]
    (tmp_path / "people.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
    planner.unfold("Load population").upload("Population file", tmp_path / "people.geojson").press(
        "Use this population"
    )
    planner.select("Give demand as", "A number of people").type("People", 600)
    planner.select("Give demand as", "A share of the population").type("Share (%)", 10)
    assert (planner.metrics()["Arrivals an hour"], planner.metrics()["Outside the town, left out"]) == ("10", "77")
    assert len(planner.go("Plan").open_sites()) == 1


def test_a_drawn_hazard_takes_a_site_out_of_the_plan(visit):
    town = grid_town()
    planner = visit(town)
    name = next(iter(planner.open_sites()))
    site = next(site for site in town.inputs.sites if site.name == name)
    planner.go("Hazards")
    planner.draw(*[(site.lon + 0.001 * x, site.lat + 0.0007 * y) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))])
    assert planner.metrics()["Sites ruled out"] == "1 of 8"
    assert "now closed" in planner.tick("Closed").notes()
    assert planner.metrics()["People with no route"] == "0"
    assert name not in planner.go("Plan").open_sites()


def test_sites_are_added_by_click_required_by_click_and_edited_in_the_table(visit):
    planner = visit(grid_town()).go("Sites").press("Add a site").click_map(*at(1150, 600)).idle().press("Change status")
    planner.map.get_by_label("Added site 9").click()
    assert planner.idle().metrics()["Required"] == "1"
    planner.press("Table").edit_cell(150, 8, "Fire station")
    assert "Fire station" in planner.go("Plan").open_sites()


def test_a_cell_outside_its_range_is_put_back_with_a_message(visit):
    planner = visit(grid_town()).go("Sites").press("Table").edit_cell(600, 1, "5000")
    assert "Most servers should be less than or equal to 1000" in planner.notes()


def test_an_evacuation_is_set_up_from_files_as_they_are_published(visit, tmp_path):
    classes = {"AE": shapely.box(*at(-50, -50), *at(300, 1250)), "X": shapely.box(*at(300, -50), *at(1250, 1250))}
    (tmp_path / "flood.gpkg").write_bytes(saved(".gpkg", zones=frame(classes.values(), FLD_ZONE=list(classes))))
    spots = {"Near": (400, 600), "Far": (1000, 600), "Wet": (100, 600), "Elsewhere": (90_000, 0)}
    rows = [f"{name},{at(*spot)[1]},{at(*spot)[0]},1750" for name, spot in spots.items()]
    (tmp_path / "schools.csv").write_text("\n".join(["name,lat,lon,floor m2", *rows, "Lost,,,9\n"]), encoding="utf-8")

    planner = visit(grid_town()).go("Hazards").unfold("Load a hazard").upload("Hazard file", tmp_path / "flood.gpkg")
    assert "Which count?" in planner.notes()
    planner.select("Choose rows by", "FLD_ZONE").page.get_by_test_id("stMultiSelect").locator("input").click()
    planner.page.get_by_role("option").filter(has_text="AE").click()
    planner.page.keyboard.press("Escape")
    planner.idle().press("Add this hazard")
    planner.go("Demand").select("Give demand as", "A number of people").type("People", 900)
    planner.tick("Only from inside the hazards")
    planner.go("Sites").select("Take sites from", "A file").upload("Site file", tmp_path / "schools.csv")
    assert all(words in planner.notes() for words in ("Lost, row 6", "1 of its 5 rows", "no capacity column"))
    planner.select("Places from", "Floor area").press("Use these 3 sites").press("Replace them")
    assert planner.metrics()["Places"] == "1,000"
    assert "Near" in planner.go("Plan").open_sites()


def test_an_assumption_leads_to_its_control_and_is_then_stated(visit):
    planner = visit(grid_town())
    count = len(assumed(grid_town()))
    planner.press("assumed").page.locator(".st-key-assumption-Places button").filter(visible=True).first.click()
    expect(planner.page.locator('input[aria-label="Places at each site"]')).to_be_focused()
    planner.idle().type("Places at each site", 3000).go("Plan")
    expect(planner.page.get_by_text(f"{count - 1} assumed").first).to_be_visible()
    planner.press("assumed").page.locator(".st-key-assumption-Travel button").filter(visible=True).first.click()
    pace = planner.page.locator(".st-key-Pace input")
    expect(pace).to_be_focused()
    expect(pace).to_be_in_viewport()
