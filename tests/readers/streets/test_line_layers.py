import json
import re

import numpy as np
import pytest

from engine.errors import InputError
from engine.geo.streets import main_share
from engine.readers.context import AmbiguityError
from engine.readers.osm.download import circle
from engine.readers.streets.street_files import read_streets
from tests.layer_files import zipped
from tests.towns import at


def layer(*rows, lines=None):
    """Unless `lines` are given in degrees, the rows are 100 m stretches of one road, drawn eastward."""
    lines = lines or [[at(100 * step, 0), at(100 * step + 100, 0)] for step in range(len(rows))]
    features = [
        {"type": "Feature", "properties": row, "geometry": line and {"type": "LineString", "coordinates": line}}
        for row, line in zip(rows or [{}] * len(lines), lines, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def column(header, cells):
    return layer(*({header: cell} for cell in cells))


def read(data, mode="drive", **answers):
    notes = []
    return read_streets("streets.geojson", data, mode=mode, notes=notes, **answers), " ".join(notes)


def ways(streets):
    """From west to east: 1 for one-way eastward, -1 for westward, 0 for two-way."""
    return (streets.oneway * np.sign(streets.v - streets.u))[np.argsort(streets.u + streets.v)].tolist()


def grid(gap=0.0, whole=False):
    """Five roads each way. They are `whole` lines that only cross, or blocks that stop `gap` metres short."""
    spans = [(-50, 450)] if whole else [(start + gap, start + 100 - gap) for start in range(0, 400, 100)]
    rows = [(a, b, across) for a, b in spans for across in range(0, 500, 100)]
    return [[at(a, y), at(b, y)] for a, b, y in rows] + [[at(x, a), at(x, b)] for a, b, x in rows]


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("ONE_WAY", ["yes", "no", "-1", None], [1, 0, -1, 0]),
        ("oneway", [1, 0, -1, None], [1, 0, -1, 0]),
        ("oneway", [True, False], [1, 0]),
        ("oneway", ["F", "B", "T"], [1, 0, -1]),
        ("oneway", ["FT", "", "TF"], [1, 0, -1]),
        ("Direction", ["0", "1", "-1", None], [0, 1, -1, 0]),
        ("direction", ["Two-Way", "east", "Westbound"], [0, 1, -1]),
        ("TRAFDIR", ["FT", "TF", "TW"], [1, -1, 0]),
    ],
)
def test_one_way_columns(header, cells, expected):
    assert ways(read(column(header, cells))[0]) == expected


def test_a_guessed_column_says_how_it_was_read():
    assert re.search(r"'Direction'.*'0' as both \(2\), '1' as forward \(1\)", read(column("Direction", "010"))[1])


@pytest.mark.parametrize("cells", [["N", "S", "E", "W"], ["North", "South", None], ["N", None]])
def test_the_side_of_town_is_no_one_way_rule(cells):
    streets, notes = read(column("Direction", cells))
    assert not streets.oneway.any()
    assert "No one-way column" in notes


def test_a_missing_column_is_warned_of_with_the_likely_ones_and_can_be_named_and_explained():
    data = column("RIJRICHT", "HTBH")
    assert re.search(r"'RIJRICHT'.*'H' \(2\), 'T' \(1\), 'B' \(1\)", read(data)[1])
    assert "one-way" not in read(data, "walk")[1]
    assert "one-way" not in read(data, columns={"oneway": None})[1]
    streets, _ = read(data, columns={"oneway": "rijricht"}, values={"oneway": {"h": "yes", "T": "backward"}})
    assert ways(streets) == [1, -1, 0, 1]


def test_values_that_are_not_understood_are_listed_and_sink_nothing():
    streets, notes = read(column("oneway", ["yes", "W", "A", "X", "W"]))
    assert ways(streets) == [1, 0, 0, 0, 0]
    assert "feature 2" in notes and "'W' (2), 'A' (1), 'X' (1)" in notes


def test_road_classes_can_be_explained():
    data = column("KLASSE", [1, 2, 3, 4])
    assert "No road-class column" in read(data, "walk")[1]
    meanings = {"1": "motorway", "2": "street", "3": "path", "4": "ignore", "9": "path"}
    answers = {"columns": {"road_class": "KLASSE"}, "values": {"road_class": meanings}}
    streets, notes = read(data, "walk", **answers)
    assert streets.motorway.tolist() == [False, False]
    assert streets.for_mode("drive").motorway.tolist() == [True, False]
    assert "'9'" in notes
    assert len(read(data, "drive", **answers)[0]) == 2


