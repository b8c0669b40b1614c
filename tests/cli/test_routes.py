"""Hills and leaving first, by flag and by keyword."""

import json
import zipfile
from pathlib import Path

import geopandas as gpd
import pytest
import shapely

from edgesite import InputError, Scenario
from tests.terrain import raster_of
from tests.towns import at, box, grid

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NEW = "new --streets roads.gpkg --sites sites.csv --hazards zone.gpkg --from-hazard --people 500"


@pytest.fixture
def town(edgesite):
    gpd.GeoSeries(shapely.linestrings(grid().points.reshape(-1, 2, 2)), crs=4326).to_file("roads.gpkg")
    gpd.GeoSeries([box(-50, -50, 1250, 500).shape], crs=4326).to_file("zone.gpkg")
    Path("sites.csv").write_text("name,lon,lat\nHall,{},{}\n".format(*at(1200, 700)), encoding="utf-8")
    Path("ground.tif").write_bytes(raster_of(lambda x, y: 100 + 0.2 * y))
    return edgesite


def test_flags_and_keywords_in_any_order_give_one_instance(town):
    made = town(f"{NEW} --leave-first --elevation ground.tif --elevation-unit ft --out town.edgesite")
    assert "ground.tif: The streets lie from 30 to 104 m" in made.err
    assert town("export town.edgesite --out town.json").code == 0
    exported = json.loads(Path("town.json").read_bytes())
    assert exported["version"] == 2
    plain = Scenario("roads.gpkg", "sites.csv", hazards="zone.gpkg", from_hazard=True, people=500)
    stated = plain.replace(elevation="ground.tif").replace(leave_first=True).replace(elevation_unit="ft")
    assert stated.instance.to_dict() == exported
    assert stated.replace(hazards="zone.gpkg").instance.to_dict() == exported
    assert (
        stated.replace(elevation=None, through_hazard=True).replace(through_hazard=False).instance.to_dict()
        == plain.instance.to_dict()
    )


def test_solving_says_whom_the_routes_keep_in_the_hazard_until_it_is_left_first(town):
    for flag, warned in (("--through-hazard", True), ("--leave-first", False), ("", False)):
        town(f"{NEW} {flag} --out town.edgesite")
        assert ("longer than need be" in town("solve town.edgesite").err) == warned


def test_a_solution_has_its_routes_and_exits(town):
    plain = Scenario("roads.gpkg", "sites.csv", people=500)
    solution = plain.replace(hazards="zone.gpkg", from_hazard=True, leave_first=True).evaluate([8])
    assert (len(solution.exits), solution.exits["people"].sum()) == (7, 500)
    assert solution.routes["people"].max() == pytest.approx(500)
    with pytest.raises(InputError, match="no hazard"):
        _ = plain.evaluate([8]).exits


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--elevation sites.csv", "sites.csv: the file is not a GeoTIFF"),
        ("--elevation other.zip", "other.zip: it holds no GeoTIFF"),
        ("--elevation-unit ft", "--elevation-unit needs --elevation"),
        ("--leave-first", "--leave-first needs --hazards"),
    ],
)
def test_a_flag_that_cannot_apply_is_refused_by_name(town, flags, cause):
    with zipfile.ZipFile("other.zip", "w") as archive:
        archive.write("sites.csv")
    refused = town(f"new --streets roads.gpkg {flags} --out town.edgesite")
    assert (refused.code, cause in refused.err, Path("town.edgesite").exists()) == (2, True, False)
