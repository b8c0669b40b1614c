"""The Compare page's view for a plan entered by hand, such as today's arrangement."""

from functools import lru_cache, partial
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import maps, solving, widgets
from dashboard.session import Session
from engine import limits
from engine.errors import InputError
from engine.geo.sites import same_sites
from engine.geo.streets import Streets
from engine.model.settings import Settings
from engine.output import formatting
from engine.output.event import words
from engine.output.maps.plan_layers import editing_map
from engine.output.solved_plan import solved_in
from engine.scenario.build import build_instance
from engine.scenario.inputs import Inputs
from engine.scenario.scenario import NamedPlan
from engine.solvers.solve import evaluate


@lru_cache(maxsize=4)
def _scored(streets: Streets, inputs: Inputs, settings: str, servers: tuple[int, ...]) -> NamedPlan:
    plan = evaluate(build_instance(streets, inputs).instance, servers, Settings.model_validate_json(settings))
    return NamedPlan("Own plan", inputs, plan)


def show(session: Session) -> None:
    scenario, sites = session.scenario, session.scenario.inputs.sites

    def take(servers: tuple[int, ...]) -> None:
        session.change(
            draft=NamedPlan("Own plan", scenario.inputs, evaluate(scenario.geo.instance, servers, scenario.settings))
        )

    def carried_over(named: NamedPlan | None) -> tuple[int, ...]:
        """That plan's servers at the sites that are still in the list."""
        if named is None:
            return (0,) * len(sites)
        before = {new: named.plan.servers[old] for old, new in same_sites(named.inputs.sites, sites).items()}
        return tuple(before.get(site, 0) for site in range(len(sites)))

    def toggle(site: int) -> None:
        take(
            tuple((0 if count else sites[at].max_servers) if at == site else count for at, count in enumerate(servers))
        )

    source = scenario.draft or scenario.current
    servers, plans = carried_over(source), scenario.plans
    named = _scored(scenario.streets, scenario.inputs, scenario.settings.model_dump_json(), servers)
    solved = solved_in(scenario, named)
    with st.sidebar:
        help = "Replace the plan being edited with a copy of this one."
        copy = {"options": list(plans), "placeholder": "Choose a plan"}
        widgets.bound(
            st.selectbox, "Start from", None, lambda name: take(carried_over(plans.get(name or ""))), help, **copy
        )
        widgets.button("Close every site", lambda: take((0,) * len(sites)), "Start from nothing.")
        solving.keep_button(named, "Today's arrangement", "keep-own")
        _servers_table(session, solved.geo.instance.site_names, servers, take)
        widgets.text(words.STEADY_CAVEAT)
    widgets.metrics(solved.figures | words.surge_figures(scenario, solved))
    with st.container(key="cautions"):
        if source and (gone := len(source.plan.open_sites) - len(named.plan.open_sites)):
            widgets.note(f"Left out, as no longer in the list: {formatting.counted(gone, 'open site')}.", "warning")
        if solved.cautions:
            widgets.note(" ".join(solved.cautions), "warning")
    maps.show(editing_map(solved), maps.Tool("pick", "Click a site to open or close it", toggle))


def _servers_table(session: Session, names: tuple[str, ...], servers: tuple[int, ...], take: Any) -> None:
    """Rows are sorted afresh only after a change made elsewhere, so that they keep still under the planner's typing."""
    typed, order = session.desk.own_order
    if typed != servers:
        order = tuple(sorted(range(len(servers)), key=lambda site: not servers[site]))

    def edited(rows: tuple[tuple[int, int], ...]) -> None:
        new = tuple(count for _, count in sorted(rows))
        take(new)
        session.desk.own_order = new, order

    # It has no range, since the grid would put a cell back without a word. `_revised` says what is wrong.
    column = st.column_config.NumberColumn(step=1, width=88, help="0 closes the site.")
    widgets.text("Servers, open sites first", "above-table")
    widgets.editor(
        "own-servers",
        tuple((site, servers[site]) for site in order),
        lambda rows: pd.DataFrame([(count, names[site]) for site, count in rows], columns=["Servers", "Site"]),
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
