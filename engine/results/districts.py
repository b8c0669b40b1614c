"""How the people of each district, and of each group, fare under a plan. It is exact along the streets.

A site that turns people away does so evenly, wherever they come from. Within a district, a group lives where
everybody does.
"""

from dataclasses import astuple, dataclass
from functools import cached_property, lru_cache

import numpy as np

from engine.arrays import Floats, Ints, apportion, sum_by
from engine.errors import InputError
from engine.geo.demand import profile_of, street_demand
from engine.geo.districts import Districts, district_shares
from engine.geo.linear_referencing import cut_at
from engine.model.catchments import NO_PLACE, OUT_OF_REACH
from engine.results.head_counts import NOBODY, HeadCount
from engine.results.solved_plan import SolvedPlan, Stretches

OUTSIDE = "Outside the districts"
# Shares served that agree to this many places rank alike.
RANKED_DIGITS = 3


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
    `membership[d, g]` is their share of the district's people. `parts` are the stretches with people, cut at the
    borders, and `district` is that of each.
    """

    summaries: dict[int, DistrictSummary]
    groups: list[DistrictSummary]
    residents: Floats
    membership: Floats
    parts: Stretches
    district: Ints

    @cached_property
    def districts(self) -> dict[int, DistrictSummary]:
        """Those with at least one whole person, worst first."""
        peopled = [(at, summary) for at, summary in self.summaries.items() if summary.count.people]
        return dict(sorted(peopled, key=lambda item: item[1].rank))


@dataclass(frozen=True, eq=False)
class _Totals:
    """Arrays over districts. `people` has a column for each field of `HeadCount`."""

    people: Floats
    travellers: Floats
    travel: Floats
    longest_trip: Floats

    def summary(self, name: str, weights: Floats, among: Ints, count: Floats) -> DistrictSummary:
        """Of the people who make up these shares of these districts."""
        travellers = weights @ self.travellers[among]
        return DistrictSummary(
            name,
            HeadCount(*(weights @ self.people[among]).tolist()),
            HeadCount(*count.tolist()),
            float(weights @ self.travel[among] / travellers) if travellers else np.nan,
            float(np.fmax.reduce(self.longest_trip[among], initial=np.nan)),
        )


def districts_of(solved: SolvedPlan) -> Districts:
    if not (layer := solved.scenario.districts):
        raise InputError("The scenario has no districts. Give it some, with districts=.")
    return layer


@lru_cache(maxsize=4)
def breakdown(solved: SolvedPlan) -> Breakdown:
    parts, district, share = _parts(solved, districts_of(solved))
    names = [*(member.name for member in districts_of(solved).members), OUTSIDE]
    totals, town = _totals(solved, parts, district, len(names)), solved.people
    whole = np.column_stack(list(map(apportion, totals.people.T, astuple(town))))
    people = totals.people.sum(axis=1)
    summaries = {
        at: totals.summary(names[at], np.ones(1), np.array([at]), whole[at])
        for at in np.flatnonzero(people > NOBODY * people.sum()).tolist()
    }

    counts = np.array(
        [
            *(member.counts for member in districts_of(solved).members),
            (0.0,) * len(districts_of(solved).groups),
        ]
    )
    counts *= _in_town(solved, districts_of(solved))[:, None]
    planned_for, everyone = _residents(solved, districts_of(solved), parts, district, share, people)
    membership = np.divide(counts, everyone[:, None], out=0 * counts, where=everyone[:, None] > 0).clip(max=1)
    groups = []
    for name, shares in zip(districts_of(solved).groups, membership.T, strict=True):
        among = np.flatnonzero(shares * people)
        if len(among):
            groups.append(totals.summary(name, shares[among], among, (shares @ whole).round()))
    lived = parts.demand > 0
    return Breakdown(
        summaries,
        sorted(groups, key=lambda summary: summary.rank),
        counts * planned_for[:, None],
        membership,
        Stretches(**{name: column[lived] for name, column in vars(parts).items()}),
        district[lived],
    )


def _in_town(solved: SolvedPlan, layer: Districts) -> Floats:
    """The share of each district's residents who count: all of them, beside a population that was counted in full."""
    demand = solved.geo.inputs.demand
    in_full = demand.basis == "population" and demand.population and not demand.population.clipped
    return np.array([*(1.0 if in_full else member.in_town for member in layer.members), 1.0])


