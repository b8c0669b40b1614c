import re
import threading

import pytest

from engine.analysis.event.crowd import Crowd
from engine.analysis.event.settings import Surge
from engine.geo.hazards import Hazard
from engine.model.settings import Rules, Settings
from engine.output.export.findings import deadline_report
from engine.results.solved_plan import solved_in
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.operations import asking_for_refuges
from engine.scenario.questions import OutInTime
from tests.dashboard.pages import press, settle, words_on
from tests.scenario.test_refuges import coast_road, refuge
from tests.towns import box, grid_town, site, solved, staffed, with_settings

SURGE = {"surge": Surge(first=5, most=60)}


def view(page, name):
    page.session_state["session"].choices["test-view"] = name
    assert not page.run().exception
    return page


def test_a_steady_scenario_is_warned_of_a_surge_and_can_take_it(open_page):
    page = view(open_page("testing", grid_town()), "Queues")
    assert "People seldom leave evenly" in words_on(page)
    assert press(page, "Use that surge").scenario.event.surge == Surge(first=10, most=120)
    assert "If nine in ten leave within 2 h" in words_on(page) and "seldom" not in words_on(page)


@pytest.mark.parametrize(
    ("label", "value", "message"),
    [
        ("Speed (m/s)", 0, "Speed (m/s): should be greater than 0"),
        (
            "90% by (min)",
            2,
            "90% by (min): nine in ten cannot be gone by minute 2, before the first leaves at minute 5",
        ),
    ],
)
def test_impossible_input_is_refused_by_name_and_changes_nothing(open_page, label, value, message):
    page = view(open_page("testing", grid_town().with_event(**SURGE)), "Queues")
    page.number_input(key=label).set_value(value).run()
    session = page.session_state["session"]
    assert session.notices[0][1].startswith(message)
    assert (session.scenario.event.surge, session.scenario.speed) == (SURGE["surge"], 1)


def test_a_kept_staffing_meets_its_deadline_with_its_own_desk_and_sites(open_page):
    page = view(open_page("testing", grid_town().with_event(**SURGE)), "Deadline")
    page.selectbox(key="Goal").select("Short waits").run()
    page.selectbox(key="Registration").select("Paper form").run()
    assert "too small to do it" in words_on(page)
    page.checkbox[0].check().run()
    scenario = press(page, "Keep").scenario
    (kept,) = scenario.kept
    assert kept.plan.feasible and kept.inputs.service.rate == pytest.approx(3600 / 262)
    assert scenario.inputs == grid_town().inputs
    assert solved_in(scenario, kept).simulator().simulation.highest.p90_wait_minutes <= 30
    scenario = press(page, "Take up this plan").scenario
    assert scenario.current.plan.servers == kept.plan.servers and scenario.is_answered_by(scenario.current)
    assert (scenario.current.origin.kind, scenario.current.origin.surge) == ("staffed", SURGE["surge"])


def test_a_plan_staffed_at_another_speed_is_reported_at_that_speed(open_page):
    page = view(open_page("testing", grid_town().with_all_sites(max_servers=200).with_event(**SURGE)), "Deadline")
    page.selectbox(key="Goal").select("Short waits").run()
    page.number_input(key="Speed (m/s)").set_value(0.05).run()
    scenario = scenario_from_bytes(scenario_bytes(press(page, "Take up this plan").scenario))
    sentence = deadline_report(solved_in(scenario, scenario.current)).sentence
    assert scenario.speed == 1 and sentence.endswith("go at 0.05 m/s. Every site meets that.")


def test_staffing_for_a_paper_form_takes_the_servers_that_fill_the_places(open_page):
    town = grid_town().load_sites([site(600, 600, places=4800)]).ask(assignment="assigned", weights=(1, 1, 1, 99))
    page = view(open_page("testing", town), "Deadline")
    page.selectbox(key="Goal").select("Short waits").run()
    page.selectbox(key="Registration").select("Paper form").run()
    assert "too small to do it" not in words_on(page)
    assert press(page, "Take up this plan").scenario.current.plan.objectives.lost == pytest.approx(0, abs=1e-6)


