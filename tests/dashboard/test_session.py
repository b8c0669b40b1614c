from dataclasses import replace

import pytest
import streamlit as st

from dashboard import autosave
from dashboard import session as sessions
from dashboard.jobs import Job
from tests.towns import grid_town


def open_tab(token=None):
    st.session_state.clear()
    st.query_params.clear()
    st.query_params.update({"work": token} if token else {})
    return sessions.current()


def set_arrivals(session, arrivals):
    session.edit(demand=session.scenario.inputs.demand.replace(arrivals=arrivals))


def saved_arrivals(token):
    return autosave.load(token).inputs.demand.arrivals


def test_each_edit_is_saved_and_undone_in_turn_and_settings_are_no_step(session):
    set_arrivals(session, 500)
    set_arrivals(session, 600)
    session.change(seed=7)
    found = [saved_arrivals(session.token)]
    for _ in range(3):
        session.undo()
        found.append(saved_arrivals(session.token))
    assert (found, session.scenario.seed) == ([600, 500, 400, 400], 7)


def test_only_the_latest_steps_can_be_undone(session, monkeypatch):
    monkeypatch.setattr(sessions, "UNDO_STEPS", 2)
    for arrivals in (1, 2, 3, 4):
        set_arrivals(session, arrivals)
    assert [step.demand.arrivals for step in session.desk.undo] == [2, 3]


def test_a_refused_action_leaves_the_work_and_says_why_until_the_next(session):
    before = session.scenario
    session.act(set_arrivals, session, -5)
    [(kind, text)] = session.notices
    assert (session.scenario, session.desk.undo, kind) == (before, [], "error")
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
    assert (session.jobs, session.desk.undo, session.earlier) == ({}, [], [first])
    assert (saved_arrivals(first), autosave.load(session.token).name) == (500, "Other")


def test_a_new_tab_starts_from_a_copy_and_never_writes_over_its_source(session):
    set_arrivals(session, 500)
    tab = open_tab(session.token)
    assert tab.scenario.inputs == session.scenario.inputs
    set_arrivals(tab, 900)
    tab.turn_to("Any")
    assert (saved_arrivals(session.token), saved_arrivals(st.query_params["work"])) == (500, 900)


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
    session.rule(required=[3], excluded=[1])
    session.edit(sites=session.scenario.inputs.sites[1:])
    assert (session.scenario.settings.rules.required, session.notices) == ((2,), [])
    session.undo()
    assert (session.scenario.settings.rules.required, session.scenario.settings.rules.excluded) == ((3,), (1,))
    session.edit(sites=session.scenario.inputs.sites[2:])
    assert session.scenario.settings.rules.excluded == ()
    assert session.notices == [("warning", "No longer in the list, and so no longer excluded: At 1000, 270.")]


def test_trip_limits_keep_their_minutes_at_another_pace_or_mode(session):
    session.rule(max_trip=3600)
    session.desk.asked_before["Earlier"] = session.scenario.settings
    session.set_speed(0.5)
    assert session.scenario.settings.rules.max_trip == session.desk.asked_before["Earlier"].rules.max_trip == 1800
    session.set_speed(1)
    session.edit(mode="drive")
    assert session.scenario.settings.rules.max_trip == 30_000
    session.undo()
    assert session.scenario.settings.rules.max_trip == 3600
