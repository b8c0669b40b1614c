"""The question, and the weights under it."""

from functools import partial

import streamlit as st

from dashboard import questions, widgets
from dashboard.controls import escape, rules
from dashboard.session import Session
from engine.output import formatting
from engine.scenario.other_question import question_on_show, turned_to
from engine.scenario.presets import PEOPLE_FIRST, PRESETS, preset_name
from engine.scenario.question import QuestionKind
from engine.scenario.scenario import ASSIGNING_ALGORITHMS

WEIGHT_HELP = (
    "How much short trips matter. More of it opens more sites.",
    "How much a short time at the site matters. More of it adds servers, each of whom takes in one person at a time.",
    "How much money matters. More of it opens fewer sites with fewer servers.",
    "How much it matters that nobody is turned away, out of reach or left with no place.",
)
# The rules that make up each question. The others wait under Rules.
OWN_RULES: dict[QuestionKind, tuple[rules.Control, ...]] = {
    "balance": (),
    "standard": (rules.share_served, rules.trip_limit, rules.pace, rules.assignment),
    "most": (rules.site_count, rules.budget, rules.trip_limit, rules.pace, rules.assignment),
}


def show(session: Session) -> None:
    question = question_on_show(session.scenario)

    def ask(label: str) -> None:
        session.apply(turned_to, questions.KINDS[label])

    help = (
        "Weigh trips, queues, cost and people served against each other; find the cheapest way to serve a share of "
        "people within so many minutes; serve the most with so many sites or so much money; or choose the refuges that "
        "save the most people from a hazard."
    )
    widgets.bound(st.selectbox, "The question", questions.LABELS[question], ask, help, options=list(questions.KINDS))
    if question == "refuges":
        escape.refuges(session)
    elif question == "balance":
        _weights(session)
    else:
        for control in OWN_RULES[question]:
            control(session)


def other_rules(session: Session) -> None:
    for control in rules.ALL:
        if control not in OWN_RULES[session.scenario.question]:
            control(session)


def _weights(session: Session) -> None:
    def move(at: int, value: float) -> None:
        weights, session.desk.slid = session.scenario.settings.weights, at
        if value != weights[at]:  # or else the widget is catching up with a preset
            session.ask(weights=(*weights[:at], value, *weights[at + 1 :]))

    def pick(name: str | None) -> None:
        if name == PEOPLE_FIRST:
            session.ask(serve_most=True, min_served=None)
        elif name:
            session.ask(weights=(new := PRESETS[name]))
            session.desk.slid = new.index(max(new))

    settings = session.scenario.settings
    help = "People first serves all who can be served, then balances the rest. The others are ready-made weights."
    first = [PEOPLE_FIRST] if session.scenario.algorithm in ASSIGNING_ALGORITHMS else []
    look = {"options": [*first, *PRESETS], "label_visibility": "collapsed"}
    widgets.bound(st.pills, "What matters most?", preset_name(settings), pick, help, **look)
    for at, (name, weight) in enumerate(zip(formatting.OBJECTIVE_NAMES, settings.weights, strict=True)):
        limits = {"min_value": 0.0, "max_value": max(10.0, weight), "step": 0.5, "format": "%g"}
        widgets.bound(st.slider, name, float(weight), partial(move, at), WEIGHT_HELP[at], **limits)