def _parts(solved: SolvedPlan, layer: Districts) -> tuple[Stretches, Ints, Floats]:
    """The plan's stretches cut at the borders, once for each district that has a share in them; and those shares."""
    cuts, whole = district_shares(solved.geo.streets, layer), solved.stretches
    street, start, end = cut_at(
        np.concatenate([cuts.street, cuts.street, whole.street]), np.concatenate([cuts.start, cuts.end, whole.start])
    )

    def holding(streets: Ints, starts: Floats) -> Ints:
        # NumPy orders complex numbers by their real part and then their imaginary one: by street, then along it.
        keys = streets + 1j * starts
        order = np.argsort(keys)
        return order[np.searchsorted(keys[order], street + 1j * start, "right") - 1]

    stretch = holding(whole.street, whole.start)
    # Streets that a hazard closes may be in no stretch.
    covered = np.flatnonzero((whole.street[stretch] == street) & (start < whole.end[stretch]))
    shares = cuts.shares[holding(cuts.street, cuts.start)[covered]].tocoo()
    part = covered[shares.row]
    stretch, street, start, end = stretch[part], street[part], start[part], end[part]
    span, rise = (whole.end - whole.start)[stretch], (whole.trip_end - whole.trip_start)[stretch]
    low, high = (np.clip((at - whole.start[stretch]) / span, 0, 1) for at in (start, end))
    first, demand = whole.trip_start[stretch], whole.demand[stretch] * (high - low) * shares.data
    parts = Stretches(street, start, end, whole.site[stretch], first + low * rise, first + high * rise, demand)
    return parts, shares.col.astype(np.int64), shares.data


def _residents(
    solved: SolvedPlan, layer: Districts, parts: Stretches, district: Ints, share: Floats, people: Floats
) -> tuple[Floats, Floats]:
    """For each district, the share of its residents who live where the plan has people, and all its residents.

    The layer gives those, or else the scenario's population. With neither, all in that share are taken to come.
    """
    demand, count = solved.geo.inputs.demand, len(people)
    of_street = profile_of(solved.geo.streets, demand).share(parts.street, parts.start, parts.end) * share
    living = street_demand(solved.geo.streets, demand.replace(from_hazard=False, edits=()))[parts.street] * of_street
    planned, anywhere = sum_by(district, np.where(parts.demand > 0, living, 0), count), sum_by(district, living, count)
    planned_for = np.divide(planned, anywhere, out=np.ones(count), where=anywhere > 0)
    if demand.basis == "population" and demand.population:
        estimate = sum_by(district, demand.population.people[parts.street] * of_street, count)
    else:
        estimate = np.divide(people, planned_for, out=np.zeros(count), where=planned_for > 0)
    stated = np.array([*(member.residents for member in layer.members), None], float) * _in_town(solved, layer)
    return planned_for, np.where(np.isnan(stated), estimate, stated)


def _totals(solved: SolvedPlan, parts: Stretches, district: Ints, count: int) -> _Totals:
    outcome, people = solved.outcome, parts.demand * solved.units.count(1)
    refused = np.divide(outcome.lost, outcome.arrivals, out=np.zeros(len(outcome.lost)), where=outcome.turns_away)
    going = np.where(parts.site >= 0, people, 0)
    turned_away = going * refused[np.maximum(parts.site, 0)]
    out_of_reach, no_place = (np.where(parts.site == cause, people, 0) for cause in (OUT_OF_REACH, NO_PLACE))
    longest = np.full(count, np.nan)
    np.fmax.at(longest, district, np.where(going > 0, np.maximum(parts.trip_start, parts.trip_end), np.nan))
    columns = going - turned_away, out_of_reach, no_place, turned_away
    return _Totals(
        np.column_stack([sum_by(district, column, count) for column in columns]),
        sum_by(district, going, count),
        sum_by(district, going * (parts.trip_start + parts.trip_end) / 2, count),
        longest,
    )
