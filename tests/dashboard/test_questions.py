import pytest

from engine import Rules
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.load import sample
from engine.scenario.questions import Balance, MeetStandard, ServeMost
from engine.scenario.scenario import new_scenario
from tests.dashboard.pages import settle
from tests.towns import grid, grid_town, site


@pytest.mark.parametrize("question", [Balance, MeetStandard, ServeMost])
def test_a_question_is_saved_and_keeps_where_people_go(question):
    town = scenario_from_bytes(scenario_bytes(grid_town().ask(assignment="assigned").turned_to(question)))
    assert (type(town.question), town.settings.rules.assignment) == (question, "assigned")


def test_sliders_at_another_questions_weights_leave_the_question_also_after_saving(session):
    session.ask(weights=(0, 0, 0, 1))
    assert scenario_from_bytes(scenario_bytes(session.scenario)).question.kind == "balance"


def test_keywords_in_any_order_and_files_without_a_question_name_it_by_the_weights():
    town, weights, share = grid_town(), {"weights": (0, 0, 2, 0)}, {"min_served": 0.9}
    assert (
        town.ask(**weights).ask(**share).question.kind == town.ask(**share).ask(**weights).question.kind == "standard"
    )
    assert [sample(name).question.kind for name in ("coquimbo", "evacuation")] == ["balance", "standard"]


def test_a_standard_sends_people_to_sites_with_room_unless_the_planner_said_otherwise():
    town = new_scenario("Town", grid(), "walk").load_sites([site(0, 0, places=5000)])
    assert town.turned_to(MeetStandard).settings.rules.assignment == "assigned"
    assert town.ask(assignment="nearest").turned_to(MeetStandard).settings.rules.assignment == "nearest"
    assert town.turned_to(MeetStandard).turned_to(Balance).settings == town.settings


def test_a_question_comes_back_as_it_was_left_and_keeps_its_minutes():
    town = grid_town().ask(weights=(5, 1, 1, 1), budget=1e6)
    standard = town.turned_to(MeetStandard)
    assert standard.settings.rules == Rules(max_trip=1800, min_served=0.95)
    assert standard.turned_to(Balance).settings == town.settings
    most = standard.turned_to(ServeMost).ask(max_trip=600).at_speed(0.5)
    assert most.turned_to(MeetStandard).settings.rules == Rules(max_trip=900, min_served=0.95)


def test_clearing_the_share_leaves_the_standard_and_its_plan(open_page):
    page = open_page("plan", grid_town().turned_to(MeetStandard))
    before = settle(page).scenario
    page.number_input(key="Serve at least (%)").set_value(None).run()
    session = settle(page)
    assert (session.scenario.question.kind, session.scenario.settings) == ("standard", before.settings)
    assert (session.notices[0][0], page.sidebar.number_input[0].value) == ("error", 95)


def test_a_rule_that_arrives_with_the_change_of_question_stays_out_of_the_new_one(open_page):
    page = open_page("plan", grid_town().turned_to(MeetStandard))
    page.selectbox(key="The question").select(ServeMost.LABEL)
    page.number_input(key="Serve at least (%)").set_value(77.2).run()
    scenario = page.session_state["session"].scenario
    assert (scenario.question.kind, scenario.settings.rules.min_served) == ("most", None)


def test_a_slower_pace_keeps_the_minutes_of_the_limit(session):
    session.ask(max_trip=1200)
    session.set_speed(0.5)
    assert session.scenario.settings.rules.max_trip == 600
    session.set_speed(1.0)
    assert (session.scenario.settings.rules.max_trip, session.scenario.speed) == (1200, 1)


def test_values_that_the_browser_sends_late_change_no_question(open_page):
    page = open_page("plan", grid_town())
    session, old_states = page.session_state["session"], page._tree.get_widget_states()
    page.selectbox(key="The question").select(ServeMost.LABEL).run()
    asked = session.scenario.settings
    # A poll that left the browser after the choice, and before the sliders were redrawn.
    late = page._tree.get_widget_states()
    sliders = [state for state in old_states.widgets if state.WhichOneof("value") == "double_array_value"]
    others = [state for state in late.widgets if state.WhichOneof("value") != "double_array_value"]
    assert len(sliders) == 4
    page._run(type(late)(widgets=[*others, *sliders]))
    assert session.scenario.settings == asked
    assert page.sidebar.selectbox[0].value == ServeMost.LABEL
    page.sidebar.selectbox[0].select(Balance.LABEL).run()
    assert session.scenario.settings == grid_town().settings
