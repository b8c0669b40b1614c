"""Compare's view of two plans side by side."""

from dataclasses import replace
from functools import lru_cache, partial

import streamlit as st

from dashboard import maps, solving, sweeping, widgets
from dashboard.session import Session
from dashboard.views import districts
from engine.output import comparison, formatting
from engine.output.answers import answer_of
from engine.output.event import words
from engine.output.export import report
from engine.output.maps.compare_layers import difference_map, paired_map
from engine.results.solved_plan import SolvedPlan, solved_in
from engine.scenario import sweeps
from engine.scenario.plans import NamedPlan
from engine.scenario.programme import TODAY
from engine.scenario.scenario import ScenarioData
from engine.scenario.sweeps import PRESETS

TITLE, VIEW_KEY = "Two plans", "compare-view"


def open_on(session: Session, pair: dict[str, NamedPlan]) -> None:
    """Turn to this view, with these two plans."""
    session.choices[VIEW_KEY], session.ui.clicked = TITLE, pair
    names = {id(named.plan): name for name, named in _plans(session).items()}
    first, second = (names.get(id(named.plan)) for named in pair.values())
    session.ui.pair = first, second


def _plans(session: Session) -> dict[str, NamedPlan]:
    """Today, the kept plans and the current one, then the presets, and any plan of a sweep that was clicked."""
    scenario = session.scenario
    swept = {name: named for name, named in session.ui.clicked.items() if named in scenario.group("sweep")}
    shown = scenario.for_shelters().current
    before = solved_in(scenario, shown).today if shown else None
    plans = ({TODAY: before.whole} if before else {}) | scenario.plans
    for name, named in (
        sweeps.weightings(scenario.for_shelters(), sweeping.plans_of(session, "presets")) | swept
    ).items():
        if named and (name in PRESETS or name in swept):
            plans[f"{name} (preset)" if name in plans else name] = named
    return plans


@lru_cache(maxsize=8)
def _under(name: str, named: NamedPlan) -> NamedPlan:
    """The same object each time, so that what is worked out for it is kept."""
    return replace(named, name=name)


def _choose_pair(session: Session, plans: dict[str, NamedPlan]) -> tuple[str, str]:
    """Until the planner chooses, their own two latest plans of one kind that differ, or else the first two that do."""
    distinct = list({id(named.plan): name for name, named in reversed(plans.items())}.values())
    differing = [name for name in plans if name in distinct]
    own = [name for name in differing if name in session.scenario.plans]
    own = [name for name in own if bool(plans[name].refuges) == bool(plans[own[-1]].refuges)]
    usual = own[-2:] if len(own) > 1 else (differing if len(differing) > 1 else list(plans))[:2]
    a, b = (name if name in plans else default for name, default in zip(session.ui.pair, usual, strict=True))

    def choose(pair: tuple[str, str]) -> None:
        session.ui.pair = pair

    widgets.bound(
        st.selectbox, "Plan A", a, lambda name: choose((name, b)), "The plan to start from.", options=list(plans)
    )
    widgets.bound(
        st.selectbox, "Plan B", b, lambda name: choose((a, name)), "The plan to set against it.", options=list(plans)
    )
    return a, b


def show(session: Session) -> None:
    scenario, plans = session.scenario, _plans(session)
    if len(plans) < 2:
        widgets.note("Click two maps under Weightings, or keep a plan on the Plan page and then change it.")
        return
    if "solve" in session.jobs and None in session.ui.pair:
        return  # the current plan is about to be replaced, and the pair with it
    with st.sidebar:
        names = _choose_pair(session, plans)
    chosen = plans[names[0]], plans[names[1]]
    a, b = (solved_in(scenario, _under(name, plans[name])) for name in names)
    first, second = comparison.fair_pair(a, b, scenario.kept)
    before, after = (words.event_figures(solved) for solved in (first, second))
    surge = [(name, wait, after[name]) for name, wait in before.items() if name in after]
    waits = [f"the {name.lower()} goes from {old} to {new}" for name, old, new in surge if old != new]
    widgets.text(comparison.sentence(first, second, f"Beside “{first.name}”, “{second.name}”", waits), "sentence")
    with st.container(key="cautions"):
        _remarks(chosen, (first, second))
    with st.container(horizontal=True, horizontal_alignment="distribute"):
        help = "Both plans on maps that move together, or one map of what changes from A to B."
        style = {"options": ["Side by side", "Difference"], "required": True, "label_visibility": "collapsed"}
        side_by_side = widgets.choice(st.segmented_control, "Map", "Side by side", help, **style) == "Side by side"
        widgets.download("Comparison report", partial(report.comparison_report, first, second), "comparison.html")
    maps.show(paired_map(first, second) if side_by_side else difference_map(first, second), view="compare")
    with st.sidebar:
        table = comparison.changes_table(first, second)
        for name, old, new in surge:
            table.loc[len(table)] = [name, old, new, "none" if old == new else ""]
        widgets.table(table)
        if comparison.both_staff_sites(first, second) and comparison.both_have_queues(first, second):
            widgets.text(words.STEADY_CAVEAT)
    changed, by_district, kept = st.tabs(["Sites that change", "Districts", "Kept plans"])
    with changed:
        widgets.dataframe(comparison.site_changes_table(first, second))
    with by_district:
        districts.compare(session, first, second)
    with kept:
        _kept_plans(session)


def _remarks(chosen: tuple[NamedPlan, NamedPlan], views: tuple[SolvedPlan, SolvedPlan]) -> None:
    # A floor is a rule, although the town holds a copy of the districts for it.
    if len({replace(named, town=named.town.replace(floor_districts=None)).made_for for named in chosen}) > 1:
        widgets.note("These plans were made for different inputs. Each is shown under its own.")
    for named, solved in zip(chosen, views, strict=True):
        if solved.whole_plan is not named.plan:
            widgets.note(f"{solved.name}: the other plan led to a better one under its own weights.")
        if not solved.plan.feasible:
            widgets.note(f"{solved.name}: {answer_of(solved).cautions[0]}", "warning")


def _asked(session: Session, named: NamedPlan) -> str:
    solved = solved_in(session.scenario, named)
    return (
        answer_of(solved).question
        if named.refuges or named.plan.settings.rules.standards
        else formatting.weights(named.plan.settings, solved.units)
    )


def _kept_plans(session: Session) -> None:
    for number, named in enumerate(session.scenario.kept):

        def remove(named: NamedPlan = named) -> None:
            session.apply(
                ScenarioData.with_group, "kept", [each for each in session.scenario.kept if each is not named]
            )

        with st.container(horizontal=True, vertical_alignment="center"):
            sites = formatting.counted(len(named.plan.open_sites), "site")
            widgets.text(f"{named.name}: {sites}; {_asked(session, named)}", "status")
            solving.take_up_button(session, named.name, named, key=f"take-up-{number}")
            widgets.button("Remove", remove, "Forget this kept plan. Undo brings it back.", key=f"remove-{number}")
