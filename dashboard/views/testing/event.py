"""The Test page's views of the event: the queues played on the map, and the servers that a deadline takes."""

from collections.abc import Callable, Mapping
from functools import partial
from html import escape
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import maps, solving, waiting, widgets
from dashboard.session import Session
from engine.analysis.event.settings import Conditions, Deadline, Surge
from engine.analysis.event.simulation import Simulation
from engine.analysis.event.simulator import DESK_PRESETS, Simulator
from engine.analysis.event.staffing import Staffing
from engine.errors import InputError
from engine.model.instance import Service
from engine.output import formatting
from engine.output.event import charts, tables, words
from engine.output.maps.queue_layers import queues_map
from engine.output.maps.spec import MapSpec
from engine.phrases import whole
from engine.results.solved_plan import SolvedPlan, solved_in
from engine.scenario.derived import max_servers_at
from engine.scenario.event import TIMES, Event
from engine.scenario.given_plans import staffed_plan
from engine.scenario.plans import NamedPlan

DEFAULT_SURGE = Surge(first=10, most=120)
GOALS = {
    "Everyone registered": Deadline(kind="registered", minutes=240),
    "Short waits": Deadline(kind="wait", minutes=30),
}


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
        session.ui.event_speed = Event(speed=new).speed

    planned = solved.scenario.speed
    tried = session.ui.event_speed or planned
    help = "What if people go at this speed on the day? The plan and its standard stay. 1 is a walk; 8.3 is 30 km/h."
    number("Speed (m/s)", tried, change, help, 0.1)
    if round(tried, 6) != round(planned, 6):
        widgets.text(f"On this page only. The plan was made for {planned:.3g} m/s.")


