import numpy as np
import pytest

from engine.geo.demand import AreaEdit, Centre, Demand, street_demand
from tests.towns import at, box, living_evenly, streets_of

ROAD = streets_of([(0, 0), (1000, 0)], [(1000, 0), (2000, 0)], [(2000, 0), (4000, 0)], [(0, 0), (0, 900)], motorway=[3])


def centre(x, **fields):
    return Centre(lon=at(x, 0)[0], lat=at(x, 0)[1], **fields)


def test_a_total_goes_by_length_and_motorways_get_none():
    assert street_demand(ROAD, Demand(arrivals=400)) == pytest.approx([100, 100, 200, 0])


def test_a_centres_pull_halves_over_its_reach_and_keeps_the_total():
    rates = street_demand(ROAD, Demand(arrivals=400, centres=[centre(500, strength=4, reach=1000)]))
    weights = np.array([5, 3, 2 * (1 + 4 * 0.5**2.5), 0])
    assert rates == pytest.approx(400 * weights / weights.sum(), rel=1e-4)


def test_centres_add_up():
    both = Demand(centres=[centre(500, strength=2), centre(500, strength=3)])
    assert street_demand(ROAD, both) == pytest.approx(street_demand(ROAD, Demand(centres=[centre(500, strength=5)])))


@pytest.mark.parametrize(
    ("action", "value", "expected"),
    [("multiply", 3, [200, 300, 200, 0]), ("set", 30, [60, 20, 200, 0]), ("clear", 0, [50, 0, 200, 0])],
)
def test_an_area_changes_only_the_part_of_a_street_inside_it(action, value, expected):
    edit = AreaEdit(area=box(500, -50, 2000, 50), action=action, value=value)
    assert street_demand(ROAD, Demand(arrivals=400, edits=[edit])) == pytest.approx(expected, abs=0.02)


def test_population_becomes_a_share_of_people_over_hours():
    population = living_evenly(np.array([1200.0, 0, 2400, 0]), "Census").replace(unplaced=7.0)
    demand = Demand(basis="population", population=population, share=0.25, hours=6)
    assert street_demand(ROAD, demand) == pytest.approx([50, 0, 100, 0])