def test_usual_road_classes_and_tunnels_are_known():
    rows = {"ROAD_CLASS": "Freeway"}, {"ROAD_CLASS": "Local", "tunnel": "T"}, {"ROAD_CLASS": "Local", "tunnel": "F"}
    assert read(layer(*rows))[0].inhabited.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ({"columns": {"oneway": "Flow"}}, "'Flow'.*'code'"),
        ({"columns": {"speed": "code"}}, "'speed'.*oneway"),
        ({"columns": {"oneway": "code"}, "values": {"oneway": {"A": "up"}}}, "'up'.*forward"),
        ({"values": {"oneway": {"A": "forward"}}}, "it has no column"),
        ({"where": {"code": ["C"]}}, "'C'.*'code'"),
    ],
)
def test_answers_that_do_not_fit_are_refused(answers, message):
    with pytest.raises(InputError, match=message):
        read(column("code", "AB"), **answers)


def test_rows_and_an_area_can_be_chosen():
    data = column("name", "ABCD")
    assert read(data, where={"name": ["b", "C"]})[0].names == ("B", "C")
    assert read(data, area=circle(*at(300, 0)[::-1], 20))[0].names == ("C", "D")


def test_bad_rows_are_listed_and_the_rest_kept():
    bad = [[at(5, 5), at(5, 5)], [at(0, 0), (0, 0)], [at(0, 0), (10, 470)], None]
    streets, notes = read(layer(lines=bad + grid()))
    assert (len(streets), round(streets.length.sum())) == (40, 4000)
    assert re.search("no length[^.]*feature 1", notes) and re.search("far from[^.]*feature 2", notes)
    assert "Feature 3" in notes


@pytest.mark.parametrize(("lines", "told"), [(grid(whole=True), "wherever they cross"), (grid(gap=1), "up to 3 m.")])
def test_lines_that_fall_apart_are_joined_more_loosely_and_it_is_said(lines, told):
    streets, notes = read(layer(lines=lines))
    assert main_share(streets, "walk") == 1
    assert told in notes


def test_a_bridge_in_a_sound_network_stays_a_bridge():
    streets, notes = read(layer(lines=[*grid(), [at(0, 0), at(50, 150), at(100, 200)]]))
    assert len(streets) == 41
    assert "joined" not in notes


@pytest.mark.parametrize(
    ("data", "doubt"),
    [
        (layer(lines=grid(gap=20)), "connected"),
        (layer(*[{"oneway": "yes"}] * 40, lines=grid()), "only 0%"),
        (layer(lines=[[(1, 1), (2, 1)], [(2, 1), (2, 2)]]), "coordinate system"),
    ],
    ids=["pieces", "traps", "units"],
)
def test_what_is_unlike_a_town_is_doubted(data, doubt):
    assert doubt in read(data)[1]


@pytest.mark.parametrize(("name", "one_way"), [("cambridge/streets.geojson", 937), ("seaside/roads.zip", 6)])
def test_real_centrelines(shared, name, one_way):
    streets = read_streets(name, (shared / "real" / name).read_bytes(), mode="drive")
    assert streets.oneway.sum() == pytest.approx(one_way, rel=0.01)
    assert main_share(streets, "walk") > 0.99


@pytest.mark.parametrize(
    ("cells", "answer", "expected"),
    [
        (["F", None, "T", None], {"F": "forward", "T": "backward"}, [1, 0, -1, 0]),
        (["F", "F", "T", None], {"F": "both", "T": "forward"}, [0, 0, 1, 0]),
        (["FT", None, "TF", None, "N"], {"N": "closed"}, [1, 0, -1, 0]),
        (["FT", "N", "TF", "N"], {"N": "both"}, [1, 0, -1, 0]),
    ],
)
def test_letters_with_two_meanings_are_asked_about_before_anyone_drives(cells, answer, expected):
    data = column("ONEWAY", cells)
    with pytest.raises(AmbiguityError, match=f"by '{min(answer)}'"):
        read(data)
    with pytest.raises(InputError, match="without a network to drive on"):
        read(data, "walk")[0].for_mode("drive")
    assert ways(read(data, values={"oneway": answer})[0]) == expected


def test_a_street_with_no_travel_can_be_walked_or_explained():
    data = column("ONEWAY", ["FT", None, "TF", None, "N"])
    assert len(read(data, "walk")[0]) == 5
    assert len(read(data, values={"oneway": {"N": "both"}})[0]) == 5


