"""Rasters in every format, in tiles and in bands, and cells that are not what they seem."""

import gzip
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
from affine import Affine
from scipy import ndimage
from scipy.io import netcdf_file

from engine import limits
from engine.api.scenario import Scenario
from engine.errors import InputError
from engine.files import data_sets
from engine.geo.hazards import share_beyond, share_of_streets
from engine.readers.hazards import read_hazard
from engine.scenario.archive import scenario_bytes
from engine.scenario.load import open_input
from tests.layer_files import geojson, zipped
from tests.towns import FLAT, at, box, grid, site, streets_of, town

NEW = "new --streets town.edgesite --out x.edgesite"
# Cells of 30 m over a town 1.2 km square, and 300 m around it.
CELLS = Affine(30, 0, -300, 0, -30, 1500)
X, Y = np.meshgrid(np.arange(-285, 1500, 30), np.arange(1485, -300, -30))
WEST, SOUTH = at(-300, -300)
DEGREES = Affine((at(1500, -300)[0] - WEST) / 60, 0, WEST, 0, (SOUTH - at(-300, 1500)[1]) / 60, at(-300, 1500)[1])
FLOOD = np.where(X < 300, 1.5, 0)
RANKS = np.select([X < 90, X < 300, X < 510], [3, 2, 1])
# The shares of the streets west of 90, 300 and 510 m.
TO_90, TO_300, TO_510 = ((7 * x + 1200 * streets) / 16_800 for x, streets in ((90, 1), (300, 2), (510, 3)))


@pytest.fixture(autouse=True)
def streets(edgesite):
    Path("town.edgesite").write_bytes(scenario_bytes(town(grid(), [site(0, 0)])))


def write(name, cells, transform=CELLS, crs=FLAT.crs, dtype="float32", palette=False, names=None, **profile):
    bands = np.asarray(cells, dtype).reshape(-1, *np.shape(cells)[-2:])
    Path(name).parent.mkdir(exist_ok=True)
    with rasterio.open(name, "w", "GTiff", *bands.shape[::-1], crs, transform, dtype, **profile) as raster:
        raster.write(bands)
        if palette:
            raster.write_colormap(1, {value: (value, 0, 0) for value in range(256)})
        if names:
            raster.descriptions = names
    return name


def parts(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


@pytest.fixture
def made(edgesite):
    def make(flags):
        result = edgesite(f"{NEW} {flags}")
        assert result.code == 0, result.err
        return open_input("x.edgesite")

    return make


@pytest.fixture
def covered(made):
    def shares(flags):
        scenario = made(f"--hazards {flags}")
        return pytest.approx([share_of_streets(scenario.streets, each) for each in scenario.inputs.hazards], abs=0.003)

    return shares


def slowdown(scenario):
    instance = scenario.geo.instance
    return (instance.length.sum() + instance.length_to_u.sum()) / 2 / scenario.streets.length.sum()


@pytest.mark.parametrize(
    ("ending", "driver"),
    [("img", "HFA"), ("bil", "EHdr"), ("nc", "netCDF"), ("sdat", "SAGA"), ("grd", "GS7BG"), ("xyz", "XYZ")],
)
def test_every_format_is_read_from_disk_from_a_zip_and_as_an_upload(covered, ending, driver):
    Path("in").mkdir()
    place = (CELLS, FLAT.crs) if driver == "SAGA" else (DEGREES, "EPSG:4326")  # SAGA's cells are square
    rasterio.shutil.copy(write("a.tif", FLOOD, *place), f"in/Flood Map.{ending}", driver=driver)
    Path("a.zip").write_bytes(zipped(parts("in")))
    assert covered("in") == [TO_300] and covered("a.zip") == [TO_300]
    (upload,) = data_sets(parts("in"))
    assert share_of_streets(grid(), read_hazard(*upload, grid())) == pytest.approx(TO_300, abs=0.003)


def test_an_srtm_tile_is_placed_by_its_name(made):
    tile = np.tile(np.arange(1201, dtype=">i2"), (1201, 1)).tobytes()
    Path("N47E010.SRTMGL3.hgt.zip").write_bytes(zipped({"N47E010.hgt": tile}))
    Path("N47E010.hgt.gz").write_bytes(gzip.compress(tile))
    for name in ("N47E010.SRTMGL3.hgt.zip", "N47E010.hgt.gz"):
        heights = made(f"--elevation {name}").inputs.elevation.metres
        assert np.nanmax(heights) == pytest.approx((at(1200, 1200)[0] - 10) * 1200, abs=0.1)


def test_a_raster_on_disk_may_be_larger_than_an_upload(covered, monkeypatch):
    write("a.tif", np.kron(FLOOD, np.ones((5, 5))), CELLS @ Affine.scale(0.2))
    Path("a.zip").write_bytes(zipped({"a.tif": Path("a.tif").read_bytes()}))
    monkeypatch.setattr(limits, "FILE_BYTES", 300_000)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 300_000)
    assert covered("a.tif") == [TO_300] and covered("a.zip") == [TO_300]
    for name in ("a.tif", "a.zip"):
        with pytest.raises(InputError, match="limit"):
            read_hazard(name, Path(name).read_bytes(), grid())


