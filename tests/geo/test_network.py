import numpy as np
import pytest

from engine.geo.ground import SafeGround
from engine.geo.hazards import Hazard
from engine.geo.linear_referencing import points_along, sublines
from tests.towns import at, box, site, staffed, streets_of, town

BENT = streets_of([(0, 0), (300, 0), (300, 700)])
# Two banks, with a near bridge at x = 0 and a far one at x = 2000.
RIVER = streets_of([(0, 0), (2000, 0)], [(0, 200), (2000, 200)], [(0, 0), (0, 200)], [(2000, 0), (2000, 200)])


def test_a_site_joins_the_nearest_point_of_a_street_and_the_way_to_its_door_counts():
    scenario = town(BENT, [site(340, 100)])
    assert scenario.geo.instance.length == pytest.approx([400, 600, 40], abs=0.01)
    assert scenario.geo.instance.demand == pytest.approx([40, 60, 0], abs=0.01)
    assert staffed(scenario, [5]).metrics.longest_trip == pytest.approx(640, abs=0.01)


def test_a_site_on_a_junction_splits_nothing_and_two_at_one_point_share_a_node():
    assert len(town(BENT, [site(0, 0)]).geo.instance.u) == 1
    assert len(set(town(BENT, [site(100, 0), site(100, 0)]).geo.instance.site_node)) == 1


def joint_of(scenario, number=0):
    joints = scenario.ground.joints
    return points_along(scenario.streets, joints.street, joints.fraction)[number]


def test_a_site_never_joins_a_motorway():
    streets = streets_of([(0, 0), (500, 0)], [(0, 100), (500, 100)], motorway=[0])
    assert joint_of(town(streets, [site(250, 5)])) == pytest.approx(at(250, 100), abs=1e-6)


def test_a_stretch_follows_the_bend_of_its_street():
    points, counts = sublines(BENT, np.array([0, 0]), np.array([0.1, 0.5]), np.array([0.5, 1.0]))
    assert counts.tolist() == [3, 2]
    assert points == pytest.approx(
        np.array([at(100, 0), at(300, 0), at(300, 200), at(300, 200), at(300, 700)]), abs=1e-6
    )


def test_one_way_streets_bind_cars_only():
    streets = streets_of([(0, 0), (1000, 0)], oneway=[0])
    assert staffed(town(streets, [site(400, 0)]), [5]).metrics.out_of_reach == 0
    assert staffed(town(streets, [site(400, 0)], mode="drive"), [5]).metrics.out_of_reach == pytest.approx(60, abs=0.01)


def test_people_on_an_island_are_counted_as_cut_off():
    scenario = town(streets_of([(0, 0), (900, 0)], [(0, 300), (100, 300)]), [site(0, 0)])
    assert scenario.geo.always_cut_off == pytest.approx(10)
    assert staffed(scenario, [5]).plan.objectives.lost == pytest.approx(10)


def test_closing_a_bridge_changes_the_catchments():
    scenario = town(RIVER, [site(0, 0), site(2000, 200)])
    cut = scenario.edit(hazards=[Hazard(name="Bridge", area=box(-50, 50, 50, 150), rule="closed")])
    before, after = staffed(scenario, [5, 5]), staffed(cut, [5, 5])
    assert before.metrics.longest_trip == pytest.approx(1100, abs=0.1)
    assert after.metrics.longest_trip == pytest.approx(2050, abs=0.1)
    assert after.outcome.arrivals[1] > before.outcome.arrivals[1] + 20
    assert after.metrics.out_of_reach == 0


def test_people_walk_out_of_a_flood_but_nobody_walks_through():
    flood = Hazard(name="Flood", area=box(400, -50, 600, 50), rule="closed")
    ground = SafeGround(length=300.0)
    solved = staffed(town(streets_of([(0, 0), (1000, 0)]), [site(0, 0)], hazards=[flood], safe_ground=ground), [5])
    assert solved.outcome.arrivals[0] == pytest.approx(60, abs=0.01)
    assert solved.metrics.out_of_reach == pytest.approx(40, abs=0.01)
    assert solved.metrics.longest_trip == pytest.approx(600, abs=0.1)


def test_a_hazard_that_leaves_streets_open_only_excludes_sites():
    scenario = town(RIVER, [site(0, 0), site(2000, 200, status="required")])
    risky = scenario.edit(hazards=[Hazard(name="Slide", area=box(1900, 100, 2100, 300), rule="through")])
    assert risky.geo.instance.status == ("candidate", "excluded")
    assert staffed(risky, [5, 0]).metrics.mean_trip == pytest.approx(staffed(scenario, [5, 0]).metrics.mean_trip)


def test_a_site_beside_a_flooded_street_joins_a_dry_one():
    flood = Hazard(name="Flood", area=box(200, -30, 1800, 30), rule="closed")
    assert joint_of(town(RIVER, [site(1000, 60)], hazards=[flood])) == pytest.approx(at(1000, 200), abs=1e-5)


def test_a_flood_over_everything_still_gives_an_instance():
    flood = Hazard(name="Flood", area=box(-500, -500, 2500, 700), rule="closed")
    assert town(RIVER, [site(0, 0)], hazards=[flood]).geo.instance.status == ("excluded",)


def test_only_a_refuge_joins_a_closed_street():
    flood = Hazard(name="Flood", area=box(200, -30, 1800, 30), rule="closed")
    scenario = town(RIVER, [site(1000, 20), site(1000, 20, refuge=True)], hazards=[flood])
    assert [joint_of(scenario, 0), joint_of(scenario, 1)] == pytest.approx(
        np.array([at(1000, 200), at(1000, 0)]), abs=1e-5
    )
    assert scenario.ground.refuges.tolist() == [1]
