from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from engine.errors import InputError
from engine.geo.demand import Demand
from engine.geo.hazards import Hazard
from engine.scenario.escape import evacuation_of
from tests.towns import box, grid, living_evenly, site, streets_of, town


def flooded(streets, sites, *areas, people=2000, closes=False, from_hazard=False, mode="walk"):
    hazards = tuple(Hazard(name="Flood", area=area, rule="closed" if closes else "leave first") for area in areas)
    scenario = town(streets, sites, hazards=hazards, mode=mode)
    return scenario.edit(demand=Demand(people=people, hours=4, from_hazard=from_hazard, centres=()))


def shore_road(*sites, **options):
    """2 km with a person a metre, of which the first 1,500 m flood."""
    return flooded(streets_of([(0, 0), (2000, 0)]), [site(2000, 0), *sites], box(-50, -50, 1500, 50), **options)


def escape(scenario, servers=None, **race):
    return evacuation_of(scenario, servers, **{"speed": 1, "start": 5, "arrival": 15} | race).escape


def about(people):
    """Outlines are kept to a centimetre."""
    return pytest.approx(people, abs=0.03)


@pytest.mark.parametrize("closes", [False, True])
def test_escape_is_exact_on_a_straight_road(closes):
    found = escape(shore_road(closes=closes))
    assert found.people_in_hazard == about(1500)
    assert (found.out_in_time, found.slow.out_in_time) == pytest.approx((600, 300), rel=1e-9)
    assert (found.too_late, found.slow.too_late, found.no_way_out) == about((900, 1200, 0))
    assert (found.last_out_minute, found.slow.last_out_minute) == about((30, 55))
    (pocket,) = found.pockets
    middle = site(450, 0)
    assert (pocket.people, pocket.streets) == (about(900), ("Street 0",))
    assert (pocket.lat, pocket.lon) == pytest.approx((middle.lat, middle.lon), abs=2e-6)


@pytest.mark.parametrize(("mode", "climb"), [("walk", 0), ("drive", 1.5)])
def test_each_refuges_gain_is_the_difference_between_two_whole_escapes(mode, climb):
    streets = grid()
    streets = replace(streets, oneway=np.arange(len(streets)) % 3 == 0)
    points = np.random.default_rng(1).integers(0, 900, (8, 2)).tolist()
    refuges = [site(x, y, refuge=True) for x, y in [*points, points[0]]]
    scenario = flooded(streets, refuges, box(-50, -50, 1100, 1100), mode=mode)
    servers = np.array([1, 0, 1, 0, 0, 1, 0, 0, 1])
    found = escape(scenario, servers, arrival=11, climb=climb)
    for refuge in found.refuges:
        other = escape(scenario, servers ^ (np.arange(9) == refuge.site), arrival=11, climb=climb)
        change = abs(found.out_in_time - other.out_in_time), abs(found.slow.out_in_time - other.slow.out_in_time)
        assert (refuge.more_out, refuge.more_out_slow) == pytest.approx(change, abs=1e-5)
    assert sum(refuge.more_out > 1 for refuge in found.refuges) >= 4


def test_all_the_people_may_start_in_the_hazard():
    found = escape(shore_road(people=3000, from_hazard=True))
    assert (found.people_in_hazard, found.out_in_time) == about((3000, 1200))


@pytest.mark.parametrize("from_hazard", [False, True])
@pytest.mark.parametrize("share", [0, 0.1, 1])
def test_every_resident_counts_whatever_share_needs_a_shelter(share, from_hazard):
    residents = living_evenly(np.array([2000.0]), "Census")
    demand = Demand(basis="population", population=residents, share=share, from_hazard=from_hazard)
    found = escape(shore_road().edit(demand=demand))
    assert (found.people_in_hazard, found.out_in_time) == about((1500, 600))


@pytest.mark.parametrize(("arrival", "out"), [(0, 0), (5, 0), (6, 60), (31, 1500)])
def test_from_nobody_to_everybody(arrival, out):
    found = escape(shore_road(), arrival=arrival)
    assert found.out_in_time == about(out)
    assert sum(pocket.people for pocket in found.pockets) == about(1500 - out)


@pytest.mark.parametrize(("mode", "out"), [("walk", 600), ("drive", 300)])
def test_people_leave_by_either_end_unless_the_street_is_one_way(mode, out):
    road = streets_of([(0, 0), (2000, 0)], oneway=[0])
    found = escape(flooded(road, [site(2000, 0)], box(500, -50, 1500, 50), mode=mode), arrival=10)
    assert (found.people_in_hazard, found.out_in_time) == about((1000, out))