def test_netcdf_4_is_read_from_disk_but_not_as_an_upload(covered):
    rasterio.shutil.copy(write("a.tif", FLOOD, DEGREES, "EPSG:4326"), "a.nc", driver="netCDF", FORMAT="NC4")
    assert covered("a.nc") == [TO_300]
    for data in (Path("a.nc").read_bytes(), bytes(512) + Path("a.nc").read_bytes()):
        with pytest.raises(InputError, match="NetCDF"):
            read_hazard("a.nc", data, grid())


def test_a_band_is_asked_for(edgesite, covered):
    write("a.tif", [np.where(X < 90, 2.5, 0), FLOOD], names=("speed", "depth"))
    assert "1 (speed), 2 (depth), max" in (asked := edgesite(f"{NEW} --hazards a.tif").err) and "--hazard-band" in asked
    assert covered("a.tif --hazard-band 1") == [TO_90] and covered("a.tif --hazard-band Depth") == [TO_300]
    assert "no band '3'" in edgesite(f"{NEW} --hazards a.tif --hazard-band 3").err
    assert "--elevation-band" in edgesite(f"{NEW} --elevation a.tif").err
    people = Scenario.open("town.edgesite").replace
    with pytest.raises(InputError, match="population_band="):
        people(population="a.tif")
    with pytest.warns(UserWarning, match="town"):
        assert people(population="a.tif", population_band=2)


def test_the_deepest_of_a_netcdf_variables_time_steps(edgesite, covered):
    with netcdf_file("a.nc", "w") as file:
        lon, lat = DEGREES @ (np.arange(60) + 0.5, np.arange(60) + 0.5)
        for name, values, units in (("time", [0, 1], "s"), ("lat", lat, "degrees_north"), ("lon", lon, "degrees_east")):
            file.createDimension(name, len(values))
            variable = file.createVariable(name, "d", (name,))
            variable[:], variable.units = values, units
        file.createVariable("ground", "f", ("lat", "lon"))[:] = X + 0.5
        file.createVariable("depth", "f", ("time", "lat", "lon"))[:] = [1.5 * (X < 90), FLOOD * (X > 90)]
    assert "ground, depth:1, depth:2, depth:max" in edgesite(f"{NEW} --hazards a.nc").err
    assert covered("a.nc --hazard-band depth:1") == [TO_90] and covered("a.nc --hazard-band depth:max") == [TO_300]


def test_tiles_are_one_hazard_however_they_come_and_rasters_of_one_place_stay_apart(edgesite, made, covered):
    write("tiles/north.tif", FLOOD[:31])
    write("tiles/south.tif", FLOOD[30:], CELLS @ Affine.translation(0, 30))
    write("degrees.tif", FLOOD[29:], DEGREES @ Affine.translation(0, 29), "EPSG:4326")
    Path("tiles.zip").write_bytes(
        zipped(parts("tiles") | {"index/index.geojson": geojson(box(0, 0, 9, 9).shape.__geo_interface__)})
    )
    for tiles in (
        "tiles",
        "tiles.zip",
        *(f"tiles/north.tif --hazards {b}" for b in ("tiles/south.tif", "degrees.tif")),
    ):
        assert covered(tiles) == [TO_300]
        assert share_beyond(grid(), open_input("x.edgesite").inputs.hazards[0].raster.extent) == 0
    write("tiles/sea.tif", 2.5 * (X < 90))
    assert covered("tiles.zip --hazards tiles/sea.tif") == [TO_300, TO_90]
    assert "several rasters of the same ground" in edgesite(f"{NEW} --hazards tiles").err


def test_tiles_may_overlap_where_one_barely_reaches_the_town(covered):
    write("tiles/town.tif", np.pad(FLOOD, ((0, 0), (0, 20))))
    write("tiles/east.tif", np.zeros(X.shape), CELLS @ Affine.translation(65, 0))
    assert covered("tiles") == [TO_300]


def test_a_coarse_raster_fills_in_around_a_fine_one_with_no_steps(made):
    ramp = 100 + X / 10
    write("coarse.tif", ramp)
    write("fine.tif", np.tile(100 + np.arange(2.5, 300, 5) / 10, (60, 1)), Affine(5, 0, 0, 0, -5, 300))
    both = made("--elevation coarse.tif --elevation fine.tif").inputs.elevation
    assert both.metres == pytest.approx(made("--elevation coarse.tif").inputs.elevation.metres, abs=0.01)


def test_tiles_of_people_add_up(made):
    write("people/north.tif", np.full((30, 60), 0.5))
    write("people/south.tif", np.full((30, 60), 0.5), CELLS @ Affine.translation(0, 30))
    people = made("--population people").inputs.demand.population
    assert people.people.sum() + people.unplaced == pytest.approx(1800)


