import numpy as np
import pyproj
import pytest
from rasterio.transform import Affine

from engine.errors import InputError
from engine.geo.hazards import beyond_in_words, share_beyond, share_of_streets
from engine.readers.context import AmbiguityError
from engine.readers.hazards import read_hazard
from engine.readers.rasters.grid import length_unit
from tests.layer_files import geotiff, listener, zipped
from tests.towns import FLAT, site, streets_of

# A street of 1 km, under a row of four cells of 250 m.
STREETS = streets_of([(0, 0), (1000, 0)])
ROW = Affine(250, 0, 0, 0, -2000, 1000)
X, Y = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(10, 47)
UTM_ROW = Affine(250, 0, X, 0, -2000, Y + 1000)
WORLD_FILE = f"250\n0\n0\n-2000\n{X + 125}\n{Y}\n"


def row(*cells, **options):
    return geotiff([cells], ROW, FLAT.crs.to_wkt(), **options)


def read(data, name="flood.tif", **options):
    return read_hazard(name, data, STREETS, **options)


def wet_share(data, **options):
    return round(share_of_streets(STREETS, read(data, **options)), 2)


@pytest.mark.parametrize(
    ("unit", "labels"),
    [
        ("ft", ["us-ft", "ftUS", "US survey foot", "Foot_US", "FEET", "ft NAVD88", "international feet", "ft."]),
        ("m", ["m", "metre", "Meters", "metros", "depth (m)", "depth in metres", "m above ground"]),
        ("cm", ["cm", "Centimeters", "Zentimeter"]),
        ("mm", ["mm", "millimetres"]),
        ("in", ["in", "inches"]),
        (None, ["m/s", "m s-1", "m2", "feet per second", "0.1 m", "class", "m or ft", ""]),
    ],
)
def test_spellings_of_units(unit, labels):
    assert [length_unit(label) for label in labels] == [unit] * len(labels)


def test_the_unit_is_stated_read_or_assumed():
    feet = row(1, 2, 3, 4, unit="us-ft")
    assert wet_share(feet, depth=0.75) == 0.5
    assert wet_share(feet, depth=0.75, depth_unit="m", notes=(notes := [])) == 1
    assert "'us-ft'" in notes[0]
    readings = [read(feet).raster, read(feet, depth_unit="cm").raster, read(row(1, 2, 3, 4.5)).raster]
    assert [(one.unit, one.unit_source) for one in readings] == [("ft", "read"), ("cm", "stated"), ("m", "assumed")]
    with pytest.raises(InputError, match="'yards'"):
        read(feet, depth_unit="yards")


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.tif", row(1, 2, 3, 4.5, unit="m/s")),
        ("a.tif", row(0, 20, 80, 300)),
        ("depth_cm.tif", row(0, 2, 8, 30)),
        ("MaxDepthFt.tif", row(0, 2, 8, 30)),
        ("a.tif", row(0, 2, 8, 30, description="Depth (ft)")),
    ],
    ids=["unknown", "too deep", "name", "joined name", "description"],
)
def test_a_doubtful_unit_is_asked_for(name, data):
    with pytest.raises(AmbiguityError) as asked:
        read(data, name, depth=0.01)
    assert asked.value.option == "depth-unit"
    assert read(data, name, depth=0.01, depth_unit="cm")


def test_the_deepest_water_is_no_code_for_no_data():
    assert wet_share(row(100, 9999, 12_000, 0, unit="mm"), depth=0.5) == 0.5
    assert wet_share(row(100, 9999, 3.4e38, 0, unit="cm"), depth=0.5) == 0.25


def test_the_streets_and_sites_beyond_a_raster_are_known():
    raster = read(row(0, 1.5)).raster
    sites = [site(100, 0, "Alder Hall"), site(900, 0, "Cedar Gym")]
    assert beyond_in_words(STREETS, raster.extent, sites) == "50.0% of the streets and 1 site (Cedar Gym)"
    assert raster.edge_depth == 1.5
    whole = read(geotiff([[1]], Affine(1, 0, 9.5, 0, -1, 47.5))).raster
    assert (beyond_in_words(STREETS, whole.extent, sites), whole.edge_depth) == (None, 0)


