"""Compare's first view: the presets and the planner's own weights as small maps, with trade-offs and safe bets."""

from collections.abc import Callable, Mapping
from functools import partial
from html import escape

import pandas as pd
import streamlit as st

from dashboard import maps, solving, sweeping, widgets
from dashboard.session import Session
from dashboard.views.compare import two_plans
from engine.analysis.sweep import DEFAULT_WEIGHTINGS, MAX_WEIGHTINGS, undominated
from engine.output import charts, formatting
from engine.output.event import words
from engine.output.increments import overview_figures
from engine.output.maps.compare_layers import safe_bets_map, times_opened
from engine.output.maps.plan_layers import plan_map, without_unopened
from engine.output.maps.thumbnails import Thumbnails
from engine.results.solved_plan import serve_alike, solved_in
from engine.results.units import Units
from engine.scenario import sweeps
from engine.scenario.plans import NamedPlan
from engine.scenario.scenario import ScenarioData

MEASURES = {charts.TRIP: "Trip", charts.TIME: "Time at a site", charts.LOST: "Not served"}
SAFE_SHARE = 0.75


def show(session: Session) -> None:
    scenario = session.scenario
    _keep_presets_fresh(session)
    row = sweeps.weightings(scenario, sweeping.plans_of(session, "presets"))
    ready = {name: named for name, named in row.items() if named}
    with st.sidebar:
        about_the_pick = st.container(key="picked")
        swept, earlier = _more_weightings(session)
    plans = swept if earlier else ready | _other_weights(swept, ready)
    picked = session.ui.picked if session.ui.picked in plans else None
    with about_the_pick:
        _about_the_pick(session, picked, plans)
        if ready and len(ready) < len(row) and not session.jobs.keys() & {"presets", "solve"}:
            solve = partial(sweeping.start, session, "presets", sweeps.solve_presets)
            widgets.button("Solve the presets", solve, "Find a plan for each card that has none.", width="stretch")

    def pick_card(name: str) -> None:
        if picked and picked != name:
            two_plans.open_on(session, {picked: plans[picked], name: ready[name]})
        session.ui.picked = None if picked else name

    with st.container():
        if earlier:
            widgets.note(sweeping.OUTDATED, "warning")
        elif ready:
            _cards(scenario, row, picked, pick_card, "Solving…" if "presets" in session.jobs else "Not solved")
    if plans:
        chart, beside = st.columns([4, 5])
        with chart:
            _trade_offs(session, plans, [] if earlier else list(ready), picked)
            _site_table(plans)
        with beside:
            _map(session, plans, picked)


def _keep_presets_fresh(session: Session) -> None:
    """They are solved unasked, once for each set of inputs and rules, as soon as the planner's own plan is there."""
    scenario, ui = session.scenario, session.ui
    asked = sweeps.question_of(scenario, "presets")
    if ui.presets_asked == asked:
        return
    session.drop("presets")
    if "solve" in session.jobs or ui.unmet or ui.failure or not scenario.current or solving.awaits_question(session):
        return
    ui.presets_asked = asked
    plans = sweeping.plans_of(session, "presets")
    if len(plans) < len(sweeps.presets_in(scenario.town)) or sweeps.is_outdated(scenario, "presets", plans):
        sweeping.start(session, "presets", sweeps.solve_presets)


def _more_weightings(session: Session) -> tuple[dict[str, NamedPlan], bool]:
    """The controls of the sweep. Returns its plans, and whether they are outdated ones that the planner asked for."""
    widgets.text("More weightings", "heading")
    help = "How many mixes of the weights to solve, under the present rules."
    limits = {"min_value": 2, "max_value": MAX_WEIGHTINGS, "step": 10}
    count = widgets.choice(st.number_input, "Number of weightings", DEFAULT_WEIGHTINGS, help, **limits)
    sweeping.cluster_field(session, long_run=count > DEFAULT_WEIGHTINGS)
    solve = partial(sweeping.start, session, "sweep", partial(sweeps.solve_weightings, count=count))
    help = "Their plans join the chart, and the count of how often each site opens."
    widgets.button("Sweep the weights", solve, help, disabled="sweep" in session.jobs, width="stretch")
    plans = sweeping.plans_of(session, "sweep")
    swept = {formatting.weights(named.plan.settings, session.units).capitalize(): named for named in plans}
    outdated = sweeps.is_outdated(session.scenario, "sweep", plans)
    shown = not outdated or widgets.choice(st.toggle, "Show the earlier sweep", False, sweeping.OUTDATED)
    widgets.text(words.steady_caveat(session.units))
    return (swept, outdated) if shown else ({}, False)


def _other_weights(swept: dict[str, NamedPlan], ready: dict[str, NamedPlan]) -> dict[str, NamedPlan]:
    """A weighting that has a card counts once."""
    shown = {named.plan.settings.weights for named in ready.values() if not named.plan.settings.serve_most}
    return {name: named for name, named in swept.items() if named.plan.settings.weights not in shown}


