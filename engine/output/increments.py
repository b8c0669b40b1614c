"""Many plans side by side, and what more would buy: a larger share served, or a shorter trip."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from engine.output import formatting
from engine.results.solved_plan import overview_in, serve_alike, solved_in
from engine.scenario.plans import Group, NamedPlan
from engine.scenario.scenario import ScenarioData


def by_name(scenario: ScenarioData, group: Group, plans: Sequence[NamedPlan]) -> dict[str, NamedPlan]:
    """The plans in the order of the rule that varies, each named for what it was asked."""
    if group == "ladder":
        ordered = sorted(plans, key=lambda named: len(named.plan.open_sites))
        return {formatting.counted(len(named.plan.open_sites), "site"): named for named in ordered}
    ordered = sorted(
        plans, key=lambda named: (named.plan.settings.rules.min_served, named.plan.settings.rules.max_trip)
    )
    return {f"{_share(named)} within {_trip(scenario, named)}": named for named in ordered}


def cost_of_shares(scenario: ScenarioData, plans: list[NamedPlan]) -> str:
    low, high = plans[0], plans[-1]
    text = f"Within {_trip(scenario, low)}, serving {_share(low)} costs {_cost(scenario, low)}"
    return f"{text}." if low is high else f"{text}, and {_share(high)} costs {_cost(scenario, high)}."


def cost_of_trips(scenario: ScenarioData, plans: list[NamedPlan]) -> str:
    short, long = plans[0], plans[-1]
    text = f"Serving {_share(short)} costs {_cost(scenario, short)} within {_trip(scenario, short)}"
    return f"{text}." if short is long else f"{text}, and {_cost(scenario, long)} within {_trip(scenario, long)}."


def table(scenario: ScenarioData, group: Group, plans: Sequence[NamedPlan]) -> pd.DataFrame:
    """A row for each plan: what was asked of it, and what it takes."""
    rows = []
    for named in plans:
        metrics, units = overview_in(scenario, named).metrics, solved_in(scenario, named).units
        sites, cost = f"{metrics.sites:,}", units.round_money(metrics.cost)
        asked = {"Share": _share(named)} if group == "by_share" else {"Within": _trip(scenario, named)}
        rows.append(
            asked | formatting.applicable({"Sites": sites, "Servers": f"{metrics.servers:,}", "Cost": cost}, units)
        )
    return pd.DataFrame(rows)


def _share(named: NamedPlan) -> str:
    return f"{100 * (named.plan.settings.rules.min_served or 0):.10g}%"


def _trip(scenario: ScenarioData, named: NamedPlan) -> str:
    return solved_in(scenario, named).units.trip_words(named.plan.settings.rules.max_trip or 0)


def _cost(scenario: ScenarioData, named: NamedPlan) -> str:
    return solved_in(scenario, named).units.round_money(named.plan.objectives.cost)


class OverviewFigure(NamedTuple):
    name: str
    text: str
    best: bool


def overview_figures(scenario: ScenarioData, plans: Mapping[str, NamedPlan]) -> dict[str, list[OverviewFigure]]:
    """The four objectives of each plan. One is `best` if no other plan's is lower, and some plan's reads otherwise.

    No mean trip is the best unless the plans `serve_alike`.
    """
    units = solved_in(scenario, next(iter(plans.values()))).units
    objectives: dict[str, tuple[str, Callable[[float], str]]] = {
        "Mean trip": ("mean_trip", lambda trip: formatting.minutes(units.trip_minutes(trip) or 0)),
        "Time at a site": ("mean_minutes", formatting.minutes),
        "Cost": ("cost", units.round_money),
        "Not served": ("lost_share", formatting.percent),
    }
    figures: dict[str, list[OverviewFigure]] = {name: [] for name in plans}
    for title, (field, show) in formatting.applicable(objectives, units).items():
        values = {name: getattr(overview_in(scenario, named).metrics, field) for name, named in plans.items()}
        best, worst = show(min(values.values())), show(max(values.values()))
        ranked = best != worst and (field != "mean_trip" or serve_alike(scenario, plans.values()))
        for name, value in values.items():
            figures[name].append(OverviewFigure(title, show(value), ranked and show(value) == best))
    return figures
