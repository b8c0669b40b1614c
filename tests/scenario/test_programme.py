"""Existing sites, programmes and the districts' floor, through the public classes and the command."""

import itertools

import geopandas as gpd
import pytest

from engine import InfeasibleError, InputError, Scenario
from engine.scenario.scenario import new_scenario
from tests.towns import box, site, streets_of

ROAD = streets_of(*([(x, 0), (x + 500, 0)] for x in range(0, 4000, 500)))
POSITIONS = (600, 1000, 1400, 2300, 3850)


def points(*sites):
    where = gpd.points_from_xy([each.lon for each in sites], [each.lat for each in sites])
    return gpd.GeoDataFrame({"name": [each.name for each in sites]}, geometry=where, crs=4326)


def candidates():
    """A 4 km road with a person on each metre, of whom a site reaches those within 300 m."""
    sites = [site(x, 0, f"At {x}", cost=100_000) for x in POSITIONS]
    town = Scenario.from_data(new_scenario("Town", ROAD, "walk").load_sites(sites))
    return town.replace(people=4000, downtown=0, no_queues=True, max_trip=300)


def town():
    return candidates().replace(existing=points(site(0, 0, "Library")))


def with_districts(scenario):
    """The border lies in the middle of a street."""
    shapes = [box(-100, -100, 3250, 100).shape, box(3250, -100, 4100, 100).shape]
    return scenario.replace(districts=gpd.GeoDataFrame({"name": ["West", "East"]}, geometry=shapes, crs=4326))


def names(solution):
    return set(solution.sites.query("open")["name"])


def covered(positions):
    return sum(any(abs(x + 0.5 - at) <= 300 for at in (0, *positions)) for x in range(4000))


def test_an_existing_site_is_open_and_costs_nothing():
    solution = town().solve(budget=100_000)
    assert len(names(solution)) == 2 and "Library" in names(solution) and solution.figures["cost"] == 100_000
    assert town().today().figures["served"] == pytest.approx(300, abs=2)
    assert "1 more site at a cost of 100,000 takes those served from 7.5% to 22.5%" in str(solution)


def test_existing_sites_stay_through_a_new_list_and_a_file(tmp_path):
    town().replace(sites=points(site(2000, 0, "Hall"))).save(tmp_path / "town.edgesite")
    opened = Scenario.open(tmp_path / "town.edgesite")
    assert opened.sites.set_index("name")["status"].to_dict() == {"Hall": "candidate", "Library": "existing"}
    assert opened.replace(existing=None).sites["name"].tolist() == ["Hall"]


def test_the_number_to_add_follows_the_existing_sites():
    asked_first = candidates().replace(add=2).replace(existing=points(site(0, 0, "Library")))
    assert asked_first.settings == town().replace(add=2).settings and len(names(asked_first.solve())) == 3
    assert names(town().solve(add=0)) == {"Library"}
    with pytest.raises(InputError, match="not both"):
        town().solve(add=1, max_open=3)


def test_a_candidate_that_repeats_an_existing_site_is_flagged():
    with pytest.warns(UserWarning, match="At 600: Repeats the existing site Library"):
        candidates().replace(existing=points(site(615, 0, "Library")))


def test_an_assumed_cost_is_called_so():
    assert "assumed" not in repr(town().solve(add=1))
    assert "at a partly assumed cost" in repr(town().replace(no_queues=False).solve(add=1))
    assert "at an assumed cost" in repr(town().replace(sites=points(site(2000, 0, "Hall"))).solve(add=1))


def test_the_headline_names_the_group_that_it_is_for():
    zone = gpd.GeoDataFrame({"over_65": [900]}, geometry=[box(0, -50, 4000, 50).shape], crs=4326)
    older = town().replace(population=zone, columns={"population": "over_65"}, people=None, share=1)
    assert "people (“over 65”)" in repr(older.solve(add=1))


@pytest.mark.parametrize("stages", [{"add": [1, 2, 4]}, {"budget": [100_000, 200_000, 400_000]}])
def test_a_programme_is_the_best_of_all_nested_choices(stages):
    programme = town().programme(**stages)
    served = [stage.figures["served"] for stage in programme.stages]
    best = max(sum(covered(order[:count]) for count in (1, 2, 4)) for order in itertools.permutations(POSITIONS))
    assert sum(served[1:]) == pytest.approx(best, abs=6)
    assert all(names(before) < names(after) for before, after in itertools.pairwise(programme.stages))
    assert programme.sites["People gained"].sum() == pytest.approx(served[-1] - served[0], abs=2)
    assert programme.sites["Stage"].tolist() == [1, 2, 3, 3] and programme.sites["Cost"].sum() == 400_000


def test_a_programme_starts_from_nothing_and_serves_several_events():
    programme = candidates().event("Heat", people=500, downtown=0, lose="At 2300").programme(add=[1, 2])
    assert [len(stage.plan.open_sites) for stage in programme.stages] == [0, 1, 2]
    assert programme.totals["Served (%)"].tolist() == pytest.approx([0, 15, 30], abs=0.2)


@pytest.mark.parametrize("stages", [{}, {"add": [3, 3]}, {"add": [1], "budget": [5]}, {"add": [-1]}, {"add": "many"}])
def test_stages_that_make_no_sense_are_refused(stages):
    with pytest.raises(InputError):
        town().programme(**stages)


@pytest.mark.parametrize("assignment", ["nearest", "assigned"])
def test_a_floor_changes_the_sites_and_survives_a_file(assignment, tmp_path):
    scenario = with_districts(town()).replace(add=2, assignment=assignment)
    assert "At 3850" not in names(scenario.solve())
    floored = scenario.solve(min_district_share="20%")
    assert "At 3850" in names(floored) and floored.districts["share_served"].min() >= 0.2
    scenario.keep(floored, "Fair").save(tmp_path / "town.edgesite")
    assert Scenario.open(tmp_path / "town.edgesite").plans["Fair"].figures == floored.figures


def test_the_highest_floor_is_found_and_a_higher_one_refused():
    scenario = with_districts(town()).replace(add=2)
    highest = scenario.highest_floor()
    assert (highest.share, highest.district) == (pytest.approx(900 / 3250, abs=0.003), "West")
    assert highest.without.figures["served"] - highest.solution.figures["served"] == pytest.approx(150, abs=3)
    with pytest.raises(InfeasibleError, match="West limits it"):
        scenario.solve(min_district_share=0.5)
    with pytest.raises(InputError, match="needs districts"):
        town().solve(min_district_share=0.5)
