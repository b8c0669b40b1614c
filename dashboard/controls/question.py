"""The question, and the controls that make it up."""

from functools import partial
from typing import Any

import streamlit as st

from dashboard import widgets
from dashboard.controls import rules
from dashboard.session import Session
from engine.output import formatting
from engine.output.hazards import setting_off
from engine.scenario.event import DEFAULT_ARRIVAL, DEFAULT_START
from engine.scenario.questions import (
    ASSIGNING_ALGORITHMS,
    MAX_REFUGES,
    QUESTIONS,
    Balance,
    MeetStandard,
    OutInTime,
    Question,
    ServeMost,
)
from engine.scenario.scenario import ScenarioData
from engine.scenario.sweeps import PEOPLE_FIRST, PRESETS, preset_name, presets_in

WEIGHT_HELP = (
    "How much short trips matter. More of it opens more sites.",
    "How much a short time at the site matters. More of it adds servers, each of whom takes in one person at a time.",
    "How much money matters. More of it gives a cheaper plan, with fewer sites.",
    "How much it matters that nobody is turned away, out of reach or left with no place.",
)
ANYWHERE, LISTED = "Built anywhere", "From my list"
_optional_number = partial(st.number_input, value=None, format="%g")


def show(session: Session) -> None:
    asked, kinds = session.scenario.question, {kind.LABEL: kind for kind in QUESTIONS}
    aims = "trips, queues, cost" if session.units.has_queues else "trips, cost"
    help = (
        f"Weigh {aims} and people served against each other; find the cheapest way to serve a share of "
        "people within so many minutes; serve the most with so many sites or so much money; or choose the refuges that "
        "save the most people from a hazard."
    )

    def turn_to(label: str) -> None:
        session.apply(ScenarioData.turned_to, kinds[label])

    widgets.bound(st.selectbox, "The question", asked.LABEL, turn_to, help, options=list(kinds))
    for control in CONTROLS[type(asked)]:
        control(session)


def other_rules(session: Session) -> None:
    for control in rules.ALL:
        if control not in CONTROLS[type(session.scenario.question)]:
            control(session)


def _weights(session: Session) -> None:
    def move(at: int, value: float) -> None:
        weights, session.ui.slid = session.scenario.settings.weights, at
        if value != weights[at]:  # or else the widget is catching up with a preset
            session.ask(weights=(*weights[:at], value, *weights[at + 1 :]))

    def pick(name: str | None) -> None:
        if name == PEOPLE_FIRST:
            session.ask(serve_most=True, min_served=None)
        elif name:
            session.ask(weights=(new := PRESETS[name]))
            session.ui.slid = new.index(max(new))

    settings, town = session.scenario.settings, session.scenario.town
    help = "People first serves all who can be served, then balances the rest. The others are ready-made weights."
    first = [PEOPLE_FIRST] if session.scenario.algorithm in ASSIGNING_ALGORITHMS else []
    look = {"options": [*first, *presets_in(town)], "label_visibility": "collapsed"}
    widgets.bound(st.pills, "What matters most?", preset_name(settings, town), pick, help, **look)
    for at, (name, weight) in enumerate(zip(formatting.OBJECTIVE_NAMES, settings.weights, strict=True)):
        if name in formatting.hidden(session.units):
            continue
        limits = {"min_value": 0.0, "max_value": max(10.0, weight), "step": 0.5, "format": "%g"}
        widgets.bound(st.slider, name, float(weight), partial(move, at), WEIGHT_HELP[at], **limits)


def _refuges(session: Session) -> None:
    question = session.scenario.question
    assert isinstance(question, OutInTime)
    source, count = ANYWHERE if question.build else LISTED, max(1, question.build or question.refuges)

    def ask(**fields: Any) -> None:
        if isinstance(asked := session.scenario.question, OutInTime):
            session.update(session.scenario.asking(asked.replace(**fields)))

    def choose(source: str, count: int) -> None:
        ask(build=count if source == ANYWHERE else 0, refuges=count if source == LISTED else 0)

    help = "Find the best places to build, or choose among the sites that are marked as refuges on the Sites page."
    look: dict[str, Any] = {"options": [ANYWHERE, LISTED], "required": True, "width": "stretch"}
    widgets.bound(st.segmented_control, "Refuges", source, lambda new: choose(new, count), help, **look)
    look = {"min_value": 1, "max_value": MAX_REFUGES}
    help = "Towers, mounds or tall buildings, beside any that are required."
    widgets.bound(st.number_input, "How many refuges", count, lambda new: choose(source, new), help, **look)
    escape_times(session)
    rules.pace(session)
    left, right = st.columns(2)
    with left:
        help = (
            "The people that each holds. If this is empty, a listed refuge has its own places and a new one no limit."
        )
        look = {"min_value": 1.0, "step": 50.0, "placeholder": "Any"}
        widgets.bound(
            partial(st.number_input, value=None, format="%g"),
            "Places in each",
            question.places,
            lambda new: ask(places=new),
            help,
            **look,
        )
    with right:
        help, climb = "Minutes from reaching a refuge to being high enough in it.", session.scenario.event.climb
        look = {"min_value": 0.0, "step": 1.0, "format": "%g"}
        widgets.bound(st.number_input, "Climb (min)", climb, lambda new: session.set_event(climb=new), help, **look)


# The controls that make up each question. The other rules wait under Rules.
CONTROLS: dict[type[Question], tuple[rules.Control, ...]] = {
    Balance: (_weights,),
    MeetStandard: (rules.share_served, rules.trip_limit, rules.pace, rules.assignment),
    ServeMost: (rules.site_count, rules.budget, rules.trip_limit, rules.pace, rules.assignment),
    OutInTime: (_refuges,),
}


def escape_times(session: Session) -> None:
    """An empty field is not stated, and shows the value that is then assumed."""
    event = session.scenario.event

    def minutes(label: str, field: str, placeholder: str, help: str) -> None:
        look = {"min_value": 0.0, "step": 1.0, "placeholder": placeholder}
        value = getattr(event, field)
        widgets.bound(_optional_number, label, value, lambda new: session.set_event(**{field: new}), help, **look)

    if event.surge:
        widgets.text(f"People set off {setting_off(session.scenario.timing)}: the surge on the Test page.")
    else:
        help = "Minutes from the warning until people are on their way."
        minutes("People set off at (min)", "start", f"{DEFAULT_START:g}, assumed", help)
    help = (
        "Minutes from the warning until the hazard comes, everywhere at once. Once you give it, every plan says how "
        "many people are too late."
    )
    is_assumed = isinstance(session.scenario.question, OutInTime)  # other plans are not timed without it
    minutes(
        "The hazard arrives at (min)", "arrival", f"{DEFAULT_ARRIVAL:g}, assumed" if is_assumed else "Not known", help
    )
