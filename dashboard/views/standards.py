"""The Compare page's view of what a standard costs: the cheapest plan for other shares, and for other trips."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from dashboard import questions, solving, sweeping, widgets
from dashboard.session import Session
from engine.analysis.sweep import sweep_standard
from engine.model.instance import Instance
from engine.model.outcome import find_outcome
from engine.model.plan import Plan
from engine.model.problem import Problem
from engine.model.settings import Settings
from engine.output import charts, formatting
from engine.output.units import Units, round_down
from engine.scenario.scenario import ON_SHOW, NamedPlan, ScenarioData

SHARES, MAX_SHARES = (0.1, 0.25, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 1.0), 4
TRIP_FACTORS = (0.6, 0.8, 1.25, 1.5, 2)


def _standard(scenario: ScenarioData) -> Settings:
    """The standard to start from: the planner's own, with the usual share and trip where they have set none."""
    settings = questions.preset(questions.STANDARD, scenario)
    return settings.replace(parameters={}, time_limit=None)


def _by_share(instance: Instance, settings: Settings, **options: Any) -> list[Plan]:
    """The highest round shares that can be met, the share asked for, and the most that every site together serves."""
    everything = Problem(instance, settings).allowed * instance.max_servers
    lost = find_outcome(instance, everything, settings.rules).objectives.lost
    most = round_down(1 - lost / (instance.demand.sum() or 1), 3)
    shares = {*[share for share in SHARES if share <= most][-MAX_SHARES:], most, settings.rules.min_served or 0}
    return sweep_standard(instance, settings, "min_served", sorted(shares - {0}), **options)


def _by_trip(instance: Instance, settings: Settings, speed: float, **options: Any) -> list[Plan]:
    limit, minute = settings.rules.max_trip or 0, 60 * speed
    trips = {limit, *(max(1, round(factor * limit / minute)) * minute for factor in TRIP_FACTORS)}
    return sweep_standard(instance, settings, "max_trip", sorted(trips), **options)


def _name(named: NamedPlan, units: Units) -> str:
    rules = named.plan.settings.rules
    return f"{100 * (rules.min_served or 0):.10g}% within {units.trip_words(rules.max_trip or 0)}"


def show(session: Session) -> None:
    scenario, units, standard = session.scenario, session.units, _standard(session.scenario)
    with st.sidebar:
        help = "Find the cheapest plan for other shares and other trips. A budget or a number of sites is set aside."
        sweeps: dict[str, sweeping.Sweep] = {"by_share": _by_share, "by_trip": partial(_by_trip, speed=scenario.speed)}
        sweeping.start_button(session, "Price other standards", help, sweeps, standard)
    plans = scenario.by_share + scenario.by_trip
    invitation = "Price other standards to see what it costs to serve more people, or to shorten the longest trip."
    sweeping.remark(scenario, plans, invitation, lambda settings: settings.rules.assignment)
    if not plans:
        return
    left, right = st.columns(2, gap="medium")
    with left:
        _shares(scenario, units, standard)
    with right:
        _trips(scenario, units, standard)
    with st.sidebar:
        named_plans = {_name(named, units): named for named in plans}
        usual = next((name for name, named in named_plans.items() if named.plan.settings.rules == standard.rules), None)
        help = "One of these plans, to keep or to take up."
        name = widgets.choice(
            st.selectbox, "Standard", usual or next(iter(named_plans)), help, options=list(named_plans)
        )
        solving.keep_button(named_plans[name], name, "keep-standard")
        take = partial(_adopt, session, named_plans[name])
        widgets.button("Use this standard", take, "Put this plan and its standard on the Plan page.")


def _shares(scenario: ScenarioData, units: Units, standard: Settings) -> None:
    if not (plans := scenario.by_share):
        return
    within = units.trip_words(plans[0].plan.settings.rules.max_trip or 0)
    low, high = (f"{100 * (named.plan.settings.rules.min_served or 0):.10g}%" for named in (plans[0], plans[-1]))
    text = f"Within {within}, serving {low} costs {_cost(plans[0], units)}"
    widgets.text(f"{text}, and {high} costs {_cost(plans[-1], units)}." if len(plans) > 1 else f"{text}.", "sentence")
    _chart(scenario, plans, charts.SHARE, round(100 * (standard.rules.min_served or 0), 6))


def _trips(scenario: ScenarioData, units: Units, standard: Settings) -> None:
    if not (plans := scenario.by_trip):
        widgets.text("No plan was found for that share at any of the trips tried.", "sentence")
        return
    share = f"{100 * (plans[0].plan.settings.rules.min_served or 0):.10g}%"
    short, long = (units.trip_words(named.plan.settings.rules.max_trip or 0) for named in (plans[0], plans[-1]))
    text = f"Serving {share} costs {_cost(plans[0], units)} within {short}"
    widgets.text(f"{text}, and {_cost(plans[-1], units)} within {long}." if len(plans) > 1 else f"{text}.", "sentence")
    _chart(scenario, plans, charts.LIMIT, round(units.trip_minutes(standard.rules.max_trip or 0) or 0, 1))


def _cost(named: NamedPlan, units: Units) -> str:
    return units.round_money(named.plan.objectives.cost)


def _chart(scenario: ScenarioData, plans: tuple[NamedPlan, ...], across: str, present: float) -> None:
    table = sweeping.table(scenario, plans)
    st.altair_chart(charts.ladder_chart(table, across, charts.COST, present), height=260)
    widgets.table(table[[across, "Sites"]].map("{:,.10g}".format).assign(Cost=table[charts.COST].map(formatting.money)))


def _adopt(session: Session, named: NamedPlan) -> None:
    session.desk.no_weights, session.desk.slid_to = False, None
    now = session.scenario.settings.rules  # the plan's own may number the sites of an older list
    rules = named.plan.settings.rules.replace(required=now.required, excluded=now.excluded)
    settings = named.plan.settings.replace(rules=rules, parameters={}, ideal=None)
    session.change(settings=settings, algorithm="search", current=replace(named, name=ON_SHOW))
    session.tell("The Plan page now has this standard.")
