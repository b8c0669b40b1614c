"""The formats that agencies publish give the same sites and hazards, and reach nothing outside themselves."""

import bz2
import gzip
import io
import json
import lzma
import re
import struct

import openpyxl
import pyarrow
import pytest
import shapely
from hypothesis import given, settings
from pyarrow import parquet

from engine import limits
from engine.errors import InputError
from engine.readers.hazards import read_hazard
from engine.readers.site_files import read_sites
from engine.readers.tables.table_files import read_sheets
from tests import layer_files as files
from tests.layer_files import damaged, damaged_inside, frame, listener, saved, unzipped, zipped

STREETS = files.streets_along([(2.30, 48.80), (2.32, 48.82)], [(2.30, 48.82), (2.32, 48.80)])
ROWS = [["name", "lat", "lon", "capacity"], ["École", 48.81, 2.31, 120], ["Gym", 48.805, 2.315, 80]]
RECORDS = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]
CSV = "\n".join(",".join(map(str, row)) for row in ROWS).encode()
HALLS = frame(
    [shapely.Point(2.31, 48.81), shapely.Point(2.315, 48.805)], 2154, name=["École", "Gym"], capacity=[120, 80]
)
COMPOUND = HALLS.set_crs("EPSG:2154+3855", allow_override=True)
FIELDS = [{"id": name, "type": "text"} for name in ROWS[0]]
LINK_ONLY = "<kml><NetworkLink><Link><href>./layers/a%20b.kml</href></Link></NetworkLink></kml>"
RING = [[2.3, 48.8], [2.3, 48.81], [2.31, 48.81], [2.31, 48.8], [2.3, 48.8]]
ZONE = frame([shapely.Polygon(RING)], 2154)
GRID = b"ncols 2\nnrows 2\nxllcorner 2.3\nyllcorner 48.8\ncellsize 0.01\nNODATA_value -9999\n0 -9999\n1.5 0\n"


def as_json(document):
    return json.dumps(document).encode()


def as_parquet(table, **options):
    table.to_parquet(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def with_geo(data, **column):
    table = parquet.read_table(io.BytesIO(data))
    geo = json.loads(table.schema.metadata[b"geo"])
    geo["columns"]["geometry"] |= column
    parquet.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), buffer := io.BytesIO())
    return buffer.getvalue()


def kml(more="", prolog=""):
    data = '<ExtendedData><Data name="capacity"><value>120</value></Data></ExtendedData>'
    table = "<description><![CDATA[<table><tr><td>capacity</td><td>80</td></tr></table>]]></description>"
    marks = "".join(
        f"<Placemark><name>{name}</name>{cells}<Point><coordinates> {lon}, {lat},9 </coordinates></Point></Placemark>"
        for (name, lat, lon, _), cells in zip(ROWS[1:], (data, table), strict=True)
    )
    return f'{prolog}<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}{more}</Document></kml>'.encode()


def esri(**members):
    features = [
        {"attributes": {"name": name, "capacity": places}, "geometry": {"x": point.x, "y": point.y}}
        for name, places, point in HALLS.to_crs(3857).itertuples(index=False)
    ]
    return as_json({"spatialReference": {"wkid": 102100}, "features": features} | members)


def topojson(**members):
    points = [
        {
            "type": "Point",
            "coordinates": [round(1000 * lon), round(1000 * lat)],
            "properties": {"name": name, "capacity": n},
        }
        for name, lat, lon, n in ROWS[1:]
    ]
    grid = {"scale": [0.001, 0.001], "translate": [0, 0]}
    objects = {"halls": {"type": "GeometryCollection", "geometries": points}}
    return as_json({"type": "Topology", "transform": grid, "arcs": [], "objects": objects} | members)


def strict_workbook():
    members = unzipped(files.workbook(List=ROWS))
    for name in ("spreadsheetml/2006/main", "officeDocument/2006/relationships"):
        usual, strict = f"schemas.openxmlformats.org/{name}", f"purl.oclc.org/ooxml/{name.replace('2006/', '')}"
        members = {path: part.replace(usual.encode(), strict.encode()) for path, part in members.items()}
    return zipped(members)


def formatted_workbook(*empty_cells):
    book = openpyxl.load_workbook(io.BytesIO(files.workbook(List=ROWS)))
    for cell in empty_cells:
        book.active[cell].font = openpyxl.styles.Font(bold=True)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


