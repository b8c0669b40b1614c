"""The dashboard without a browser: a tab's session by itself, or a page in Streamlit's own test harness."""

import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest

from dashboard import autosave
from dashboard.session import Session
from tests.towns import grid_town

PATIENCE_SECONDS = 300  # a first solve may have to compile


@pytest.fixture(autouse=True)
def work_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("EDGESITE_WORK_DIR", str(tmp_path / "work"))
    monkeypatch.delenv("EDGESITE_TEAM", raising=False)
    return tmp_path / "work"


@pytest.fixture
def session(monkeypatch):
    """A tab's work on a small town, which `session.current()` also finds."""
    opened = Session(autosave.new_token(), grid_town())
    monkeypatch.setattr(st, "session_state", {"session": opened})
    monkeypatch.setattr(st, "query_params", {})
    yield opened
    _end_jobs(opened)


@pytest.fixture(autouse=True)
def patient_pages(monkeypatch):
    """On a busy machine too, what a small town's page works out is there when the run ends."""
    monkeypatch.setattr("dashboard.waiting.QUICK_SECONDS", PATIENCE_SECONDS)


@pytest.fixture
def open_page():
    """Runs `dashboard.views.<view>.show` on a scenario. The tab's work is `page.session_state["session"]`."""
    sessions = []

    def run(view, scenario):
        page = AppTest.from_function(_show, args=(view,), default_timeout=PATIENCE_SECONDS)
        sessions.append(Session(autosave.new_token(), scenario))
        page.session_state["session"] = sessions[-1]
        assert not page.run().exception
        return page

    yield run
    for opened in sessions:
        _end_jobs(opened)


def _show(view):
    from importlib import import_module

    from dashboard.session import current

    current().turn_to(view)
    import_module(f"dashboard.views.{view}").show()


def _end_jobs(session):
    for job in session.jobs.values():
        job.cancel.set()
        assert job.done(wait=PATIENCE_SECONDS)
