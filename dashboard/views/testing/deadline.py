"""The Test page's view of the servers that a deadline takes."""

from functools import lru_cache
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import solving, widgets
from dashboard.session import Session
from dashboard.views.testing import controls
from engine.analysis.event.settings import Conditions, Deadline
from engine.analysis.event.simulator import DESK_PRESETS
from engine.analysis.event.staffing import Staffing
from engine.model.instance import Service
from engine.output import formatting
from engine.output.event import tables, words
from engine.phrases import whole
from engine.results.solved_plan import SolvedPlan, solved_in
from engine.scenario.derived import max_servers_at
from engine.scenario.event import Event
from engine.scenario.given_plans import staffed_plan
from engine.scenario.plans import NamedPlan

GOALS = {
    "Everyone registered": Deadline(kind="registered", minutes=240),
    "Short waits": Deadline(kind="wait", minutes=30),
}


def show(session: Session, solved: SolvedPlan) -> None:
    with st.sidebar:
        deadline = _deadline(session)
        help = "The plan's own service time, or one from a trial in Japan (4 min 22 s on paper, 26 s with a card)."
        desk = widgets.choice(
            st.selectbox, "Registration", words.PLANNED_DESK, help, options=[words.PLANNED_DESK, *DESK_PRESETS]
        )
        help = "Give every site the servers that it needs. Otherwise a site gets no more than it has room for."
        enlarge = widgets.choice(st.checkbox, "Enlarge sites that are too small", False, help)
        actions = st.container()
        planned = controls.departures(session, solved)
    if enlarge:
        planned = planned.enlarged()
    event = planned.with_desk(DESK_PRESETS[desk]) if desk in DESK_PRESETS else planned
    staffing, service = event.staffing(deadline), event.outcome.instance.service
    named = _to_keep(solved, session.scenario.event, staffing, service, event.conditions)
    as_built = _as_built(staffing, max_servers_at(solved.geo.inputs, service.rate))
    widgets.text(words.staffing_sentence(staffing, solved.units, service.server_cost), "sentence")
    controls.figures(_figures(solved, staffing, as_built, named))
    controls.suggest_surge(session, planned)
    if cautions := words.staffing_cautions(staffing):
        widgets.note(" ".join(cautions), "warning")
    with actions:
        name = f"Staffed for {words.duration(deadline.minutes)}" + (" waits" if deadline.kind == "wait" else "")
        solving.take_up_button(session, name, named)
        solving.keep_button(named, f"{name}, {desk}" if desk in DESK_PRESETS else name, "keep-staffed")
    widgets.text("What faster service buys", "heading")
    desks = words.desk_rows(planned, deadline, solved.units)
    widgets.table(pd.DataFrame([{"Registration": name, **row} for name, row in desks.items()]))
    widgets.text("Servers at each site, hour by hour", "heading")
    widgets.dataframe(tables.staffing_table(as_built))


def _as_built(staffing: Staffing, room: tuple[int, ...]) -> Staffing:
    """The staffing against the room that the sites have now, whether or not they may be enlarged."""
    return staffing.replace(sites=[site.replace(max_servers=room[site.site]) for site in staffing.sites])


@lru_cache(maxsize=4)
def _to_keep(
    solved: SolvedPlan, event: Event, staffing: Staffing, service: Service, conditions: Conditions
) -> NamedPlan:
    """It has the pace and the times of the present `event`, so that taking it up leaves those as they are."""
    town = solved.scenario.with_event(**dict(event) | solved.scenario.inputs.exposure)
    return staffed_plan(town, staffing, service, conditions)


def _deadline(session: Session) -> Deadline:
    deadline = session.scenario.event.deadline

    def change(**fields: Any) -> None:
        session.set_event(deadline=session.scenario.event.deadline.replace(**fields))

    goal = next(name for name, usual in GOALS.items() if usual.kind == deadline.kind)
    help = "Everyone registered by a set time, or nine in ten at each site with only a short wait."
    widgets.bound(st.selectbox, "Goal", goal, lambda name: change(**dict(GOALS[name])), help, options=list(GOALS))
    if deadline.kind == "wait":
        help = "Time in the queue, without the time with a server."
        controls.number("Nine in ten wait under (min)", deadline.minutes, lambda new: change(minutes=new), help)
    else:
        help = "Counted from the warning."
        controls.number("Within (hours)", deadline.minutes / 60, lambda new: change(minutes=60 * new), help, 0.5)
    return deadline


def _figures(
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