SITE_FILES = {
    "a.kml": kml,
    "a.kmz": lambda: zipped({"doc.kml": kml(), "files/icon.png": b"x"}),
    "linked.kmz": lambda: zipped({"doc.kml": LINK_ONLY, "layers/a b.kml": kml(), "style.kml": "<kml/>"}),
    "a.gdb.zip": lambda: files.geodatabase(halls=HALLS),
    "compound.gpkg": lambda: saved(".gpkg", a=COMPOUND),
    "compound.geojson": lambda: saved(".geojson", a=COMPOUND),
    "compound.zip": lambda: saved(".zip", a=COMPOUND),
    "compound.parquet": lambda: as_parquet(COMPOUND),
    "gpkg.zip": lambda: zipped({"data/a.gpkg": saved(".gpkg", a=HALLS), "about.json": b"{}", "about.csv": b"a"}),
    "a.gpkg.gz": lambda: gzip.compress(saved(".gpkg", a=HALLS)),
    "a.parquet": lambda: as_parquet(HALLS),
    "arrow.parquet": lambda: as_parquet(HALLS, geometry_encoding="geoarrow"),
    "plain.parquet": lambda: as_parquet(HALLS.assign(lat=[48.81, 48.805], lon=[2.31, 2.315]).drop(columns="geometry")),
    "a.topojson": topojson,
    "esri.json": esri,
    "records.json": lambda: as_json(RECORDS),
    "portal.json": lambda: as_json({"result": {"fields": [{"id": "a"}], "records": [{"fields": r} for r in RECORDS]}}),
    "fields.json": lambda: as_json({"fields": FIELDS, "records": RECORDS, "links": [{"href": "a"}] * 9}),
    "arrays.json": lambda: as_json({"meta": {"columns": FIELDS}, "data": ROWS[1:]}),
    "cp1252.json": lambda: json.dumps(RECORDS, ensure_ascii=False).encode("cp1252"),
    "lines.json": lambda: b"\n".join(map(as_json, RECORDS)),
    "a.csv.gz": lambda: gzip.compress(CSV),
    "a.csv.bz2": lambda: bz2.compress(CSV),
    "a.csv.xz": lambda: lzma.compress(CSV),
    "csv.zip": lambda: zipped({"a.csv": CSV}),
    "a.xls": lambda: files.old_workbook(ROWS),
    "a.ods": lambda: files.open_document(ROWS),
    "strict.xlsx": strict_workbook,
    "formatted.xlsx": lambda: formatted_workbook("A1048576", "XFD2"),
}
OUTLINE = " ".join(f"{x},{y}" for x, y in RING)
HAZARD_FILES = {
    "a.kml": lambda: kml(
        f"<Placemark><MultiGeometry><Polygon><outerBoundaryIs><LinearRing><coordinates>{OUTLINE}</coordinates>"
        "</LinearRing></outerBoundaryIs></Polygon></MultiGeometry></Placemark>"
    ),
    "a.gdb.zip": lambda: files.geodatabase(halls=HALLS, zones=ZONE),
    "a.parquet": lambda: as_parquet(ZONE),
    "esri.json": lambda: as_json({"features": [{"attributes": {}}, {"geometry": {"rings": [RING]}}]}),
    "a.topojson": lambda: as_json(
        {"type": "Topology", "arcs": [RING], "objects": {"a": {"type": "Polygon", "arcs": [[0]]}}}
    ),
    "a.csv": lambda: f'zone,the_geom\nA,"{shapely.Polygon(RING).wkt}"\n'.encode(),
    "a.asc": lambda: GRID,
    "a.asc.gz": lambda: gzip.compress(GRID),
}


def names_in(name, data):
    return [site.name for site in read_sites(name, data).sites]


@pytest.mark.parametrize("name", SITE_FILES)
def test_every_format_gives_the_same_sites(name):
    sites = read_sites(name, SITE_FILES[name](), streets=STREETS).sites
    assert [(site.name, site.places) for site in sites] == [("École", 120), ("Gym", 80)]
    assert [value for site in sites for value in (site.lat, site.lon)] == pytest.approx([48.81, 2.31, 48.805, 2.315])


@pytest.mark.parametrize("name", HAZARD_FILES)
def test_every_format_gives_the_same_hazard(name):
    shape = read_hazard(name, HAZARD_FILES[name](), STREETS).area.shape
    assert shape.symmetric_difference(shapely.Polygon(RING)).area < 1e-4 * shape.area


def test_parquet_columns_of_one_name_are_both_kept():
    table = pyarrow.table([[48.81], [2.31], ["a"], ["b"]], names=["lat", "lon", "note", "note"])
    parquet.write_table(table, buffer := io.BytesIO())
    (site,) = read_sites("a.parquet", buffer.getvalue()).sites
    assert [cell for _, cell in site.attributes] == ["a", "b"]


def test_a_long_code_keeps_its_digits_where_other_records_have_none():
    first, _ = read_sites("a.json", as_json([RECORDS[0] | {"code": 2**60 + 1}, RECORDS[1]])).sites
    assert first.attributes == (("code", str(2**60 + 1)),)


