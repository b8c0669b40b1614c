from dataclasses import replace

import pytest
import streamlit as st

from dashboard import autosave, sweeping
from dashboard import session as sessions
from dashboard.jobs import Job
from dashboard.views import map_areas
from engine.scenario import operations
from engine.scenario.questions import MeetStandard, OutInTime
from engine.scenario.scenario import ScenarioData
from tests.towns import grid_town, solved


def open_tab(token=None):
    st.session_state.clear()
    st.query_params.clear()
    st.query_params.update({"work": token} if token else {})
    return sessions.current()


def set_arrivals(session, arrivals):
    session.edit(demand=session.scenario.inputs.demand.replace(arrivals=arrivals))


def saved_arrivals(token):
    return autosave.load(token).inputs.demand.arrivals


def test_each_edit_is_saved_and_undone_in_turn(session):
    set_arrivals(session, 500)
    set_arrivals(session, 600)
    session.change(seed=7)
    found = [saved_arrivals(session.token)]
    for _ in range(3):
        session.undo()
        found.append(saved_arrivals(session.token))
    assert (found, session.scenario.seed) == ([600, 600, 500, 400], 0)


def test_only_the_latest_steps_can_be_undone(session, monkeypatch):
    monkeypatch.setattr(sessions, "UNDO_STEPS", 2)
    for arrivals in (1, 2, 3, 4):
        set_arrivals(session, arrivals)
    assert [step.scenario.inputs.demand.arrivals for step in session.ui.undo] == [2, 3]


def test_a_refused_action_leaves_the_work_and_says_why_until_the_next(session):
    before = session.scenario
    session.act(set_arrivals, session, -5)
    [(kind, text)] = session.notices
    assert (session.scenario, session.ui.undo, kind) == (before, [], "error")
    assert "arrivals" in text
    session.act(set_arrivals, session, 5)
    assert session.notices == []


def test_work_goes_on_with_one_warning_when_it_cannot_be_saved(session, work_folder):
    work_folder.write_bytes(b"a file where the folder should be")
    set_arrivals(session, 500)
    set_arrivals(session, 600)
    assert session.scenario.inputs.demand.arrivals == 600
    assert [kind for kind, _ in session.notices] == ["warning"]


def test_other_work_starts_clean_and_the_earlier_work_stays_on_disk(session):
    set_arrivals(session, 500)
    first = session.token
    session.start("job", job := Job("Waiting", lambda job: job.cancel.wait(60), None))
    session.switch_to(replace(grid_town(), name="Other"))
    assert job.cancel.is_set()
    assert (session.jobs, session.ui.undo, session.earlier) == ({}, [], [first])
    assert (saved_arrivals(first), autosave.load(session.token).name) == (500, "Other")


def test_what_was_chosen_for_one_town_does_not_reach_the_next(session):
    lasting = dict.fromkeys([sweeping.SCHEDULER, *map_areas.SERVER_FIELDS, "Take streets from", "streets-crs"], "kept")
    session.choices |= lasting | {"street-rule": "leave first", "districts-crs": "EPSG:2263", "Latitude": 47}
    session.switch_to(replace(grid_town(), name="Other"))
    assert session.choices == lasting


def test_work_keeps_one_identity_through_reloads(session):
    set_arrivals(session, 500)
    for arrivals in (600, 700, 800):
        set_arrivals(tab := open_tab(session.token), arrivals)
        assert tab.token == session.token
    assert (len(autosave.all_work()), saved_arrivals(session.token)) == (1, 800)


def test_two_tabs_on_one_piece_of_work_never_write_over_each_other(session):
    set_arrivals(session, 500)
    first, tab = session.token, open_tab(session.token)
    tab.receive("current", [solved(tab.scenario)])  # a solve is no change of the planner's
    set_arrivals(session, 600)
    tab.receive("current", [solved(tab.scenario)])
    assert (session.token, tab.token, saved_arrivals(first)) == (first, first, 600)
    set_arrivals(tab, 900)
    assert (saved_arrivals(first), saved_arrivals(tab.token)) == (600, 900)
    assert sorted(work.name for work in autosave.all_work()) == ["Testville", "Testville (copy)"]
    assert "Another tab" in tab.notices[-1][1]


