"""How the people of each district, and of each group, fare under a plan. It is exact along the streets.

A site that turns people away does so evenly, wherever they come from. Within a district, a group lives where
everybody does.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints, apportion, sum_by
from engine.geo.demand import profile_of, street_demand
from engine.geo.districts import Districts, district_shares
from engine.geo.linear_referencing import cut_at
from engine.geo.streets import Streets
from engine.results.head_counts import NOBODY, HeadCount
from engine.results.segments import Segments
from engine.scenario.build import GeoInstance

OUTSIDE = "Outside the districts"
# Shares served that agree to this many places rank alike.
RANKED_DIGITS = 3
MAX_NAMED, MIN_SHARE_NAMED = 3, 0.1


@dataclass(frozen=True)
class DistrictSummary:
    """`exact` keeps fractions of people, and `count` is the whole people that are shown.

    Trips are those of the people who go to a site, and NaN if nobody does.
    """

    name: str
    exact: HeadCount
    count: HeadCount
    mean_trip: float
    longest_trip: float

    @property
    def travels(self) -> bool:
        """Whether any whole person goes to a site, so that there is a trip to show."""
        return bool(self.count.served + self.count.turned_away)

    @property
    def rank(self) -> tuple[float, float, float]:
        """Lower is worse: the least share served, then the most people left out, then the longest trips."""
        return round(self.count.share_served, RANKED_DIGITS), -self.count.not_served, -np.nan_to_num(self.mean_trip)


@dataclass(frozen=True, eq=False)
class Breakdown:
    """`summaries` holds the districts with any demand, by index. One past the last index is `OUTSIDE`.

    `residents[d, g]` are the members of group `g` who live in the part of district `d` that the plan is for, and
    `membership[d, g]` is their share of the district's people. `parts` are the segments with people, cut at the
    borders, and `district` is that of each.
    """

    layer: Districts
    summaries: dict[int, DistrictSummary]
    groups: list[DistrictSummary]
    residents: Floats
    membership: Floats
    parts: Segments
    district: Ints

    @cached_property
    def worst_first(self) -> dict[int, DistrictSummary]:
        """Those with at least one whole person, worst first."""
        peopled = [(at, summary) for at, summary in self.summaries.items() if summary.count.people]
        return dict(sorted(peopled, key=lambda item: item[1].rank))

    @property
    def most_left_out(self) -> dict[int, DistrictSummary]:
        """The few districts with the most people not served, by index. Those far behind the first are left off."""
        missed = {at: each.count.not_served for at, each in self.worst_first.items() if at < len(self.layer.members)}
        ranked = sorted(missed, key=lambda at: -missed[at])[:MAX_NAMED]
        return {at: self.worst_first[at] for at in ranked if missed[at] > MIN_SHARE_NAMED * missed[ranked[0]]}


def break_down(geo: GeoInstance, layer: Districts, segments: Segments, town: HeadCount) -> Breakdown:
    """The districts' whole people add up to those of the `town`."""
    parts, district, share = _cut_at_borders(geo.streets, layer, segments)
    names = [*(member.name for member in layer.members), OUTSIDE]
    totals = parts.totals(district, len(names), geo.inputs.demand.hours)
    whole = pd.DataFrame({field: apportion(totals[field], count) for field, count in vars(town).items()})
    people = totals[list(whole)].to_numpy().sum(axis=1)
    rows = zip(names, totals.to_dict("records"), whole.to_dict("records"), strict=True)
    summaries = {at: _summary(*row) for at, row in enumerate(rows) if people[at] > NOBODY * people.sum()}

    counts = np.array([*(member.counts for member in layer.members), (0.0,) * len(layer.groups)])
    counts *= _in_town(geo, layer)[:, None]
    planned_for, everyone = _residents(geo, layer, parts, district, share, people)
    membership = np.divide(counts, everyone[:, None], out=0 * counts, where=everyone[:, None] > 0).clip(max=1)
    groups = []
    for name, shares in zip(layer.groups, membership.T, strict=True):
        if (among := shares * people > 0).any():
            sums = totals[among].mul(shares[among], axis=0).sum().to_dict()
            sums["longest_trip"] = totals["longest_trip"][among].max()
            groups.append(_summary(name, sums, whole.T.dot(shares).round().to_dict()))
    groups.sort(key=lambda summary: summary.rank)
    lived = parts.demand > 0
    return Breakdown(
        layer, summaries, groups, counts * planned_for[:, None], membership, parts.take(lived), district[lived]
    )


