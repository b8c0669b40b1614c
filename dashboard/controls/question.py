"""The question, and the weights under it."""

from functools import partial
from typing import Any

import streamlit as st

from dashboard import questions, widgets
from dashboard.controls import escape, rules
from dashboard.session import Session
from engine.model.settings import Weights
from engine.output import formatting
from engine.scenario.presets import PEOPLE_FIRST, PRESETS, preset_name
from engine.scenario.scenario import ASSIGNING_ALGORITHMS

WEIGHT_HELP = (
    "How much short trips matter. More of it opens more sites.",
    "How much a short time at the site matters. More of it adds servers, each of whom takes in one person at a time.",
    "How much money matters. More of it opens fewer sites with fewer servers.",
    "How much it matters that nobody is turned away, out of reach or left with no place.",
)
# The rules that make up each question. The others wait under Rules.
OWN_RULES: dict[str, tuple[rules.Control, ...]] = {
    questions.BALANCE: (),
    questions.STANDARD: (rules.share_served, rules.trip_limit, rules.pace, rules.assignment),
    questions.MOST: (rules.site_count, rules.budget, rules.trip_limit, rules.pace, rules.assignment),
}


def asked(session: Session) -> str:
    """Sliders that pass through another question's weights stay where they are, under the planner's hand."""
    settings, desk = session.scenario.settings, session.desk
    return questions.BALANCE if desk.no_weights or desk.slid_to == settings.weights else questions.asked(settings)


def plan_name(session: Session) -> str:
    """A name to keep the plan on show under."""
    assert session.scenario.current
    plan, units = session.scenario.current.plan, session.units
    weights, limits = plan.settings.weights, plan.settings.rules
    within = "" if limits.max_trip is None else f" within {units.trip_words(limits.max_trip)}"
    names = {
        questions.BALANCE: preset_name(plan.settings) or f"Weights {', '.join(f'{weight:g}' for weight in weights)}",
        questions.STANDARD: f"{100 * (limits.min_served or 0):.10g}%{within}",
        questions.MOST: f"Most with {formatting.counted(len(plan.open_sites), 'site')}",
    }
    return names[questions.asked(plan.settings)]


def show(session: Session) -> None:
    question, desk = questions.REFUGES if session.scenario.event.refuge_question else asked(session), session.desk

    def ask(new: str) -> None:
        escape.ask_for_refuges(session, new == questions.REFUGES)
        # A run that a finished job cuts short can report one choice twice, so `question` may be out of date.
        if new in (left := asked(session), questions.REFUGES):
            return
        desk.asked_before[left] = session.scenario.settings
        desk.no_weights, desk.slid_to = False, None
        session.change(settings=questions.preset(new, session.scenario, desk.asked_before.get(new)))
        if new == questions.BALANCE:
            desk.slid_to = session.scenario.settings.weights

    help = (
        "Weigh trips, queues, cost and people served against each other; find the cheapest way to serve a share of "
        "people within so many minutes; serve the most with so many sites or so much money; or choose the refuges that "
        "save the most people from a hazard."
    )
    widgets.bound(st.selectbox, "The question", question, ask, help, options=[*questions.QUESTIONS, questions.REFUGES])
    if question == questions.REFUGES:
        escape.refuges(session)
        return
    for control in OWN_RULES[question]:
        control(session)
    with st.container() if question == questions.BALANCE else widgets.section("Weights"):
        _weights(session, presets=question == questions.BALANCE)


def other_rules(session: Session) -> None:
    for control in rules.ALL:
        if control not in OWN_RULES[asked(session)]:
            control(session)


def _weights(session: Session, *, presets: bool) -> None:
    def shown() -> Weights:
        return (0, 0, 0, 0) if session.desk.no_weights else session.scenario.settings.weights

    def take(new: Any) -> None:
        balancing = asked(session) == questions.BALANCE
        session.desk.no_weights = not any(new)
        if any(new):
            session.ask(weights=new)
            session.desk.slid_to = session.scenario.settings.weights if balancing else None

    def move(at: int, value: float) -> None:
        session.desk.slid = at
        if value != shown()[at]:  # or else the widget is catching up with another question's weights
            take([value if index == at else weight for index, weight in enumerate(shown())])

    def pick(name: str | None) -> None:
        if asked(session) != questions.BALANCE:
            return  # a value that the browser sent late, after another question had taken the presets away
        if name == PEOPLE_FIRST:
            session.desk.no_weights = False
            session.ask(serve_most=True, min_served=None)
        elif name and name != picked():
            take(new := PRESETS[name])
            session.desk.slid = new.index(max(new))

    def picked() -> str | None:
        return None if session.desk.no_weights else preset_name(session.scenario.settings)

    if presets:
        help = "People first serves all who can be served, then balances the rest. The others are ready-made weights."
        first = [PEOPLE_FIRST] if session.scenario.algorithm in ASSIGNING_ALGORITHMS else []
        look = {"options": [*first, *PRESETS], "label_visibility": "collapsed"}
        widgets.bound(st.pills, "What matters most?", picked(), pick, help, **look)
    for at, (name, weight) in enumerate(zip(formatting.OBJECTIVE_NAMES, shown(), strict=True)):
        limits = {"min_value": 0.0, "max_value": max(10.0, weight), "step": 0.5, "format": "%g"}
        widgets.bound(st.slider, name, float(weight), partial(move, at), WEIGHT_HELP[at], **limits)
