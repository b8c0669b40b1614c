from dataclasses import replace

import pytest

from dashboard import questions
from engine import Rules, Settings
from engine.scenario.scenario import new_scenario
from tests.towns import grid, grid_town, site


@pytest.mark.parametrize("question", questions.QUESTIONS)
def test_a_question_is_told_from_its_settings_and_keeps_where_people_go(question):
    settings = questions.preset(question, grid_town().ask(assignment="assigned"))
    assert (questions.asked(settings), settings.rules.assignment) == (question, "assigned")


def test_a_standard_sends_people_to_sites_with_room_unless_the_planner_said_otherwise():
    town = new_scenario("Town", grid(), "walk").load_sites([site(0, 0, places=5000)])
    assert questions.preset(questions.STANDARD, town).rules.assignment == "assigned"
    assert questions.preset(questions.STANDARD, town.ask(assignment="nearest")).rules.assignment == "nearest"


def test_a_question_comes_back_as_it_was_left():
    balance = Settings(weights=(5, 1, 1, 1), rules=Rules(budget=1e6))
    town = replace(grid_town(), settings=balance)
    standard = questions.preset(questions.STANDARD, town)
    assert standard.rules == Rules(max_trip=1800, min_served=0.95)
    assert questions.preset(questions.BALANCE, replace(town, settings=standard), balance) == balance


def test_a_slower_pace_keeps_the_minutes_of_the_limit(session):
    session.rule(max_trip=1200)
    session.set_speed(0.5)
    assert session.scenario.settings.rules.max_trip == 600
    session.set_speed(1.0)
    assert (session.scenario.settings.rules.max_trip, session.scenario.speed) == (1200, 1)


def test_values_that_the_browser_sends_late_change_no_question(open_page):
    page = open_page("plan", grid_town())
    session, old_states = page.session_state["session"], page._tree.get_widget_states()
    page.selectbox(key="The question").select(questions.MOST).run()
    asked = session.scenario.settings
    # A poll that left the browser after the choice, and before the sliders were redrawn.
    late = page._tree.get_widget_states()
    sliders = [state for state in old_states.widgets if state.WhichOneof("value") == "double_array_value"]
    others = [state for state in late.widgets if state.WhichOneof("value") != "double_array_value"]
    assert len(sliders) == 4
    page._run(type(late)(widgets=[*others, *sliders]))
    assert session.scenario.settings == asked
    assert page.sidebar.selectbox[0].value == questions.MOST
    page.sidebar.selectbox[0].select(questions.BALANCE).run()
    assert session.scenario.settings == grid_town().settings
