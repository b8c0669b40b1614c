"""Compare's view of what more would buy: more sites in stages, a larger share served, or a shorter longest trip."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import streamlit as st

from dashboard import solving, sweeping, widgets
from dashboard.session import Session
from dashboard.views.compare import programme
from engine.model.plan import Plan
from engine.model.settings import Settings
from engine.output import charts, increments
from engine.output.event import words
from engine.results.solved_plan import serve_alike
from engine.scenario import sweeps
from engine.scenario.plans import Group, NamedPlan
from engine.scenario.questions import MeetStandard
from engine.scenario.scenario import ScenarioData

CHOSEN = "rung"


@dataclass(frozen=True)
class _Column:
    group: Group
    title: str
    button: str
    invitation: str
    solve: Callable[..., list[Plan]]
    settings: Settings
    across: str
    measures: tuple[str, ...]
    sentence: Callable[[ScenarioData, list[NamedPlan]], str]


def _columns(scenario: ScenarioData) -> tuple[_Column, ...]:
    # The planner's own standard, with the usual share and trip where they have set none.
    standard = MeetStandard.first_asked(scenario).settings.replace(parameters={}, time_limit=None)
    return (
        _Column(
            "by_share",
            "More people served",
            "Price other shares",
            "The cheapest plan for each share of the people, within the same longest trip.",
            partial(sweeps.solve_shares, standard=standard),
            standard,
            charts.SHARE,
            (charts.COST,),
            increments.cost_of_shares,
        ),
        _Column(
            "by_trip",
            "Shorter trips",
            "Price other trips",
            "The cheapest plan for each longest trip, serving the same share of the people.",
            partial(sweeps.solve_trips, standard=standard),
            standard,
            charts.LIMIT,
            (charts.COST,),
            increments.cost_of_trips,
        ),
    )


def show(session: Session) -> None:
    scenario, columns = session.scenario, _columns(session.scenario)
    groups = [increments.by_name(scenario, each.group, sweeping.plans_of(session, each.group)) for each in columns]
    saved = increments.by_name(scenario, "ladder", scenario.group("ladder"))
    plans = {named.name: named for named in scenario.group("programme") if named.plan.feasible}
    plans |= {name: named for group in (saved, *groups) for name, named in group.items()}
    with st.sidebar:
        chosen = _choose(session, plans) if plans else None
        sweeping.cluster_field(session)
        widgets.text(words.steady_caveat(session.units))
    with st.container(border=True):
        programme.show(session)
    with st.container(key="increments"):
        for place, column, group in zip(st.columns(len(columns), border=True), columns, groups, strict=True):
            with place:
                _column(session, column, group, chosen)


def _choose(session: Session, plans: dict[str, NamedPlan]) -> str | None:
    help = "One of these plans, to take up or to keep."
    look = {"options": list(plans), "key": CHOSEN, "placeholder": "Click a point, or choose here"}
    chosen: str | None = widgets.choice(partial(st.selectbox, index=None), "Plan", None, help, **look)
    if chosen:
        solving.take_up_button(session, chosen, plans[chosen])
        solving.keep_button(plans[chosen], chosen, "keep-increment")
    return chosen


def _column(session: Session, column: _Column, plans: dict[str, NamedPlan], chosen: str | None) -> None:
    scenario, running = session.scenario, column.group in session.jobs
    outdated = sweeps.is_outdated(scenario, column.group, list(plans.values()), column.settings)
    widgets.text(column.title, "place")
    widgets.text(column.invitation, "invitation")
    start = partial(sweeping.start, session, column.group, column.solve)
    kind = "primary" if outdated or not plans else "secondary"
    widgets.button(column.button, start, "", type=kind, disabled=running, width="stretch")
    if outdated:
        widgets.note(sweeping.OUTDATED, "warning")
    if plans:
        table = sweeping.table(scenario, plans)
        measures = charts.varying(table, column.measures)
        unequal = charts.LOST in measures and not serve_alike(scenario, plans.values())
        chart = charts.ladder_chart(table, column.across, charts.LOST if unequal else measures[0], chosen)
        sweeping.clickable_chart(chart, column.group, chosen, lambda name: session.choices.update({CHOSEN: name}), 220)
        widgets.text(column.sentence(scenario, list(plans.values())), "finding")
        widgets.table(increments.table(scenario, column.group, list(plans.values())))
