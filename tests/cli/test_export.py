import json
import re
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pytest

from engine import load
from engine.output.maps.compare_layers import difference_map
from engine.readers.districts import read_districts
from engine.scenario.archive import scenario_bytes
from engine.scenario.scenario import schematic_scenario
from tests.towns import box, grid_town, staffed


@pytest.fixture
def town(edgesite):
    """Also writes the town, a plan that opens one site in its west, and its two wards."""
    shapes = [box(-50, -50, 500, 1250).shape, box(500, -50, 1250, 1250).shape]
    gpd.GeoDataFrame({"name": ["West", "East"]}, geometry=shapes, crs=4326).to_file("wards.geojson")
    Path("town.edgesite").write_bytes(scenario_bytes(scenario := grid_town()))
    plan = {"format": "edgesite-plan", "version": 1, "servers": [8, 0, 0, 0, 0, 0, 0, 0]}
    Path("plan.json").write_text(json.dumps(plan), encoding="utf-8")
    return scenario


def test_an_export_is_broken_down_by_the_districts_given(edgesite, town):
    assert edgesite("export town.edgesite --plan plan.json --districts wards.geojson --out plan.gpkg").code == 0
    wards = gpd.read_file("plan.gpkg", layer="districts")
    assert (set(wards["name"]), wards["people"].sum()) == ({"West", "East"}, pytest.approx(town.people))
    assert "bare instance" in edgesite("export example.json --districts wards.geojson --out plan.csv").err


def test_the_summary_names_the_scenarios_worst_district(edgesite, town):
    districts = read_districts("wards.geojson", Path("wards.geojson").read_bytes(), town.streets)
    Path("town.edgesite").write_bytes(scenario_bytes(replace(town, districts=districts)))
    assert "“East” fares worst" in edgesite("evaluate town.edgesite plan.json --max-trip 500").out


def test_site_sheets_lengthen_the_report_and_go_with_nothing_else(edgesite, town):
    for flags in ("--out plain.html", "--site-sheets --out sheets.html"):
        assert edgesite(f"export town.edgesite --plan plan.json {flags}").code == 0
    assert Path("sheets.html").stat().st_size > Path("plain.html").stat().st_size
    for out in ("plan.csv", "instance.json"):
        assert (edgesite(f"export town.edgesite --site-sheets --out {out}").code, Path(out).exists()) == (2, False)


def test_a_bare_instances_comparison_is_in_its_own_lengths(edgesite):
    instance = json.loads(Path("example.json").read_bytes())
    instance["edges"]["length"] = [0.88]
    Path("example.json").write_text(json.dumps(instance), encoding="utf-8")
    for name, servers in (("a", [2, 0]), ("b", [2, 2])):
        plan = {"format": "edgesite-plan", "version": 1, "servers": servers}
        Path(f"{name}.json").write_text(json.dumps(plan), encoding="utf-8")
    assert edgesite("export example.json --plan b.json --against a.json --out change.html").code == 0
    report = Path("change.html").read_text(encoding="utf-8")
    assert "<td>−0.22</td>" in report
    assert not re.findall(r"[\d,.]+ m(?:etres)?[<\"),.]|\(m\)[<\"]", report)

    bare = schematic_scenario("Example", load("example.json"))
    first, second = (staffed(bare, servers) for servers in ([2, 0], [2, 2]))
    (key,) = difference_map(first, second).layers[0].keys
    assert key.text == "Shorter by over 0.2"


def test_the_public_map_takes_the_towns_words_from_a_file(edgesite):
    Path("words.json").write_text('{"language": "es", "title": "¿Adónde voy?"}', encoding="utf-8-sig")
    assert edgesite("export helsinki --public --words words.json --out map.html").code == 0
    page = Path("map.html").read_text(encoding="utf-8")
    assert '<html lang="es">' in page and "¿Adónde voy?</title>" in page
    for refused in ("helsinki --public --out map.json", "example.json --public --out bare.html"):
        ran = edgesite(f"export {refused}")
        assert ran.code == 2 and "public map" in ran.err