def test_a_zip_with_a_raster_and_polygons_drops_neither(edgesite):
    both = {
        "a.tif": Path(write("a.tif", FLOOD)).read_bytes(),
        "zones.geojson": geojson(box(0, 0, 9, 9).shape.__geo_interface__),
    }
    Path("a.zip").write_bytes(zipped(both))
    assert "a raster (a.tif) and a layer (zones.geojson)" in edgesite(f"{NEW} --hazards a.zip").err


def test_longitudes_from_0_to_360_also_across_greenwich():
    cells = np.zeros((1, 3600))
    cells[0, -1] = cells[0, 0] = 1.5
    data = Path(write("a.tif", cells, Affine(0.1, 0, 0, 0, -1, 47.5), "EPSG:4326")).read_bytes()
    road = streets_of([FLAT(-0.2, 47), FLAT(0.2, 47)])
    assert share_of_streets(road, read_hazard("a.tif", data, road)) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("kind", [{"dtype": "uint8"}, {"dtype": "uint8", "palette": True, "nodata": 0}, {}])
def test_classes_are_not_taken_as_metres(edgesite, covered, kind):
    write("a.tif", RANKS, **kind)
    asked = edgesite(f"{NEW} --hazards a.tif --hazard-depth 2")
    assert asked.code == 2 and "2 (12%)" in asked.err and "--hazard-classes" in asked.err
    assert covered("a.tif --hazard-classes 2,3") == [TO_300]
    assert covered("a.tif") == [TO_510]
    assert covered("a.tif --hazard-depth 2 --depth-unit m") == [TO_90]
    assert "no cell has such a class" in edgesite(f"{NEW} --hazards a.tif --hazard-classes 7").err


def test_classes_with_no_dry_cell_are_asked_about(edgesite):
    assert "--hazard-classes" in edgesite(f"{NEW} --hazards {write('a.tif', RANKS + 1, dtype='uint8')}").err


@pytest.mark.parametrize(("wet", "east"), [(1, 255), (255, 0)])
def test_255_is_no_data_beside_a_mask_unless_it_is_the_mask(covered, wet, east):
    assert covered(write("a.tif", np.select([X < 300, X > 900], [wet, east]), dtype="uint8")) == [TO_300]


@pytest.mark.parametrize(("codes", "palette"), [([2, 3, 4, 5], True), ([11, 21, 22, 41], False)])
def test_land_cover_is_no_terrain_and_no_population(edgesite, codes, palette):
    write("a.tif", np.array(codes)[RANKS], dtype="uint8", palette=palette)
    assert "land cover" in edgesite(f"{NEW} --elevation a.tif").err
    assert not palette or "no counts of people" in edgesite(f"{NEW} --population a.tif").err


def test_zeros_that_fill_a_clipped_raster_are_no_ground_but_the_sea_is(made):
    clipped = made(f"--elevation {write('a.tif', np.where(X < 900, 420, 0), dtype='int16')}")
    assert slowdown(clipped) == pytest.approx(1) and np.nanmin(clipped.inputs.elevation.metres) == 420
    shore = made(f"--elevation {write('b.tif', np.maximum(0, 900 - X) / 20)}")
    assert shore.inputs.elevation.metres.min() == 0


@pytest.mark.parametrize("relief", [0, 25])
@pytest.mark.parametrize("kind", ["noise", "blotches", "roofs"])
def test_noise_and_roofs_slow_nobody_and_hills_still_do(made, relief, kind):
    chance, ground = np.random.default_rng(0), 100 + relief * np.sin(X / 200) * np.cos(Y / 250)
    clutter = {
        "noise": chance.normal(0, 2, X.shape),
        "blotches": ndimage.gaussian_filter(chance.normal(0, 6, X.shape), 0.7),
        "roofs": (chance.random(X.shape) < 0.2) * chance.uniform(4, 10, X.shape),
    }[kind]
    bare = made(f"--elevation {write('a.tif', ground + 0.5)}")
    cluttered = made(f"--elevation {write('b.tif', ground + clutter)}")
    assert slowdown(cluttered) == pytest.approx(slowdown(bare), abs=0.015 if kind == "blotches" else 0.005)
    assert (slowdown(bare) > 1.04) == bool(relief)
    assert (bare.inputs.elevation.smoothed_over, cluttered.inputs.elevation.smoothed_over > 0) == (0, True)


def test_a_projected_tiff_on_disk_takes_the_files_beside_it(covered):
    x, y = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(*at(-285, 1485))
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        write("a.tif", np.full(X.shape, 1.5), None, None)
    Path("a.tfw").write_text(f"30\n0\n0\n-30\n{x}\n{y}\n", encoding="utf-16")
    Path("a.prj").write_text(pyproj.CRS(32632).to_wkt("WKT1_ESRI"), encoding="utf-8")
    assert covered("a.tif") == [1]
