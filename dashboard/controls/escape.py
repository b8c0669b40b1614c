"""When the hazard arrives, and how many refuges to choose."""

from functools import partial
from typing import Any

import streamlit as st

from dashboard import widgets
from dashboard.controls import rules
from dashboard.session import Session
from engine.analysis.event.settings import DEFAULT_ARRIVAL, DEFAULT_START, MAX_REFUGES
from engine.output.hazards import setting_off
from engine.scenario.other_question import FIRST_REFUGE_QUESTION

ANYWHERE, LISTED = "Built anywhere", "From my list"
_optional_number = partial(st.number_input, value=None, format="%g")


def set_event(session: Session, **fields: Any) -> None:
    session.change(event=session.scenario.event.replace(**fields))


def timing(session: Session) -> None:
    """An empty field is not stated, and shows the value that is then assumed."""
    event = session.scenario.event

    def minutes(label: str, field: str, default: float, help: str) -> None:
        look = {"min_value": 0.0, "step": 1.0, "placeholder": f"{default:g}, assumed"}
        value = getattr(event, field)
        widgets.bound(_optional_number, label, value, lambda new: set_event(session, **{field: new}), help, **look)

    if event.surge:
        widgets.text(f"People set off {setting_off(event.timing(session.scenario.speed))}: the surge on the Test page.")
    else:
        help = "Minutes from the warning until people are on their way."
        minutes("People set off at (min)", "start", DEFAULT_START, help)
    help = (
        "Minutes from the warning until the hazard comes, everywhere at once. Once you give it, every plan says how "
        "many people are too late."
    )
    minutes("The hazard arrives at (min)", "arrival", DEFAULT_ARRIVAL, help)


def refuges(session: Session) -> None:
    question = session.scenario.event.refuge_question or FIRST_REFUGE_QUESTION
    source, count = ANYWHERE if question.build else LISTED, max(1, question.build or question.refuges)

    def ask(**fields: Any) -> None:
        set_event(session, refuge_question=(session.scenario.event.refuge_question or question).replace(**fields))

    def choose(source: str, count: int) -> None:
        ask(build=count if source == ANYWHERE else 0, refuges=count if source == LISTED else 0)

    help = "Find the best places to build, or choose among the sites that are marked as refuges on the Sites page."
    look: dict[str, Any] = {"options": [ANYWHERE, LISTED], "required": True, "width": "stretch"}
    widgets.bound(st.segmented_control, "Refuges", source, lambda new: choose(new, count), help, **look)
    look = {"min_value": 1, "max_value": MAX_REFUGES}
    help = "Towers, mounds or tall buildings, beside any that are required."
    widgets.bound(st.number_input, "How many refuges", count, lambda new: choose(source, new), help, **look)
    timing(session)
    rules.pace(session)
    left, right = st.columns(2)
    with left:
        help = (
            "The people that each holds. If this is empty, a listed refuge has its own places and a new one no limit."
        )
        look = {"min_value": 1.0, "step": 50.0, "placeholder": "Any"}
        widgets.bound(_optional_number, "Places in each", question.places, lambda new: ask(places=new), help, **look)
    with right:
        help, climb = "Minutes from reaching a refuge to being high enough in it.", session.scenario.event.climb
        look = {"min_value": 0.0, "step": 1.0, "format": "%g"}
        widgets.bound(st.number_input, "Climb (min)", climb, lambda new: set_event(session, climb=new), help, **look)
