import re
from functools import partial

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.transform import Affine

from engine import limits
from engine.errors import InputError
from engine.geo.population import spread_polygons
from engine.readers import population
from engine.readers.context import AmbiguityError
from engine.readers.districts import read_districts
from engine.readers.population import population_columns, population_features
from tests.layer_files import damaged, frame, geotiff, listener, saved, streets_along, workbook, zipped

# These tests are of formats and columns, so zones count in full. tests/geo/test_town.py has the edge of the town.
read_population = partial(population.read_population, whole=True)
# Three streets running east from the same meridian, about 1.1 km apart. The last is a motorway.
STREETS = streets_along(
    [(3, 0.005), (3.02, 0.005)], [(3, 0.015), (3.005, 0.015)], [(3, 0.025), (3.02, 0.025)], motorways=[2]
)
WEST = shapely.box(3, 0, 3.01, 0.03)
FAR = shapely.box(-177, 0, -176, 1)
GRID = Affine(0.01, 0, 3, 0, -0.01, 0.03)
CELLS = [[7, -1], [20, np.nan], [30, 40]]
POINTS = "place,lat,lon,Population\nA,0.006,3.01,120\nB,0.0151,3.001,30.5\nC,0.025,3.01,9\nD,0.006,3.01,\n"


def columns_of(name, data):
    return population_columns(population_features(name, data))


def assert_spread(spread, people, unplaced):
    assert spread.people == pytest.approx(people, rel=1e-4)
    assert spread.unplaced == pytest.approx(unplaced)


def test_polygons_share_by_length_inside_and_motorways_carry_none():
    assert_spread(spread_polygons(STREETS, np.array([WEST, FAR, None]), [300, 50, 1]), [200, 100, 0], 51)


def test_a_block_beside_a_street_gives_it_its_people():
    near, beyond = shapely.box(3.001, 0.006, 3.002, 0.007), shapely.box(3.001, 0.009, 3.002, 0.010)
    assert_spread(spread_polygons(STREETS, [near, beyond], [10, 4]), [10, 0, 0], 4)


def test_a_huge_polygon_and_one_that_crosses_itself():
    bow = shapely.Polygon([(3, 0), (3.02, 0.01), (3.02, 0), (3, 0.01)])
    assert_spread(spread_polygons(STREETS, [shapely.box(-170, -80, 170, 80), bow], [50, 6]), [46, 10, 0], 0)


def test_nobody_is_placed_where_all_streets_are_motorways():
    assert_spread(spread_polygons(streets_along([(3, 0.01), (3.01, 0.01)], motorways=[0]), [WEST], [5]), [0], 5)


@pytest.mark.parametrize("people", [[-1], [np.nan], [1, 2]])
def test_bad_counts(people):
    with pytest.raises(InputError, match="people"):
        spread_polygons(STREETS, [WEST], people)


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".zip"])
def test_polygon_files(suffix):
    zones = frame([WEST], 32631, name=["a"], id=[1], pop_dens=[2.5], POP2020=[300], homes=["90"])
    name, data = f"p{suffix}", saved(suffix, zones=zones)
    assert columns_of(name, data) == (["pop_dens", "POP2020", "homes", "id"], "POP2020")
    assert_spread(read_population(name, data, STREETS), [200, 100, 0], 0)
    assert_spread(read_population(name, data, STREETS, column="homes"), [60, 30, 0], 0)


def test_points_polygons_and_features_without_geometry_add_up():
    shapes = [shapely.MultiPoint([(3.01, 0.005), (3.001, 0.015)]), WEST, None]
    data = saved(".geojson", mixed=frame(shapes, people=[10, 300, 2]))
    assert_spread(read_population("p.geojson", data, STREETS, notes=(notes := [])), [205, 105, 0], 0)
    assert re.search("2 people.*no position", " ".join(notes))


def test_two_layers_of_people_are_not_added():
    data = saved(".gpkg", tracts=frame([WEST], people=[3]), blocks=frame([WEST], people=[3]))
    with pytest.raises(AmbiguityError, match="'blocks', 'tracts'"):
        read_population("p.gpkg", data, STREETS)
    assert_spread(read_population("p.gpkg", data, STREETS, where={"layer": ["blocks"]}), [2, 1, 0], 0)


