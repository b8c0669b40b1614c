from playwright.sync_api import expect

from tests.output.test_districts import layer_file
from tests.towns import AWKWARD_NAMES, box, grid_town


def test_districts_go_from_a_file_to_the_map_and_a_printed_report(visit, tmp_path):
    wards = tmp_path / "wards.geojson"
    west, east = box(-50, -50, 500, 1250), box(500, -50, 1250, 1250)
    wards.write_bytes(layer_file((west, {"name": AWKWARD_NAMES[1], "over_65": 80}), (east, {"name": "East"})))
    planner = visit(grid_town()).go("Test").press("Districts").upload("Districts file", wards)
    planner.press("Use these districts")
    expect(planner.page.locator(".es-sentence")).to_contain_text("overall")
    expect(planner.map.get_by_label(AWKWARD_NAMES[1], exact=True)).to_be_visible()

    planner.go("Save & share").tick("Add a sheet for each open site to the report")
    planner.page.goto(planner.download("Report", tmp_path).as_uri())
    expect(planner.page.get_by_role("cell", name="over_65", exact=True)).to_be_visible()
    sites = planner.page.locator(".sheet").first.locator(".es-marker").count()
    assert planner.page.locator("article").count() == sites > 0
    letter_height = (11 - 2 * 12 / 25.4) * 96
    assert all(sheet.bounding_box()["height"] <= letter_height for sheet in planner.page.locator(".sheet").all())
    assert not planner.page.evaluate("window.hacked")
