"""The Compare page: weightings at a glance, two plans side by side, and what more would buy."""

import streamlit as st

from dashboard import solving, widgets
from dashboard.controls import events
from dashboard.session import current
from dashboard.views.compare import more, two_plans, weightings
from engine.scenario.questions import OutInTime

VIEWS = {
    "Weightings": widgets.View("How does the plan change with what matters most?", weightings.show),
    two_plans.TITLE: widgets.View("What changes from one plan to another?", two_plans.show),
    "What more would buy": widgets.View("Which sites come first, and what does a higher standard cost?", more.show),
}


def show() -> None:
    session = current()
    with st.sidebar:
        widgets.text(session.scenario.name, "place")
        events.switch(session)
        view = widgets.view_picker(two_plans.VIEW_KEY, VIEWS)
    with st.container(key="notices-below"):
        solving.keep_fresh(session)
        if isinstance(session.scenario.question, OutInTime) and view.show is not two_plans.show:
            solving.offer_shelter_question(session, "The refuge plan has no weights or costs to vary.", "Compare")
            return
        if not session.scenario.is_answered_by(session.scenario.current):
            solving.status(session)
    view.show(session)