def test_cells_without_data_are_unknown_only_where_dry_ground_has_a_value():
    raster = read(row(0, 2, 1, -9, nodata=-9)).raster
    assert (round(share_beyond(STREETS, raster.extent), 2), raster.blank_is_dry) == (0.25, False)
    raster = read(row(-9, 2, 1, -9, nodata=-9)).raster
    assert (round(share_beyond(STREETS, raster.extent), 2), raster.blank_is_dry) == (0, True)


def auxiliary(*elements):
    return f"<PAMDataset>{''.join(elements)}</PAMDataset>"


UTM = pyproj.CRS(32632).to_wkt("WKT1_GDAL")
BARE = geotiff([[0, 3, 255, 1]], None, None)
BAND = '<PAMRasterBand band="1"><NoDataValue>255</NoDataValue><UnitType>ft</UnitType></PAMRasterBand>'


@pytest.mark.parametrize(
    "beside",
    [
        {"a.tfw": WORLD_FILE, "a.tif.aux.xml": auxiliary(f"<SRS>{UTM}</SRS>", BAND)},
        {"A.TIFW": WORLD_FILE.replace(".", ",").encode("utf-16"), "a.prj": UTM, "a.tif.aux.xml": auxiliary(BAND)},
        {"a.prj": UTM, "a.tif.aux.xml": auxiliary(f"<GeoTransform>{X},250,0,{Y + 1000},0,-2000</GeoTransform>", BAND)},
    ],
)
def test_a_tiff_is_placed_by_the_files_beside_it(beside):
    assert wet_share(zipped({"a.tif": BARE, **beside}), depth=0.5) == 0.25


def test_a_missing_or_bad_world_file_is_named():
    for data in (BARE, zipped({"a.tif": BARE, "a.tfw": "250\n0\n"})):
        with pytest.raises(InputError, match="world file"):
            read(data)


def test_an_auxiliary_file_reaches_nothing_else():
    with listener() as (address, calls):
        overview = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">/vsicurl/{address}/a.tif</MDI></Metadata>'
        parts = {"a.tif": BARE, "a.tfw": WORLD_FILE}
        assert read(zipped({**parts, "a.tif.aux.xml": auxiliary(f"<SRS>{UTM}</SRS>", overview)}))
        with pytest.raises(InputError, match="not known"):
            read(zipped({**parts, "a.tif.aux.xml": auxiliary(f"<SRS>{address}/a.prj</SRS>")}))
    assert not calls


def test_a_compound_system_places_the_cells_and_gives_their_unit():
    compound = "EPSG:32632+6360"
    beside = {"a.tfw": WORLD_FILE, "a.prj": pyproj.CRS(compound).to_wkt("WKT1_ESRI")}
    cells = np.array([[0, 3, 3, 1]])
    for data in (geotiff(cells, UTM_ROW, compound), zipped({"a.tif": geotiff(cells, None, None), **beside})):
        assert wet_share(data, depth=0.5) == 0.5


def test_an_ascii_grid_takes_arcinfos_own_prj():
    grid = f"ncols 4\nnrows 1\nxllcorner {X}\nyllcorner {Y - 125}\ncellsize 250\n0 3 3 1\n"
    projection = "Projection UTM\r\nZone 32\r\nDatum WGS84\r\nUnits METERS\r\nZunits FEET\r\nParameters\r\n"
    assert wet_share(zipped({"a.asc": grid, "a.prj": projection}), depth=0.5) == 0.5


@pytest.mark.parametrize(("name", "title"), [("St. Kilda 0.5m.tif", "St. Kilda 0.5m"), ("flood.tif.gz", "flood")])
def test_a_hazard_is_named_after_the_whole_of_its_files_name(name, title):
    assert read(row(1, 0, 0, 0), name).name == title
