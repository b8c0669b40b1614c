"""A plan's figures on its instance. They need no geography, whose libraries a bare instance should not wait for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from engine.analysis.causes import Causes, beyond_every_site, find_causes
from engine.arrays import Floats, apportion, sum_by
from engine.model.instance import Instance
from engine.model.outcome import Metrics, Outcome, metrics_of, trip_percentile
from engine.model.plan import Plan
from engine.model.problem import Problem
from engine.model.zones import outcome_of
from engine.results.head_counts import HeadCount, counts_whole, town_count
from engine.results.units import BARE, Units


@dataclass(frozen=True, eq=False)
class SiteFigures:
    """Arrays over the candidate sites: whole people, who add up to the town's, and trips (0 if nobody comes)."""

    served: Floats
    turned_away: Floats
    mean_trip: Floats
    longest_trip: Floats

    @property
    def arrivals(self) -> Floats:
        return self.served + self.turned_away


class ScoredPlan:
    """Each figure is worked out when it is first asked for, and then kept. `SolvedPlan` adds the town."""

    def __init__(self, instance: Instance, plan: Plan, units: Units = BARE) -> None:
        self.instance, self.plan, self.units = instance, plan, units
        self.whole_plan = plan  # that for all the events, if this is the part for one

    @property
    def assumed_cost(self) -> float:
        """How much of the whole plan's cost rests on values that nobody stated."""
        return 0.0

    @property
    def existing_count(self) -> int:
        """How many of the whole plan's sites are open today."""
        return 0

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.instance, self.plan.settings)

    @cached_property
    def outcome(self) -> Outcome:
        return outcome_of(self.instance, self.plan)

    @cached_property
    def metrics(self) -> Metrics:
        """The cost is that of the whole plan, which is paid whatever event comes."""
        metrics = metrics_of(self.outcome)
        return replace(metrics, cost=self.whole_plan.objectives.cost) if self.whole_plan.events else metrics

    @cached_property
    def people(self) -> HeadCount:
        """The whole town's, in whole people."""
        return town_count(self.metrics, self.units)

    def share_out(self, rates: ArrayLike, total: float) -> Floats:
        """People an hour as counts that add up to `total`, which is one of the plan's own counts."""
        counts = np.asarray(rates, float) * self.units.count(1)
        return apportion(counts, total) if counts_whole(self.metrics, self.units) else counts

    @cached_property
    def nine_in_ten_trip(self) -> float:
        """The trip that nine in ten of those who go to a site do not exceed."""
        return trip_percentile(self.outcome.catchments, 0.9)

    @cached_property
    def sites(self) -> SiteFigures:
        outcome, count = self.outcome, len(self.plan.servers)
        demand, shortest, longest = outcome.catchments.trips()
        site, furthest = np.maximum(outcome.catchments.site, 0), np.zeros(count)
        travel = sum_by(site, demand * (shortest + longest) / 2, count)
        np.maximum.at(furthest, site, np.where(demand > 0, longest, 0))
        return SiteFigures(
            served=self.share_out(outcome.served, self.people.served),
            turned_away=self.share_out(np.where(outcome.turns_away, outcome.lost, 0), self.people.turned_away),
            mean_trip=np.divide(travel, outcome.arrivals, out=np.zeros(count), where=outcome.arrivals > 0),
            longest_trip=furthest,
        )

    @cached_property
    def site_numbers(self) -> dict[int, int]:
        """Each open site's number on a map and in a list, from 1 for the one that most people go to."""
        ranked = sorted(self.plan.open_sites, key=lambda site: -self.outcome.arrivals[site])
        return {site: number for number, site in enumerate(ranked, 1)}

    @cached_property
    def causes(self) -> Causes:
        """Why people are not served, in whole people. They agree with `people`."""
        no_route, too_far, *others = vars(find_causes(self.outcome, self.problem.allowed)).values()
        within_reach = max(0.0, self.metrics.out_of_reach - no_route - too_far) if any(others) else 0.0
        beyond = self.share_out([no_route, too_far, within_reach], self.people.out_of_reach)[:2]
        return Causes(*beyond.tolist(), *self.share_out(others, self.people.not_served - beyond.sum()).tolist())

    @cached_property
    def unreachable(self) -> float:
        """People an hour whom no site that may open could serve within the trip limit."""
        return sum(beyond_every_site(self.instance, self.problem.allowed, self.plan.settings.rules.max_trip))