def test_points_in_tables():
    french = POINTS.replace(",", ";").replace(".", ",").encode("utf-16")
    book = workbook(List=[line.split(",") for line in POINTS.splitlines()])
    for name, data in (("p.csv", POINTS.encode()), ("p.csv", french), ("p.xlsx", book)):
        assert columns_of(name, data) == (["Population"], "Population")
        assert_spread(read_population(name, data, STREETS), [120, 30.5, 0], 9)
    assert_spread(read_population("p.csv", b"x,y,pop\n500100,560,5\n", STREETS, crs="32631"), [5, 0, 0], 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("lat,lon,area\n0,3,5\n", "'area'"),
        ("lat,lon,pop\n0,3,few\n", "row 2, column 'pop'"),
        ("lat,lon,pop\n0,3,1.234\n", "decimal mark"),
        ("zone,pop\nA,5\n", "latitude and longitude"),
    ],
)
def test_bad_tables(text, cause):
    with pytest.raises(InputError, match=rf"^p\.csv: .*{cause}"):
        read_population("p.csv", text.encode(), STREETS)


def test_a_raster_with_no_data_cells():
    data = geotiff(CELLS, GRID, nodata=-1)
    assert population_features("p.tif", data) is None
    assert_spread(read_population("p.tif", data, STREETS), [70, 20, 0], 7)


def test_small_cells_go_to_the_nearest_street_in_reach():
    column = np.ones((10, 1))
    assert_spread(
        read_population("p.tif", geotiff(column, Affine(0.001, 0, 3.01, 0, -0.001, 0.0101)), STREETS), [4, 0, 0], 6
    )


def test_a_projected_raster_agrees_with_its_cells_as_polygons(monkeypatch):
    monkeypatch.setattr("engine.readers.rasters.grid.CELLS_AT_ONCE", 8)
    random = np.random.default_rng(1)
    streets = streets_along(*(random.uniform((2.99, 44.99), (3.03, 45.03), (4, 2)) for _ in range(40)))
    x, y = pyproj.Transformer.from_crs(4326, 32631, always_xy=True).transform(3.0, 45.02)
    cells = random.integers(0, 100, (4, 4))
    boxes = [shapely.box(x + 400 * c, y - 400 * (r + 1), x + 400 * (c + 1), y - 400 * r) for r, c in np.ndindex(4, 4)]
    shapes = frame([]).reindex(range(16)).set_geometry(boxes).set_crs(32631, allow_override=True).to_crs(4326).geometry
    expected = spread_polygons(streets, shapes.to_numpy(), cells.ravel())
    grid = Affine(400, 0, x, 0, -400, y)
    for data in (geotiff(cells, grid, "EPSG:32631"), unstated := geotiff(cells, grid, None)):
        spread = read_population("p.tif", data, streets, crs="32631")
        assert spread.people == pytest.approx(expected.people, abs=0.05)
        assert spread.people.sum() + spread.unplaced == pytest.approx(cells.sum(), rel=1e-12)
    with pytest.raises(AmbiguityError, match="coordinate system"):
        read_population("p.tif", unstated, streets)