def test_a_staffing_that_is_taken_up_is_the_plan_to_share_and_leaves_the_pace_and_the_towers(open_page):
    town = coast_road(refuge(600), rule="leave first").with_event(start=5, arrival=15)
    town = asking_for_refuges(town.keep(town.named("Old", solved(town).plan)), build=3, speed=0.5)
    town = town.with_plan(town.question.solve(town))
    page = open_page("testing", town)
    settle(page).choices["chosen-plan"] = "Old"
    session = press(view(page, "Deadline"), "Take up this plan")
    assert (session.scenario.speed, session.scenario.event.arrival) == (0.5, 15)
    assert (page.sidebar.selectbox[0].value, session.scenario.current.origin.kind) == ("Current plan", "staffed")
    assert session.scenario.turned_to(OutInTime).question == town.question and session.scenario.event == town.event


def test_a_plan_for_another_list_replaces_real_sites_only_when_the_planner_says_so(open_page):
    old = grid_town().with_event(**SURGE)
    kept = old.keep(old.named("Old", staffed(old, [8] * 8).plan))
    page = open_page("testing", kept.load_sites([*old.inputs.sites, site(900, 900)]))
    page.selectbox(key="chosen-plan").select("Old")
    assert "lacks 1 of your sites" in words_on(view(page, "Deadline"))
    assert "Take up this plan" not in [button.label for button in page.button]
    assert len(press(page, "Replace my sites").scenario.inputs.sites) == 8


@pytest.mark.parametrize("name", ["Queues", "Deadline"])
def test_every_view_copes_with_a_plan_that_opens_nothing(open_page, name):
    town = grid_town().edit(hazards=(Hazard(name="Sea", area=box(-50, -50, 50, 50)),)).with_event(**SURGE)
    page = open_page("testing", town.keep(town.named("Empty", staffed(town, [0] * 8).plan)))
    page.selectbox(key="chosen-plan").select("Empty")
    assert "es-sentence" in words_on(view(page, name))


def test_another_speed_is_a_what_if_that_leaves_the_standard_and_the_plan(open_page):
    page = open_page("testing", with_settings(grid_town().with_event(**SURGE), Settings(rules=Rules(max_trip=3600))))
    session, before = page.session_state["session"], words_on(view(page, "Queues"))
    page.number_input(key="Speed (m/s)").set_value(0.1).run()
    assert (session.scenario.speed, session.scenario.settings.rules.max_trip) == (1, 3600)
    assert session.scenario.is_answered_by(session.scenario.current)
    inside = [re.search("95% inside after</dt><dd>(.*?)<", words)[1] for words in (before, words_on(page))]
    assert inside[0] != inside[1] and "On this page only" in words_on(page)
    session.set_speed(0.5)
    assert (session.ui.event_speed, session.scenario.settings.rules.max_trip) == (None, 1800)


def test_a_slow_staffing_shows_its_progress_and_can_be_stopped_and_started_again(open_page, monkeypatch):
    page, begun, go_on = open_page("testing", grid_town().with_event(**SURGE)), threading.Event(), threading.Event()
    settle(page)
    draw = Crowd.draw

    def held_up(crowd, run):
        if run == crowd.runs // 2:
            begun.set()
            go_on.wait()
        return draw(crowd, run)

    monkeypatch.setattr(Crowd, "draw", held_up)
    monkeypatch.setattr("dashboard.waiting.QUICK_SECONDS", 0)
    job = view(page, "Deadline").session_state["session"].jobs["Staffing for the deadline"]
    begun.wait()
    progress = job.text, job.fraction
    job.cancel.set()
    go_on.set()
    assert progress == ("Trying numbers of servers…", 0.5)
    settle(page)
    assert "Staffing for the deadline was stopped." in words_on(page) and "Servers needed" not in words_on(page)
    press(page, "Start again")
    settle(page)
    assert "Servers needed" in words_on(page)
