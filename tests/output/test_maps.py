import base64
import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
import shapely.ops

from engine import Rules, Settings, solve
from engine.geo.areas import Area
from engine.geo.demand import Demand
from engine.model.catchments import nearest_sites
from engine.output.maps.colours import PALETTE, STREET, TOO_FAR, UNPLACED, UNREACHED, site_colours
from engine.output.maps.compare_layers import difference_map, paired_map, safe_bets_map
from engine.output.maps.plan_layers import NEAR_TO_FAR, coloured_map, distance_map, plan_map
from engine.output.maps.spec import MapStreets, outline
from engine.output.maps.web_map import tiles
from engine.results.solved_plan import solved_in
from engine.scenario.load import sample
from tests.towns import FLAT, at, box, grid, grid_town, living_evenly, site, staffed, streets_of, town, with_settings

# One bent street of 1,000 m, with a spur of 200 m to the second site: the split lies 600 m along it.
BENT = town(streets_of([(0, 0), (300, 0), (300, 700)], [(300, 700), (500, 700)]), [site(0, 0), site(500, 700)])


def layers(spec):
    return {layer["name"]: layer for layer in json.loads(base64.b64decode(spec.packed()))["layers"]}


def paths(lines):
    points = np.cumsum(np.reshape(lines["steps"], (-1, 2)), axis=0) / lines["scale"]
    return np.split(points, np.cumsum(lines["counts"])[:-1])


def test_a_split_street_is_cut_at_its_true_point_in_two_colours():
    drawn = layers(plan_map(staffed(BENT, [3, 3])))
    first, second = drawn["Zones"]["lines"]
    assert first["colour"] != second["colour"]
    assert paths(first)[0] == pytest.approx(np.array([at(0, 0), at(300, 0), at(300, 300)]), abs=2e-6)
    assert paths(second)[0] == pytest.approx(np.array([at(300, 300), at(300, 700)]), abs=2e-6)
    ((lat, lon, text),) = drawn["Split points"]["splits"]
    assert (lon, lat) == pytest.approx(at(300, 300), abs=2e-6)
    assert "600 m" in text


def test_a_site_that_turns_people_away_has_another_shape():
    markers = layers(plan_map(staffed(BENT, [1, 3])))["Open sites"]["markers"]
    assert [(marker["shape"], marker["label"]) for marker in markers] == [("alert", "1"), ("disc", "3")]


def test_cut_off_streets_are_drawn_dashed_and_named_in_the_legend():
    island = town(streets_of([(0, 0), (900, 0)], [(0, 300), (100, 300)]), [site(0, 0)])
    catchments = layers(plan_map(staffed(island, [5])))["Zones"]
    assert catchments["lines"][-1]["dashed"]
    assert catchments["keys"][-1]["text"] == "Out of reach: 120 people"


def test_distance_bands_end_at_the_very_distance():
    near, far = layers(distance_map(staffed(replace(BENT, bands=(450,)), [3, 0])))["Trip length"]["lines"]
    assert paths(near)[0][-1] == pytest.approx(at(300, 150), abs=2e-6)
    assert paths(far)[0][0] == pytest.approx(at(300, 150), abs=2e-6)


def test_neighbours_differ_and_a_site_keeps_its_colour_in_both_plans():
    scenario = sample("coquimbo")
    geo = scenario.geo
    plans = (solve(geo.instance, Settings(weights=(travel, 1, 1, 1)), algorithm="add") for travel in (1, 10))
    views = [solved_in(scenario, scenario.named("", plan)) for plan in plans]
    colours = site_colours(*views)
    assert set(colours.values()) <= set(PALETTE)
    for solved in views:
        nearest, _ = nearest_sites(geo.instance, solved.plan.open_sites)
        for a, b in set(zip(nearest[geo.instance.u], nearest[geo.instance.v], strict=True)):
            assert a == b or colours[solved.site_keys[a]] != colours[solved.site_keys[b]]
    pair = paired_map(*views)
    left, right = (
        {m["title"]: m["colour"] for m in layers(side)["Open sites"]["markers"]} for side in (pair, pair.twin)
    )
    assert left.keys() & right.keys()
    assert all(left[name] == right[name] for name in left.keys() & right.keys())


