"""Routes in a real browser: leaving a hazard first, a clicked street, exits, and a real town's hills."""

import numpy as np
from playwright.sync_api import expect

from engine.geo.hazards import DepthRaster, Hazard
from engine.model.catchments import nearest_sites
from engine.scenario import operations
from engine.scenario.archive import scenario_from_bytes
from tests.scenario.test_safe_ground import ZONE, shore, without
from tests.towns import at, box, grid, grid_town, site, town

ROUTE_LEGS = """map => map.edgesite.drawn.filter(each => each.layer.name == "Route")
  .flatMap(each => each.layer.lines).reduce((sum, lines) => sum + lines.counts.length, 0)"""


def test_the_plan_offers_to_leave_the_hazard_first_and_shows_routes_and_exits(visit):
    # The hall is just beyond one corner of the zone, so the shortest routes to it run along the zone.
    zone = Hazard(name="Shore", area=box(-50, -50, 1250, 500), rule="through")
    coast = town(grid(), [site(1200, 530, "Hall")], hazards=(zone,))
    planner = visit(operations.with_demand(coast, from_hazard=True, people=700))
    assert "longer than need be" in planner.notes()
    planner.press("Leave the hazard first")
    assert "longer than need be" not in planner.notes()
    expect(planner.map.locator("#map_div .es-marker:has(.es-diamond)")).to_have_count(7)
    planner.click_map(*at(200, 100))
    expect(planner.map.locator(".es-toolbar")).to_contain_text("26 min (1,570 m) to Hall")
    assert planner.idle().on_map(ROUTE_LEGS) > 8
    planner.click_map(*at(700, 300))
    expect(planner.map.locator(".es-toolbar")).to_contain_text("Click a street")
    planner.unfold("Exits from the hazards")
    expect(planner.page.get_by_text("1.3 people a second")).to_be_visible()
    expect(planner.go("Hazards").page.get_by_role("radio", name="Leave the hazard first")).to_be_checked()


def test_the_hills_of_porto_alegre_change_its_catchments(visit, shared, tmp_path):
    folder = shared / "real" / "porto-alegre"
    planner = visit(grid_town()).go("Streets").upload("Street file", folder / "streets.osm.pbf").press("Load streets")
    planner.unfold("Hills").upload("Elevation raster", folder / "elevation.tif").press("Use these heights")
    expect(planner.page.get_by_text("The streets lie from 0 to 251 m")).to_be_visible()
    expect(planner.map.get_by_text("Mean grade 15% or more")).to_be_attached()
    planner.go("Demand").unfold("Load population").upload("Population file", folder / "people.csv")
    assert planner.press("Use this population").go("Plan").press("Find a plan").metrics()["Mean trip"].endswith(" min")
    sloping = scenario_from_bytes(planner.go("Save & share").download("Save scenario", tmp_path).read_bytes())
    # The same sites on the level, so that no change is the search's.
    opened, instance = np.array(sloping.current.plan.open_sites), sloping.geo.instance
    on_hills, level = (nearest_sites(each.geo.instance, opened)[0] for each in (sloping, sloping.edit(elevation=None)))
    assert np.average((on_hills != level)[instance.v], weights=instance.demand) > 0.02


def test_a_click_overrules_a_dry_patch_and_the_plan_counts_anew(visit):
    planner = visit(shore(without(box(100, -300, 500, 300)), sites=[site(2100, 0, "School"), site(0, 0, "Wet")]))
    assert planner.metrics()["Too late"] == "800"
    assert (planner.go("Hazards").metrics()["Dry patches rejected"], planner.metrics()["Islands"]) == ("1", "0")
    assert "now is safe ground" in planner.press("Mark ground").click_map(*at(300, 0)).idle().notes()
    assert (planner.metrics()["Dry patches rejected"], planner.metrics()["Islands"]) == ("0", "1")
    assert planner.go("Plan").metrics()["Too late"] == "0"
    assert "800 people are cut off" in planner.lead()


def test_the_planner_is_asked_what_lies_beyond_a_raster_that_ends_in_the_water(visit):
    raster = DepthRaster(deeper_than=0.0, unit="m", unit_source="read", extent=ZONE, edge_depth=2.0)
    planner = visit(shore(hazard={"raster": raster})).go("Hazards")
    assert planner.metrics()["Sites ruled out"] == "1 of 1"
    assert planner.press("Dry ground").metrics()["Sites ruled out"] == "0 of 1"
    assert planner.go("Plan").metrics()["Too late"] == "800"
