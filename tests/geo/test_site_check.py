import numpy as np

from engine.geo.hazards import Hazard
from engine.geo.site_generator import generate_sites
from engine.geo.sites import Site
from tests.towns import box, grid, site, streets_of, town


def test_each_kind_of_problem_is_flagged():
    streets = streets_of([(0, 0), (2000, 0)], [(0, 0), (0, 2000)], [(1500, 100), (1600, 100)])
    good = site(100, 10)
    sites = [
        good,
        site(103, 10),
        site(700, 700),
        site(9000, 0),
        good.replace(lat=good.lon, lon=good.lat),
        site(0, 1500),
        site(1550, 110),
        Site(name="Off the globe", lat=139.9, lon=35.7),
    ]
    scenario = town(streets, sites, hazards=[Hazard(name="Slide", area=box(-100, 1400, 100, 1600))])
    kinds = ["duplicate", "far", "outside", "swapped", "hazard", "island", "outside"]
    assert [(found.site, found.kind) for found in scenario.findings] == list(enumerate(kinds, 1))
    assert [number for number, status in enumerate(scenario.geo.instance.status) if status == "excluded"] == [
        3,
        4,
        5,
        7,
    ]


def test_generated_sites_are_labelled_repeatable_and_where_the_demand_is():
    streets = grid(12)
    west = streets.middles[:, 0] < np.median(streets.middles[:, 0])
    sites = generate_sites(streets, "walk", np.where(west, 20.0, 1.0), 20)
    assert sites == generate_sites(streets, "walk", np.where(west, 20.0, 1.0), 20)
    assert all(each.generated and each.name.endswith("(made up)") for each in sites)
    assert sum(each.lon < np.median(streets.points[:, 0]) for each in sites) >= 14


def test_there_are_never_more_generated_sites_than_streets():
    assert len(generate_sites(grid(2), "drive", np.zeros(4), 50)) == 4