def test_of_several_layers_that_are_named_as_streets_the_planner_chooses():
    road, side = column("name", "AB"), layer({"NAME": "C"}, lines=[[at(0, 5), at(100, 5)]])
    data = zipped({"roads.geojson": road, "road_edges.geojson": side})
    with pytest.raises(AmbiguityError, match=r"'roads', 'road_edges'") as asked:
        read(data)
    assert asked.value.option == "streets-where"
    with pytest.raises(AmbiguityError, match="several layers"):
        read(data, where={"layer": []})
    assert read(data, where={"layer": ["roads"]})[0].names == ("A", "B")
    assert sorted(read(data, where={"layer": ["roads", "road_edges"]})[0].names) == ["A", "B", "C"]


def test_a_chosen_value_that_no_street_has_is_noted():
    streets, notes = read(column("name", "AB"), where={"name": ["A", "Z"]})
    assert streets.names == ("A",) and "'Z'" in notes


def test_the_only_layer_can_be_named_and_so_can_a_column_called_layer():
    data = zipped({"roads.geojson": layer({"name": "A", "Layer": "new"}, {"name": "B", "Layer": "old"})})
    assert read(data, where={"layer": ["Roads"]})[0].names == ("A", "B")
    assert read(data, where={"layer": ["old"]})[0].names == ("B",)


ROAD = {"highway": "residential"}


@pytest.mark.parametrize(
    ("street", "other", "told"),
    [
        (ROAD, {"route": "ferry"}, "'route' is 'ferry'"),
        (ROAD, {"railway": "rail"}, "'highway' is blank"),
        (ROAD, {"name": "Island ferry", "osm_id": 7}, "'highway' is blank"),
        (ROAD, {"demolished:highway": "primary"}, "'highway' is blank"),
        (ROAD, {"highway": "demolished"}, "'highway' is 'demolished'"),
        (ROAD, ROAD | {"disused": "yes"}, "'disused' is 'yes'"),
        (ROAD | {"access": "no", "foot": "yes"}, ROAD | {"access": "private"}, "'access' is 'private'"),
        (ROAD, ROAD | {"other_tags": '"note"=>"a \\"b\\"","foot"=>"no"'}, "'foot' is 'no'"),
        ({"OSM_TYPE": "residential"}, {"OSM_TYPE": "bus_guideway"}, "'OSM_TYPE' is 'bus_guideway'"),
        ({"obj_type": "211-Roads"}, {"obj_type": "212-Railways"}, "'obj_type' is '212-Railways'"),
        ({"MTFCC": "S1400"}, {"MTFCC": "R1011"}, "'MTFCC' is 'R1011'"),
        ({"MTFCC": "S1400"}, {"MTFCC": "L4110"}, "'MTFCC' is 'L4110'"),
        ({"MTFCC": "S1400"}, {"MTFCC": "S1100"}, "'MTFCC' is 'S1100'"),
        (ROAD, {"highway": "motorway"}, "'highway' is 'motorway'"),
        (ROAD, {"highway": "trunk", "motorroad": "yes"}, "'motorroad' is 'yes'"),
        ({"FEATTYP": "Gemeindestraße"}, {"FEATTYP": "Ferry Route"}, "'FEATTYP' is 'Ferry Route'"),
        ({"class": "local", "RD_STATUS": "Open"}, {"class": "local", "RD_STATUS": "Demolished"}, "'RD_STATUS' is"),
    ],
)
def test_lines_that_are_no_streets_are_left_out_and_it_is_said(street, other, told):
    streets, notes = read(layer(street, street, other), "walk")
    assert len(streets) == 2
    assert f"(1): {told}" in notes


@pytest.mark.parametrize(
    "other",
    [
        {"highway": "cycleway", "railway": "abandoned", "abandoned": "yes"},
        {"HIGHWAY": "US 101", "ACCESS": "No"},
        {"name": "Railway Street", "BRIDGE_TYPE": "Railway", "CYCLEWAY_STATUS": "Proposed"},
        {"type": "Rail trail", "status": "Not abandoned"},
        {"SEG_TYPE": "Railroad Crossing"},
    ],
)
def test_streets_that_only_mention_such_things_stay(other):
    street = ROAD if "highway" in other else {}
    assert len(read(layer(street, other), "walk")[0]) == 2


