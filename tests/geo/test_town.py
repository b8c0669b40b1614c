import numpy as np
import pytest
import shapely
from rasterio.transform import Affine

from engine.geo.population import spread_in_town
from engine.geo.town import town_of
from engine.readers.population import read_population
from tests.layer_files import geotiff
from tests.towns import FLAT, at, box, streets_of

# The outline takes in 15 m beyond the outermost streets.
TOWN_KM2 = 1.03**2


def blocks(size=10, block=100, east=0):
    steps = [(a * block, b * block) for a in range(size) for b in range(size + 1)]
    across = [[(east + x, y), (east + x + block, y)] for x, y in steps]
    return across + [[(east + y, x), (east + y, x + block)] for x, y in steps]


TOWN = streets_of(*blocks())
REGION = [(x, y) for x in range(-950, 2000, 100) for y in range(-950, 2000, 100)]
HOMES = [(x, y) for x, y in REGION if 0 < x < 1000 and 0 < y < 1000]


def at_points(streets, positions, **options):
    return spread_in_town(
        streets, shapely.points([at(*each) for each in positions]), np.ones(len(positions)), **options
    )


def test_a_regions_points_count_only_inside_the_town():
    spread = at_points(TOWN, REGION)
    assert (spread.people.sum(), spread.unplaced, spread.moved_in) == pytest.approx((100, 800, 0))


@pytest.mark.parametrize("cell", [50, 250, 3000])
def test_cells_and_zones_count_by_their_part_in_the_town(cell, monkeypatch):
    monkeypatch.setattr("engine.readers.rasters.grid.CELLS_AT_ONCE", 200)
    across, each = 6000 // cell, 1000 * (cell / 1000) ** 2
    raster = geotiff(np.full((across, across), each), Affine(cell, 0, -2630, 0, -cell, 3370), FLAT.crs.to_wkt())
    spreads = [read_population("p.tif", raster, TOWN)]
    if cell > 50:
        corners = [(-2630 + cell * a, -2630 + cell * b) for a, b in np.ndindex(across, across)]
        zones = [box(x, y, x + cell, y + cell).shape for x, y in corners]
        spreads.append(spread_in_town(TOWN, zones, np.full(len(zones), each)))
    for spread in spreads:
        assert spread.people.sum() == pytest.approx(1000 * TOWN_KM2, rel=0.005)
        assert spread.people.sum() + spread.unplaced == pytest.approx(36_000)


def test_cells_that_were_cut_out_for_the_streets_still_count_in_part():
    raster = geotiff(np.full((5, 5), 62.5), Affine(250, 0, -125, 0, -250, 1125), FLAT.crs.to_wkt())
    assert read_population("p.tif", raster, TOWN).people.sum() == pytest.approx(1000 * TOWN_KM2, rel=0.005)


def test_the_outskirts_count_where_the_town_ends_with_its_streets():
    spread = at_points(TOWN, [*HOMES, (-100, 500), (1200, 500), (500, 3000)])
    assert (spread.people.sum(), spread.unplaced, spread.moved_in) == pytest.approx((102, 1, 2))


def test_people_in_a_large_block_count():
    ring = [line for line in blocks(14) if not all(200 < x < 1200 and 200 < y < 1200 for x, y in [np.mean(line, 0)])]
    assert at_points(streets_of(*ring), REGION).people.sum() == pytest.approx(14 * 14)


@pytest.mark.parametrize("carriageways", [[500], [490, 510]])
def test_people_along_a_rural_road_count(carriageways):
    streets = streets_of(*blocks(), *([(1000, 500), (1100, y), (6000, y)] for y in carriageways))
    farms = [(x, y) for x in range(2500, 6000, 500) for y in (300, 700)]
    gained = at_points(streets, REGION + farms).people.sum() - at_points(streets, REGION).people.sum()
    assert gained == pytest.approx(len(farms))


def test_the_ground_between_two_towns_is_in_neither():
    assert town_of(streets_of(*blocks(), *blocks(east=3000))).outline.area == pytest.approx(2e6 * TOWN_KM2, rel=0.005)


def test_the_planner_can_count_zones_in_full():
    spread = spread_in_town(TOWN, [box(-2000, -2000, 3000, 3000).shape], np.array([2500.0]), whole=True)
    assert (spread.people.sum(), spread.moved_in) == pytest.approx((2500, 2500 - 100 * TOWN_KM2), rel=0.001)


def wards(*zones):
    """The people on the streets of each (west, east, people), all as tall as the town."""
    shapes = [box(west, -10, east, 1010).shape for west, east, _ in zones]
    return spread_in_town(TOWN, shapes, np.array([people for *_, people in zones], float)).people.sum()


@pytest.mark.parametrize("harbour", [800, 2000, 3000])
def test_a_ward_that_reaches_out_to_sea_keeps_its_people(harbour):
    assert wards((-10, 500, 2000), (500, 4000, harbour)) == pytest.approx(2000 + harbour)


def test_two_wards_may_both_reach_out_to_sea():
    assert wards((-3000, 300, 1200), (300, 700, 1600), (700, 5000, 1200)) == pytest.approx(4000)


def test_a_zone_that_is_as_dense_as_the_town_goes_on_beyond_it():
    assert wards((-10, 500, 2000), (500, 4000, 14_000)) == pytest.approx(4000, rel=0.03)


def test_a_whole_region_puts_no_more_on_its_streets_than_the_town_has_on_its_own():
    assert wards((-10, 500, 2000), (500, 60_000, 30_000)) == pytest.approx(4000, rel=0.05)
