import itertools
import threading
from dataclasses import replace

import numpy as np
import pytest

from engine.analysis.event import refuge_choice
from engine.api.scenario import Scenario
from engine.errors import CancelledError, InputError
from engine.geo.demand import Demand
from engine.geo.hazards import Hazard
from engine.output.answers import answer_of
from engine.results.solved_plan import solved_in
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.escape import evacuation_of
from engine.scenario.operations import asking_for_refuges
from tests.scenario.test_hills import on_ground
from tests.towns import box, grid, site, streets_of, town

TEN_MINUTES = {"start": 5, "arrival": 15}


def flooded(streets, sites, area, people, **hazard):
    scenario = town(streets, sites, hazards=(Hazard(name="Sea", area=area, **hazard),))
    return scenario.edit(demand=Demand(people=people, hours=4, centres=()))


def coast_road(*refuges, **hazard):
    """4 km with a person a metre and a junction every 100 m. All but the last 200 m flood, so 3,200 are too late."""
    road = streets_of(*([(x, 0), (x + 100, 0)] for x in range(0, 4000, 100)))
    return flooded(road, [site(4000, 0), *refuges], box(-50, -50, 3800, 50), 4000, **hazard)


def refuge(x, **fields):
    return site(x, 0, f"Tower {x}", refuge=True, **fields)


def planned(scenario, **question):
    scenario = asking_for_refuges(scenario, **TEN_MINUTES | question)
    return solved_in(scenario, scenario.question.solve(scenario))


def about(people, within=0.1):
    return pytest.approx(people, abs=within)


@pytest.mark.parametrize("hazard", [{}, {"rule": "closed"}, {"rule": "through"}])
def test_each_tower_saves_those_within_its_reach_on_both_sides(hazard):
    plan = planned(coast_road(**hazard), build=2)
    assert [each.people for each in plan.refuges.escape.built] == about([1200, 1200])
    assert (plan.refuges.escape.out_in_time, plan.refuges.escape.too_late) == about((3000, 800))
    assert answer_of(plan).sentence == (
        "Build 2 refuges to save 2,400 people: 3,000 of 3,800 people then get out in time, and 800 are still too late."
    )
    assert answer_of(plan).quality.startswith("Proven to be the best possible")
    assert answer_of(plan).counts_table()["Too late"].tolist() == [3200, 2000, 800, 0]


def test_the_best_set_is_not_the_best_ones_alone():
    """The middle tower saves most by itself, and overlaps both of the others."""
    scenario = coast_road(refuge(500), refuge(1100), refuge(1650))
    scenario = scenario.edit(hazards=(Hazard(name="Sea", area=box(-50, -50, 2800, 50)),))
    assert [each.name for each in planned(scenario, refuges=1).refuges.escape.built] == ["Tower 1100"]
    two = planned(scenario, refuges=2).refuges.escape
    assert {each.name for each in two.built} == {"Tower 500", "Tower 1650"}
    assert two.too_late == about(0) and {each.site for each in two.refuges if each.open} == {1, 3}


@pytest.mark.parametrize("mode", ["walk", "drive"])
def test_two_towers_match_enumeration_and_the_bound_holds(mode):
    streets = grid(5, 300)
    streets = replace(streets, oneway=np.arange(len(streets)) % 3 == 0)
    junctions = [site(x, y, refuge=True) for x in range(0, 1200, 300) for y in range(0, 1500, 300)]
    scenario = flooded(streets, junctions, box(-50, -50, 1100, 1250), 5000).edit(mode=mode).at_speed(1.0)
    timing = {"start": 0, "arrival": 7}
    best = max(
        evacuation_of(scenario, np.isin(range(20), pair).tolist(), **timing).escape.out_in_time
        for pair in itertools.combinations(range(20), 2)
    )
    listed, built = (
        planned(scenario, **question, **timing).refuges.escape for question in ({"refuges": 2}, {"build": 2})
    )
    assert listed.out_in_time == about(best) and listed.search.upper_bound >= best - 0.1
    assert built.search.upper_bound + 0.1 >= built.out_in_time >= best - 0.1


def test_a_tower_is_reached_from_further_uphill_than_downhill():
    """The road climbs 5% toward safety, which slows a walk to 0.8395 and speeds one back to 1.1912."""
    scenario = on_ground(coast_road(refuge(1500)), lambda x, y: 20 + 0.05 * x, size=4600, cell=20)
    for question in ({"refuges": 1}, {"build": 1}):
        escape = planned(scenario, **question).refuges.escape
        assert escape.built[0].people == about(600 * (0.8395 + 1.1912), 0.5)
        assert escape.out_in_time == about(600 * (2 * 0.8395 + 1.1912), 0.5)