def departures(session: Session, solved: SolvedPlan) -> Simulator:
    """The controls for when people leave, and the event that they describe."""
    surge, event = (
        session.scenario.event.surge,
        solved.simulator(speed=session.ui.event_speed).leaving(session.scenario.event.surge),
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


def _in_usual_surge(event: Simulator) -> Simulation | None:
    """Even departures flatter a plan, so the usual surge's wait is shown unasked."""
    return None if event.conditions.surge or not event.simulation.admitted else event.leaving(DEFAULT_SURGE).simulation


def _suggest_surge(session: Session, surging: Simulation | None) -> None:
    if not surging:
        return
    leaving, wait = words.leaving(surging.conditions), words.duration(surging.mean_wait_minutes)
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


def show_queues(session: Session, solved: SolvedPlan) -> None:
    with st.sidebar:
        event = departures(session, solved)

    def simulate() -> tuple[Simulation, Simulation | None, MapSpec]:
        return event.simulation, _in_usual_surge(event), queues_map(solved, event)

    if not (found := waiting.result(session, "Simulating the event", (solved, event.conditions), simulate)):
        return
    simulation, surging, spec = found
    widgets.text(words.sentence(simulation), "sentence")
    figures(words.town_figures(simulation))
    with st.container(key="cautions"):
        _suggest_surge(session, surging)
    maps.show(spec)
    with st.sidebar:
        widgets.text(" ".join(filter(None, [words.about_the_runs(simulation), words.without_a_place(simulation)])))
        widgets.text("The map plays the middle run. Crowding on streets and traffic are left out.")
    over_time, waits, sites = st.tabs(["People over time", "Waits by site", "Each site"])
    over_time.altair_chart(charts.timeline_chart(simulation), height=320)
    waits.altair_chart(charts.waits_chart(simulation))
    with sites:
        widgets.dataframe(tables.sites_table(simulation), placeholder="–")


def show_deadline(session: Session, solved: SolvedPlan) -> None:
    with st.sidebar:
        deadline = _deadline(session)
        help = "The plan's own service time, or one from a trial in Japan (4 min 22 s on paper, 26 s with a card)."
        desk = widgets.choice(
            st.selectbox, "Registration", words.PLANNED_DESK, help, options=[words.PLANNED_DESK, *DESK_PRESETS]
        )
        help = "Give every site the servers that it needs. Otherwise a site gets no more than it has room for."
        enlarge = widgets.choice(st.checkbox, "Enlarge sites that are too small", False, help)
        actions = st.container()
        planned = departures(session, solved)
    if enlarge:
        planned = planned.enlarged()
    event = planned.with_desk(DESK_PRESETS[desk]) if desk in DESK_PRESETS else planned
    service, present = event.outcome.instance.service, session.scenario.event

    def staff() -> tuple[Staffing, Staffing, NamedPlan, dict[str, tuple[str, str]], Simulation | None]:
        staffing = event.staffing(deadline)
        named = _to_keep(solved, present, staffing, service, event.conditions)
        as_built = _as_built(staffing, max_servers_at(solved.geo.inputs, service.rate))
        return staffing, as_built, named, _staffing_figures(solved, staffing, as_built, named), _in_usual_surge(planned)

    asked = solved, planned.conditions, deadline, enlarge
    if not (found := waiting.result(session, "Staffing for the deadline", (asked, desk, present), staff)):
        return
    staffing, as_built, named, main_figures, surging = found
    widgets.text(words.staffing_sentence(staffing, solved.units, service.server_cost), "sentence")
    figures(main_figures)
    _suggest_surge(session, surging)
    if cautions := words.staffing_cautions(staffing):
        widgets.note(" ".join(cautions), "warning")
    with actions:
        name = f"Staffed for {words.duration(deadline.minutes)}" + (" waits" if deadline.kind == "wait" else "")
        solving.take_up_button(session, name, named)
        solving.keep_button(named, f"{name}, {desk}" if desk in DESK_PRESETS else name, "keep-staffed")
    widgets.text("What faster service buys", "heading")
    compare = partial(words.desk_rows, planned, deadline, solved.units)
    if desks := waiting.result(session, "Staffing for each kind of registration", asked, compare):
        widgets.table(pd.DataFrame([{"Registration": name, **row} for name, row in desks.items()]))
    widgets.text("Servers at each site, hour by hour", "heading")
    widgets.dataframe(tables.staffing_table(as_built))


def _as_built(staffing: Staffing, room: tuple[int, ...]) -> Staffing:
    """The staffing against the room that the sites have now, whether or not they may be enlarged."""
    return staffing.replace(sites=[site.replace(max_servers=room[site.site]) for site in staffing.sites])


def _to_keep(
    solved: SolvedPlan, event: Event, staffing: Staffing, service: Service, conditions: Conditions
) -> NamedPlan:
    """It has the pace and the times of the present `event`, so that taking it up leaves those as they are."""
    times = {name: getattr(event, name) for name in ("speed", "speed_mode", *TIMES)}
    town = solved.whole_scenario.with_event(**times)
    return staffed_plan(town, solved.whole_plan, staffing, service, conditions)


def _deadline(session: Session) -> Deadline:
    deadline = session.scenario.event.deadline

    def change(**fields: Any) -> None:
        session.set_event(deadline=session.scenario.event.deadline.replace(**fields))

    goal = next(name for name, usual in GOALS.items() if usual.kind == deadline.kind)
    help = "Everyone registered by a set time, or nine in ten at each site with only a short wait."
    widgets.bound(st.selectbox, "Goal", goal, lambda name: change(**dict(GOALS[name])), help, options=list(GOALS))
    if deadline.kind == "wait":
        help = "Time in the queue, without the time with a server."
        number("Nine in ten wait under (min)", deadline.minutes, lambda new: change(minutes=new), help)
    else:
        help = "Counted from the warning."
        number("Within (hours)", deadline.minutes / 60, lambda new: change(minutes=60 * new), help, 0.5)
    return deadline


def _staffing_figures(
    solved: SolvedPlan, staffing: Staffing, as_built: Staffing, named: NamedPlan
) -> dict[str, tuple[str, str]]:
    units = solved.units
    before, after = (
        plan.simulator(speed=named.origin.speed).leaving(named.origin.surge).simulation
        for plan in (solved, solved_in(solved.scenario, named))
    )
    wait = "Mean wait, staffed as far as fits" if staffing.too_small else "Mean wait"
    small, open_sites = len(as_built.too_small), formatting.counted(len(staffing.sites), "site")
    sizes = "Sites enlarged" if small and not staffing.too_small else "Sites too small"
    planned = f"the plan's is {words.duration(before.mean_wait_minutes)}"
    if staffing.too_small and (fewer := staffing.admitted - after.admitted) > 0:
        planned = f"but {fewer:,} fewer get a place; {planned}"
    return {
        "Servers needed": (whole(staffing.servers), f"the plan has {solved.metrics.servers:,}"),
        "Cost": (units.money(staffing.cost), f"the plan costs {units.money(solved.metrics.cost)}"),
        sizes: (whole(small), f"of {open_sites}"),
        wait: (words.duration(after.mean_wait_minutes), planned),
    }
