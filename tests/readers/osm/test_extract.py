import bz2
import gzip
import re

import numpy as np
import osmium
import pytest

from engine import limits
from engine.errors import InputError
from engine.files import unpack
from engine.geo.streets import OSM_CREDIT
from engine.readers.osm.download import circle
from engine.readers.osm.extract import open_extract, read_extract
from engine.readers.streets.street_files import read_streets
from tests.osm_mock import at, town_elements, town_xml


def extract(*ways, missing=()):
    """Nodes 1 to 9, three to a row, and residential ways given as (nodes, other tags)."""
    places = {node: at((node - 1) % 3, (node - 1) // 3) for node in range(1, 10) if node not in missing}
    elements = [{"type": "node", "id": node, "lon": lon, "lat": lat} for node, (lon, lat) in places.items()]
    for number, (nodes, tags) in enumerate(ways, 1):
        elements.append({"type": "way", "id": number, "nodes": nodes, "tags": {"highway": "residential"} | tags})
    return town_xml(elements)


@pytest.fixture
def pbf(tmp_path):
    (tmp_path / "town.osm").write_bytes(town_xml())
    with osmium.SimpleWriter(tmp_path / "town.osm.pbf") as writer:
        for item in osmium.FileProcessor(tmp_path / "town.osm"):
            writer.add(item)
    return (tmp_path / "town.osm.pbf").read_bytes()


def test_each_mode_has_its_own_streets_and_the_island():
    walk, drive = read_extract(town_xml(), "walk"), read_extract(town_xml(), "drive")
    assert set(walk.names) - set(drive.names) >= {"Short Cut"}
    assert "Motorway" not in " ".join(walk.names)
    assert "Brook" not in walk.names + drive.names
    assert "Île Lane" in set(walk.names) & set(drive.names)
    assert [drive.names[edge] for edge in np.flatnonzero(drive.motorway)] == ["Motorway"]
    assert sorted(drive.names[edge] for edge in np.flatnonzero(drive.oneway)) == ["Motorway"] + ["Row 4"] * 8
    assert drive.credit == OSM_CREDIT


def test_every_form_of_the_town_gives_the_same_streets(pbf):
    negated = [
        element | {"id": -element["id"], "nodes": [-node for node in element.get("nodes", ())]}
        for element in town_elements()
    ]
    text = town_xml().decode()
    forms = {
        "pbf": pbf,
        "gzip": gzip.compress(town_xml()),
        "bzip2": bz2.compress(town_xml()),
        "ways first": town_xml(town_elements()[::-1]),
        "negative ids": town_xml(negated),
        "utf-16": text.encode("utf-16"),
        "cp1252": text.replace("utf-8", "windows-1252").encode("cp1252"),
    }
    expected = read_extract(town_xml(), "walk")
    for form, data in forms.items():
        streets = read_streets("town", data)
        assert (streets.names, streets.points.tolist()) == (expected.names, expected.points.tolist()), form


@pytest.mark.parametrize("tags", [{"bridge": "yes"}, {"man_made": "pier"}])
def test_a_bridge_or_a_pier_is_marked_as_no_ground(tags):
    streets = read_extract(extract(([1, 2], {}), ([2, 3], {"highway": "footway", **tags})), "walk")
    assert len(streets.bridges) == 1


def test_a_clipped_way_is_broken_not_bridged():
    notes = []
    streets = read_streets("town.osm", extract(([1, 2, 3, 6, 9], {}), missing=[3]), notes=notes)
    assert (len(streets), streets.node_count) == (2, 4)
    assert "1, such as way 1" in notes[0]


def test_a_node_out_of_range_costs_only_its_own_stretch():
    data = extract(([1, 2, 3], {})).replace(b'id="1" lat="47.0"', b'id="1" lat="97.0"')
    assert read_extract(data, "walk").points.tolist() == [list(at(1, 0)), list(at(2, 0))]


def test_ways_that_continue_each_other_are_one_street_until_the_rules_change():
    ways = ([1, 2], {"name": "B"}), ([3, 2], {"name": "A"}), ([3, 6], {"tunnel": "yes"}), ([6, 9], {"oneway": "yes"})
    streets = read_extract(extract(*ways, ([8, 9], {"oneway": "-1"}), ([7, 8], {"oneway": "yes"})), "drive")
    found = zip(streets.names, np.diff(streets.offsets), streets.oneway, streets.inhabited, strict=True)
    assert sorted(found) == [("", 2, False, False), ("", 2, True, True), ("", 3, True, True), ("A / B", 3, False, True)]


def test_a_stretch_shared_by_a_square_and_a_street_counts_once():
    square = [1, 2, 5, 4, 1], {"highway": "pedestrian", "area": "yes"}
    streets = read_extract(extract(square, ([3, 2, 1], {"name": "Quay"})), "walk")
    assert streets.length.sum() == pytest.approx(604 + 152, abs=1)


def test_an_area_keeps_the_streets_that_touch_it_as_far_as_their_next_junction():
    lon, lat = at(2, 2)
    streets = read_extract(town_xml(), "walk", circle(lat, lon, 50))
    assert sorted(map(tuple, streets.nodes)) == [at(1, 2), at(2, 1), at(2, 2), at(2, 3), at(3, 2)]
    with pytest.raises(InputError, match=r"latitude 47\.005"):
        read_extract(town_xml(), "walk", circle(10, 47, 500))


@pytest.mark.parametrize(
    ("mode", "tags", "kept"),
    [
        ("walk", "access=no", False),
        ("walk", "foot=private", False),
        ("walk", "access=yes foot=no", False),
        ("walk", "access=private foot=unknown", False),
        ("walk", "highway=trunk motorroad=yes access=yes", False),
        ("walk", "highway=construction foot=yes", False),
        ("walk", "highway=motorway foot=yes", True),
        ("walk", "access=private foot=yes", True),
        ("walk", "highway=track access=no foot=designated", True),
        ("walk", "highway=pedestrian area=yes", True),
        ("walk", "highway=cycleway vehicle=no", True),
        ("walk", "foot=use_sidepath", True),
        ("walk", "highway=via_ferrata", False),
        ("walk", "highway=ladder", False),
        ("walk", "highway=path sac_scale=alpine_hiking", False),
        ("walk", "highway=path sac_scale=hiking", True),
        ("drive", "highway=ladder", False),
        ("drive", "access=no bus=yes", False),
        ("drive", "vehicle=no", False),
        ("drive", "motor_vehicle=agricultural;forestry", False),
        ("drive", "access=yes motorcar=private", False),
        ("drive", "highway=footway access=yes", False),
        ("drive", "motor_vehicle=no motorcar=yes", True),
        ("drive", "access=no vehicle=delivery;destination", True),
        ("drive", "foot=no", True),
    ],
)
def test_the_most_specific_access_key_decides(mode, tags, kept):
    way = [4, 5], dict(tag.split("=") for tag in tags.split())
    assert len(read_extract(extract(([1, 2], {}), way), mode)) == 1 + kept


def test_an_island_whose_road_is_a_ring_is_kept():
    assert read_extract(extract(([1, 2, 5, 4, 1], {})), "walk").length.sum() == pytest.approx(604, abs=1)


def test_a_road_with_separate_pavements_can_be_walked():
    assert len(read_extract(extract(([1, 2], {"sidewalk": "separate"}), ([4, 5], {"foot": "no"})), "walk")) == 1


def test_a_roundabout_may_say_that_it_is_two_way():
    assert not read_extract(extract(([1, 2], {"junction": "roundabout", "oneway": "no"})), "drive").oneway.any()


@pytest.mark.parametrize(
    ("tags", "start"),
    [
        ({"oneway": "-1"}, at(1, 0)),
        ({"junction": "roundabout"}, at(0, 0)),
        ({"junction": "circular"}, at(0, 0)),
        ({"highway": "motorway"}, at(0, 0)),
    ],
)
def test_one_way_streets_point_the_way_of_travel(tags, start):
    streets = read_extract(extract(([1, 2], tags)), "drive")
    assert streets.oneway[0]
    assert tuple(streets.points[0]) == start


def test_a_way_deleted_in_an_editor_is_left_out():
    data = extract(([1, 2], {}), ([4, 5], {})).replace(b'<way id="2"', b'<way id="2" action="delete"')
    assert len(read_extract(data, "walk")) == 1


def test_positions_given_inside_the_way():
    data = b"""<osm version="0.6"><way id="1"><nd ref="1" lat="1" lon="2"/><nd ref="2" lat="1.001" lon="2"/>
        <tag k="highway" v="path"/></way></osm>"""
    assert read_extract(data, "walk").points.tolist() == [[2, 1], [2, 1.001]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"name,lat,lon", "not an OpenStreetMap extract"),
        (town_xml()[:5000], "cut short"),
        (extract(([1, 2], {"highway": "steps"})), "no streets to drive on"),
        (extract(([1, 2], {}), missing=[1, 2]), "lacks the nodes"),
        (
            extract(([1, 2], {})).replace(b'lat="47.0"', b'lat="97.0"'),
            "positions",
        ),
        (town_xml().replace(b"</osm>", b"<remark>runtime error: Query timed out</remark></osm>"), "incomplete"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_extracts_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        read_extract(unpack(data), "drive")


def test_an_extract_tells_roughly_where_it_lies(pbf):
    stated = town_xml().replace(b"<node", b'<bounds minlat="46" minlon="9" maxlat="48" maxlon="11"/><node', 1)
    with open_extract(stated) as bounded, open_extract(pbf) as bare:
        assert bounded.rough_bounds() == (9, 46, 11, 48)
        assert bare.rough_bounds() == pytest.approx((*at(0, 0), *at(8, 8)), abs=0.003)


def test_a_region_beyond_the_limits_loads_once_it_is_clipped(monkeypatch):
    monkeypatch.setattr(limits, "NODES", 20)
    with pytest.raises(InputError, match=r"limit is 20\b.*an area"):
        read_extract(town_xml(), "walk")
    assert len(read_extract(town_xml(), "walk", circle(*at(2, 2)[::-1], 50))) == 4


def test_a_pbf_is_refused_when_cut_damaged_or_too_large(pbf, monkeypatch):
    for data in (pbf[:-10], pbf[:20], pbf[:-40] + bytes(40)):
        with pytest.raises(InputError, match="damaged or cut short"):
            read_extract(data, "walk")
    monkeypatch.setattr(limits, "STREET_POINTS", 50)
    with pytest.raises(InputError, match="number of points"):
        read_extract(pbf, "walk")
    monkeypatch.setattr(limits, "UNPACKED_BYTES", len(pbf))
    with pytest.raises(InputError, match="unpacked size"):
        read_extract(pbf, "walk")


@pytest.mark.parametrize(
    ("name", "mode", "count"),
    [("monaco.osm.pbf", "drive", 1780), ("waterloo.osm", "walk", 421), ("west-oakland.osm.bz2", "walk", 63)],
)
def test_real_extracts(shared, name, mode, count):
    assert len(read_streets(name, (shared / "real" / "osm" / name).read_bytes(), mode=mode)) == count


@pytest.mark.parametrize("root", [b'<osm version="1" generator="OSMnx">', b"<osm>"])
def test_xml_that_states_another_version_or_none(root):
    xml = re.sub(rb"<osm\b[^>]*>", root, town_xml())
    assert read_extract(xml, "walk").names == read_extract(town_xml(), "walk").names
