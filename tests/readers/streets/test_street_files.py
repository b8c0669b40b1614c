import gzip
import io
import json
import re
import zipfile

import geopandas
import networkx as nx
import numpy as np
import osmnx as ox
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import limits
from engine.errors import InputError
from engine.geo.streets import OSM_CREDIT
from engine.readers.context import AmbiguityError
from engine.readers.osm.amenities import read_amenities
from engine.readers.streets.graphs import streets_from_graph
from engine.readers.streets.street_files import read_streets
from tests.osm_mock import town_elements, town_xml

GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="x" for="node" attr.name="x" attr.type="double"/><key id="y" for="node" attr.name="y" attr.type="double"/>
<key id="c" for="node" attr.name="street_count" attr.type="int"/><key id="s" for="graph" attr.name="crs"/>
<key id="o" for="edge" attr.name="oneway" attr.type="boolean"><default>no</default></key>
<key id="n" for="edge" attr.name="name"/><key id="g" for="edge" attr.name="geometry"/>
<key id="h" for="edge" attr.name="highway"/>
<graph edgedefault="undirected"><data key="s">+init=epsg:4326</data>
<node id="west"><data key="x">10.0</data><data key="y">47.0</data><data key="c">3.0</data></node>
<node id="east"><data key="x">10.002</data><data key="y">47.0</data></node>
<edge id="0" source="east" target="west"><data key="o">yes</data><data key="n">Große Straße</data></edge>
<edge id="0" source="west" target="east"><data key="h">steps</data>
<data key="g">LINESTRING (10.002 47, 10.001 47.001, 10 47)</data></edge>
</graph></graphml>""".encode()


def geojson(*rows):
    """Lines 100 m apart, one for each set of properties."""
    features = [
        {"type": "Feature", "properties": row, "geometry": {"type": "LineString", "coordinates": [[10, y], [10.01, y]]}}
        for row, y in zip(rows, np.linspace(47, 47.009, 10).tolist(), strict=False)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def assert_same(one, other):
    assert len(one) == len(other)
    for column in ("u", "v", "oneway", "motorway", "names"):
        np.testing.assert_array_equal(getattr(one, column), getattr(other, column))
    np.testing.assert_allclose(one.points, other.points, rtol=0, atol=2e-7)


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "town.osm"
    roads = [item for item in town_elements() if item["type"] == "node" or "highway" in item["tags"]]
    path.write_bytes(town_xml(roads))
    return ox.graph_from_xml(path, retain_all=True)


@pytest.mark.parametrize("form", ["plain", "projected", "undirected"])
def test_graphml_saved_by_osmnx(graph, tmp_path, form):
    change = {"plain": nx.MultiDiGraph, "projected": ox.project_graph, "undirected": ox.convert.to_undirected}[form]
    ox.save_graphml(change(graph), tmp_path / "town.graphml")
    streets = read_streets("town.graphml", (tmp_path / "town.graphml").read_bytes())
    assert_same(streets, streets_from_graph(graph))
    assert streets.credit == OSM_CREDIT


@pytest.mark.parametrize(
    "data", [GRAPHML, gzip.compress(GRAPHML), *map(GRAPHML.decode().encode, ["utf-16", "cp1252"])], ids=len
)
def test_graphml_with_loose_types_and_text_ids(data):
    streets = read_streets("streets.xml", data)
    assert streets.names == ("", "Große Straße")
    assert streets.oneway.tolist() == [False, True]
    assert streets.points.tolist() == [[10, 47], [10.001, 47.001], [10.002, 47], [10.002, 47], [10, 47]]
    assert streets.credit == ""


def test_steps_are_not_driven():
    assert read_streets("streets.graphml", GRAPHML, mode="drive").names == ("Große Straße",)


def test_networkx_graphml_asks_for_its_crs():
    graph, file = nx.Graph([("a", "b")]), io.BytesIO()
    nx.set_node_attributes(graph, {"a": {"X": 500_000, "Y": 5e6}, "b": {"X": 500_100, "Y": 5e6}})
    nx.write_graphml(graph, file)
    with pytest.raises(AmbiguityError, match=r"^a\.graphml: the position \(500000") as asked:
        read_streets("a.graphml", file.getvalue())
    assert asked.value.option == "crs"
    assert read_streets("a.graphml", file.getvalue(), crs="32632").length[0] == pytest.approx(100, abs=0.1)


@pytest.mark.parametrize(("suffix", "crs"), [("gpkg", 25832), ("geojson", 4326), ("shp", 3857)])
def test_a_layer_of_directed_edges_gives_the_graphs_streets(graph, tmp_path, suffix, crs):
    edges = ox.graph_to_gdfs(graph, nodes=False)[["name", "highway", "oneway", "geometry"]].reset_index(drop=True)
    edges["name"] = [" / ".join(sorted(name)) if isinstance(name, list) else name for name in edges["name"]]
    path = tmp_path / f"town.{suffix}"
    edges.to_crs(crs).to_file(path)
    data = path.read_bytes()
    if suffix == "shp":
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for part in tmp_path.iterdir():
                archive.write(part, part.name)
        data = packed.getvalue()
    assert_same(read_streets("upload", data), streets_from_graph(graph))


@pytest.mark.parametrize("suffix", ["kml", "parquet"])
def test_streets_in_the_formats_of_agencies(tmp_path, suffix):
    data, path = geojson({"name": "Quay", "oneway": "yes"}, {"name": "Lane", "oneway": "no"}), tmp_path / f"a.{suffix}"
    frame = geopandas.read_file(io.BytesIO(data))
    frame.to_parquet(path) if suffix == "parquet" else frame.to_file(path, driver="KML")
    assert_same(read_streets("upload", path.read_bytes()), read_streets("upload", data))


def test_the_street_layer_is_told_from_the_others(tmp_path):
    path = tmp_path / "town.gpkg"
    for layer in ("rivers", "railroads"):
        geopandas.read_file(io.BytesIO(geojson({"name": layer}))).to_file(path, layer=layer)
    with pytest.raises(AmbiguityError, match="'rivers', 'railroads'"):
        read_streets(path.name, path.read_bytes())
    geopandas.read_file(io.BytesIO(geojson({"name": "High Street"}))).to_file(path, layer="Roads")
    assert read_streets(path.name, path.read_bytes()).names == ("High Street",)
    assert read_streets(path.name, path.read_bytes(), where={"layer": ["Railroads"]}).names == ("railroads",)


def test_names_are_one_clean_line():
    rows = {"name": "High\xa0Street\x00"}, {"name": " Low\r\n\tRoad"}
    assert read_streets("a.geojson", geojson(*rows)).names == ("High Street", "Low Road")


def test_lines_that_are_not_streets_are_left_out():
    rows = {"name": "Lane", "highway": "service"}, {"waterway": "stream"}, {"highway": "proposed"}, {"name": "New"}
    assert read_streets("a.geojson", geojson(*rows)).names == ("Lane", "New")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b" \n", "empty"),
        (b"name,lat,lon\na,1,2", "not a street file"),
        (b"<html></html>", "not a street file"),
        (GRAPHML[:-30], "cut short"),
        (gzip.compress(GRAPHML)[:-30], "cut short"),
        (GRAPHML.replace(b">10.002<", b">ten<"), "node east"),
        (GRAPHML.replace(b">47.0<", b">470<"), "470) lies outside"),
        (GRAPHML.replace(b'source="east"', b'source="north"'), "node north"),
        (GRAPHML.replace(b"+init=epsg:4326", b"+proj=longlat +nadgrids=grid.tif"), "another file"),
        (GRAPHML.replace(b"+init=epsg:4326", b"{'proj': 'longlat', 'init': 'list:1'}"), "another file"),
        (GRAPHML.replace(b'"n">', b'"g">' + b"GEOMETRYCOLLECTION(" * 50_000), "not a line"),
        (GRAPHML.replace(b"<graphml", b'<!DOCTYPE g [<!ENTITY a "b">]><graphml'), "DOCTYPE"),
        (town_xml().replace(b"<osm", b'<!DOCTYPE osm SYSTEM "osm.dtd"><osm').decode().encode("utf-16"), "DOCTYPE"),
        (b"<graphml>" + b"<graph>" * 100, "depth of nesting"),
        (GRAPHML.decode().replace("utf-8", "hex").encode("cp1252"), "'hex' is not known"),
        (geojson({"highway": "steps"}), "no streets to drive on"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_file_once_and_the_cause(data, message):
    with pytest.raises(InputError, match=rf"^upload: (?!upload).*{re.escape(message)}"):
        read_streets("upload", data, mode="drive")


@pytest.mark.parametrize("limit", ["FILE_BYTES", "NODES", "EDGES"])
@pytest.mark.parametrize("data", [GRAPHML, town_xml(), geojson({}, {})], ids=["graphml", "osm", "geojson"])
def test_limits(monkeypatch, limit, data):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="the limit is 1"):
        read_streets("upload", data)


SMALL_EXTRACT = b"""<osm version="0.6"><node id="1" lat="47" lon="10"><tag k="amenity" v="school"/></node>
<node id="2" lat="47.001" lon="10"/><node id="3" lat="47" lon="10.001"/>
<way id="1"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="1"/><tag k="highway" v="road"/></way>
<relation id="1"><member type="way" ref="1" role="outer"/><tag k="type" v="multipolygon"/>
<tag k="amenity" v="school"/></relation></osm>"""
ODD = [b"", b"-1", b"0", b"nan", b"1e999", b"9" * 19, b"9" * 18, b"179.9", b"-90", b"node", b"way", b"edge", b"null"]


@st.composite
def mutants(draw, data):
    """`data` with a few of its words and numbers replaced, and perhaps cut short."""
    tokens = re.split(rb"([\w.]+)", data)
    for _ in range(draw(st.integers(1, 3))):
        word = 2 * draw(st.integers(0, len(tokens) // 2 - 1)) + 1
        tokens[word] = draw(st.sampled_from(ODD) | st.sampled_from(tokens[1::2]) | st.binary(max_size=3))
    return b"".join(tokens)[: draw(st.sampled_from([None] * 9 + [len(data) // 2]))]


@settings(max_examples=300)
@given(mutants(GRAPHML) | mutants(SMALL_EXTRACT) | mutants(geojson({"oneway": "yes"}, {"name": "Lane"})))
def test_a_mutated_street_file_is_read_or_refused(data):
    try:
        streets = read_streets("upload", data, mode="drive")
    except InputError as error:
        assert str(error).startswith("upload: ")
    else:
        np.testing.assert_array_equal(streets.nodes[streets.u], streets.points[streets.offsets[:-1]])


@given(mutants(SMALL_EXTRACT))
def test_a_mutated_extract_gives_sites_or_is_refused(data):
    try:
        sites = read_amenities("upload", data, ["Schools"])
    except InputError as error:
        assert str(error).startswith("upload: ")
    else:
        assert all(abs(site.lat) <= 90 for site in sites)


@pytest.mark.parametrize(
    ("name", "centre", "barred"),
    [("antakya_osmnx2.1.0.graphml", (36.16, 36.2), 13), ("arequipa_2017_utm.graphml", (-71.53, -16.4), 1)],
)
def test_real_graphml(shared, name, centre, barred):
    data = (shared / "real" / "graphml" / name).read_bytes()
    streets = read_streets(name, data)
    assert (2 - streets.oneway).sum() == data.count(b"<edge ") - barred
    assert streets.nodes.mean(axis=0) == pytest.approx(centre, abs=0.02)
    assert not any(name == "nan" or name.startswith("[") for name in streets.names)
