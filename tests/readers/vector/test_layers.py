import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import shapely
from geopandas import GeoDataFrame
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import limits
from engine.errors import InputError
from engine.readers.context import AmbiguityError
from engine.readers.features import read_areas, read_features, read_layers
from tests.layer_files import damaged, damaged_inside, frame, geojson, listener, saved, unzipped, zipped

SUFFIXES = [".gpkg", ".geojson", ".zip"]
BOXES = [shapely.box(2.30, 48.80, 2.31, 48.81), shapely.box(2.40, 48.90, 2.42, 48.92)]
LINE = shapely.LineString([(2.3, 48.8), (2.4, 48.9)])
POINT = {"type": "Point", "coordinates": [2.3, 48.8]}
ZONES = frame(BOXES, 2154, name=["Île", "学校"], depth=[1, 2])


@pytest.fixture(scope="module")
def files():
    return {suffix: saved(suffix, zones=ZONES) for suffix in SUFFIXES}


def read_layer(data, dimension=2, **options):
    read = read_layers(data, dimension, **options) if dimension else read_features("a.geojson", data, **options)
    return GeoDataFrame(read.columns, geometry=read.shapes, crs=4326)


def altered(data, script, folder):
    (path := folder / "altered.gpkg").write_bytes(data)
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)
    return path.read_bytes()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_projected_layers_come_back_in_degrees(files, suffix):
    layer = read_layer(files[suffix], 2, crs="2263")
    assert layer.crs.to_epsg() == 4326
    assert list(layer["name"]) == ["Île", "学校"]
    assert np.allclose(layer.bounds, shapely.bounds(BOXES), rtol=0, atol=1e-7)


@pytest.mark.parametrize("suffix", [".gpkg", ".zip"])
def test_all_layers_of_the_kind_are_read(suffix):
    data = saved(suffix, a=frame(BOXES[:1], 2154), roads=frame([LINE]), b=frame(BOXES[1:], 3857))
    assert np.allclose(read_layer(data, 2).bounds, shapely.bounds(BOXES), rtol=0, atol=1e-7)
    assert len(read_layer(data, 1)) == 1
    with pytest.raises(InputError, match=r"^the file holds no lines"):
        read_layer(saved(suffix, a=ZONES), 1)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_projected_coordinates_without_a_system_are_a_question(suffix):
    data = saved(suffix, zones=ZONES.set_crs(None, allow_override=True))
    with pytest.raises(AmbiguityError, match=r"^flood: .*feature 1") as asked:
        read_areas("flood", data)
    assert asked.value.option == "crs"
    assert read_areas("flood", data, crs="2154")[0].shape.bounds == pytest.approx(BOXES[0].bounds)


@pytest.mark.parametrize(("name", "encoding"), [("船橋小学校", "cp932"), ("Lycée", "utf-8"), ("Cœur d’été", "cp1252")])
def test_a_shapefile_that_does_not_state_its_encoding(name, encoding):
    members = unzipped(saved(".zip", a=frame(BOXES[:1], name=["x" * 20])))
    del members["a.cpg"]
    members["a.dbf"] = members["a.dbf"].replace(b"x" * 20, name.encode(encoding).ljust(20))
    assert list(read_layer(zipped(members), 2)["name"]) == [name]


def test_geojson_in_degrees_ignores_a_system_meant_for_another_file():
    assert read_layer(geojson(POINT), 0, crs="2263").geometry[0].x == 2.3


def test_collections_heights_and_missing_geometry():
    high = {"type": "Point", "coordinates": [2.3, 48.8, 35]}
    mixed = {"type": "GeometryCollection", "geometries": [high, BOXES[0].__geo_interface__]}
    data = geojson(None, mixed)
    assert read_layer(geojson(high), 0).geometry[0].wkt == "POINT (2.3 48.8)"
    assert [area.shape.equals(BOXES[0]) for area in read_areas("f", data)] == [True]