@pytest.mark.parametrize("closes", [False, True])
def test_refuges_are_ranked_by_the_people_they_add_and_count_once_open(closes):
    sites = site(1000, 0, "Mound", refuge=True), site(200, 0, "Hotel", refuge=True), site(400, 0, "Bungalow")
    scenario = shore_road(*sites, site(300, 0, "Ruin", refuge=True, status="excluded"), closes=closes)
    ranked = escape(scenario).refuges
    assert [(each.name, each.open) for each in ranked] == [("Hotel", False), ("Mound", False)]
    assert [(each.more_out, each.more_out_slow) for each in ranked] == [about((800, 500)), about((500, 500))]
    with_hotel = escape(scenario, [1, 0, 1, 1, 0])
    assert (with_hotel.out_in_time, with_hotel.slow.out_in_time) == about((1400, 800))
    assert [(each.open, each.more_out) for each in with_hotel.refuges] == [(True, about(800)), (False, about(100))]


def test_a_required_refuge_is_open_without_a_plan():
    assert escape(shore_road(site(200, 0, refuge=True, status="required"))).out_in_time == about(1400)


def test_an_island_has_no_way_out():
    streets = streets_of([(0, 0), (1500, 0)], [(0, 300), (500, 300)])
    found = escape(flooded(streets, [site(1500, 0)], box(-50, -50, 700, 400)), arrival=1000)
    assert (found.people_in_hazard, found.out_in_time, found.no_way_out) == about((1200, 700, 500))
    assert [pocket.streets for pocket in found.pockets] == [("Street 1",)]


def test_a_town_that_floods_whole_has_only_its_refuges():
    scenario = flooded(streets_of([(0, 0), (2000, 0)]), [site(1000, 0, refuge=True)], box(-50, -50, 2100, 50))
    assert (escape(scenario).out_in_time, escape(scenario).no_way_out) == (0, about(2000))
    assert escape(scenario, [1]).out_in_time == about(1200)


def test_the_shorter_of_two_parallel_streets_is_taken():
    lines = [(0, 0), (100, 0)], [(100, 0), (200, 0)], [(100, 0), (100, 150), (200, 150), (200, 0)], [(200, 0), (400, 0)]
    found = escape(flooded(streets_of(*lines), [site(400, 0)], box(-50, -50, 300, 200), people=800), arrival=10)
    assert (found.people_in_hazard, found.out_in_time) == about((700, 100 + 100 + 100 + 200 + 100))


def test_overlapping_hazards_on_a_grid_agree_with_a_count_of_every_ten_metres():
    found = escape(
        flooded(grid(), [site(1200, 1200)], box(-50, -50, 730, 910), box(500, 290, 1110, 650), people=16_800)
    )
    steps = nx.Graph()
    for along in range(0, 1200, 10):
        for across in range(0, 1201, 200):
            steps.add_edges_from([((along, across), (along + 10, across)), ((across, along), (across, along + 10))])

    def wet(a, b):
        x, y = np.add(a, b) / 2
        return (x < 730 and y < 910) or (500 < x < 1110 and 290 < y < 650)

    dry = {node for edge in steps.edges if not wet(*edge) for node in edge}
    trip = nx.multi_source_dijkstra_path_length(steps, dry, weight=lambda *_: 10)
    trips = np.array([min(trip[a], trip[b]) + 5 for a, b in steps.edges if wet(a, b)])
    assert found.people_in_hazard == pytest.approx(10 * len(trips), abs=0.5)
    assert found.out_in_time == pytest.approx(10 * (trips < 600).sum(), abs=0.5)
    assert found.slow.out_in_time == pytest.approx(10 * (trips < 300).sum(), abs=0.5)


def test_impossible_races_are_refused_by_name():
    with pytest.raises(InputError, match="speed: should be greater than 0"):
        escape(shore_road(), speed=0)
    with pytest.raises(InputError, match="slow speed, 2 m/s, is above the speed"):
        escape(shore_road(), slow_speed=2)
    with pytest.raises(InputError, match="start: should be greater than or equal to 0"):
        escape(shore_road(), start=-1)
    with pytest.raises(InputError, match="no hazard"):
        escape(shore_road().edit(hazards=()))
