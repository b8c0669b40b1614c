import io

import pandas as pd

from engine.output.export.formats import export_bytes
from engine.results.solved_plan import solved_in
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.operations import asking_for_refuges
from engine.scenario.questions import Balance, OutInTime
from tests.dashboard.conftest import PATIENCE_SECONDS
from tests.results.test_new_sites import long_road
from tests.scenario.test_refuges import coast_road, refuge
from tests.towns import grid_town, with_unstated

TEN_MINUTES = {"start": 5, "arrival": 15}


def settled(page):
    """The page's text once its jobs are done."""
    while jobs := [job for name, job in page.session_state["session"].jobs.items() if name != "bound"]:
        assert all(job.done(wait=PATIENCE_SECONDS) for job in jobs)
        page.run()
    assert not page.exception
    return " ".join(element.proto.body for element in page.get("html"))


def ask(page, question):
    settled(page)
    next(box for box in page.selectbox if box.label == "The question").select(question).run()
    return settled(page)


def press(page, label):
    next(button for button in page.button if button.label == label).click().run()
    return settled(page)


def test_the_refuge_question_is_answered_and_leaves_the_other_plan_alone(open_page):
    page = open_page("plan", coast_road(refuge(600)).with_event(**TEN_MINUTES))
    assert "too late when it arrives at minute 15" in settled(page)
    session = page.session_state["session"]
    before = session.scenario
    assert "Build 2 refuges to save 2,400 people" in ask(page, OutInTime.LABEL)
    page.number_input(key="Places in each").set_value(500).run()
    assert "Build 2 refuges to save 1,000 people" in settled(page)
    page.button_group(key="Refuges").set_value("From my list").run()
    assert "Open 1 listed refuge to save 500 people" in settled(page)
    assert "Open 2 sites" in ask(page, Balance.LABEL)
    assert (session.scenario.inputs, session.scenario.settings) == (before.inputs, before.settings)
    assert "Open 1 listed refuge to save 500 people" in ask(page, OutInTime.LABEL)


def test_where_all_get_out_a_slow_pace_is_offered(open_page):
    page = open_page("plan", coast_road().with_event(start=0, arrival=70))
    assert "No refuge is needed" in ask(page, OutInTime.LABEL)
    assert "Build 1 refuge to save 1,700 people" in press(page, "Plan for a slow pace")


def with_towers():
    town = with_unstated(coast_road().with_event(**TEN_MINUTES), "weights")
    town = asking_for_refuges(town.ask(), build=2)
    return town.with_plan(town.question.solve(town))


def test_the_test_page_solves_for_shelters_only_when_it_is_asked_to(open_page):
    page = open_page("testing", with_towers())
    session = page.session_state["session"]
    assert "no servers or queues" in settled(page) and not session.scenario.group("current")
    assert "Nine in ten trips" in press(page, "Test the plan for shelters")
    assert isinstance(session.scenario.question, Balance)


def test_reopened_refuge_work_follows_its_controls(open_page):
    page = open_page("plan", scenario_from_bytes(scenario_bytes(with_towers())))
    page.number_input(key="How many refuges").set_value(1).run()
    assert "Build 1 refuge to save 1,200 people" in settled(page)


def test_a_towers_workbook_has_no_servers_or_queues():
    town = with_towers()
    book = export_bytes(".xlsx", solved_in(town, town.current))
    sites = pd.read_excel(io.BytesIO(book), "Sites", engine="calamine")
    assert sites["People saved"].sum() == 2400
    assert sites.filter(regex="Can serve|Staff|Time at site").columns.empty


def test_the_refuge_question_needs_a_hazard(open_page):
    assert "There is no hazard to escape from" in ask(open_page("plan", grid_town()), OutInTime.LABEL)


def test_new_sites_are_suggested_and_added_in_one_click(open_page):
    page = open_page("plan", long_road(max_trip=500, weights=(0, 0, 0, 1)))
    assert "500 of 4,000 people" in settled(page)
    assert "would serve 3,000 more" in press(page, "Where would a new site help?")
    assert "3,500 of 4,000 people" in press(page, "Add as candidates")
