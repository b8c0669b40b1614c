"""The little that is needed to show a plan among many: its figures, and the trip from each street."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from engine.arrays import Floats, sum_by
from engine.model.outcome import Metrics
from engine.output import formatting
from engine.output.shortfall import NOTABLE
from engine.results.solved_plan import SolvedPlan, solved_in
from engine.scenario.scenario import NamedPlan, ScenarioData


@dataclass(frozen=True, eq=False)
class Overview:
    """`street_trips` has each street's mean trip: NaN where nobody starts, and infinity where most go to no site."""

    metrics: Metrics
    street_trips: Floats


# An entry lives as long as its plan. The samples' presets come with theirs.
known_overviews: WeakKeyDictionary[NamedPlan, Overview] = WeakKeyDictionary()


def overview_in(scenario: ScenarioData, named: NamedPlan) -> Overview:
    if named not in known_overviews:
        solved = solved_in(scenario, named)
        known_overviews[named] = Overview(solved.metrics, _street_trips(solved))
    return known_overviews[named]


def serve_alike(scenario: ScenarioData, plans: Iterable[NamedPlan]) -> bool:
    """If not, their mean trips are of different people: leaving out those who live far off shortens the mean."""
    lost = [overview_in(scenario, named).metrics.lost_share for named in plans]
    return max(lost) - min(lost) <= NOTABLE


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
    for title, (field, show) in objectives.items():
        values = {name: getattr(overview_in(scenario, named).metrics, field) for name, named in plans.items()}
        best, worst = show(min(values.values())), show(max(values.values()))
        ranked = best != worst and (field != "mean_trip" or serve_alike(scenario, plans.values()))
        for name, value in values.items():
            figures[name].append(OverviewFigure(title, show(value), ranked and show(value) == best))
    return figures


def _street_trips(solved: SolvedPlan) -> Floats:
    parts, count = solved.stretches, len(solved.geo.streets)
    sent = parts.site >= 0
    street, demand, trip = parts.street[sent], parts.demand[sent], (parts.trip_start + parts.trip_end)[sent] / 2
    everyone, travellers = sum_by(parts.street, parts.demand, count), sum_by(street, demand, count)
    mean = np.divide(sum_by(street, demand * trip, count), travellers, out=np.full(count, np.nan), where=travellers > 0)
    return np.where(travellers < everyone / 2, np.inf, mean)
