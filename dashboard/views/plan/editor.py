"""Editing a plan by hand on the Plan page, such as to enter today's arrangement."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import maps, solving, widgets
from dashboard.session import Editing, Session
from engine import limits
from engine.errors import InputError
from engine.output import comparison, formatting
from engine.output.answers import answer_of
from engine.output.event import words
from engine.output.maps.plan_layers import editing_map
from engine.results.solved_plan import solved_in
from engine.scenario.given_plans import edited_copy, edited_plan, with_site_toggled
from engine.scenario.plans import NamedPlan


def button(session: Session) -> None:
    scenario = session.scenario

    def begin() -> None:
        session.drop("solve")
        session.ui.attempted = None
        source = scenario.current or edited_plan(scenario, [0] * len(scenario.inputs.sites))
        session.ui.editing = Editing(_copy(session, source), scenario.draft)

    if scenario.inputs.sites:
        staffing = " and set their servers" if session.units.has_queues else ""
        help = f"Open and close sites{staffing} yourself, such as to score today's arrangement."
        widgets.button("Edit by hand", begin, help, type="tertiary", icon=":material/edit:")


def _copy(session: Session, source: NamedPlan) -> NamedPlan:
    copy = edited_copy(session.scenario, source)
    if gone := len(source.plan.open_sites) - len(copy.plan.open_sites):
        session.tell(f"Left out, as no longer in the list: {formatting.counted(gone, 'open site')}.", "warning")
    return copy


def _edit(session: Session, named: NamedPlan) -> None:
    session.update(session.scenario.with_group("draft", [named]))


def _start_from(session: Session, source: NamedPlan) -> None:
    _edit(session, _copy(session, source))


def _edited(session: Session, editing: Editing) -> NamedPlan:
    """The plan that is being edited, for the present inputs and pace. Only a real edit replaces the saved draft."""
    scenario = session.scenario
    named = scenario.draft if scenario.draft and scenario.draft is not editing.earlier_draft else editing.start
    return named if scenario.is_answered_by(named) and named.speed == scenario.speed else _copy(session, named)


def _finish(session: Session, named: NamedPlan | None) -> None:
    session.ui.editing = None
    if named:
        session.take_up(named, named.name)


def show(session: Session, editing: Editing) -> None:
    """The Plan page while a plan is edited."""
    scenario, named = session.scenario, _edited(session, editing)
    solved = solved_in(scenario, named)
    with st.sidebar:
        _controls(session, named, solved.geo.instance.site_names)
    with st.container(gap=None):
        widgets.text(answer_of(solved).sentence, "lead")
    widgets.metrics(answer_of(solved).figures | words.event_figures(solved))
    with st.container(horizontal=True, vertical_alignment="center", key="status"):
        if scenario.current and scenario.current.plan.servers != named.plan.servers:
            change = comparison.sentence(solved_in(scenario, scenario.current), solved, "Beside the current plan, it")
            widgets.text(change, "status")
        else:
            how = "type their servers" if solved.units.has_queues else "tick them"
            widgets.text(f"Click sites on the map, or {how} at the left.", "status")
        _resume(session, named)
    with st.container(key="cautions"):
        if answer_of(solved).cautions:
            widgets.note(" ".join(answer_of(solved).cautions), "warning")

    def toggle(site: int) -> None:
        _edit(session, with_site_toggled(session.scenario, _edited(session, editing), site))

    maps.show(editing_map(solved), maps.Tool("pick", "Click a site to open or close it", toggle))


def _resume(session: Session, named: NamedPlan) -> None:
    if (draft := session.scenario.draft) and draft.plan.servers != named.plan.servers:
        help = "Go on with the plan that you edited last. A new edit replaces it."
        resume = partial(_start_from, session, draft)
        widgets.button("Resume your last edits", resume, help, type="tertiary", icon=":material/history:")


def _controls(session: Session, named: NamedPlan, names: tuple[str, ...]) -> None:
    def set_servers(servers: tuple[int, ...]) -> None:
        _edit(session, edited_plan(session.scenario, servers, named))

    widgets.text("Editing by hand", "heading")
    with st.container(horizontal=True):
        help = "Make it the current plan. It stays until the inputs or the question change."
        widgets.button("Take up this plan", partial(_finish, session, named), help, type="primary", width="stretch")
        widgets.button("Cancel", partial(_finish, session, None), "Go back to the current plan. Your edits are saved.")
    _servers_table(session, names, named.part_for(session.scenario).plan.servers, set_servers)
    widgets.button("Close every site", lambda: set_servers((0,) * len(names)), "Start from nothing.", width="stretch")
    if kept := {each.name: each for each in session.scenario.kept if not each.refuges}:
        look = {"options": list(kept), "placeholder": "Choose a kept plan"}
        help = "Replace the plan being edited with a copy of this one."
        widgets.bound(
            st.selectbox, "Start from", None, lambda name: _start_from(session, kept[str(name)]), help, **look
        )
    solving.keep_button(named, "Today's arrangement", "keep-own")


def _servers_table(
    session: Session, names: tuple[str, ...], servers: tuple[int, ...], take: Callable[[tuple[int, ...]], None]
) -> None:
    """Rows are sorted afresh only after a change made elsewhere, so that they keep still under the planner's typing."""
    typed, order = session.ui.own_order
    if typed != servers:
        order = tuple(sorted(range(len(servers)), key=lambda site: not servers[site]))

    def edited(rows: tuple[tuple[int, int], ...]) -> None:
        new = tuple(count for _, count in sorted(rows))
        take(new)
        session.ui.own_order = new, order

    if session.units.has_queues:
        # It has no range, since the grid would put a cell back without a word. `_revised` says what is wrong.
        title, kind = "Servers, open sites first", "int64"
        column = st.column_config.NumberColumn(step=1, width=88, help="0 closes the site.")
    else:
        title, kind, column = "Open sites first", "bool", st.column_config.CheckboxColumn("Open", width=88)

    def grid(rows: tuple[tuple[int, int], ...]) -> pd.DataFrame:
        cells = [(count, names[site]) for site, count in rows]
        return pd.DataFrame(cells, columns=["Servers", "Site"]).astype({"Servers": kind})

    widgets.text(title, "above-table")
    widgets.editor(
        "own-servers",
        tuple((site, servers[site]) for site in order),
        grid,
        partial(_revised, names),
        edited,
        disabled=["Site"],
        column_config={"Servers": column},
        height=255,
    )


def _revised(names: tuple[str, ...], row: tuple[int, int], cells: dict[str, Any]) -> tuple[int, int]:
    site, count = row[0], cells.get("Servers") or 0
    if not 0 <= count <= limits.SERVERS_PER_SITE or count != int(count):
        raise InputError(
            f"{names[site]}: Servers should be a whole number from 0 to {limits.SERVERS_PER_SITE:,}, "
            f"not {count:,.10g}. The cell is put back."
        )
    return site, int(count)
