import threading
from dataclasses import replace

import pytest

from dashboard import autosave, widgets
from dashboard.session import Session
from engine.output.export import formats
from engine.scenario.archive import scenario_from_bytes
from tests.dashboard.pages import press, settle, words_on
from tests.towns import grid_town, solved


@pytest.fixture
def other_work():
    autosave.save(token := autosave.new_token(), replace(grid_town(), name="Other"))
    return token


@pytest.fixture
def page(open_page, other_work):
    town = grid_town()
    return open_page("share", town.with_plan(solved(town)))


def test_a_file_has_the_name_that_was_typed_as_it_was_asked_for(page):
    page.text_input(key="Scenario name").set_value("New Town")
    press(page, "Save scenario")
    assert scenario_from_bytes(settle(page).files_to_save["new-town.edgesite"].data).name == "New Town"


def test_files_that_are_slow_to_make_are_all_saved(page, monkeypatch):
    may_finish = threading.Event()
    monkeypatch.setattr(widgets, "QUICK_SECONDS", 0)
    monkeypatch.setattr(formats, "export_bytes", lambda ending, *_, **__: may_finish.wait() and ending)
    press(page, "Excel")
    assert len(press(page, "Report").jobs.keys() - {"bound"}) == 2
    may_finish.set()
    assert sorted(file.data for file in settle(page).files_to_save.values()) == [".html", ".xlsx"]


@pytest.mark.parametrize("button", ["delete", "open"])
def test_work_that_another_tab_has_deleted_is_said_to_be_gone(page, other_work, button):
    autosave.delete(other_work)
    page.button(key=f"{button}-{other_work}").click().run()
    assert page.session_state["session"].notices == [("error", "Other has been deleted in another tab.")]


def test_work_that_is_open_elsewhere_is_deleted_only_after_a_warning(page, other_work):
    _tab = Session(other_work, autosave.load(other_work))
    page.button(key=f"delete-{other_work}").click().run()
    assert autosave.exists(other_work) and "open in another tab" in words_on(page)
    page.button(key=f"delete-{other_work}").click().run()
    assert not autosave.exists(other_work)
