from dataclasses import replace

import numpy as np
import pytest

from engine import Rules
from engine.model.catchments import NO_PLACE
from engine.model.edge_parts import EdgeParts
from engine.model.instance import Instance
from engine.model.outcome import find_outcome
from engine.model.zones import with_compact_zones, zoned_outcome
from tests.instances import build, instance_data, random_instance, random_servers
from tests.patches import count_patches, share_apart

ASSIGNED = Rules(assignment="assigned")


def behind_one_bridge(rooms, scale=1.0):
    """A grid of 12 by 12 blocks with 312 people, all of whom cross one bridge to the sites, so that all ways tie."""
    side, sites = 13, len(rooms)
    edges = [(node, node + 1, 100, 1) for node in range(side**2) if node % side < side - 1]
    edges += [(node, node + side, 100, 1) for node in range(side**2 - side)]
    edges += [(side // 2, side**2 + site, 1000 + 100 * site, 0) for site in range(sites)]
    data = instance_data(edges, range(side**2, side**2 + sites), max_served=rooms)
    x = [100 * (node % side) for node in range(side**2)] + [600] * sites
    y = [100 * (node // side) for node in range(side**2)] + [-1000 - 100 * site for site in range(sites)]
    return Instance.from_dict(data | {"nodes": {"x": [scale * each for each in x], "y": [scale * each for each in y]}})


@pytest.mark.parametrize("scale", [1, 1e-5])
def test_rings_of_tied_streets_become_whole_zones_in_any_unit_of_the_drawing(scale):
    before = find_outcome(behind_one_bridge([12.5] * 24, scale), np.full(24, 4), ASSIGNED)
    after = with_compact_zones(before)
    assert share_apart(before.catchments) > 0.1
    assert share_apart(after.catchments) < 0.05
    assert count_patches(after.catchments, NO_PLACE) <= count_patches(before.catchments, NO_PLACE) == 2


def test_a_street_cut_in_two_by_another_zone_is_two_patches():
    instance = build([(0, 1, 400, 4), (1, 2, 400, 4), (2, 3, 400, 2)], [0, 3])
    catchments = find_outcome(instance, np.array([4, 4]), ASSIGNED).catchments
    scattered = replace(catchments, site=np.where(catchments.edge == 1, 1, 0))
    assert (count_patches(scattered, 0), share_apart(scattered)) == (2, pytest.approx(0.2))


@pytest.mark.parametrize("seed", range(40))
def test_compacting_keeps_the_loads_the_limits_and_those_served_first(seed):
    random = np.random.default_rng(seed)
    instance = behind_one_bridge(random.uniform(10, 60, 8).tolist()) if seed % 4 == 0 else random_instance(seed, 6, 40)
    marked = np.flatnonzero(random.random(len(instance.u)) < 0.3 * (seed % 3))
    first = EdgeParts(marked, np.full(len(marked), 0.3), np.ones(len(marked)))
    instance = replace(
        instance, serve_first=first, max_served=np.minimum(instance.max_served, instance.demand.sum() / 7)
    )
    rules = ASSIGNED.replace(max_trip=0.8 * instance.longest_trip if seed % 5 else None)
    before = find_outcome(instance, random_servers(seed, instance), rules)
    after = with_compact_zones(before)
    old, new = before.catchments, after.catchments

    def served_first(zones):
        return zones.trips()[0] @ first.share_of(zones.edge, zones.start, zones.end)

    assert new.arrivals == pytest.approx(old.arrivals, abs=1e-6)
    assert (new.no_place, new.out_of_reach) == pytest.approx((old.no_place, old.out_of_reach), abs=1e-6)
    assert served_first(new) == pytest.approx(served_first(old), abs=1e-6)
    charged = (old.no_place + old.out_of_reach) * old.charge
    assert new.travel - charged <= 1.003 * (old.travel - charged) + 1e-9
    assert new.trips()[2].max() <= (rules.max_trip or np.inf) * (1 + 1e-12)
    assert np.bincount(new.edge, new.end - new.start) == pytest.approx(1)
    assert np.bincount(new.edge, new.demand) == pytest.approx(instance.demand, abs=1e-6)


def test_streets_meet_where_their_ends_are_different_nodes_in_one_place():
    data = instance_data([(0, 1, 900, 4), (2, 3, 900, 4), (2, 1, 0, 0, True)], [0])
    instance = Instance.from_dict(data | {"nodes": {"x": [0, 900, 900, 1800], "y": [0] * 4}})
    assert share_apart(find_outcome(instance, np.array([4]), ASSIGNED).catchments, gaps=False) == 0


def test_the_nearest_sites_catchments_are_left_alone():
    outcome = find_outcome(behind_one_bridge([25] * 3), np.full(3, 4))
    assert with_compact_zones(outcome) is outcome


def test_servers_beyond_a_sites_places_share_one_assignment():
    instance = behind_one_bridge([12.5] * 24)
    fewer, more = (zoned_outcome(instance, (servers,) * 24, ASSIGNED) for servers in (4, 5))
    assert more.catchments is fewer.catchments and more.served == pytest.approx([12.5] * 24)
    assert more.servers.tolist() == [5] * 24 and (more.wait < fewer.wait).all()