def test_a_link_within_a_kmz_is_not_warned_of():
    assert read_sites("a.kmz", SITE_FILES["linked.kmz"]()).notes == []


def test_a_list_of_fields_is_not_taken_for_records_whose_positions_have_to_be_named():
    fields = [{"id": name} for name in ("hall", "up", "across")]
    data = as_json({"fields": fields, "records": [{"hall": "Gym", "up": 48.81, "across": 2.31}]})
    assert read_sites("a.json", data, columns={"lat": "up", "lon": "across"}).sites[0].lat == 48.81


MEASURED = [[*RING[0], None], [*RING[1], 5, None], *RING[2:]]


@pytest.mark.parametrize(
    "document",
    [
        {"hasM": True, "features": [{"attributes": {}, "geometry": {"hasM": True, "rings": [MEASURED]}}]},
        {"type": "Polygon", "coordinates": [MEASURED]},
        {"type": "Topology", "arcs": [MEASURED], "objects": {"a": {"type": "Polygon", "arcs": [[0]]}}},
    ],
    ids=["esri", "geojson", "topojson"],
)
def test_heights_and_measures_are_ignored_even_when_null(document):
    shape = read_hazard("a.json", as_json(document), STREETS).area.shape
    assert shape.area == pytest.approx(shapely.Polygon(RING).area)


@pytest.mark.parametrize(("name", "data"), [("a.csv", CSV), ("a.json", as_json(RECORDS))], ids=["table", "layer"])
def test_gzip_is_held_to_the_file_limit_packed_and_to_the_larger_limit_unpacked(monkeypatch, name, data):
    packed = gzip.compress(data + b"\n" * 900)
    monkeypatch.setattr(limits, "FILE_BYTES", 500)
    assert names_in(name, packed) == ["École", "Gym"]
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 600)
    with pytest.raises(InputError, match="limit of 600"):
        read_sites(name, packed)


def test_a_cell_in_the_far_corner_of_an_old_workbook_costs_only_its_row():
    near, far = (struct.pack("<3Hd", row, column, 0, 1.5) for row, column in ((3, 0), (65_535, 255)))
    data = files.old_workbook([*ROWS, [1.5]]).replace(near, far)
    assert [len(cells) for _, cells in read_sheets(data)["List"]] == [4, 4, 4, 256]


def test_a_coordinate_that_is_no_number_is_not_read_as_zero():
    with pytest.raises(InputError, match="not a number"):
        read_hazard("a.json", HAZARD_FILES["a.topojson"]().replace(b"48.81", b"null", 1), STREETS)


def shapefile_named(name, cpg):
    members = unzipped(saved(".zip", a=HALLS.assign(name=["x" * 20, "Gym"])))
    members["a.dbf"] = members["a.dbf"].replace(b"x" * 20, name.ljust(20))
    del members["a.cpg"]
    return zipped(members | ({"a.cpg": cpg} if cpg else {}))


@pytest.mark.parametrize(
    ("stored", "cpg"),
    [("Школа №".encode()[:-1], b"UTF-8"), ("Школа №".encode()[:-1], None), ("Школа ".encode("cp1251"), b"ANSI 1251")],
)
def test_a_shapefiles_text_even_when_cut_in_a_letter(stored, cpg):
    assert names_in("a.zip", shapefile_named(stored, cpg)) == ["Школа", "Gym"]


def test_a_shapefile_in_an_unclear_code_page_shows_how_it_is_read():
    data = shapefile_named("Школа".encode("cp1251"), None)
    assert re.search("cp1251.*'Школа'", read_sites("a.zip", data).notes[0])
    assert read_sites("a.zip", data, encoding="koi8-r").sites[0].name == "Школа".encode("cp1251").decode("koi8-r")


def test_a_small_workbook_cannot_stand_for_more_cells_than_memory_holds():
    cell = '<table:table-cell table:number-columns-repeated="16000" office:value-type="float" office:value="1"/>'
    row = f'<table:table-row table:number-rows-repeated="900000">{cell}</table:table-row>'
    with pytest.raises(InputError, match="number of cells"):
        read_sites("a.ods", files.open_document([*ROWS, row]))


@pytest.fixture(params=["file", "address"])
def elsewhere(request, tmp_path):
    """A file of ours that holds another site, or an address of ours that must get no call."""
    (other := tmp_path / "other.kml").write_bytes(kml().replace(b"Gym", b"Private"))
    with listener() as (address, calls):
        yield str(other) if request.param == "file" else f"{address}/other.kml"
    assert not calls


def virtual_layer(source):
    layer = f'<OGRVRTLayer name="a"><SrcDataSource>{source}</SrcDataSource></OGRVRTLayer>'
    return f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"


