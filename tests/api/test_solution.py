import base64
import json
import re

import folium
import geopandas as gpd
import pandas as pd
import pytest
import shapely

from edgesite import InputError
from tests.osm_mock import at

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def crowded(town):
    """Two schools of 300 places for 1,200 people, some of whom live too far away."""
    return town.replace(places=300).evaluate([4, 0, 0, 0, 4], max_trip="12min", assignment="assigned")


def test_figures_frames_and_words_count_the_same_people(crowded):
    figures, segments = crowded.figures, crowded.segments
    assert figures["served"] == pytest.approx(600)
    assert min(figures["out_of_reach"], figures["no_place"]) > 0
    assert sum(figures[name] for name in ("served", "out_of_reach", "no_place", "turned_away")) == pytest.approx(1200)
    assert list(crowded.sites["served_per_hour"]) == pytest.approx([75, 0, 0, 0, 75])
    assert segments.query("site_index < 0")["arrivals_per_hour"].sum() * 4 == pytest.approx(600)
    assert "600 of 1,200 people get a place" in repr(crowded)
    assert "600 of 600 places filled" in str(crowded)


def test_frames_are_the_layers_of_the_geopackage_and_are_copies(town, tmp_path):
    solution = town.evaluate([3, 3, 3, 3, 3])
    solution.export(tmp_path / "plan.gpkg")
    for name in ("sites", "segments", "split_points"):
        frame, layer = getattr(solution, name), gpd.read_file(tmp_path / "plan.gpkg", layer=name)
        assert (list(frame), frame.crs, len(frame)) == (list(layer), layer.crs, len(layer))
        frame["mine"] = 1
        assert len(frame) > 0 and "mine" not in getattr(solution, name)


def test_the_map_draws_the_plan_when_folium_renders_it_with_the_analysts_own_layer(crowded):
    drawn = crowded.map()
    folium.Marker((47, 10), popup="My own").add_to(drawn)
    page = drawn.get_root().render()
    layers = json.loads(base64.b64decode(re.search(r'edgesite\.show\(map_\w+, "([^"]+)"', page)[1]))["layers"]
    assert {"South-west", "North-east"} <= {marker["title"] for layer in layers for marker in layer["markers"]}
    assert (
        page.index('<script src="data:text/javascript')
        < page.index("L.map(")
        < page.index("edgesite.show(map_")
        < page.index("My own")
    )


def test_two_plans_of_one_name_are_compared_as_a_and_b(crowded, tmp_path):
    crowded.export(tmp_path / "both.html", against=crowded)
    assert "From plan A to plan B" in (tmp_path / "both.html").read_text(encoding="utf-8")


def test_an_export_that_cannot_be_made_writes_nothing(crowded, tmp_path):
    for name, against, cause in (
        ("a.shp", None, r"\.gpkg"),
        ("a.csv", crowded, r"\.html"),
        ("a.html", "x", "Solution"),
    ):
        with pytest.raises(InputError, match=cause):
            crowded.export(tmp_path / name, against=against)
    assert not list(tmp_path.iterdir())


def test_a_surge_makes_longer_queues_and_needs_more_staff(town):
    solution = town.evaluate([0, 0, 8, 0, 8])
    steady, surge = (solution.simulate(leave=leave, runs=2, wait_under=5) for leave in ("steady", (0, 30)))
    assert (steady["people"], steady["admitted"]) == (1200, 1200)
    assert surge["mean_wait_minutes"] > steady["mean_wait_minutes"]
    assert surge["staffing"]["servers"] > steady["staffing"]["servers"]
    with pytest.raises(InputError, match="two deadlines"):
        solution.simulate(registered_within=60, wait_under=5)
    with pytest.raises(InputError, match="wait_under: "):
        solution.simulate(wait_under="soon")


def test_more_get_out_of_a_hazard_the_later_it_comes(town, flood):
    solution = town.replace(hazards=flood, from_hazard=True).evaluate([0, 0, 8, 0, 8])
    early, late = (solution.escape(start=0, arrival=minutes) for minutes in (2, 60))
    assert 0 < early["out_in_time"] < late["out_in_time"] == pytest.approx(late["people_in_hazard"]) == 1200
    with pytest.raises(InputError, match="no hazard"):
        town.evaluate([1] * 5).escape()


def test_a_solution_gives_the_changes_that_would_serve_those_left_out(town):
    short = town.evaluate([0, 0, 8, 0, 0])
    assert "336 people" in short.cautions[0] and "That serves everyone." in short.remedies[0]
    assert short.remedies[0] in str(short)
    assert town.evaluate([8] * 5).remedies == []


def test_chosen_refuges_are_a_solution_like_any_other(town, flood, tmp_path):
    coast = town.replace(hazards=flood, from_hazard=True, start=0, arrival=2)
    shelters, towers = coast.evaluate([0, 0, 8, 0, 8]), coast.choose_refuges(build=2, places=150)
    found = towers.escape()
    assert found == shelters.escape(build=2, places=150) and "too late when it arrives at minute 2" in str(shelters)
    assert found["out_in_time"] - shelters.escape()["out_in_time"] == pytest.approx(towers.figures["served"])
    assert towers.escape(arrival=60)["too_late"] == 0 and str(towers).startswith("Build 2 refuges")
    assert list(towers.sites.query("open").sort_values("map_number")["name"]) == [
        each["name"] for each in found["built"]
    ]
    coast.keep(towers, "Towers").save(tmp_path / "coast.edgesite")
    assert type(coast).open(tmp_path / "coast.edgesite").plans["Towers"].escape() == found
    with pytest.raises(InputError, match="no queues"):
        towers.simulate()


def test_suggested_sites_can_join_the_list(town):
    before = town.evaluate([8, 0, 0, 0, 0], max_trip=300)
    found = before.suggest_sites(2)
    larger = town.replace(sites=pd.concat([town.sites, found], ignore_index=True))
    after = larger.evaluate([8, 0, 0, 0, 0, 8, 8], max_trip=300)
    assert after.figures["served"] - before.figures["served"] == pytest.approx(found["people"].sum(), abs=0.1)


def test_districts_share_out_the_people_and_the_worst_is_named(town):
    halves = [shapely.box(*at(-1, -1), *at(3.5, 12)), shapely.box(*at(3.5, -1), *at(12, 12))]
    wards = gpd.GeoDataFrame({"name": ["A", "B"], "ward": ["West", "East"]}, geometry=halves, crs=4326)
    solution = town.replace(districts=wards, columns={"district": "ward"}).evaluate([8, 0, 0, 0, 0], max_trip=500)
    districts = solution.districts.set_index("name")
    assert districts["people"].sum() == pytest.approx(1200)
    assert districts["share_served"]["West"] > districts["share_served"]["East"]
    assert "“East” fares worst" in str(solution)
    with pytest.raises(InputError, match="no districts"):
        _ = town.evaluate([1] * 5).districts