def test_a_raster_in_mollweide():
    x, y = pyproj.Transformer.from_crs(4326, "ESRI:54009", always_xy=True).transform(3.01, 0.005)
    data = geotiff([[12]], Affine(100, 0, x - 50, 0, -100, y + 50), "ESRI:54009")
    assert_spread(read_population("p.tif", data, STREETS), [12, 0, 0], 0)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (POINTS.encode(), "not a GeoTIFF"),
        (geotiff(np.ones((50, 50)), GRID)[:-500], "cut short"),
        (geotiff(np.ones((3, 2, 2)), GRID), "several bands: 1, 2, 3"),
        (geotiff([[1]], None, None), "where on the map"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_rasters(data, cause):
    with pytest.raises(InputError, match=rf"^p\.tif: .*{cause}"):
        read_population("p.tif", data, STREETS)


def test_too_many_cells(monkeypatch):
    monkeypatch.setattr(limits, "RASTER_CELLS", 5)
    with pytest.raises(InputError, match=r"cells.* 6; the limit is 5"):
        read_population("p.tif", geotiff(CELLS, GRID), STREETS)


def test_a_raster_reaches_nothing_else(tmp_path):
    (other := tmp_path / "other.tif").write_bytes(geotiff([[5]], GRID))
    with listener() as (address, calls):
        for source in (str(other), f"/vsicurl/{address}/other.tif"):
            band = f"<VRTRasterBand><SimpleSource><SourceFilename>{source}</SourceFilename></SimpleSource>"
            vrt = f'<VRTDataset rasterXSize="1" rasterYSize="1">{band}</VRTRasterBand></VRTDataset>'.encode()
            for data in (vrt, b"II*\0" + vrt, geotiff([[5]], GRID, overview_file=source)):
                with pytest.raises(InputError):
                    read_population("p.tif", data, STREETS)
    assert not calls


@pytest.mark.parametrize(
    ("name", "valid"),
    [
        ("p.csv", POINTS.encode()),
        ("p.tif", geotiff(CELLS, GRID, nodata=-1)),
        ("p.geojson", saved(".geojson", zones=frame([WEST, shapely.Point(3, 0.005)], people=[300, 2]))),
    ],
    ids=["csv", "geotiff", "geojson"],
)
@settings(max_examples=80)
@given(data=st.data())
def test_damage_gives_people_or_a_message(name, valid, data):
    try:
        spread = read_population(name, data.draw(damaged(valid)), STREETS)
    except InputError as error:
        assert str(error).startswith(f"{name}: ")
    else:
        assert np.isfinite(spread.people).all() and spread.people.min() >= 0 and spread.unplaced >= 0


def read_noting(name, data, **options):
    notes = []
    return read_population(name, data, STREETS, notes=notes, **options), " ".join(notes)


def test_codes_for_no_data_are_nobody_and_bad_rows_are_listed():
    spread, notes = read_noting("p.csv", b"lat,lon,pop\n0.005,3.01,12\n0.005,3.01,-1\n0.005,3.01,few\n,,7\n")
    assert_spread(spread, [12, 0, 0], 0)
    assert re.search("7 people.*no position", notes)
    assert all(words in notes for words in ("row 3, column 'pop': '-1'", "row 4, column 'pop': 'few'", "row 5"))
    spread, notes = read_noting("p.tif", geotiff(CELLS, GRID))
    assert_spread(spread, [70, 20, 0], 7)
    assert "no data" in notes


def test_points_with_only_serial_numbers_are_one_person_each():
    data = saved(".geojson", a=frame([shapely.Point(3.01, 0.005)] * 6, CID=[7] * 6, n=range(10, 16)))
    spread, notes = read_noting("p.geojson", data)
    assert_spread(spread, [6, 0, 0], 0)
    assert "one person" in notes
    assert "serial numbers" in read_noting("p.geojson", data, column="n")[1]
    assert_spread(read_population("p.csv", b"lat,lon,age\n0.005,3.01,41\n", STREETS, column=""), [1, 0, 0], 0)


@pytest.mark.parametrize("total", ["P0010001", "B01003_001E", "POBTOT", "pob_total"])
def test_a_census_total_is_known_by_its_code(total):
    zones = frame([WEST], **{"OBJECTID": [1], "P0010002": [5], total: [300]})
    assert columns_of("p.geojson", saved(".geojson", a=zones))[1] == total


def test_a_density_is_suspected_and_can_be_read_as_one():
    data = geotiff(np.full((20, 20), 9000), Affine(0.001, 0, 3, 0, -0.001, 0.02))
    counted, notes = read_noting("p.tif", data)
    spread, no_notes = read_noting("p.tif", data, density=True)
    assert spread.people.sum() == pytest.approx(counted.people.sum() * 0.1113 * 0.1106, rel=1e-3)
    assert "impossible" in notes and f"{spread.people.sum():,.0f} people" in notes and not no_notes


def test_billions_are_refused():
    with pytest.raises(InputError, match="25,017,352,101 people"):
        read_population("p.csv", b"lat,lon,GEOID\n0.005,3.01,25017352101\n", STREETS, column="GEOID")


def test_only_the_town_is_read_of_a_countrys_raster():
    with rasterio.MemoryFile() as file:
        grid = Affine(0.001, 0, -10, 0, -0.001, 10)
        with file.open("GTiff", 40_000, 30_000, 1, "EPSG:4326", grid, "float32", tiled=True, sparse_ok=True) as raster:
            raster.write(np.full((1, 1, 1), 25, np.float32), window=((9995, 9996), (13_010, 13_011)))
        assert_spread(
            read_population("p.zip", zipped({"p.tif": file.read(), "about.csv": b"a"}), STREETS), [25, 0, 0], 0
        )


def zones_file(shapes, **columns):
    return saved(".geojson", a=frame(shapes, **columns))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("Total population 2020", "Population 65+"),
        ("TOTPOP20", "POP_65"),
        ("Resident population", "POP_0_4"),
        ("Total resident population", "Urban population"),
        ("P20_POP", "P14_POP"),
        ("POP2020", "POP2000"),
        ("POP20", "POP90"),
        ("Total population 2020", "POP10"),
        ("POP2020", "POP2070"),
    ],
)
def test_the_latest_whole_population_is_taken_and_the_others_are_named(right, wrong):
    spread, notes = read_noting("p.geojson", zones_file([WEST], **{wrong: [30], right: [300]}))
    assert_spread(spread, [200, 100, 0], 0)
    assert 0 <= notes.find(repr(right)) < notes.find(repr(wrong))