def test_the_difference_map_shows_sites_opened_closed_and_restaffed():
    scenario = grid_town()
    drawn = layers(
        difference_map(staffed(scenario, [5, 5, 5, 0, 0, 0, 0, 0]), staffed(scenario, [5, 7, 0, 4, 0, 0, 0, 0]))
    )
    assert [(m["shape"], m["label"]) for m in drawn["Sites"]["markers"]] == [
        ("disc", "5"),
        ("diamond", "+2"),
        ("minus", ""),
        ("plus", ""),
    ]
    assert {key["text"].split()[0] for key in drawn["Change in trip"]["keys"]} == {"About", "Shorter", "Longer"}


def test_safe_bets_say_how_often_each_site_opens():
    views = [staffed(BENT, servers) for servers in ([3, 0], [3, 3])]
    markers = layers(safe_bets_map(views[0], [solved.plan for solved in views]))["Safe bets"]["markers"]
    assert [marker["label"] for marker in markers] == ["50%", "100%"]


def test_excluded_and_lost_sites_are_crossed_out():
    west, east = BENT.inputs.sites
    solved = staffed(BENT.edit(sites=(west, east.replace(status="excluded"))), [3, 0])
    assert [marker["shape"] for marker in layers(plan_map(solved))["Unopened candidates"]["markers"]] == ["cross"]
    (lost,) = layers(distance_map(staffed(BENT, [3, 0]), 1))["Lost site"]["markers"]
    assert (lost["shape"], lost["title"]) == ("cross", east.name)


def ruled(scenario, **rules):
    return with_settings(scenario, Settings(rules=Rules(**rules)))


def test_assigned_streets_split_where_the_places_run_out():
    # 1,200 people live evenly along 1,000 m, and the western site has places for a quarter of them.
    road = town(streets_of([(0, 0), (1000, 0)]), [site(0, 0, "West", places=300), site(1000, 0, "East")])
    ((lat, lon, text),) = layers(plan_map(staffed(ruled(road, assignment="assigned"), [8, 8])))["Split points"][
        "splits"
    ]
    assert (lon, lat) == pytest.approx(at(250, 0), abs=2e-6)
    assert text == "Street 0: one side goes to West, the other to East"


def test_streets_out_of_reach_and_with_no_place_stand_out_apart():
    road = town(streets_of([(0, 0), (1000, 0)]), [site(0, 0, places=600)])
    drawn = layers(plan_map(staffed(ruled(road, assignment="assigned", max_trip=800), [8])))["Zones"]
    assert [key["text"] for key in drawn["keys"][1:]] == ["Out of reach: 240 people", "No place: 360 people"]
    served, unreached, unplaced = drawn["lines"]
    assert (served["cased"], unreached["cased"], unplaced["cased"]) == (False, True, True)
    assert paths(unplaced)[0][[0, -1]] == pytest.approx(np.array([at(500, 0), at(800, 0)]), abs=2e-6)
    assert paths(unreached)[0][[0, -1]] == pytest.approx(np.array([at(800, 0), at(1000, 0)]), abs=2e-6)


def test_a_street_where_nobody_lives_is_not_shown_as_left_out():
    streets = streets_of([(0, 0), (500, 0)], [(500, 0), (2000, 0)], motorway=[1])
    drawn = layers(plan_map(staffed(ruled(town(streets, [site(0, 0)]), max_trip=600), [8])))["Zones"]
    assert [key["text"] for key in drawn["keys"][1:]] == ["Nobody to serve here"]


