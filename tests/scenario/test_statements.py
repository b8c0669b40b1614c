"""Nothing that is derived goes stale, and nothing that is assumed passes for a fact."""

import io
import json
import zipfile

import numpy as np
import pytest

from edgesite import Scenario
from engine import InputError, Settings, evaluate
from engine.analysis.event.settings import Deadline
from engine.geo.areas import Area
from engine.geo.demand import AreaEdit
from engine.keywords import FOR_EVERY_SITE, Statements
from engine.model.settings import Rules
from engine.output import assumption_list
from engine.output.answers import answer_of
from engine.readers.source import Source
from engine.results.solved_plan import solved_in
from engine.scenario import operations
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.load import sample
from engine.scenario.operations import for_algorithm
from engine.scenario.plans import Origin
from engine.scenario.scenario import new_scenario
from engine.scenario.settings import asking
from engine.scenario.statements import Notes, apply
from tests.towns import at, grid, grid_town, living_evenly, site, solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROWS = [("A", 130, 200, 900), ("B", 1000, 270, ""), ("C", 200, 1050, 400)]
LIST = Source(
    "halls.csv",
    "\n".join(["name,lon,lat,Beds", *(f"{n},{at(x, y)[0]},{at(x, y)[1]},{p}" for n, x, y, p in ROWS)]).encode(),
)


def stated(scenario, **keywords):
    return apply(scenario, Statements(**keywords), Notes())


def reopened(scenario):
    return scenario_from_bytes(scenario_bytes(scenario))


@pytest.fixture
def town():
    return stated(new_scenario("Town", grid(), "walk"), sites=LIST)


def test_the_most_servers_follow_hours_and_service_that_come_after_the_sites(town):
    # At 2 minutes a person and 90% busy, a server takes 27 people an hour.
    halls = reopened(stated(town, places=3000))
    assert set(halls.geo.instance.max_servers) == {10}
    assert set(stated(halls, hours=4).geo.instance.max_servers) == {28}
    assert set(stated(halls, hours=4, service_minutes=4).geo.instance.max_servers) == {56}
    assert set(stated(stated(halls, max_servers=5), hours=4).geo.instance.max_servers) == {5}


@pytest.mark.parametrize("start", [grid_town, lambda: sample("helsinki")])
@pytest.mark.parametrize("change", [{"site_cost": 7.0}, {"server_cost": 90_000.0}])
def test_the_cost_divisor_follows_the_costs(start, change):
    instance = stated(start(), **change).geo.instance
    assert instance.scale[2] == (instance.site_cost + instance.service.server_cost * instance.max_servers).sum()


def test_a_slow_service_raises_only_an_unstated_wait_limit_and_only_once(town):
    twice = stated(reopened(stated(town, service_minutes=45)), service_minutes=45)
    assert twice.geo.instance.service.max_wait == 1.25
    assert stated(twice, service_minutes=2).geo.instance.service.max_wait == 0.5
    assert stated(stated(town, max_wait_minutes=60), service_minutes=45).geo.instance.service.max_wait == 1


@pytest.mark.parametrize("units", [("arrivals", "people"), ("share", "arrivals", "share", "people")])
def test_another_unit_of_demand_is_the_same_demand(units):
    coast = sample("evacuation")
    west, south, east, north = coast.inputs.hazards[0].area.shape.bounds
    corners = [(west, south), (east, south), (east, (south + north) / 2), (west, (south + north) / 2)]
    tripled = AreaEdit(area=Area.from_corners(corners), action="multiply", value=3)
    scenario = start = operations.with_demand(coast, people=9000, edits=[tripled])
    for unit in units:
        scenario = operations.with_demand_unit(scenario, unit)
        assert scenario.inputs.demand.unit == unit
        assert np.allclose(scenario.street_demand, start.street_demand)
    with pytest.raises(InputError, match="no share"):
        operations.with_demand_unit(operations.with_demand(coast, people=1e6), "share")


def test_one_sites_places_in_a_frame_cap_no_other_site():
    town = Scenario.from_data(grid_town())
    sites = town.sites
    sites.loc[2, "places"] = 9999
    edited = town.replace(sites=sites).replace(hours=1)
    assert edited.instance.max_served.tolist() == [np.inf, np.inf, 9999, *[np.inf] * 5]
    assert edited.instance.max_servers.tolist() == [8, 8, 371, *[8] * 5]


def test_a_kept_plan_keeps_its_pace():
    slow = grid_town().at_speed(0.5).ask(max_trip=600)
    kept = reopened(slow.keep(slow.named("Slow", solved(slow).plan)).at_speed(1.0))
    assert "20 minutes" in answer_of(solved_in(kept, kept.kept[0])).question
    assert Scenario.from_data(kept).plans["Slow"].result.scenario.speed == kept.take_up(kept.kept[0]).speed == 0.5


def test_a_speed_holds_only_for_the_mode_that_it_was_stated_for():
    driving = grid_town().edit(mode="drive").at_speed(14.0)
    walking = reopened(driving.edit(mode="walk"))
    assert (walking.speed, walking.edit(mode="drive").speed) == (1, 14)


@pytest.mark.parametrize(("limit", "metres"), [("20min", 756), ("1.2km", 1200), (1200, 1200)])
def test_a_trip_limit_keeps_the_unit_that_it_was_stated_in(limit, metres, tmp_path):
    town = Scenario.from_data(grid_town())
    town.replace(speed=1.234567).replace(max_trip=limit).save(tmp_path / "town.edgesite")
    for each in (
        Scenario.open(tmp_path / "town.edgesite").replace(speed=0.63),
        town.replace(speed=0.63, max_trip=limit),
    ):
        assert each.settings.rules.max_trip == metres


