"""A repeated flag for a file adds up, or is refused. No file is dropped."""

import json
from pathlib import Path

import pandas as pd
import pytest
import shapely

from engine.api.scenario import Scenario
from engine.errors import InputError
from engine.scenario.archive import scenario_bytes
from engine.scenario.load import open_input
from tests.terrain import raster_of
from tests.towns import at, box, grid, site, town

NEW = "new --streets town.edgesite --out x.edgesite"


def polygons(name, *areas):
    features = [
        {"type": "Feature", "geometry": shapely.geometry.mapping(area.shape), "properties": cells}
        for area, cells in areas
    ]
    Path(name).write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")


def rows(*sites):
    return pd.DataFrame([dict(zip(("lon", "lat"), at(x, 600), strict=True), **cells) for x, cells in sites])


@pytest.fixture(autouse=True)
def files(edgesite):
    Path("town.edgesite").write_bytes(scenario_bytes(town(grid(), [site(0, 0)])))
    west, middle = {"name": "West", "kind": "school", "Beds": 80}, {"name": "Middle", "kind": "shed", "Beds": 50}
    rows((100, west), (600, middle)).to_csv("schools.csv", index=False)
    rows((1100, {"name": "East"})).to_csv("halls.csv", index=False)
    polygons("flood.json", (box(-50, -50, 150, 1250), {"zone": "A"}), (box(550, -50, 650, 1250), {"zone": "B"}))
    polygons("slide.json", (box(1050, -50, 1250, 1250), {"risk": "slide"}))


def made(edgesite, flags):
    result = edgesite(f"{NEW} {flags}")
    assert result.code == 0, result.err
    return open_input("x.edgesite")


def in_hazards(scenario):
    return [scenario.inputs.sites[found.site].name for found in scenario.findings if found.kind == "hazard"]


def test_hazards_and_sites_add_up(edgesite):
    scenario = made(edgesite, "--sites schools.csv --sites halls.csv --hazards flood.json --hazards slide.json")
    assert in_hazards(scenario) == ["West", "Middle", "East"]
    assert [hazard.name for hazard in scenario.inputs.hazards] == ["flood", "slide"]


def test_a_column_applies_to_the_files_that_have_it(edgesite):
    files = "--sites schools.csv --sites halls.csv --hazards flood.json --hazards slide.json"
    assert in_hazards(made(edgesite, f"{files} --hazards-where zone=A")) == ["West", "East"]
    assert in_hazards(made(edgesite, f"{files} --sites-where kind=shed --column places=Beds")) == ["Middle", "East"]
    assert "no column 'zoen'" in edgesite(f"{NEW} {files} --hazards-where zoen=A").err


def test_a_depth_applies_to_the_raster_and_a_column_to_the_polygons(edgesite):
    Path("depth.tif").write_bytes(raster_of(lambda x, y: x / 1000))
    flags = "--sites schools.csv --sites halls.csv --hazards depth.tif --hazards flood.json"
    assert in_hazards(made(edgesite, f"{flags} --hazard-depth 1 --hazards-where zone=A")) == ["West", "East"]


def test_a_list_without_places_is_not_taken_as_unlimited_and_no_site_counts_twice(edgesite):
    sites = made(edgesite, "--sites schools.csv --sites halls.csv --sites schools.csv").inputs.sites
    assert [(each.name, each.places) for each in sites] == [("West", 80), ("Middle", 50), ("East", 50)]


def test_tiles_of_heights_are_joined(edgesite):
    Path("west.tif").write_bytes(raster_of(lambda x, y: 20 + x / 10, west=-1300))
    Path("east.tif").write_bytes(raster_of(lambda x, y: 20 + x / 10, west=600))
    heights = made(edgesite, "--elevation west.tif --elevation east.tif").inputs.elevation.metres
    assert (heights.min(), heights.max()) == pytest.approx((20, 140), abs=0.1)


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        (f"{NEW} --streets other.edgesite", "--streets"),
        (f"{NEW} --population flood.json --population=slide.json", "--population"),
        (f"{NEW} --hazards a.tif --hazard-depth 1 --hazards b.tif --hazard-depth 2", "--hazard-depth"),
        ("solve example.json --out a.json --out b.json", "--out"),
        ("export town.edgesite --plan a.json --plan b.json --out x.csv", "--plan"),
        ("escape town.edgesite --save a.edgesite --save b.edgesite", "--save"),
    ],
)
def test_other_repeats_are_refused(edgesite, line, flag):
    result = edgesite(line)
    assert (result.code, f"{flag} is given more than once" in result.err) == (2, True)


@pytest.mark.filterwarnings("ignore")
def test_python_takes_lists():
    start = Scenario.open("town.edgesite")
    own = start.sites
    both = start.replace(
        sites=["schools.csv", pd.read_csv("halls.csv"), own], hazards=["slide.json", box(0, 500, 200, 700).shape]
    )
    both.save("x.edgesite")
    assert set(both.sites["name"]) == {"West", "Middle", "East", *own["name"]}
    assert in_hazards(open_input("x.edgesite")) == ["West", "East"]
    with pytest.raises(InputError, match="hazards: the list is empty"):
        start.replace(hazards=[])