@pytest.mark.parametrize("share", ["% Population", "Population (%)", "pop_pct"])
def test_a_percentage_is_no_population(share):
    data = zones_file([WEST], **{share: [30], "Population 2020": [300]})
    assert_spread(read_population("p.geojson", data, STREETS), [200, 100, 0], 0)
    assert "percentage" in read_noting("p.geojson", data, column=share)[1]


@pytest.mark.parametrize("headers", [["Urban population", "Rural population"], ["POP_65", "POP_0_4"], ["% Population"]])
def test_parts_of_the_population_are_asked_about(headers):
    with pytest.raises(AmbiguityError, match=re.escape(repr(headers[0]))):
        read_population("p.geojson", zones_file([WEST], **{header: [30] for header in headers}), STREETS)


def test_a_lone_age_group_is_taken_with_a_warning():
    assert "one age group" in read_noting("p.geojson", zones_file([WEST], POP_65=[30]))[1]


HALVES = [shapely.box(3, 0, 3.01, 0.01), shapely.box(3, 0.01, 3.01, 0.02)]


@pytest.mark.parametrize("whole", [shapely.box(3, 0, 3.01, 0.02), shapely.box(2, -1, 4, 1)])
def test_zones_beside_their_total_are_warned_of(whole):
    assert "300 people" in read_noting("p.geojson", zones_file([*HALVES, whole], pop=[100, 200, 9000]))[1]
    assert not read_noting("p.geojson", zones_file([*HALVES, whole], pop=[100, 200, 0]))[1]


def test_a_long_table_is_warned_of_until_its_rows_are_chosen():
    sexes = ("M", 40), ("F", 60), ("Total", 100)
    rows = [f"0.005,{lon},{year},{sex},{n}" for lon in (3.01, 3.02) for year in (2020, 2021) for sex, n in sexes]
    data = "\n".join(["lat,lon,year,sex,population", *rows]).encode()
    assert re.search(r"'year'.*'2020' \(6\), '2021' \(6\).*'sex'", read_noting("p.csv", data)[1])
    spread, notes = read_noting("p.csv", data, where={"year": ["2021"], "sex": ["M", "F"]})
    assert (spread.people.sum(), notes) == (200, "")
    homes = b"lat,lon,home,people\n0.005,3.01,a,2\n0.005,3.01,b,3\n0.005,3.02,c,2\n0.005,3.02,d,4\n"
    assert not read_noting("p.csv", homes)[1]


def test_a_file_of_parts_loads_whole_whether_merged_or_chosen():
    columns = {"name": ["A", "B"], "pop": [100, 200], "layer": ["south", "north"]}
    parts = frame(HALVES, **columns).drop(columns="layer")
    layers = saved(".gpkg", south=parts[:1], north=parts[1:].rename(columns={"pop": "POP"}))
    for data, where in ((zones_file(HALVES, **columns), None), (layers, {"Layer": ["south", "north"]})):
        assert_spread(read_population("p", data, STREETS, where=where), [100, 200, 0], 0)
        assert [each.residents for each in read_districts("d", data, STREETS, where=where).members] == [100, 200]


def test_a_district_group_under_a_threshold_keeps_its_counts():
    data = zones_file(HALVES, **{"name": ["A", "B"], "Households under $25,000": [120, 80], "% over 65": [9, 8]})
    chosen = read_districts("d.geojson", data, STREETS, groups=["Households under $25,000"])
    assert [each.counts for each in chosen.members] == [(120,), (80,)]
    assert read_districts("d.geojson", data, STREETS).groups == ()  # households are no people


def test_a_header_with_its_words_run_together_is_read_and_one_for_a_part_of_the_people_is_not():
    columns = {"totalmalepopulation": [1], "totalwardpopulation": [2], "totalscpopulation": [3]}
    data = saved(".geojson", wards=frame([shapely.box(10, 47, 10.01, 47.01)], **columns))
    assert population_columns(population_features("wards.geojson", data))[1] == "totalwardpopulation"


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "=40+8", "n/a", ""])
def test_a_cell_that_gives_no_count_is_named(cell):
    rows = [["lat", "lon", "pop"], [0.005, 3.01, 12], [0.005, 3.02, cell]]
    text = "\n".join(",".join(map(str, row)) for row in rows).encode()
    for name, data in (("p.csv", text), ("p.xlsx", workbook(List=rows))):
        spread, notes = read_noting(name, data)
        assert spread.people.sum() == 12
        assert "row 3, column 'pop'" in notes and "nobody" in notes


def test_a_column_of_formulas_that_were_never_calculated_is_refused():
    with pytest.raises(InputError, match="never calculated"):
        read_population("p.xlsx", workbook(List=[["lat", "lon", "pop"], [0.005, 3.01, "=40+8"]]), STREETS)
