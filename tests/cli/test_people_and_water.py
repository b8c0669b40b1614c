"""What reading a population or a raster assumed is told by `new` and by Python, and is still listed after saving."""

from pathlib import Path

import pytest
from rasterio.transform import Affine

from engine.api.scenario import Scenario
from engine.errors import InputError
from engine.output import assumption_list
from engine.scenario.archive import scenario_bytes
from engine.scenario.load import open_input
from tests.layer_files import geotiff
from tests.towns import FLAT, at, grid, site, town

NEW = "new --streets town.edgesite --sites sites.csv --out x.edgesite"


@pytest.fixture(autouse=True)
def files(edgesite):
    """A town 1.2 km square. The depths cover its west, and the one cell of people is 3 km square."""
    Path("town.edgesite").write_bytes(scenario_bytes(town(grid(), [site(0, 0)])))
    rows = [f"{name},{at(x, 600)[0]},{at(x, 600)[1]}" for name, x in (("Alder Hall", 100), ("Cedar Gym", 1100))]
    Path("sites.csv").write_text("\n".join(["name,lon,lat", *rows]), encoding="utf-8")
    west = Affine(400, 0, -100, 0, -2000, 1500)
    for name, depths in (("depth.tif", [[0, 1.5]]), ("deep.tif", [[0, 150]])):
        Path(name).write_bytes(geotiff(depths, west, FLAT.crs.to_wkt()))
    Path("people.tif").write_bytes(geotiff([[9000]], Affine(3000, 0, -900, 0, -3000, 2100), FLAT.crs.to_wkt()))


def listed():
    return {entry.name: entry for entry in assumption_list.of_scenario(open_input("x.edgesite"))}


def test_an_assumed_unit_and_the_ground_beyond_the_raster(edgesite):
    told = edgesite(f"{NEW} --hazards depth.tif --hazard-depth 0.5").err
    assert all(words in told for words in ("metres, which is assumed", "--depth-unit", "(Cedar Gym)", "1.5 m deep"))
    entries = listed()
    assert (entries["Depths"].kind, entries["Unknown depth"].kind) == ("assumed", "assumed")
    assert "42.3% of the streets and 1 site (Cedar Gym)" in entries["Unknown depth"].value


def test_a_doubtful_unit_is_asked_for_and_then_stated(edgesite):
    asked = edgesite(f"{NEW} --hazards deep.tif --hazard-depth 0.5")
    assert (asked.code, "--depth-unit" in asked.err) == (2, True)
    assert "centimetres, as stated" in edgesite(f"{NEW} --hazards deep.tif --hazard-depth 0.5 --depth-unit cm").err
    assert listed()["Depths"].kind == "stated"
    assert "feet, as stated" in edgesite(f"{NEW} --hazards deep.tif --depth-unit us-ft").err
    assert "'yards' is not known" in edgesite(f"{NEW} --hazards deep.tif --depth-unit yards").err
    assert "needs --hazards" in edgesite(f"{NEW} --depth-unit ft").err


def test_people_outside_the_town(edgesite):
    assert "7,487 people live outside the town" in edgesite(f"{NEW} --population people.tif --share 1").err
    assert listed()["Edge of the town"].kind == "assumed"
    told = edgesite(f"{NEW} --population people.tif --share 1 --whole-population").err
    assert "7,487 people from beyond the outermost streets" in told
    assert open_input("x.edgesite").people == pytest.approx(9000)


def test_python_takes_the_same_keywords():
    base = Scenario.open("town.edgesite")
    with pytest.raises(InputError, match="depth_unit="):
        base.replace(hazards="deep.tif", hazard_depth=0.5)
    with pytest.warns(UserWarning, match="in water up to 1.5 m deep"):
        base.replace(hazards="deep.tif", hazard_depth=0.5, depth_unit="cm")
    with pytest.warns(UserWarning, match="7,487 people from beyond"):
        base.replace(population="people.tif", whole_population=True)
