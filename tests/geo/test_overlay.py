import numpy as np
import pytest
import shapely

from engine.geo.areas import Area
from engine.geo.hazards import Hazard, overlay_of, share_inside
from engine.geo.wet_streets import wet_streets
from tests.layer_files import streets_along
from tests.towns import box, streets_of


@pytest.mark.parametrize("seed", range(4))
def test_shares_agree_with_intersecting_each_street(seed):
    random = np.random.default_rng(seed)
    streets = streets_along(*(random.uniform((10, 47), (10.02, 47.02), (3, 2)) for _ in range(40)))
    discs = shapely.buffer(shapely.points(random.uniform((10, 47), (10.02, 47.02), (30, 2))), 0.002)
    hazards = tuple(Hazard(name="Flood", area=Area.of(some)) for some in np.split(discs, 2))
    zone = streets.project(shapely.union_all([hazard.area.shape for hazard in hazards]))
    lengths = shapely.length(streets.lines)
    expected = shapely.length(shapely.intersection(streets.lines, zone)) / lengths
    assert overlay_of(streets, hazards).shares == pytest.approx(expected, abs=1e-9)
    stretches = wet_streets(streets, hazards)
    outside = np.bincount(stretches.street, shapely.length(stretches.lines) * ~stretches.wet)
    assert outside == pytest.approx((1 - expected) * lengths, abs=0.05)


def test_a_street_along_the_outline_is_inside():
    streets = streets_along([(10, 47), (10.01, 47.003)], [(10, 47), (9.99, 47)])
    assert share_inside(streets, Area.from_corners([(10, 47), (10.01, 47.003), (10, 47.01)])).tolist() == [1, 0]


def test_overlapping_hazards_have_one_rim():
    hazards = tuple(Hazard(name="Flood", area=box(west, -50, west + 400, 50)) for west in (100, 300))
    assert wet_streets(streets_of([(0, 0), (1000, 0)]), hazards).start == pytest.approx([0, 0.1, 0.7], abs=1e-4)
