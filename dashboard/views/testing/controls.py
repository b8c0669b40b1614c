"""What the Test page's views of the event share: when people leave, how fast they go, and figures with their notes."""

from collections.abc import Callable, Mapping
from html import escape

import streamlit as st

from dashboard import widgets
from dashboard.session import Session
from engine.analysis.event.settings import Surge
from engine.analysis.event.simulator import Simulator
from engine.errors import InputError
from engine.output.event import charts, words
from engine.results.solved_plan import SolvedPlan
from engine.scenario.event import Event

DEFAULT_SURGE = Surge(first=10, most=120)


def number(label: str, value: float, change: Callable[[float], None], help: str, step: float = 5.0) -> None:
    """A field whose refusals bear its own name."""

    def named(new: float) -> None:
        try:
            change(new)
        except InputError as error:
            raise InputError(f"{label}: {str(error).split(': ', 1)[-1]}") from None

    widgets.bound(st.number_input, label, round(float(value), 6), named, help, step=step, format="%g")


def speed(session: Session, solved: SolvedPlan) -> None:
    def change(new: float) -> None:
        session.desk.event_speed = Event(speed=new).speed

    planned = solved.scenario.speed
    tried = session.desk.event_speed or planned
    help = "What if people go at this speed on the day? The plan and its standard stay. 1 is a walk; 8.3 is 30 km/h."
    number("Speed (m/s)", tried, change, help, 0.1)
    if round(tried, 6) != round(planned, 6):
        widgets.text(f"On this page only. The plan was made for {planned:.3g} m/s.")


def departures(session: Session, solved: SolvedPlan) -> Simulator:
    """The controls for when people leave, and the event that they describe."""
    surge, event = (
        session.scenario.event.surge,
        solved.simulator(speed=session.desk.event_speed).leaving(session.scenario.event.surge),
    )

    def switch(kind: str) -> None:
        if surge:
            session.choices["last-surge"] = surge
        session.set_event(surge=None if kind == "Evenly" else session.choices.get("last-surge", DEFAULT_SURGE))

    def shape(**fields: float) -> None:
        session.set_event(surge=(session.scenario.event.surge or DEFAULT_SURGE).replace(**fields))

    help = "Evenly over the hours on the Demand page, or most of them soon after a warning."
    style = {"options": ["Evenly", "In a surge"], "required": True, "width": "stretch"}
    widgets.bound(st.segmented_control, "People leave", "In a surge" if surge else "Evenly", switch, help, **style)
    if surge:
        left, right = st.columns(2)
        with left:
            number("First at (min)", surge.first, lambda new: shape(first=new), "Nobody leaves before this minute.")
        with right:
            number("90% by (min)", surge.most, lambda new: shape(most=new), "Nine in ten have left by this minute.")
    st.altair_chart(charts.departures_chart(event.conditions), height=110)
    speed(session, solved)
    return event


def suggest_surge(session: Session, event: Simulator) -> None:
    """Even departures flatter a plan, so the usual surge's wait is shown unasked."""
    if event.conditions.surge or not event.simulation.admitted:
        return
    surging = event.leaving(DEFAULT_SURGE)
    leaving, wait = words.leaving(surging.conditions), words.duration(surging.simulation.mean_wait_minutes)
    with st.container(horizontal=True, vertical_alignment="center"):
        widgets.note(f"People seldom leave evenly. If {leaving}, the plan's mean wait is {wait}.", "warning")
        help = "Use it on this page, and show its wait with every plan."
        widgets.button("Use that surge", lambda: session.set_event(surge=DEFAULT_SURGE), help)


def figures(values: Mapping[str, tuple[str, str]]) -> None:
    """As `widgets.metrics`, with a note under each."""
    cells = "".join(
        f'<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd><div class="es-small">{escape(note)}</div></div>'
        for name, (value, note) in values.items()
    )
    st.html(f'<dl class="es-figures">{cells}</dl>')
