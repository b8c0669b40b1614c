from dataclasses import replace

import numpy as np

from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from tests.towns import site, streets_of, town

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