def test_places_limit_those_saved_at_either_pace():
    plan = planned(coast_road(), build=2, places=500)
    assert [each.people for each in plan.refuges.escape.built] == about([500, 500])
    assert (plan.refuges.escape.out_in_time, plan.refuges.escape.slow.out_in_time) == about((1600, 1300))
    assert sum(pocket.people for pocket in plan.refuges.escape.pockets) == about(2200)
    assert answer_of(plan).pockets_table()["People too late"].sum() == plan.refuges.too_late == 2200
    assert "with no place" in answer_of(plan).not_served


def test_a_listed_refuge_has_its_own_places_unless_others_are_given():
    scenario = coast_road(refuge(600, places=100), refuge(2000, places=300))
    assert [(each.site, round(each.people)) for each in planned(scenario, refuges=1).refuges.escape.built] == [(2, 300)]
    assert planned(scenario, refuges=1, places=700).refuges.escape.built[0].people == about(700)


def test_the_climb_shortens_the_reach_of_every_refuge():
    escape = planned(coast_road(refuge(400, status="required")), build=1, climb=4).refuges.escape
    assert escape.built[0].people == about(720)
    assert (escape.out_in_time, escape.slow.out_in_time) == about((600 + 2 * 720, 300 + 2 * 360))


def test_a_required_refuge_stands_and_new_ones_add_to_it():
    plan = planned(coast_road(refuge(600, status="required", places=50)), build=1)
    assert (plan.refuges.without_them, plan.refuges.out_in_time, len(plan.refuges.escape.built)) == (650, 1850, 1)
    assert "more people than they have places: Tower 600" in answer_of(plan).cautions[0]


def test_listed_and_new_refuges_together_claim_no_proof():
    plan = planned(coast_road(refuge(600)), refuges=1, build=1)
    assert answer_of(plan).sentence.startswith("Open 1 listed refuge and build 1 refuge to save 2,400 people")
    assert plan.plan.lower_bound is None and "not proven" in answer_of(plan).quality


def test_no_more_are_built_than_would_help():
    plan = planned(coast_road(), build=12)
    assert (len(plan.refuges.chosen), plan.refuges.too_late) == (3, 0)
    assert answer_of(plan).cautions == ["12 were asked for, but more would save nobody else."]


def test_a_road_with_no_junctions_still_gets_a_tower():
    scenario = flooded(streets_of([(0, 0), (4000, 0)]), [site(4000, 0)], box(-50, -50, 3800, 50), 4000)
    assert planned(scenario, build=1).refuges.escape.built[0].people == about(1200)


@pytest.mark.parametrize(
    ("question", "answer"),
    [
        ({"arrival": 90}, "No refuge is needed: all 3,800 people get out in time."),
        ({"climb": 10}, "No refuge would help: 600 of 3,800 people get out in time, and 3,200 are too late."),
        ({"arrival": 2}, "No refuge would help: 0 of 3,800 people get out in time, and 3,800 are too late."),
    ],
)
def test_an_answer_with_no_refuge(question, answer):
    plan = planned(coast_road(), build=2, **question)
    assert (answer_of(plan).sentence, plan.refuges.escape.built) == (answer, ())


def test_thinned_locations_are_refined_around_the_chosen(monkeypatch):
    monkeypatch.setattr(refuge_choice, "MAX_LOCATIONS", 4)
    monkeypatch.setattr(refuge_choice, "NEARBY_LOCATIONS", 320)
    plan = planned(coast_road(), build=2)
    assert plan.refuges.out_in_time == 3000 and plan.refuges.escape.search.tried < plan.refuges.escape.search.locations
    assert f"of {plan.refuges.escape.search.locations} locations" in answer_of(plan).quality


def test_a_kept_plan_is_told_the_same_after_saving_and_after_the_town_changes():
    scenario = asking_for_refuges(coast_road(), build=2, places=900, climb=1, **TEN_MINUTES)
    named = scenario.question.solve(scenario)
    scenario = scenario.with_plan(named).keep(replace(named, name="Towers"))
    reopened = scenario_from_bytes(scenario_bytes(scenario))
    assert reopened.is_answered_by(reopened.current)
    for changed in (reopened.at_speed(0.5), asking_for_refuges(reopened, arrival=20), reopened.edit(hazards=())):
        assert solved_in(changed, changed.kept[0]).refuges.escape == solved_in(scenario, named).refuges.escape
        assert not changed.is_answered_by(changed.current)
        back = changed.take_up(changed.kept[0])
        assert back.inputs == scenario.inputs and back.is_answered_by(back.current)


def test_choosing_from_a_list_with_no_refuges_is_refused():
    with pytest.raises(InputError, match="no refuge to choose from"):
        planned(coast_road(), refuges=1)


def test_a_stopped_search_gives_no_plan():
    (cancel := threading.Event()).set()
    with pytest.raises(CancelledError):
        Scenario.from_data(asking_for_refuges(coast_road(), build=2, **TEN_MINUTES)).answer(cancel=cancel)
