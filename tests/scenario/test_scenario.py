import json
import threading
from dataclasses import replace

import pytest

from edgesite import Scenario
from engine import InputError, load, solve
from engine.model.instance import Instance
from engine.output.answers import answer_of
from engine.results.solved_plan import solved_in
from engine.scenario.load import sample
from engine.scenario.operations import with_added_sites
from engine.scenario.plans import keep_if_no_worse
from tests.towns import grid_town, site, solved, staffed, with_settings


def test_a_candidate_added_by_hand_that_stays_closed_changes_nothing():
    scenario = grid_town()
    more = with_added_sites(scenario, [site(1200, 1190, cost=9e7)])
    before, after = solved(scenario).plan, solved(more).plan
    assert after.servers == (*before.servers, 0)
    assert after.score == pytest.approx(before.score, rel=1e-9)
    listed = scenario.load_sites((*scenario.inputs.sites, site(1200, 1190, cost=9e7)))
    assert solved(listed).plan.score != pytest.approx(before.score, rel=0.01)


def test_the_plan_on_show_stands_unless_an_added_site_opens_or_something_else_changed():
    scenario = grid_town()
    shown = solved(scenario)
    more = with_added_sites(scenario.with_plan(shown), [site(1200, 1190)])
    by_luck, uses_it = (staffed(more, [8, 8, 8, 0, 0, 0, 0, 0, servers]).plan for servers in (0, 4))
    carried = keep_if_no_worse(more, by_luck.replace(algorithm="search"))
    assert carried.plan.servers == (*shown.plan.servers, 0) != by_luck.servers
    assert (more.is_answered_by(carried), carried.origin.kind) == (True, "carried")
    assert keep_if_no_worse(more, uses_it).plan is uses_it
    assert keep_if_no_worse(more.edit(mode="drive"), by_luck).plan is by_luck


def test_new_demand_and_statuses_reuse_the_shortest_paths():
    scenario = grid_town()
    sites = [each.replace(status="required") for each in scenario.inputs.sites]
    edited = scenario.edit(demand=scenario.inputs.demand.replace(arrivals=77), sites=sites)
    assert edited.geo.instance.distances is scenario.geo.instance.distances


def test_places_over_the_events_hours_limit_those_served():
    scenario = grid_town()
    small = scenario.edit(sites=[each.replace(places=600) for each in scenario.inputs.sites])
    assert staffed(small, [8, 0, 0, 0, 0, 0, 0, 0]).plan.objectives.lost == pytest.approx(400 - 600 / 12)


def test_an_exported_instance_is_the_same_problem():
    scenario = grid_town()
    scenario = scenario.edit(sites=(*scenario.inputs.sites, site(610, 10, places=90, status="required")), mode="drive")
    ours, theirs = solve(scenario.geo.instance), solve(Instance.from_dict(scenario.geo.instance.to_dict()))
    assert (ours.servers, ours.score) == (theirs.servers, theirs.score)


def test_generated_sites_take_what_is_stated_for_every_site():
    scenario = grid_town().with_all_sites(cost=40_000, max_servers=12).with_generated_sites(5)
    assert {(each.cost, each.max_servers, each.generated) for each in scenario.inputs.sites} == {(40_000, 12, True)}


def test_keeping_never_overwrites_and_needs_a_name():
    named = solved(grid_town(), name="A")
    assert [kept.name for kept in grid_town().keep(named).keep(named).keep(named).kept] == ["A", "A (2)", "A (3)"]
    with pytest.raises(InputError, match="name"):
        grid_town().keep(replace(named, name=" "))


def test_a_plan_answers_only_the_question_it_was_made_for():
    scenario = grid_town()
    named = solved(scenario)
    assert scenario.is_answered_by(named)
    others = [
        scenario.edit(mode="drive"),
        replace(scenario, seed=1),
        replace(scenario, algorithm="add"),
        with_settings(scenario, scenario.settings.replace(weights=(2, 1, 1, 1))),
        with_settings(scenario, scenario.settings.replace(parameters={"effort": 2})),
    ]
    assert not any(other.is_answered_by(named) for other in others)


def test_the_samples_are_real_cities_with_credit():
    coquimbo = sample("coquimbo")
    population = coquimbo.inputs.demand.population
    assert (len(coquimbo.streets), coquimbo.streets.oneway.sum()) == (19_846, 5_420)
    assert population.people.sum() + population.unplaced == pytest.approx(451_834, abs=100)
    assert not population.people[coquimbo.streets.motorway].any()
    assert all("OpenStreetMap" in sample(name).streets.credit for name in ("coquimbo", "helsinki"))
    assert solve(load("helsinki")).feasible


def test_python_keeps_the_saved_plan_where_a_hurried_search_does_worse_and_simulates_its_zones():
    town = sample("helsinki").ask(weights=(5, 1, 1, 1), assignment="assigned")
    town = town.with_plan(solved(town, (5, 1, 1, 1)))
    (hurried := threading.Event()).set()
    found = Scenario.from_data(town).solve(weights=(5, 1, 1, 1.001), cancel=hurried)
    fresh = Scenario.from_data(town.with_group("current", [])).solve(weights=(5, 1, 1, 1.001), cancel=hurried)
    assert found.plan.servers == town.current.plan.servers and found.plan.score < fresh.plan.score
    assert found.simulate() == json.loads(solved_in(town, town.current).simulator().simulation.to_json(None))


def test_a_looser_standard_never_costs_more_than_the_plan_on_show():
    def asking(share):
        return grid_town().settings.replace(weights=(0, 0, 1, 0), rules={"min_served": share})

    def found(share, servers):
        return staffed(with_settings(town, asking(share)), servers).plan.replace(algorithm="search")

    town = with_settings(grid_town(), asking(0.5))
    town = town.with_plan(solved(town, (0, 0, 1, 0)))
    kept = keep_if_no_worse(town, found(0.45, [8] * 8))
    assert (kept.plan.servers, kept.plan.settings.rules.min_served) == (town.current.plan.servers, 0.45)
    assert answer_of(solved_in(town, kept)).method["Method"].startswith("Carried over")
    for stands in (found(0.99, [8] * 8), found(0.05, [1, 0, 0, 0, 0, 0, 0, 0]), found(0.5, [8] * 8)):
        assert keep_if_no_worse(town, stands).plan is stands
