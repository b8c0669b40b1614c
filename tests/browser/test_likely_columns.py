from tests.readers.streets.test_line_layers import grid, layer
from tests.towns import at, grid_town


def test_a_likely_column_of_places_is_taken_in_one_click(visit, tmp_path):
    rows = [f"{name},{at(x, 600)[1]},{at(x, 600)[0]},{x}" for name, x in (("Hall", 400), ("Gym", 250))]
    (tmp_path / "halls.csv").write_text("\n".join(["name,lat,lon,ANZ_P", *rows]), encoding="utf-8")
    planner = visit(grid_town()).go("Sites").select("Take sites from", "A file")
    assert "no capacity column" in planner.upload("Site file", tmp_path / "halls.csv").notes()
    assert "no capacity column" not in planner.press("Use as places").notes()
    assert planner.press("Use these 2 sites").press("Replace them").metrics()["Places"] == "650"


def test_a_likely_column_of_road_classes_is_taken_in_one_click(visit, tmp_path):
    rows = [{"SOORT": "street" if number else "ferry"} for number in range(40)]
    (tmp_path / "wegen.geojson").write_bytes(layer(*rows, lines=grid()))
    planner = visit(grid_town()).go("Streets").upload("Street file", tmp_path / "wegen.geojson")
    assert "'SOORT' is 'ferry' (1)" in planner.press("Use as road class column").notes()
    assert planner.press("Load streets").metrics()["Streets"] == "39"
