"""Several events, existing sites, a floor and a programme, as a planner uses them."""

from playwright.sync_api import expect

from tests.scenario.test_events import two_events
from tests.scenario.test_programme import candidates, points, with_districts
from tests.towns import site


def test_one_plan_is_shown_event_by_event(visit):
    planner = visit(two_events().replace(max_trip=500, max_open=4, weights=(0, 0, 0, 1)).data)
    assert "in the worst of the 2 events, “Quake”" in planner.lead()
    assert set(planner.open_sites()) == {"West", "Middle", "Hall"}
    assert set(planner.press("Quake").open_sites()) == {"Hall", "East"}


def test_existing_sites_are_loaded_and_a_programme_with_a_floor_is_reported(visit, tmp_path):
    points(site(0, 0, "Library")).to_file(existing := tmp_path / "today.geojson")
    planner = visit(with_districts(candidates()).replace(weights=(0, 0, 0, 1), add=2).data)
    planner.go("Sites").select("Take sites from", "A file").upload("Site file", existing)
    planner.tick("These sites are open today").press("Use this site").go("Plan")
    assert planner.lead().startswith("2 more sites") and "At 3850" not in planner.open_sites()
    assert "At 3850" in planner.unfold("Rules").press("Highest floor").open_sites()
    planner.go("Compare").press("What more would buy").type("Totals", "1 2").press("Plan the stages")
    expect(planner.page.locator(".es-finding").first).to_contain_text("2 new sites in 2 stages")
    assert "At 3850" in planner.download("Report for a budget meeting", tmp_path).read_text(encoding="utf-8")