def _about_the_pick(session: Session, picked: str | None, plans: dict[str, NamedPlan]) -> None:
    if not picked:
        widgets.text("Click a map to take its plan up, or two to see them side by side.", "status")
        return
    widgets.text(picked, "heading")
    if plans[picked] is not session.scenario.current:
        solving.take_up_button(session, picked, plans[picked])
    solving.keep_button(plans[picked], picked, "keep-weighting")
    widgets.text("Click another map to see the two side by side, or this one again to let it go.")


def _trade_offs(session: Session, plans: dict[str, NamedPlan], labelled: list[str], picked: str | None) -> None:
    """Of the plans that have no card, those that another matches or beats on all four objectives are left off."""
    front = undominated([named.plan for named in plans.values()])
    shown = {name: named for at, (name, named) in enumerate(plans.items()) if at in front or name in labelled}
    table = sweeping.table(session.scenario, shown)
    measures = charts.varying(table, list(MEASURES))
    usual = measures[0] if serve_alike(session.scenario, shown.values()) else measures[-1]
    with st.container(horizontal=True, vertical_alignment="center", key="trade-offs"):
        widgets.text("Cost against", "heading")
        look = {"options": measures, "format_func": MEASURES.get, "required": True, "label_visibility": "collapsed"}
        measure = widgets.choice(st.pills, "Cost against", usual, "What to set against cost.", **look)
    chart = charts.trade_off_chart(table, measure, labelled, picked)
    sweeping.clickable_chart(chart, "trade-off", picked, partial(setattr, session.ui, "picked"), 255)


def _map(session: Session, plans: dict[str, NamedPlan], picked: str | None) -> None:
    scenario = session.scenario
    if picked:
        widgets.text(picked, "heading")
        maps.show(without_unopened(plan_map(solved_in(scenario, plans[picked]))), view="compare")
        return
    every = [named.plan for named in plans.values()]
    safe = formatting.counted(int((times_opened(every) >= SAFE_SHARE).sum()), "site")
    widgets.text(
        f"Safe bets: {safe} open in {SAFE_SHARE:.0%} or more of {formatting.counted(len(every), 'plan')}", "heading"
    )
    frame = next((named for named in plans.values() if named is scenario.current), next(iter(plans.values())))
    maps.show(safe_bets_map(solved_in(scenario, frame), every), view="compare")


def _site_table(plans: dict[str, NamedPlan]) -> None:
    shares, column = times_opened([named.plan for named in plans.values()]), "Opens in (% of plans)"
    names = [site.name for site in next(iter(plans.values())).inputs.sites]
    table = pd.DataFrame({column: (100 * shares).round(), "Site": names})
    widgets.dataframe(table[shares > 0].sort_values(column, ascending=False, kind="stable"), height=220)


def _cards(
    scenario: ScenarioData,
    plans: Mapping[str, NamedPlan | None],
    picked: str | None,
    pick: Callable[[str], None],
    waiting: str,
) -> None:
    """A card with no plan shows the bare streets and the word `waiting`. At least one must have a plan."""
    ready = {name: named for name, named in plans.items() if named}
    thumbnails, figures = Thumbnails(scenario, list(ready.values())), overview_figures(scenario, ready)
    units = Units.of(scenario)
    with st.container(horizontal=True, key="cards", gap="xsmall"):
        for number, (name, named) in enumerate(plans.items()):
            with st.container(key=f"card-{number}{'-picked' if name == picked else ''}", height="stretch"):
                first = "Everyone who can be served is served. " if named and named.plan.settings.serve_most else ""
                help = f"{first}Weights: {formatting.weights(named.plan.settings, units)}." if named else ""
                widgets.button(name, partial(pick, name), help, type="tertiary", disabled=not named, key=f"pick-{name}")
                if named:
                    badge = '<span class="es-badge">Current</span>' if named is scenario.current else ""
                    own, caption = figures[name], _caption(name, ready)
                    numbers = widgets.card_figures(
                        {each.name: each.text for each in own}, [each.name for each in own if each.best]
                    )
                    st.html(f'{badge}<div class="es-small">{escape(caption)}</div>{thumbnails.html(named)}{numbers}')
                else:
                    st.html(f'<div class="es-small">{waiting}</div>{thumbnails.html(None)}')
    unequal = "" if serve_alike(scenario, ready.values()) else "Means leave out those who reach no site."
    st.html(thumbnails.legend_html(list(ready.values()), unequal))


def _caption(name: str, plans: dict[str, NamedPlan]) -> str:
    plan = plans[name].plan
    if (first := next(other for other, named in plans.items() if named.plan.staffing == plan.staffing)) != name:
        return f"The same as {first}"
    sites = formatting.counted(len(plan.open_sites), "site")
    return sites if plans[name].town.no_queues else f"{sites}, {formatting.counted(sum(plan.servers), 'server')}"
