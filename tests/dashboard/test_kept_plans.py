import pytest

from edgesite import Scenario
from engine.output import comparison
from engine.output.event.words import TOO_LATE, event_figures
from engine.results.solved_plan import solved_in
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from tests.dashboard.pages import press, settle, words_on
from tests.dashboard.test_compare_page import view
from tests.scenario.test_refuges import coast_road
from tests.towns import grid_town, solved, staffed


def test_a_kept_plan_is_listed_at_its_own_pace_and_can_be_made_the_current_one(open_page):
    town = grid_town().ask(max_trip=3600)
    town = town.keep(town.named("An hour", solved(town, (9, 1, 1, 1)).plan)).at_speed(0.63)
    page = open_page("compare", town)
    session = settle(view(page, "Two plans"))
    assert "within a walk of 60 minutes" in words_on(page)
    page.button(key="take-up-0").click().run()
    scenario = settle(page).scenario
    assert (scenario.current.plan.servers, scenario.speed) == (town.kept[0].plan.servers, 1)
    session.undo()
    assert session.scenario.speed == 0.63


def test_a_kept_plan_keeps_the_times_of_its_escape_also_in_a_file():
    town = coast_road(rule="through").with_event(start=5, arrival=15)
    later = town.keep(solved(town)).with_event(start=5, arrival=45)
    later = scenario_from_bytes(scenario_bytes(later))
    assert event_figures(solved_in(later, later.kept[0]))[TOO_LATE] == "3,200"
    taken = later.take_up(later.kept[0])
    assert taken.event.arrival == 15
    taken = taken.with_event(arrival=45)
    assert event_figures(solved_in(taken, taken.current))[TOO_LATE] == "1,400"


def test_a_shorter_walk_at_a_slower_pace_is_said_to_rise_when_it_takes_longer():
    town = grid_town()
    few, many = (staffed(town, servers).plan for servers in ([8, 8, 8, 0, 0, 0, 0, 0], [8] * 8))
    pair = town.named("A", few), town.at_speed(0.2).named("B", many)
    assert "mean walk rises from" in comparison.sentence(*(solved_in(town, named) for named in pair))


def test_a_report_improves_no_kept_plan_and_marks_any_other_that_it_does(tmp_path):
    town, path = grid_town(), tmp_path / "both.html"
    unlucky = town.named("Unlucky", staffed(town, [8] * 8).plan.replace(algorithm="search"))
    plans = Scenario.from_data(town.keep(unlucky).keep(solved(town, (2, 1, 1, 1)))).plans
    plans["Solved"].export(path, against=plans["Unlucky"])
    assert "(improved)" not in path.read_text(encoding="utf-8") and "1,520,000" in path.read_text(encoding="utf-8")
    plans = Scenario.from_data(town.keep(solved(town, (2, 1, 1, 1))).with_plan(unlucky)).plans
    with pytest.warns(UserWarning, match="improved"):
        plans["Solved"].export(path, against=plans["Current plan"])
    assert "Unlucky (improved)" in path.read_text(encoding="utf-8")


def test_work_with_only_kept_plans_opens_on_the_last_for_its_inputs(session):
    town = grid_town()
    mine = solved(town, (9, 1, 1, 1))
    town = town.keep(solved(town, (3, 1, 1, 1))).keep(mine).keep(solved(town.edit(mode="drive")))
    session.switch_to(town)
    assert session.scenario.current.plan is mine.plan and session.scenario.is_answered_by(session.scenario.current)
    session.switch_to(asked_anew := session.scenario.ask(budget=1e6))
    assert session.scenario.settings == asked_anew.settings
    session.switch_to(town.ask(weights=(3, 1, 1, 1)))
    assert session.scenario.current.plan is town.kept[0].plan


def test_a_kept_plan_is_removed(open_page):
    town = grid_town()
    page = open_page("compare", town.keep(solved(town, name="A")).keep(solved(town, (9, 1, 1, 1), "B")))
    settle(page).unfold = "Two plans"
    assert [named.name for named in press(page.run(), "Remove").scenario.kept] == ["B"]
