"""The Compare page, and its first view: two plans side by side."""

from dataclasses import replace
from functools import lru_cache

import streamlit as st

from dashboard import maps, solving, widgets
from dashboard.session import Session, current
from dashboard.views import districts, own_plan, standards, sweeps
from engine.analysis.cross_polish import cross_polish
from engine.geo.streets import Streets
from engine.output import comparison, formatting
from engine.output.event import words
from engine.output.export import report
from engine.output.maps.compare_layers import difference_map, paired_map
from engine.output.solved_plan import SolvedPlan, solved_in
from engine.scenario.build import build_instance
from engine.scenario.scenario import NamedPlan


def show() -> None:
    session = current()
    views = {
        "Two plans": _two_plans,
        "Trade-offs": sweeps.trade_offs,
        "Safe bets": sweeps.safe_bets,
        "One more site": sweeps.one_more_site,
        "Cost of a standard": standards.show,
        "Your own plan": own_plan.show,
    }
    with st.sidebar:
        help = "Two plans by eye; many weightings or standards at once; or a plan that you enter by hand."
        chosen = widgets.choice(st.pills, "Compare", "Two plans", help, options=list(views), required=True)
    with st.container(key="notices-below"):
        solving.keep_fresh(session)
        if not session.scenario.is_answered_by(session.scenario.current):
            solving.status(session)
    views[chosen](session)


@lru_cache(maxsize=8)
def _fair_pair(streets: Streets, first: NamedPlan, second: NamedPlan) -> tuple[NamedPlan, NamedPlan]:
    if first.inputs == second.inputs:
        plans = cross_polish(build_instance(streets, first.inputs).instance, [first.plan, second.plan])
        first, second = replace(first, plan=plans[0]), replace(second, plan=plans[1])
    return first, second


def _choose_pair(session: Session, plans: dict[str, NamedPlan]) -> tuple[NamedPlan, NamedPlan]:
    """Until the planner chooses, the two latest plans that differ."""
    distinct = {id(named.plan): name for name, named in reversed(plans.items())}
    latest = [name for name in plans if name in distinct.values()]
    usual = (latest if len(latest) > 1 else list(plans))[-2:]
    a, b = (name if name in plans else default for name, default in zip(session.desk.pair, usual, strict=True))

    def choose(pair: tuple[str, str]) -> None:
        session.desk.pair = pair

    widgets.bound(
        st.selectbox, "Plan A", a, lambda name: choose((name, b)), "The plan to start from.", options=list(plans)
    )
    widgets.bound(
        st.selectbox, "Plan B", b, lambda name: choose((a, name)), "The plan to set against it.", options=list(plans)
    )
    return plans[a], plans[b]


def _two_plans(session: Session) -> None:
    scenario, plans = session.scenario, session.scenario.plans
    with st.sidebar:
        _bring_back(session)
    if len(plans) < 2:
        widgets.note(
            "Keep a plan on the Plan page, then move a weight: the two appear here side by side. Or try Trade-offs."
        )
        return
    if "solve" in session.jobs and None in session.desk.pair:
        return  # the plan on show is about to be replaced, and the pair with it
    with st.sidebar:
        chosen = _choose_pair(session, plans)
    first, second = (solved_in(scenario, named) for named in _fair_pair(scenario.streets, *chosen))
    before, after = (words.surge_figures(scenario, solved) for solved in (first, second))
    surge = [(name, wait, after[name]) for name, wait in before.items()]
    waits = [f"the {name.lower()} goes from {old} to {new}" for name, old, new in surge if old != new]
    widgets.text(comparison.sentence(first, second, f"Beside “{first.name}”, “{second.name}”", waits), "sentence")
    with st.container(key="cautions"):
        _remarks(chosen, (first, second))
    with st.container(horizontal=True, horizontal_alignment="distribute"):
        help = "Both plans on maps that move together, or one map of what changes from A to B."
        style = {"options": ["Side by side", "Difference"], "required": True, "label_visibility": "collapsed"}
        side_by_side = widgets.choice(st.segmented_control, "Map", "Side by side", help, **style) == "Side by side"
        st.download_button(
            "Comparison report",
            lambda: report.comparison_report(scenario.name, first, second, scenario.bands, scenario),
            "comparison.html",
            "text/html",
            help="One page with both maps, the changes and the assumptions. It works offline and prints.",
            icon=":material/download:",
            on_click="ignore",
        )
    maps.show(paired_map(first, second) if side_by_side else difference_map(first, second))
    with st.sidebar:
        table = comparison.changes_table(first, second)
        for name, old, new in surge:
            table.loc[len(table)] = [name, old, new, "none" if old == new else ""]
        widgets.table(table)
        widgets.text(words.STEADY_CAVEAT)
    changed, by_district, kept = st.tabs(["Sites that change", "Districts", "Kept plans"])
    with changed:
        widgets.dataframe(comparison.site_changes_table(first, second))
    with by_district:
        districts.compare(session, first, second)
    with kept:
        _kept_plans(session)


def _remarks(chosen: tuple[NamedPlan, NamedPlan], views: tuple[SolvedPlan, SolvedPlan]) -> None:
    if chosen[0].inputs != chosen[1].inputs:
        widgets.note(
            "These plans were made for different demand, sites, hazards or service. Each is shown under its own."
        )
    for named, solved in zip(chosen, views, strict=True):
        if solved.plan is not named.plan:
            widgets.note(f"“{named.name}” is shown improved: the other plan led to a better one under its own weights.")
        if not solved.plan.feasible:
            widgets.note(f"{named.name}: {solved.cautions[0]}", "warning")


def _asked(session: Session, named: NamedPlan) -> str:
    settings = named.plan.settings
    return formatting.question(settings, session.units) if settings.rules.standards else formatting.weights(settings)


def _kept_plans(session: Session) -> None:
    for number, named in enumerate(session.scenario.kept):

        def remove(named: NamedPlan = named) -> None:
            session.change(kept=tuple(each for each in session.scenario.kept if each is not named))
            session.desk.removed.append(named)

        with st.container(horizontal=True, vertical_alignment="center"):
            sites = formatting.counted(len(named.plan.open_sites), "site")
            widgets.text(f"{named.name}: {sites}; {_asked(session, named)}", "status")
            widgets.button(
                "Remove", remove, "Forget this kept plan. The sidebar can bring it back.", key=f"remove-{number}"
            )


def _bring_back(session: Session) -> None:
    if removed := session.desk.removed:
        help = "Keep again the plan that you removed last."
        widgets.button(
            "Bring back the removed plan", lambda: session.update(session.scenario.keep(removed.pop())), help
        )
