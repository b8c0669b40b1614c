"""The Compare page's views of many plans at once: trade-offs, safe bets, and what one more site buys."""

from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

from dashboard import maps, solving, sweeping, widgets
from dashboard.session import Session
from engine.analysis.sweep import (
    DEFAULT_WEIGHTINGS,
    MAX_WEIGHTINGS,
    spread_weights,
    sweep_counts,
    sweep_weights,
    undominated,
)
from engine.model.settings import Settings
from engine.output import charts, comparison, formatting
from engine.output.event import words
from engine.output.maps.compare_layers import safe_bets_map, times_opened
from engine.output.maps.plan_layers import plan_map
from engine.output.solved_plan import solved_in
from engine.scenario.scenario import ON_SHOW, NamedPlan

GAINS = (charts.TRIP, charts.TIME, charts.LOST)


def _swept(session: Session, invitation: str) -> tuple[NamedPlan, ...]:
    with st.sidebar:
        help = "How many mixes of the four weights to solve."
        count = widgets.choice(
            st.number_input, "Weightings", DEFAULT_WEIGHTINGS, help, min_value=2, max_value=MAX_WEIGHTINGS
        )
        help = "Solve the city for many mixes of the weights, under the present rules."
        sweep = partial(sweep_weights, weightings=spread_weights(count))
        sweeping.start_button(session, "Sweep the weights", help, {"sweep": sweep})
    sweeping.remark(session.scenario, session.scenario.sweep, invitation, lambda settings: settings.rules)
    return session.scenario.sweep


def trade_offs(session: Session) -> None:
    plans = _swept(session, "Sweep the weights to see what each objective costs in the others.")
    if not plans:
        return
    scenario, front = session.scenario, undominated([named.plan for named in plans])
    chosen = session.desk.swept if session.desk.swept in front else front[0]
    named, table = plans[chosen], sweeping.table(scenario, plans).iloc[front]
    solved = solved_in(scenario, named)
    widgets.metrics(solved.figures)
    moving, flat = charts.split_flat(table, GAINS)
    left, right = st.columns([2, 3])
    with left:
        for measure in moving:
            # A new key for each choice clears the charts' own selections, so that any point can be clicked again.
            key = f"trade-off-{GAINS.index(measure)}-{chosen}"
            chart = charts.trade_off_chart(table, charts.COST, measure, chosen)
            st.altair_chart(chart, height=min(280, 540 // len(moving)), key=key, on_select=partial(_pick, session, key))
        if flat:
            widgets.text(flat, "status")
    with right:
        maps.show(plan_map(solved))
    with st.sidebar:
        widgets.text(
            f"{len(front)} of {len(plans)} plans are shown; another plan matches or beats each of the rest. Click one."
        )
        widgets.text(f"On the map: {named.name}", "status")
        solving.keep_button(named, f"{formatting.counted(solved.metrics.sites, 'site')} from the sweep", "keep-swept")
        widgets.button(
            "Use these weights", partial(_adopt, session, named), "Put this plan and its weights on the Plan page."
        )
        widgets.text(words.STEADY_CAVEAT)


def _pick(session: Session, key: str) -> None:
    for point in st.session_state[key]["selection"][charts.PICK]:
        session.desk.swept = int(point["number"])


def _adopt(session: Session, named: NamedPlan) -> None:
    settings = session.scenario.settings.replace(weights=named.plan.settings.weights, parameters={}, time_limit=None)
    session.desk.no_weights = False
    session.desk.slid_to = settings.weights
    session.change(settings=settings, algorithm="search", current=replace(named, name=ON_SHOW))
    session.tell("The Plan page now has these weights.")


def safe_bets(session: Session) -> None:
    plans = _swept(session, "Sweep the weights to see which sites open whatever the weights are.")
    if not plans:
        return
    solved, swept = solved_in(session.scenario, plans[0]), [named.plan for named in plans]
    shares = times_opened(swept)
    widgets.text(
        f"{formatting.counted(int((shares >= 0.75).sum()), 'site')} open in at least 75% of the {len(plans)} plans.",
        "sentence",
    )
    maps.show(safe_bets_map(solved, swept))
    column = "Opened in (% of plans)"
    table = pd.DataFrame({"Site": solved.geo.instance.site_names, column: (100 * shares).round()})
    widgets.dataframe(table[shares > 0].sort_values(column, ascending=False, kind="stable"))


def one_more_site(session: Session) -> None:
    scenario = session.scenario
    around = len(scenario.current.plan.open_sites) if scenario.current else 1
    with st.sidebar:
        help = "Solve for each number of sites around the present one, under the present weights and with no budget."
        sweep = partial(sweep_counts, around=around)
        sweeping.start_button(session, "Try other numbers of sites", help, {"ladder": sweep})
    plans = scenario.ladder
    sweeping.remark(scenario, plans, "Try other numbers of sites to see what each one more buys.", _but_the_count)
    if not plans:
        return
    views = {len(named.plan.open_sites): named for named in plans}
    if around in views and around + 1 in views:
        fewer, more = (solved_in(scenario, views[count]) for count in (around, around + 1))
        widgets.text(comparison.sentence(fewer, more, f"Beside the plan with {around:,}, the next"), "sentence")
        widgets.text(comparison.sites_swapped(fewer, more) or "", "status")
    table = sweeping.table(scenario, plans)
    moving, flat = charts.split_flat(table, (*GAINS, charts.COST))
    for row in range(0, len(moving), 2):
        for column, measure in zip(st.columns(2), moving[row : row + 2], strict=False):
            column.altair_chart(charts.ladder_chart(table, "Sites", measure, around), height=250)
    if flat:
        widgets.text(flat, "status")
    with st.sidebar:
        usual = min(views, key=lambda count: abs(count - around - 1))
        count = widgets.choice(
            st.selectbox, "Number of sites", usual, "One of these plans, to keep.", options=list(views), key="rung"
        )
        solving.keep_button(views[count], formatting.counted(count, "site"), "keep-rung")
        widgets.text(words.STEADY_CAVEAT)


def _but_the_count(settings: Settings) -> object:
    return settings.weights, settings.rules.replace(min_open=None, max_open=None, budget=None)
