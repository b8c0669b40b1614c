"""The switch for sites with no queue, on each page that speaks of servers."""

import re

import pytest

from tests.dashboard.pages import press, settle, words_on
from tests.towns import grid_town

SWITCH = "Sites have no queue"


def talk_of_queues(page):
    fields = [*page.number_input, *page.slider, *page.button]
    text = " ".join([re.sub("<[^>]*>", " ", words_on(page)), *(field.label for field in fields)])
    return re.findall(r".{0,30}(?:[sS]erver|[wW]aiting|Time at|[sS]hort queues).{0,30}", text)


def test_the_switch_takes_servers_off_the_plan_page_and_brings_them_back(open_page):
    page = open_page("plan", grid_town().ask(weights=(1, 8, 1, 3)))
    page.session_state["session"].unfold = "Service"
    before = settle(page.run()).scenario
    assert talk_of_queues(page)
    assert not page.toggle(key=SWITCH).set_value(True).run().exception
    assert max(settle(page).scenario.current.plan.servers) == 1
    assert talk_of_queues(page) == []
    page.toggle(key=SWITCH).set_value(False).run()
    assert settle(page).scenario.current.plan.servers == before.current.plan.servers


def test_the_editor_opens_and_closes_sites(open_page):
    page = open_page("plan", grid_town().edit(no_queues=True))
    settle(page)
    press(page, "Edit by hand")
    assert talk_of_queues(page) == []
    assert page.dataframe[0].value.dtypes.iloc[0].kind == "b"


@pytest.mark.parametrize("view", ["compare", "testing", "sites", "share"])
def test_no_other_page_speaks_of_servers(open_page, view):
    town = grid_town().edit(no_queues=True)
    page = open_page(view, town.with_plan(town.find_plan()))
    settle(page)
    assert talk_of_queues(page) == []
    assert ("nothing to simulate" in words_on(page)) == (view == "testing")
