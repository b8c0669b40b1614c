from pathlib import Path

import pytest
import shapely

from engine.scenario.load import open_input
from tests.osm_mock import FULL_NAME, PLACE, at, mock_osm, town_xml
from tests.readers.streets.test_line_layers import column, ways


def test_an_extract_is_clipped_to_a_circle_or_to_polygons(edgesite):
    Path("region.osm").write_bytes(town_xml())
    Path("ward.geojson").write_text(shapely.to_geojson(shapely.box(*at(1.8, 1.8), *at(2.2, 2.2))), encoding="utf-8")
    lon, lat = at(2, 2)
    for flags in (f"--around {lat},{lon},50", "--area ward.geojson"):
        assert edgesite(f"new --streets region.osm {flags} --out town.edgesite").code == 0
        assert len(open_input("town.edgesite").streets) == 4


def test_a_column_is_asked_for_then_named_and_explained(edgesite):
    Path("roads.geojson").write_bytes(column("RIJRICHT", "HTBX"))
    new = "new --streets roads.geojson --mode drive --out town.edgesite"
    asked = edgesite(new).err
    assert "No one-way column was found" in asked
    assert "--column oneway=HEADER" in asked
    edgesite(new, "--column=oneway=RIJRICHT", "--value=oneway:H=forward", "--streets-where=RIJRICHT=H,B,T")
    assert ways(open_input("town.edgesite").streets) == [1, -1, 0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--streets region.osm --around 47,10", "--around takes LAT,LON,METRES"),
        ("--streets region.osm --around 10,47,500", "none of its streets is in the area"),
        ("--streets region.osm --around 47,10,500 --area ward.geojson", "only one of"),
        ("--streets region.osm --column oneway=A", "only in a GIS layer"),
    ],
)
def test_flags_that_do_not_fit_are_refused(edgesite, flags, message):
    Path("region.osm").write_bytes(town_xml())
    refused = edgesite(f"new {flags} --out town.edgesite")
    assert (refused.code, message in refused.err, Path("town.edgesite").exists()) == (2, True, False)


@pytest.mark.slow
def test_a_download_shows_the_name_matched(edgesite, monkeypatch, tmp_path):
    with mock_osm() as osm:
        for name, value in osm.environment(tmp_path).items():
            monkeypatch.setenv(name, value)
        assert f"Found {FULL_NAME}" in edgesite(f"new --place {PLACE} --out town.edgesite").err


def test_a_scenario_on_foot_gives_its_roads_to_cars(edgesite):
    Path("roads.geojson").write_bytes(column("highway", ["steps", "residential", "motorway"]))
    assert edgesite("new --streets roads.geojson --out walk.edgesite").code == 0
    assert edgesite("new --streets walk.edgesite --mode drive --out drive.edgesite").code == 0
    assert open_input("walk.edgesite").streets.motorway.tolist() == [False, False]
    assert open_input("drive.edgesite").streets.motorway.tolist() == [False, True]
