import numpy as np
import pytest
import shapely

from engine.errors import InputError
from engine.geo.areas import Area

STEP = 1e-7


# Near the equator the text has the most decimals, and at a few steps across, rounding moves corners into neighbours.
@pytest.mark.parametrize("corner", [(10, 47), (-0.01, -0.01)])
@pytest.mark.parametrize("size", [20 * STEP, 0.01])
@pytest.mark.parametrize("seed", range(20))
def test_overlapping_polygons_become_their_union_and_read_back_the_same(corner, size, seed):
    random = np.random.default_rng(seed)
    corners = corner + size * (random.uniform(0, 4, (40, 1, 2)) + random.uniform(0, 1, (40, 3, 2)))
    triangles = shapely.polygons(corners.round(7))
    area, union = Area.of(triangles), shapely.union_all(triangles[shapely.is_valid(triangles)])
    saved = shapely.from_wkt(area.wkt)
    assert saved.is_valid and shapely.equals_identical(saved, area.shape)
    assert not shapely.get_precision(shapely.get_parts(area.shape)).any()
    assert shapely.symmetric_difference(saved, union).area <= STEP * union.length
    assert (shapely.get_coordinates(saved) == shapely.get_coordinates(saved).round(7)).all()


def test_a_polygon_given_twice_counts_once():
    twice, other = shapely.box(10, 47, 11, 48), shapely.box(12, 47, 13, 48)
    assert Area.of(np.array([twice, twice, other])).shape.equals(twice | other)


@pytest.mark.parametrize("shape", [shapely.Polygon([(0, 0), (1, 1), (2, 2)]), shapely.Point(0, 0), shapely.Polygon()])
def test_a_shape_with_no_area_is_refused(shape):
    with pytest.raises(InputError, match="encloses no area"):
        Area.of(shape)
