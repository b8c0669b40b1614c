"""A straight road of 1,000 m with 1,200 people and a site at its west end, in districts that meet at 400 m."""

import itertools
import json
import math
from dataclasses import replace

import pytest
import shapely

from engine.geo.districts import District, Districts
from engine.geo.ground import SafeGround
from engine.geo.hazards import Hazard
from engine.model.settings import Rules, Settings
from engine.output import districts as district_tables
from engine.output.maps.district_layers import district_map
from engine.readers.districts import read_districts
from engine.results.districts import OUTSIDE
from tests.towns import box, grid_town, shown_with, site, staffed, streets_of, town, with_settings

WEST, EAST = box(-100, -100, 400, 100), box(400, -100, 1100, 100)


HALVES = Districts(
    source="wards",
    groups=["Over 65"],
    members=[District(name="West", area=WEST, counts=[100]), District(name="East", area=EAST, counts=[300])],
)


def road(places=None, **rules):
    sites = [site(0, 0, "Hall", places=places), site(1000, 0, "School")]
    return with_settings(
        replace(town(streets_of([(0, 0), (1000, 0)]), sites), districts=HALVES), Settings(rules=Rules(**rules))
    )


def summaries(solved, layer=HALVES):
    return {summary.name: summary for summary in shown_with(solved, districts=layer).districts.worst_first.values()}


def test_a_trip_limit_cuts_a_district_where_it_falls():
    solved = staffed(road(max_trip=700), [8, 0])
    east, west = summaries(solved).values()
    assert (east.name, west.name) == ("East", "West")
    assert (west.exact.people, west.exact.share_served, west.mean_trip) == pytest.approx((480, 1, 200), rel=1e-3)
    assert (east.exact.people, east.exact.out_of_reach, east.mean_trip) == pytest.approx((720, 360, 550), rel=1e-3)
    assert east.longest_trip == pytest.approx(700)
    assert district_tables.sentence(solved) == (
        "“East” fares worst: 50.0% of its 720 people are served, against 70.0% overall."
    )


def test_a_group_fares_as_the_districts_that_it_lives_in():
    solved = staffed(road(max_trip=700), [8, 0])
    (group,) = solved.districts.groups
    assert (group.exact.people, group.exact.share_served) == pytest.approx((400, 250 / 400), rel=1e-3)
    assert group.mean_trip == pytest.approx((100 * 200 + 150 * 550) / 250, rel=1e-3)
    assert district_tables.district_table(solved)["Over 65: not served"].tolist() == [150, 0]


def test_a_full_site_turns_away_evenly_but_assigned_streets_leave_out_the_furthest():
    nearest = summaries(staffed(road(600), [8, 0]))
    assert [nearest[name].exact.turned_away for name in ("West", "East")] == pytest.approx([240, 360], rel=1e-3)
    assigned = summaries(staffed(road(600, assignment="assigned"), [8, 0]))
    assert [assigned[name].exact.no_place for name in ("West", "East")] == pytest.approx([0, 600], abs=0.5)


def test_a_group_counts_only_those_who_live_where_people_leave_from():
    flood = Hazard(name="Flood", area=box(700, -50, 900, 50), rule="through")
    scenario = road().edit(hazards=[flood], safe_ground=SafeGround(length=0.0))
    scenario = scenario.edit(demand=scenario.inputs.demand.replace(from_hazard=True))
    found = staffed(scenario, [8, 0]).districts
    assert [summary.name for summary in found.worst_first.values()] == ["East"]
    assert (found.groups[0].exact.people, found.groups[0].mean_trip) == pytest.approx((100, 800), rel=1e-3)


def test_a_street_along_a_border_is_shared_even_if_the_border_is_drawn_beside_it():
    sides = [District(name="North", area=box(-50, 3, 1050, 90)), District(name="South", area=box(-50, -90, 1050, 3))]
    found = summaries(staffed(road(), [8, 0]), Districts(source="blocks", members=sides))
    assert [summary.exact.people for summary in found.values()] == pytest.approx([600, 600])


@pytest.mark.parametrize("rules", [{}, {"max_trip": 350}, {"max_trip": 500, "assignment": "assigned"}])
def test_districts_that_overlap_or_leave_gaps_still_add_up_to_the_town(rules):
    scenario = grid_town().with_all_sites(places=700)
    scenario = scenario.edit(hazards=[Hazard(name="Slide", area=box(700, 550, 900, 900), rule="closed")])
    solved = staffed(with_settings(scenario, Settings(rules=Rules(**rules))), [4, 5, 3, 6, 0, 0, 0, 0])
    areas = [box(0, 0, 650, 600), box(500, 100, 1300, 777), box(5000, 0, 6000, 100)]
    layer = Districts(source="x", members=[District(name=str(at), area=area) for at, area in enumerate(areas)])
    found, metrics = summaries(solved, layer), solved.metrics
    assert set(found) == {"0", "1", OUTSIDE}
    for name in ("out_of_reach", "no_place", "turned_away"):
        assert sum(getattr(summary.exact, name) for summary in found.values()) == pytest.approx(
            12 * getattr(metrics, name)
        )
    going = [summary.exact.served + summary.exact.turned_away for summary in found.values()]
    travel = sum(count * summary.mean_trip for count, summary in zip(going, found.values(), strict=True))
    parts = solved.segments
    assert travel == pytest.approx(12 * parts.demand @ (parts.trip_start + parts.trip_end) / 2)
    # An assigned street is worked out in pieces, whose trips a joined stretch evens out.
    assert travel / sum(going) == pytest.approx(metrics.mean_trip, rel=0.005 if "assignment" in rules else 1e-9)