@pytest.mark.parametrize(
    ("street", "other", "value"),
    [(ROAD, {"barrier": "gate"}, ""), (ROAD, {"route": "ferry"}, "Ferry"), ({}, {"status": "Planned"}, "planned")],
)
def test_a_line_that_is_left_out_can_be_kept(street, other, value):
    streets, notes = read(layer(street, other), "walk", values={"road_class": {value: "street"}})
    assert len(streets) == 2
    assert "Left out" not in notes and "No street has" not in notes


def test_a_line_with_no_tags_may_be_a_new_street_so_it_is_kept_and_pointed_out():
    data = layer(ROAD, {"name": "New"})
    streets, notes = read(data, "walk")
    assert len(streets) == 2 and "'highway' is blank: feature 2." in notes
    assert len(read(data, "walk", values={"road_class": {"": "ignore"}})[0]) == 1


def test_one_way_rules_are_read_as_on_ways():
    tags = ['"oneway"=>"-1"', '"junction"=>"roundabout"', '"junction"=>"roundabout","oneway"=>"no"', None]
    assert ways(read(layer(*(ROAD | {"other_tags": each} for each in tags)))[0]) == [-1, 1, 0, 0]


def test_headers_are_matched_by_their_parts():
    rows = {"STREET_NAM": "A", "ONEWAY_CD": "FT", "CITY_NAME": "X"}, {"STREET_NAM": "B", "ONEWAY_CD": "TF"}
    streets, _ = read(layer(*rows))
    assert (sorted(streets.names), ways(streets)) == (["A", "B"], [1, -1])


WEST, MIDDLE, EAST, SOUTH, NORTH = at(-100, 0), at(0, 0), at(100, 0), at(0, -100), at(0, 100)
GROUND = [[WEST, MIDDLE], [MIDDLE, EAST]]


def is_connected(above, lines):
    """Whether a road from west to east joins these lines, which have the properties `above`."""
    streets, _ = read(layer({}, {}, *[above] * len(lines), lines=GROUND + lines), "walk")
    return main_share(streets, "walk") == 1


@pytest.mark.parametrize(
    "above", [{"layer": 1}, {"bridge": "viaduct"}, {"tunnel": "T"}, {"other_tags": '"layer"=>"-1"'}]
)
@pytest.mark.parametrize(
    ("lines", "joined"),
    [
        ([[SOUTH, MIDDLE, NORTH]], False),
        ([[SOUTH, MIDDLE], [MIDDLE, NORTH]], False),
        ([[at(50, -400), at(50, 0.2)]], False),
        ([[MIDDLE, NORTH]], True),
        ([[MIDDLE, NORTH], [MIDDLE, at(20, 100)]], True),
        ([[at(100.2, 0), at(200, 0)]], True),
    ],
    ids=["shared vertex", "split there", "stops above", "abutment", "two decks", "end to end"],
)
def test_lines_on_different_levels_join_only_where_one_ends_on_the_other(above, lines, joined):
    assert is_connected(above, lines) == joined


def test_levels_at_each_end():
    rows = [{"F_ZLEV": start, "T_ZLEV": end} for start, end in [(0, 0), (0, 0), (0, 1), (1, 0), (0, 0)]]
    streets, notes = read(layer(*rows, lines=[*GROUND, [SOUTH, MIDDLE], [MIDDLE, NORTH], [NORTH, EAST]]), "walk")
    assert len({*streets.u, *streets.v}) == 6
    assert main_share(streets, "walk") == 1 and "'F_ZLEV'" in notes


def test_the_ranks_of_a_hierarchy_are_no_levels():
    rows = {"level": 1}, {"level": 1}, {"level": 2}
    assert main_share(read(layer(*rows, lines=[*GROUND, [SOUTH, MIDDLE, NORTH]]), "walk")[0], "walk") == 1


@pytest.mark.parametrize(
    ("header", "bridge", "ground"),
    [("bridge", "yes", None), ("BRIDGE", "T", "F"), ("is_bridge", 1, 0), ("STRUCTURE", "Viaduct", "At grade")],
)
def test_a_marked_bridge_is_kept_as_one(header, bridge, ground):
    streets, _ = read(column(header, [ground, bridge, ground]), "walk")
    assert streets.points[streets.bridges] == pytest.approx(np.array([at(100, 0)]), abs=1e-7)
    assert streets.inhabited.all()


def test_joining_at_crossings_passes_a_marked_bridge():
    lines = [*grid(whole=True), [at(-30, 50), at(430, 50)]]
    streets, _ = read(layer(*[{}] * 10, {"bridge": "yes"}, lines=lines), "walk")
    assert len(streets) == 61
