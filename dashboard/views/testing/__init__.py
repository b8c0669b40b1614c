"""The Test page: who a plan serves badly, what if things go wrong, and how it copes with a surge."""

import streamlit as st

from dashboard import solving, waiting, widgets
from dashboard.session import current
from dashboard.views.testing import access
from dashboard.views.testing.event import show_deadline, show_queues
from engine.errors import InputError
from engine.output.export.findings import queues as queues

VIEWS = {
    "Trips": widgets.View("Who has far to go, and what if more come, or a site or the bridges are lost?", access.trips),
    "Districts": widgets.View("Which districts and groups fare worst?", access.by_district),
}
QUEUE_VIEWS = {
    "Queues": widgets.View("How long do the queues get if people leave together?", show_queues),
    "Deadline": widgets.View("How many servers does it take to finish in time?", show_deadline),
}


def show() -> None:
    session = current()
    if not (solved := solving.choose_plan(session, refuges=False)):
        return
    with st.sidebar:
        view = widgets.view_picker("test-view", VIEWS | QUEUE_VIEWS if solved.units.has_queues else VIEWS)
        if not solved.units.has_queues:
            widgets.text("These sites have no queue, so there is nothing to simulate or to staff.")
    try:
        if waiting.result(session, "Working out who goes where", solved, lambda: solved.outcome):
            view.show(session, solved)
    except InputError as error:
        widgets.note(str(error), "error")