@pytest.mark.parametrize(("assignment", "grey"), [("nearest", False), ("assigned", True)])
def test_zones_show_whole_where_a_few_points_hold_all_the_people(assignment, grey):
    scenario = ruled(grid_town(), assignment=assignment)
    points = living_evenly(100.0 * (np.arange(len(scenario.streets)) % 10 == 0), "grid.csv")
    scenario = scenario.edit(demand=Demand(basis="population", population=points))
    drawn = layers(plan_map(staffed(scenario, [4, 4, 4, 4, 0, 0, 0, 0])))["Zones"]
    assert ("Nobody to serve here" in [key["text"] for key in drawn["keys"]]) == grey
    assert (STREET in [each["colour"] for each in drawn["lines"]]) == grey


def test_open_sites_can_be_numbered_from_the_busiest():
    solved = staffed(town(BENT.streets, [site(0, 0), site(300, 700)]), [3, 4])
    markers = layers(coloured_map(solved, site_colours(solved), numbered=True))["Open sites"]["markers"]
    assert [marker["label"] for marker in markers] == ["2", "1"]


def test_a_site_whose_position_is_corrected_keeps_its_colour():
    west, east = BENT.inputs.sites
    corrected = BENT.edit(sites=(site(498, 700, east.name), site(2, 0, west.name)))
    pair = paired_map(staffed(BENT, [3, 3]), staffed(corrected, [3, 3]))
    left, right = (
        {m["title"]: m["colour"] for m in layers(side)["Open sites"]["markers"]} for side in (pair, pair.twin)
    )
    assert left == right


def test_the_first_view_leaves_off_a_far_road_with_next_to_nobody():
    streets = streets_of([(0, 0), (1000, 1000)], [(1000, 1000), (30_000, 1000)], motorway=[1])
    spec = plan_map(staffed(town(streets, [site(0, 0), site(30_000, 9000)]), [8, 0]))
    assert spec.focus == pytest.approx((*at(0, 0), *at(1000, 1000)), abs=1e-6)


def test_a_metropolis_is_drawn_to_the_metre_without_its_small_bends(monkeypatch):
    monkeypatch.setattr("engine.output.maps.spec.MAX_IN_DETAIL", 0)
    wiggle = [(x, x % 2) for x in range(300)]
    drawn = MapStreets.whole(streets_of([*wiggle, (300, 700)], [(300, 700), (301, 700)])).lines("#000000", 1)
    bent, short = paths(vars(drawn))
    assert (len(bent) < 30, len(short)) == (True, 2)
    assert bent[[0, -1]] == pytest.approx(np.array([at(0, 0), at(300, 700)]), abs=1e-5)


def test_the_credit_for_tiles_names_those_in_use(monkeypatch):
    monkeypatch.delenv("EDGESITE_TILES", raising=False)
    assert tiles()["link"] == "https://www.openstreetmap.org/copyright"
    monkeypatch.setenv("EDGESITE_TILES", "https://{s}.maps.example.org/{z}/{x}/{y}.png?key=1")
    assert (tiles()["credit"], tiles()["link"]) == ("Tiles from maps.example.org", "https://maps.example.org/")
    monkeypatch.setenv("EDGESITE_TILES_CREDIT", "© The survey")
    assert tiles()["credit"] == "© The survey"
    monkeypatch.setenv("EDGESITE_TILES", "off")
    assert tiles() is None


def test_each_street_names_its_site_so_that_a_catchment_can_be_lit_up():
    drawn = layers(plan_map(staffed(BENT, [3, 3])))["Zones"]["lines"]
    assert [lines["owners"] for lines in drawn] == [[0, 0], [0, 1]]


def test_a_markers_area_follows_the_people_served_and_its_label_is_still_the_servers():
    west, east = layers(plan_map(staffed(BENT, [8, 8])))["Open sites"]["markers"]
    assert west["size"] == east["size"]
    road = town(streets_of([(0, 0), (1000, 0)]), [site(0, 0, places=400), site(1000, 0)])
    west, east = layers(plan_map(staffed(ruled(road, assignment="assigned"), [8, 8])))["Open sites"]["markers"]
    assert (west["label"], east["label"]) == ("8", "8")
    assert (east["size"] / west["size"]) ** 2 == pytest.approx(2, rel=0.01)