def test_an_outline_that_crosses_itself_is_mended():
    bow = {"type": "Polygon", "coordinates": [[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]]}
    assert read_areas("f", json.dumps(bow).encode("utf-16"))[0].shape.area == pytest.approx(2)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"name,lat,lon\n", "not a GeoPackage"),
        (b'{"format": 1}', "not GeoJSON"),
        (b'{"a":' * 50 + b"1" + b"}" * 50, "nesting"),
        (geojson({"type": "Polygon", "coordinates": [["a", "b", "c"]]}), "feature 1, geometry"),
        (geojson({"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1e999], [0, 0]]]}), "not a position"),
        (geojson({"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [2, 0], [0, 0]]]}), "encloses an area"),
        (geojson(shapely.box(0, 0, 100, 95).__geo_interface__, crs="EPSG:4326"), "outside the coordinate system"),
        (zipped({"readme.txt": b"hello"}), "no Shapefile"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files(data, cause):
    with pytest.raises(InputError, match=f"^flood.geojson: .*{cause}"):
        read_areas("flood.geojson", data)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_files_cut_short(files, suffix):
    with pytest.raises(InputError, match="cut short"):
        read_areas("f", files[suffix][: len(files[suffix]) // 2])


@pytest.mark.parametrize("part", ["zones.shp", "zones.shx", "zones.dbf"])
def test_a_shapefile_with_one_part_cut_short(files, part):
    members = unzipped(files[".zip"])
    with pytest.raises(InputError, match=f"{part} is damaged"):
        read_areas("f", zipped({**members, part: members[part][:-8]}))


@pytest.mark.parametrize(
    ("suffix", "limit"), [*((s, "TABLE_ROWS") for s in SUFFIXES), (".zip", "UNPACKED_BYTES"), (".gpkg", "FILE_BYTES")]
)
def test_limits(files, monkeypatch, suffix, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="the limit is 1"):
        read_areas("f", files[suffix])


def test_odd_paths_in_a_zip_write_nothing(files, tmp_path):
    members = unzipped(files[".zip"])
    odd = {f"../../{tmp_path.as_posix()}/{name.upper()}": content for name, content in members.items()}
    assert len(read_areas("f", zipped({**odd, "__MACOSX/._zones.shp": b"twin"}))) == 2
    assert not list(tmp_path.iterdir())


def test_other_drivers_under_a_false_name_reach_nothing(files, tmp_path):
    (other := tmp_path / "other.geojson").write_bytes(files[".geojson"])
    with listener() as (address, calls):
        for source in (other, f"/vsicurl/{address}/zones.geojson"):
            layer = f'<OGRVRTLayer name="zones"><SrcDataSource>{source}</SrcDataSource></OGRVRTLayer>'
            vrt = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>".encode()
            pipeline = json.dumps({"type": "gdal_streamed_alg", "command_line": f"gdal vector pipeline read {source}"})
            shapefile = zipped({**unzipped(files[".zip"]), "zones.shp": vrt})
            for data in (vrt, pipeline.encode(), shapefile, zipped({"a.vrt": vrt}), b"SQLite format 3\0" + vrt):
                with pytest.raises(InputError):
                    read_areas("zones.gpkg", data)
        link = {"type": "link", "properties": {"href": f"{address}/crs", "type": "proj4"}}
        for crs in (link, {"type": "name", "properties": {"name": f"{address}/crs"}}):
            with pytest.raises(InputError, match="coordinate system"):
                read_layer(geojson(POINT, crs=crs), 0)
    assert not calls


def test_views_and_virtual_tables_in_a_geopackage_are_not_run(files, tmp_path):
    (other := tmp_path / "other.geojson").write_bytes(files[".geojson"])
    with listener() as (address, calls):
        script = "CREATE VIEW twin AS SELECT * FROM zones; PRAGMA writable_schema = ON;"
        for name, source in (("near", other), ("far", f"{address}/zones.geojson")):
            sql = f"CREATE VIRTUAL TABLE {name} USING VirtualOGR(''{source}'')"
            script += f"INSERT INTO sqlite_master VALUES ('table', '{name}', '{name}', 0, '{sql}');"
        for name in ("twin", "near", "far"):
            script += f"""
                INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('{name}', 'features', 2154);
                INSERT INTO gpkg_geometry_columns VALUES ('{name}', 'geom', 'POLYGON', 2154, 0, 0);"""
        assert len(read_areas("f", altered(files[".gpkg"], script, tmp_path))) == 2
    assert not calls


def test_a_geopackage_with_a_computed_column_or_a_system_in_another_file(files, tmp_path):
    with pytest.raises(InputError, match="computed column"):
        read_areas("f", altered(files[".gpkg"], "ALTER TABLE zones ADD twice AS (depth * 2)", tmp_path))
    script = f"UPDATE gpkg_spatial_ref_sys SET organization = 'x', definition = '+proj=merc +init={tmp_path}/a:1'"
    with pytest.raises(InputError, match="another file"):
        read_areas("f", altered(files[".gpkg"], script, tmp_path))


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=60)
@given(data=st.data())
def test_damage_gives_areas_or_a_message(files, suffix, data):
    content = data.draw((damaged_inside if suffix == ".zip" else damaged)(files[suffix]))
    try:
        assert all(area.shape.is_valid for area in read_areas("flood", content))
    except InputError as error:
        assert str(error).startswith("flood: ")