def _summary(name: str, totals: Mapping[str, float], whole: Mapping[str, float]) -> DistrictSummary:
    exact = HeadCount(**{field: totals[field] for field in whole})
    mean_trip = totals["travel"] / totals["travellers"] if totals["travellers"] else np.nan
    return DistrictSummary(name, exact, HeadCount(**whole), mean_trip, float(totals["longest_trip"]))


def _in_town(geo: GeoInstance, layer: Districts) -> Floats:
    """The share of each district's residents who count: all of them, beside a population that was counted in full."""
    demand = geo.inputs.demand
    in_full = demand.basis == "population" and demand.population and not demand.population.clipped
    return np.array([*(1.0 if in_full else member.in_town for member in layer.members), 1.0])


def _cut_at_borders(streets: Streets, layer: Districts, whole: Segments) -> tuple[Segments, Ints, Floats]:
    """Each part once for each district that has a share in it, with those districts and those shares."""
    cuts = district_shares(streets, layer)
    street, start, end = cut_at(
        np.concatenate([cuts.street, cuts.street, whole.street]), np.concatenate([cuts.start, cuts.end, whole.start])
    )

    def holding(streets: Ints, starts: Floats) -> Ints:
        # NumPy orders complex numbers by their real part and then their imaginary one: by street, then along it.
        keys = streets + 1j * starts
        order = np.argsort(keys)
        return order[np.searchsorted(keys[order], street + 1j * start, "right") - 1]

    segment = holding(whole.street, whole.start)
    # Streets that a hazard closes may be in no segment.
    covered = np.flatnonzero((whole.street[segment] == street) & (start < whole.end[segment]))
    shares = cuts.shares[holding(cuts.street, cuts.start)[covered]].tocoo()
    part = covered[shares.row]
    uncut, start, end = whole.take(segment[part]), start[part], end[part]
    low, high = (np.clip((at - uncut.start) / (uncut.end - uncut.start), 0, 1) for at in (start, end))
    trip_start, trip_end = (uncut.trip_start + at * (uncut.trip_end - uncut.trip_start) for at in (low, high))
    demand = uncut.demand * (high - low) * shares.data
    parts = replace(uncut, start=start, end=end, trip_start=trip_start, trip_end=trip_end, demand=demand)
    return parts, shares.col.astype(np.int64), shares.data


def _residents(
    geo: GeoInstance, layer: Districts, parts: Segments, district: Ints, share: Floats, people: Floats
) -> tuple[Floats, Floats]:
    """For each district, the share of its residents who live where the plan has people, and all its residents.

    The layer gives those, or else the scenario's population. With neither, all in that share are taken to come.
    """
    demand, count = geo.inputs.demand, len(people)
    of_street = profile_of(geo.streets, demand).share(parts.street, parts.start, parts.end) * share
    living = street_demand(geo.streets, demand.replace(from_hazard=False, edits=()))[parts.street] * of_street
    planned, anywhere = sum_by(district, np.where(parts.demand > 0, living, 0), count), sum_by(district, living, count)
    planned_for = np.divide(planned, anywhere, out=np.ones(count), where=anywhere > 0)
    if demand.basis == "population" and demand.population:
        estimate = sum_by(district, demand.population.people[parts.street] * of_street, count)
    else:
        estimate = np.divide(people, planned_for, out=np.zeros(count), where=planned_for > 0)
    stated = np.array([*(member.residents for member in layer.members), None], float) * _in_town(geo, layer)
    return planned_for, np.where(np.isnan(stated), estimate, stated)
