import numpy as np
import pytest

from tests.terrain import raster_of
from tests.towns import at, grid_town

pytestmark = pytest.mark.slow


def test_several_uploads_add_up_and_a_raster_is_shown_first(visit, tmp_path):
    files = {
        "ranks.tif": raster_of(lambda x, y: np.select([x < 90, x < 300, x < 510], [3, 2, 1])),
        "river.tif": raster_of(lambda x, y: np.maximum(0, y - 1100) / 100),
        "west.tif": raster_of(lambda x, y: 20 + x / 10, west=-1300),
        "east.tif": raster_of(lambda x, y: 20 + x / 10, west=600),
        "schools.csv": "name,lon,lat\nSchool,{},{}".format(*at(800, 400)).encode(),
        "halls.csv": "name,lon,lat\nHall,{},{}".format(*at(1000, 400)).encode(),
    }
    paths = [tmp_path / name for name in files]
    for path in paths:
        path.write_bytes(files[path.name])

    planner = visit(grid_town()).go("Hazards").unfold("Load a hazard").upload("Hazard file", paths[:2])
    assert planner.page.get_by_text("hold only 0 (").is_visible()
    planner.page.get_by_test_id("stMultiSelect").locator("input").click()
    planner.page.get_by_role("option").filter(has_text="3").click()
    planner.page.keyboard.press("Escape")
    assert planner.idle().page.get_by_text("“ranks” covers 10.9%").is_visible()
    assert planner.press("Add these 2 hazards").metrics()["Hazards"] == "2"

    planner.go("Sites").select("Take sites from", "A file").upload("Site file", paths[4:])
    assert planner.press("Use these 2 sites").press("Replace them").notes().startswith("Loaded 2 sites")

    planner.go("Streets").unfold("Hills").upload("Elevation raster", paths[2:4])
    assert planner.page.get_by_text("hold values from").is_visible()
    assert planner.press("Use these heights").page.get_by_text("from 20 to 140 m").first.is_visible()