@pytest.mark.parametrize(
    ("given", "bounds"), [({"min_open": 3}, (3, 6)), ({"max_open": 4}, (2, 4)), ({"min_open": 7}, (7, None))]
)
def test_one_bound_on_the_count_leaves_the_other_unless_they_contradict(given, bounds):
    rules = asking(Settings(rules=Rules(min_open=2, max_open=6)), **given).rules
    assert (rules.min_open, rules.max_open) == bounds


def test_a_shortfall_and_an_algorithm_give_one_question_in_either_order(town):
    first = stated(for_algorithm(town, "add", []), people=1e6)
    second = for_algorithm(stated(town, people=1e6), "add", [])
    assert first.settings == second.settings == Settings(weights=(0, 0, 0, 1))
    assert for_algorithm(second, "search", []).settings.rules.assignment == "assigned"


@pytest.mark.parametrize(
    ("origin", "words"), [(None, "entered by hand"), (Origin(kind="staffed", deadline=Deadline()), "for a deadline")]
)
def test_a_plan_that_the_planner_chose_becomes_current_and_claims_nothing(origin, words):
    town = grid_town().ask(weights=(0, 0, 1, 0), min_served=0.5)
    larger = town.with_all_sites(max_servers=20)
    named = larger.named("Mine", evaluate(larger.geo.instance, [20] * 8, larger.settings), origin)
    taken = reopened(town.take_up(named))
    told = solved_in(taken, taken.current)
    assert taken.is_answered_by(taken.current) and taken.current.origin.deadline == named.origin.deadline
    assert words in answer_of(told).question and "cheapest" not in answer_of(told).question
    assert not stated(taken, hours=2).is_answered_by(taken.current)


def test_the_file_holds_only_what_was_stated(town):
    with zipfile.ZipFile(io.BytesIO(scenario_bytes(stated(town, alpha=0.8)))) as archive:
        stored = json.loads(archive.read("scenario.json"))
    setup = stored["towns"][0] | stored["events"][0]
    assert setup["service"] == {"alpha": 0.8}
    assert not setup["demand"].keys() & {"hours", "arrivals", "centres", "share"}
    assert [each.keys() & {"places", "cost", "max_servers"} for each in setup["sites"]] == [
        {"places"},
        set(),
        {"places"},
    ]


def test_a_guessed_capacity_stays_marked_and_follows_the_list_until_it_is_stated(town):
    def places(scenario):
        return next(entry for entry in assumption_list.of_scenario(reopened(scenario)) if entry.name == "Places")

    assert (places(town).kind, town.inputs.sites[1].places) == ("assumed", 400)
    assert "at B, a blank" in places(town).source and "halls.csv, column “Beds”" in places(town).source
    assert places(town).source in assumption_list.assumptions(solved_in(town, solved(town)))["Places"]
    assert operations.with_sites_changed(town, [2], places=600).inputs.sites[1].places == 600
    assert places(operations.with_sites_changed(town, [1], places=400)).kind == "read"
    assert places(stated(town, places=400)).kind == "stated"


def test_the_downtown_is_a_listed_default_that_zero_removes(town):
    assert "downtown" in [entry.keyword for entry in assumption_list.assumed(town)]
    even = stated(town, downtown=0)
    assert np.allclose(even.street_demand, even.street_demand[0]) and np.ptp(town.street_demand) > 0
    assert stated(even, downtown=None).inputs == town.inputs


def test_an_added_site_is_like_the_rest_of_the_list(town):
    added = operations.with_added_sites(town, [site(600, 600)]).inputs.sites[-1]
    assert (added.places, added.cost) == (400, 150_000)


@pytest.mark.parametrize("keyword", ["places", "site_cost", "max_servers"])
def test_a_value_for_every_site_is_withdrawn_without_loss_even_after_saving(keyword):
    own = {"cost": 9.0, "places": 700.0, "max_servers": 3}
    read = {"file": "halls.csv", "columns": [(field, field) for field in own]}
    town = grid_town().load_sites([site(0, 0, **own, **read), site(400, 0, **read)])
    changed = reopened(stated(stated(town, **{keyword: 20}), **{keyword: 30}))
    assert {getattr(each, FOR_EVERY_SITE[keyword]) for each in changed.inputs.sites} == {30}
    assert stated(changed, **{keyword: None}).inputs == town.inputs


@pytest.mark.parametrize("by_way_of", ["people", "arrivals"])
def test_an_assumed_share_is_still_assumed_after_a_look_at_another_unit(by_way_of):
    town = grid_town()
    town = operations.with_demand(town, basis="population", population=living_evenly([37] * len(town.streets)))
    back = operations.with_demand_unit(operations.with_demand_unit(town, by_way_of), "share").inputs.demand
    assert (back.unit, back.share, "share" in back.unstated) == ("share", 0.1, True)


def test_a_number_for_every_site_that_comes_with_the_list_loses_none_of_its_own(town):
    notes = Notes()
    both = reopened(apply(new_scenario("Town", grid(), "walk"), Statements(sites=LIST, places=50), notes))
    assert [each.places for each in both.inputs.sites] == [50, 50, 50]
    assert any("'Beds' are set aside" in warning for warning in notes.warnings)
    assert [each.places for each in stated(both, places=None).inputs.sites] == [900, 400, 400]
    unclear = Source("halls.csv", LIST.data.replace(b",900", b",900 / 300"))
    assert [each.places for each in stated(town, sites=unclear, places=50).inputs.sites] == [50, 50, 50]