def test_a_tab_that_only_looks_leaves_the_work_to_the_one_that_changes_it(session):
    session.apply(ScenarioData.keep, solved(session.scenario, (9, 1, 1, 1)))
    first, tab = session.token, open_tab(session.token)
    assert tab.scenario.settings.weights == (9, 1, 1, 1)  # it has taken up the kept plan
    tab.receive("current", [solved(tab.scenario)])
    set_arrivals(session, 600)
    assert (session.token, session.scenario.name, saved_arrivals(first)) == (first, "Testville", 600)


def test_undoing_back_to_the_work_as_it_was_opened_is_saved(session):
    session.apply(ScenarioData.keep, solved(session.scenario, (9, 1, 1, 1)))
    set_arrivals(tab := open_tab(session.token), 600)
    tab.undo()
    assert saved_arrivals(session.token) == 400


def test_work_that_is_opened_again_is_not_listed_again(session):
    for name in ("A", "B", "A", "B"):
        session.switch_to(replace(grid_town(), name=name))
    assert sorted(work.name for work in autosave.all_work()) == ["A", "B"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda tab: tab.state(hours=1), "the change to the hours"),
        (lambda tab: tab.state(places=5000), "the change to the places at every site"),
        (lambda tab: tab.apply(operations.with_sites_changed, [1], status="required"), "the change to At 1000, 270"),
        (lambda tab: tab.apply(operations.without_sites, [1, 2]), "removing 2 sites"),
        (lambda tab: tab.ask(weights=(3, 1, 1, 1)), "the change to the weights"),
        (lambda tab: tab.ask(budget=1e6), "the change to the rules"),
        (lambda tab: tab.apply(ScenarioData.turned_to, MeetStandard), "the change of question"),
        (lambda tab: tab.apply(ScenarioData.turned_to, OutInTime), "the change of question"),
        (lambda tab: tab.set_speed(0.5), "the change to the pace"),
        (lambda tab: tab.set_event(arrival=20), "the change to the times of the escape"),
        (lambda tab: tab.apply(ScenarioData.keep, solved(tab.scenario)), "keeping “Solved”"),
        (lambda tab: tab.apply(ScenarioData.take_up, solved(tab.scenario, (9, 1, 1, 1))), "the change of plan"),
        (lambda tab: tab.state(sites=None), "the new list of sites"),
        (lambda tab: tab.state(sites=None, hours=4), "the change to the hours and the list of sites"),
    ],
)
def test_undo_and_redo_say_what_they_did(session, change, words):
    before = session.scenario
    change(session)
    after = session.scenario
    session.act(session.undo)
    assert (session.scenario, session.notices[0][1]) == (before, f"Undid {words}.")
    session.act(session.redo)
    assert (session.scenario, session.notices[0][1], session.ui.redo) == (after, f"Redid {words}.", [])


@pytest.mark.parametrize("asked", [None, "0" * 24, "not a token"])
def test_a_tab_without_work_gets_the_latest_but_on_a_teams_server(session, monkeypatch, asked):
    set_arrivals(session, 500)
    assert open_tab(asked).scenario.name == "Testville"
    monkeypatch.setenv("EDGESITE_TEAM", "1")
    assert "Coquimbo" in open_tab(asked).scenario.name


def test_damaged_work_is_reported_and_left_where_it_is(session, work_folder):
    set_arrivals(session, 500)
    (path,) = work_folder.iterdir()
    path.write_bytes(b"PK cut short")
    tab = open_tab(session.token)
    tab.change(seed=1)
    assert ([kind for kind, _ in tab.notices], path.read_bytes()) == (["warning"], b"PK cut short")
    assert "Coquimbo" in tab.scenario.name


def test_rules_follow_their_sites_through_edits_and_undo(session):
    session.ask(required=[3], excluded=[1])
    session.edit(sites=session.scenario.inputs.sites[1:])
    assert (session.scenario.settings.rules.required, session.notices) == ((2,), [])
    session.undo()
    assert (session.scenario.settings.rules.required, session.scenario.settings.rules.excluded) == ((3,), (1,))
    session.act(lambda: session.edit(sites=session.scenario.inputs.sites[2:]))
    assert session.scenario.settings.rules.excluded == ()
    assert session.notices == [("warning", "No longer in the list, and so no longer excluded: At 1000, 270.")]


def test_trip_limits_keep_their_minutes_at_another_pace_or_mode(session):
    session.ask(max_trip=3600)
    session.set_speed(0.5)
    assert session.scenario.settings.rules.max_trip == 1800
    session.set_speed(1)
    session.edit(mode="drive")
    assert session.scenario.settings.rules.max_trip == 30_000
    session.undo()
    assert session.scenario.settings.rules.max_trip == 3600