def test_in_grey_trouble_is_far_darker_than_any_zone():
    def grey(colour):
        return np.dot(list(bytes.fromhex(colour[1:])), [0.299, 0.587, 0.114])

    assert min(map(grey, PALETTE + NEAR_TO_FAR)) - max(map(grey, (UNREACHED, UNPLACED))) > 50
    assert min(map(grey, NEAR_TO_FAR)) > grey(TOO_FAR)
    assert sorted(NEAR_TO_FAR, key=grey, reverse=True) == list(NEAR_TO_FAR)


def test_assigned_zones_that_face_each_other_differ_however_far_apart_their_sites_are():
    sites = [site(200 * (n % 2), 3000 + 200 * n, places=100) for n in range(12)]
    lines = [[(x, y), (x + 100, y)] for x in range(0, 500, 100) for y in range(0, 600, 100)]
    lines += [[(0, y), (0, y + 100)] for y in range(0, 5200, 100)]
    streets = streets_of(*lines, motorway=range(35, len(lines)))
    streets = replace(streets, motorway=streets.motorway & (np.arange(len(lines)) < 58))
    solved = staffed(ruled(town(streets, sites), assignment="assigned"), [8] * 12)
    colours, parts = site_colours(solved), solved.segments
    sent = (parts.site >= 0) & (parts.demand > 0)
    shapes = [
        shapely.ops.substring(streets.lines[street], start, end, normalized=True)
        for street, start, end in zip(parts.street[sent], parts.start[sent], parts.end[sent], strict=True)
    ]
    pairs = parts.site[sent][shapely.STRtree(shapes).query(shapes, predicate="dwithin", distance=1)].T
    assert (pairs[:, 0] != pairs[:, 1]).any()
    assert all(a == b or colours[solved.site_keys[a]] != colours[solved.site_keys[b]] for a, b in pairs)


def test_on_screen_the_view_leaves_off_thin_outskirts_but_not_those_left_out_there():
    blocks = grid(size=20, block=100)
    lines = [[tuple(FLAT(*point)) for point in blocks.points[at : at + 2]] for at in blocks.offsets[:-1]]
    lines = [[(round(x), round(y)) for x, y in line] for line in lines]
    lines += [[(0, -y), (0, -y - 200)] for y in range(0, 5000, 200)]
    scenario = town(streets_of(*lines), [site(900, 900), site(0, -4000)])
    whole, close = (plan_map(staffed(scenario, [8, 8]), listed=listed).focus for listed in (False, True))
    assert whole[1] < at(0, -3999)[1] < at(0, -500)[1] < close[1] < at(0, 0)[1]
    limited = plan_map(staffed(ruled(scenario, max_trip=2500), [8, 0]), listed=True).focus
    assert limited[1] < at(0, -4800)[1]


def test_a_flood_map_is_drawn_with_a_bounded_number_of_corners(monkeypatch):
    monkeypatch.setattr("engine.output.maps.spec.MAX_CORNERS", 100)
    lake = shapely.Point(at(0, 0)).buffer(0.01, quad_segs=500)
    puddles = [box(2000 + 10 * n, 0, 2003 + 10 * n, 3).shape for n in range(200)]
    ((ring,),) = outline(Area.of(np.array([lake, *puddles])), "#000000").rings
    assert len(ring) <= 100
    assert shapely.Polygon(ring).area == pytest.approx(lake.area, rel=0.02)


def test_when_most_are_out_of_reach_their_streets_are_thin_and_lie_beneath_the_zones():
    scenario = with_settings(town(grid(size=12), [site(1000, 1000)]), Settings(rules=Rules(max_trip=300)))
    zones = plan_map(staffed(scenario, [8])).layers[0]
    left_out, served = zones.lines
    assert len(left_out.counts) > 10 * len(served.counts)
    assert not left_out.dashed and not left_out.cased and served.width > 2 * left_out.width
    assert [key.colour for key in zones.keys if key.text.startswith("Out of reach")] == [left_out.colour]