def test_links_in_a_file_are_not_followed(elsewhere):
    linked = kml(
        f"<NetworkLink><Link><href>{elsewhere}</href></Link></NetworkLink><Style><Icon><href>{elsewhere}</href></Icon></Style>"
    )
    table = f'<table:table-source xlink:href="{elsewhere}" xmlns:xlink="http://www.w3.org/1999/xlink"/>'
    vrt = virtual_layer(elsewhere)
    pipeline = {"type": "gdal_streamed_alg", "command_line": f"gdal vector pipeline read {elsewhere}"}
    uploads = {
        "a.kml": linked,
        "a.kmz": zipped({"doc.kml": linked}),
        "a.kml.gz": gzip.compress(linked),
        "esri.json": esri(exceededTransferLimit=True, url=elsewhere, **pipeline),
        "a.topojson": topojson(other=pipeline),
        "records.json": as_json({"records": RECORDS, "next": elsewhere, "$ref": elsewhere}),
        "a.ods": files.open_document([table, *ROWS]),
        "a.xls": files.old_workbook(ROWS, link=elsewhere),
        "a.gdb.zip": zipped(unzipped(files.geodatabase(halls=HALLS)) | {"town.gdb/a.vrt": vrt, "town.gdb/gdb": vrt}),
    }
    for name, data in uploads.items():
        assert names_in(name, data) == ["École", "Gym"], name


def test_references_that_would_be_opened_are_refused(elsewhere):
    entity = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{elsewhere}">]>'
    grid = f"+proj=longlat +nadgrids={elsewhere}"
    method = {"type": "ProjectedCRS", "conversion": {"method": {"name": f"PROJ-based operation method: {grid}"}}}
    vrt = virtual_layer(elsewhere)
    tables = unzipped(files.geodatabase(halls=HALLS))
    stored, extension = (
        'UNIT["Degree"'.encode("utf-16-le"),
        f'EXTENSION["PROJ4","{grid}"],UNIT["Degree"'.encode("utf-16-le"),
    )
    uploads = {
        "a.kml": (kml(prolog=entity).replace(b"Gym", b"&e;"), "DOCTYPE"),
        "a.kmz": (zipped({"doc.kml": kml(prolog=entity)}), "DOCTYPE"),
        "a.ods": (files.open_document([ROWS[0], ["&e;", 1, 2]], entity), "damaged"),
        "esri.json": (esri(spatialReference={"wkt": grid}), "another file"),
        "url.json": (esri(spatialReference={"wkt": elsewhere}), "not known"),
        "a.topojson": (topojson(crs={"type": "name", "properties": {"name": elsewhere}}), "not known"),
        "a.parquet": (with_geo(as_parquet(HALLS), crs=method), "another file"),
        "text.parquet": (with_geo(as_parquet(HALLS), crs=grid), "another file"),
        "a.gdb.zip": (zipped({name: part.replace(stored, extension) for name, part in tables.items()}), "another file"),
        "vrt.gdb.zip": (zipped(dict.fromkeys(tables, vrt)), "damaged"),
        "a.gpkg.gz": (gzip.compress(vrt.encode()), "not a GeoPackage"),
        "gpkg.zip": (zipped({"a.gpkg": vrt}), "not a GeoPackage"),
    }
    for name, (data, cause) in uploads.items():
        with pytest.raises(InputError, match=cause):
            read_sites(name, data)


def test_a_raster_in_an_archive_or_as_text_reaches_nothing(elsewhere):
    band = f"<VRTRasterBand><SimpleSource><SourceFilename>{elsewhere}</SourceFilename></SimpleSource></VRTRasterBand>"
    vrt = f'<VRTDataset rasterXSize="1" rasterYSize="1">{band}</VRTDataset>'.encode()
    projection = f'GEOGCS["a",EXTENSION["PROJ4_GRIDS","{elsewhere}"]]'
    for data in (
        zipped({"a.tif": vrt}),
        gzip.compress(vrt),
        b"ncols 1\n" + vrt,
        zipped({"a.asc": GRID, "a.prj": projection}),
    ):
        with pytest.raises(InputError):
            read_hazard("a.asc", data, STREETS)
    assert read_hazard("a.zip", zipped({"a.asc": GRID, "a.asc.ovr": vrt, "a.asc.msk": vrt}), STREETS)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["a.kml", "a.gdb.zip", "a.parquet", "a.topojson", "esri.json", "portal.json", "a.xls", "a.ods"]
)
def test_damage_gives_sites_or_a_message(name):
    whole = SITE_FILES[name]()

    @settings(max_examples=80)
    @given((damaged_inside if whole.startswith(b"PK") else damaged)(whole))
    def check(data):
        try:
            assert read_sites(name, data, streets=STREETS).sites
        except InputError as error:
            assert str(error).startswith(f"{name}: ")

    check()