def test_a_park_takes_nobody_from_the_street_beside_it():
    data = layer_file(
        (box(-50, 3, 1050, 90), {"name": "Park", "POP": 0}), (box(-50, -90, 1050, 3), {"name": "Flats", "POP": 70})
    )
    (flats,) = summaries(staffed(road(), [8, 0]), read_districts("blocks.json", data, road().streets)).values()
    assert (flats.name, flats.exact.people) == ("Flats", pytest.approx(1200))


def test_two_plans_are_compared_from_the_district_that_loses_most():
    first, second = (staffed(road(max_trip=300), servers) for servers in ([8, 0], [0, 8]))
    table = district_tables.district_changes(first, second)
    assert table["District"].tolist() == ["West", "East"]
    assert table["Change (points)"].tolist() == pytest.approx([-75, 50], abs=0.11)
    assert district_tables.group_changes(first, second)["Change (points)"][0] == pytest.approx(18.75, abs=0.11)
    assert "1 district fares better and 1 worse. “West” loses most" in district_tables.change_sentence(first, second)
    assert district_tables.change_sentence(first, first) == "No district fares better or worse in B."


@pytest.mark.parametrize("by_trip", [False, True])
def test_the_map_numbers_the_districts_as_the_table_does_even_where_nobody_travels(by_trip):
    solved = staffed(road(max_trip=300), [8, 0])
    assert math.isnan(summaries(solved)["East"].mean_trip)
    spec = district_map(solved, by_trip=by_trip)
    assert [(marker.label, marker.title) for marker in spec.layers[-1].markers] == [("1", "East"), ("2", "West")]
    assert len({lines.colour for lines in spec.layers[0].lines}) == len(spec.layers[0].outlines) == 2
    assert spec.packed()


def layer_file(*rows):
    features = [
        {"type": "Feature", "properties": cells, "geometry": shapely.geometry.mapping(area.shape)}
        for area, cells in rows
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def test_a_districts_marker_is_among_its_own_people_and_not_at_the_end_of_its_busiest_street():
    markers = [marker for layer in district_map(staffed(road(max_trip=700), [8, 0])).layers for marker in layer.markers]
    inside = {"West": WEST, "East": EAST}
    found = [
        shapely.contains_xy(inside[each.title].shape, each.lon, each.lat) for each in markers if each.title in inside
    ]
    assert found == [True, True]


@pytest.mark.parametrize("residents", [{}, {"population": 1}])
def test_only_the_part_of_a_district_that_lies_in_town_counts(residents):
    def cells(name, people):
        return {"name": name, "AGE_65_UP": people} | dict.fromkeys(residents, 5 * people)

    rows = (box(-10, -10, 600, 1210), cells("West", 200)), (box(600, -10, 6600, 1210), cells("East", 2000))
    scenario = grid_town()
    layer = read_districts("a.json", layer_file(*rows), scenario.streets)
    (group,) = district_tables.group_table(staffed(replace(scenario, districts=layer), [8] * 8)).itertuples()
    assert group.Residents == pytest.approx(400, rel=0.1)


def test_the_whole_population_as_a_group_fares_as_the_town_does():
    members = [member.replace(counts=[5000 + at], residents=5000 + at) for at, member in enumerate(HALVES.members)]
    table = district_tables.group_table(
        staffed(replace(road(max_trip=700), districts=HALVES.replace(members=members)), [8, 0])
    )
    assert table.loc[0, ["Residents", "People", "Served (%)", "Out of reach"]].tolist() == [10_001, 1200, 70, 360]


def test_the_printed_table_has_nobody_empty_no_trip_without_a_traveller_and_everyone_whom_a_sentence_names():
    edges = [0, 500, 999.9, 1100]
    blocks = [District(name=str(west), area=box(west, -50, east, 50)) for west, east in itertools.pairwise(edges)]
    slivers = [District(name=f"Corner {at}", area=box(990, 5, 1100, 50 + at), residents=1e-3) for at in range(3)]
    layer = Districts(source="x", members=[*(block.replace(residents=99) for block in blocks), *slivers])
    solved = staffed(replace(road(max_trip=490.1), districts=layer), [8, 0])
    table = district_tables.district_table(solved)
    assert table["People"].min() >= 1 and table["People"].sum() == 1200
    assert table.loc[table["Served (%)"] == 0, "Mean walk (min)"].isna().all()
    assert "Of the 6 districts, 3 have nobody" in district_tables.extent(solved, len(table))
    assert set(solved.districts.most_left_out) <= set(district_tables.worst_districts(solved, 3).index)
