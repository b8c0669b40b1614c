"""When people set off, and when the hazard arrives."""

from functools import partial

import streamlit as st

from dashboard import widgets
from dashboard.session import Session
from engine.output.hazards import setting_off
from engine.scenario.event import DEFAULT_ARRIVAL, DEFAULT_START

_optional_number = partial(st.number_input, value=None, format="%g")


def timing(session: Session) -> None:
    """An empty field is not stated, and shows the value that is then assumed."""
    event = session.scenario.event

    def minutes(label: str, field: str, default: float, help: str) -> None:
        look = {"min_value": 0.0, "step": 1.0, "placeholder": f"{default:g}, assumed"}
        value = getattr(event, field)
        widgets.bound(_optional_number, label, value, lambda new: session.set_event(**{field: new}), help, **look)

    if event.surge:
        widgets.text(f"People set off {setting_off(session.scenario.timing)}: the surge on the Test page.")
    else:
        help = "Minutes from the warning until people are on their way."
        minutes("People set off at (min)", "start", DEFAULT_START, help)
    help = (
        "Minutes from the warning until the hazard comes, everywhere at once. Once you give it, every plan says how "
        "many people are too late."
    )
    minutes("The hazard arrives at (min)", "arrival", DEFAULT_ARRIVAL, help)
