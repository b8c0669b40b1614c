"""Where sites join the streets."""

from dataclasses import replace

import numpy as np
import pytest

from engine.geo.hazards import Hazard
from engine.geo.site_access import is_park
from engine.model.catchments import best_case_catchments
from engine.readers.site_files import read_sites
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from tests.layer_files import frame, saved
from tests.towns import at, box, site, staffed, streets_of, town

ROAD = [(0, 0), (500, 0)], [(500, 0), (1000, 0)]
YARD = streets_of(*ROAD, [(280, 35), (320, 35)])


def joined(streets, x, y, mode="walk"):
    return town(streets, [site(x, y)], mode=mode).ground.joints.street[0]


def test_a_tunnel_has_no_site_and_no_demand():
    streets = replace(streets_of(*ROAD, [(0, 0), (500, 40), (1000, 0)]), tunnel=np.array([False, False, True]))
    scenario = town(streets, [site(450, 36)])
    assert joined(streets, 450, 36) == 0
    assert scenario.geo.instance.demand[scenario.geo.topology.street == 2].tolist() == [0]
    assert scenario_from_bytes(scenario_bytes(scenario)).streets.inhabited.tolist() == [True, True, False]


def test_a_cut_off_path_is_passed_over_only_for_a_street_nearly_as_close():
    assert joined(YARD, 300, 30) == 0
    assert joined(streets_of(*ROAD, [(280, 205), (320, 205)]), 300, 200) == 2


def test_a_district_across_the_river_keeps_its_own_sites():
    assert joined(streets_of(*ROAD, [(0, 60), (600, 60)]), 300, 50) == 2


def test_cars_cannot_come_in_by_a_lane_that_only_leads_out():
    way_out, way_in = (streets_of(*ROAD, [(450, 60), (500, 0)][::step], oneway=[2]) for step in (1, -1))
    assert [joined(way_out, 445, 55, "drive"), joined(way_out, 445, 55), joined(way_in, 445, 55, "drive")] == [0, 2, 2]
    assert town(way_out, [site(445, 55)], mode="drive").geo.always_cut_off == 0


CORNERS = [(0, 0), (1000, 0), (1000, 1000), (0, 1000)]
RING = streets_of(*([CORNERS[side - 1], CORNERS[side]] for side in range(4)))
PARK = site(500, 500, "Park", grounds=box(8, 8, 992, 992))


def mean_trip(scenario, servers=(8,)):
    return staffed(scenario, list(servers)).metrics.mean_trip


def test_only_a_large_polygon_is_a_park():
    shapes = [PARK.grounds.shape, box(20, 20, 80, 80).shape]
    sites = read_sites("a.gpkg", saved(".gpkg", a=frame(shapes, name=["Park", "Hall"])), streets=RING).sites
    assert [is_park(each) for each in sites] == [True, False]


def test_a_park_is_entered_from_every_street_around_it():
    scenario = scenario_from_bytes(scenario_bytes(town(RING, [PARK])))
    assert mean_trip(scenario) == pytest.approx(50 / 4 + 8, abs=2)  # its edge is 8 m from the street
    assert not scenario.findings
    assert mean_trip(town(RING, [PARK.replace(grounds=None)])) > 900


def test_a_park_that_is_set_back_is_still_entered_all_round():
    assert mean_trip(town(RING, [PARK.replace(grounds=box(45, 50, 948, 945))])) < 30 + 55


def test_a_park_is_no_short_cut_to_another_site():
    hall = site(500, -5)
    with_grounds, without = (town(RING, [park, hall]) for park in (PARK, PARK.replace(grounds=None)))
    assert mean_trip(with_grounds, (0, 8)) == pytest.approx(mean_trip(without, (0, 8)))


@pytest.mark.parametrize("closes", [False, True])
def test_nobody_enters_inside_a_hazard(closes):
    flood = Hazard(name="Flood", area=box(-50, -50, 300, 1050), rule="closed" if closes else "leave first")
    geo = town(RING, [PARK], hazards=(flood,)).geo
    entrances = geo.instance.u[geo.instance.v == geo.instance.site_node[0]]
    assert geo.topology.nodes[entrances, 0].min() == pytest.approx(at(325, 0)[0], abs=at(26, 0)[0] - 10)
    assert best_case_catchments(geo.instance, np.array([0])).out_of_reach == 0


def test_grounds_away_from_the_streets_are_entered_at_their_nearest():
    field = site(600, 500, grounds=box(200, 400, 700, 600))
    assert [found.text for found in town(RING, [field]).findings] == ["Far from any street: 200 m"]


def test_a_site_that_is_moved_off_its_grounds_is_a_point():
    lon, lat = at(500, -5)
    assert mean_trip(town(RING, [PARK.replace(lon=lon, lat=lat)])) > 900
