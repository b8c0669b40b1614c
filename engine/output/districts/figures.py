"""How the people of each district, and of each group, fare under a plan. It is exact along the streets.

A site that turns people away does so evenly, wherever they come from. Within a district, a group lives where
everybody does.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from engine.arrays import Floats, Ints, sum_by
from engine.geo.demand import street_demand
from engine.geo.districts import Districts, cut_at, overlay
from engine.model.catchments import NO_PLACE, OUT_OF_REACH
from engine.output.formatting import NOBODY
from engine.output.solved_plan import SolvedPlan, Stretches

OUTSIDE = "Outside the districts"
# Shares served that agree to this many places rank alike.
RANKED_DIGITS = 3


@dataclass(frozen=True)
class Fare:
    """People over the whole event. Trips are those of the people who go to a site, and NaN if nobody does."""

    name: str
    people: float
    out_of_reach: float
    no_place: float
    turned_away: float
    mean_trip: float
    longest_trip: float

    @property
    def not_served(self) -> float:
        return self.out_of_reach + self.no_place + self.turned_away

    @property
    def share_served(self) -> float:
        return max(0.0, 1 - self.not_served / self.people)

    @property
    def rank(self) -> tuple[float, float, float]:
        """Lower is worse: the least share served, then the most people left out, then the longest trips."""
        return round(self.share_served, RANKED_DIGITS), -round(self.not_served), -np.nan_to_num(self.mean_trip)


@dataclass(frozen=True, eq=False)
class Breakdown:
    """`districts` holds those with anyone to serve, by index and worst first. One past the last index is `OUTSIDE`.

    `residents[d, g]` are the members of group `g` who live in the part of district `d` that the plan is for.
    `parts` are the stretches with people, cut at the borders, and `district` is that of each.
    """

    districts: dict[int, Fare]
    groups: list[Fare]
    residents: Floats
    parts: Stretches
    district: Ints


@lru_cache(maxsize=4)
def breakdown(solved: SolvedPlan, layer: Districts) -> Breakdown:
    parts, district, share = _parts(solved, layer)
    names = [*(member.name for member in layer.members), OUTSIDE]
    people = parts.demand * solved.units.count(1)
    found = _fares(solved, parts, people, district, names)
    districts = dict(sorted(found.items(), key=lambda item: item[1].rank))

    counts = np.array([*(member.counts for member in layer.members), (0.0,) * len(layer.groups)])
    residents = counts * _share_planned_for(solved, parts, district, share, len(names))[:, None]
    of_district = np.divide(people, sum_by(district, people, len(names))[district], out=0 * people, where=people > 0)
    groups = [
        fare
        for group, name in enumerate(layer.groups)
        for fare in _fares(solved, parts, of_district * residents[district, group], 0 * district, [name]).values()
    ]
    lived = parts.demand > 0
    kept = Stretches(**{name: column[lived] for name, column in vars(parts).items()})
    return Breakdown(districts, sorted(groups, key=lambda fare: fare.rank), residents, kept, district[lived])


def _parts(solved: SolvedPlan, layer: Districts) -> tuple[Stretches, Ints, Floats]:
    """The plan's stretches cut at the borders, once for each district that has a share in them; and those shares."""
    cuts, whole = overlay(solved.geo.streets, layer), solved.stretches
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


def _share_planned_for(solved: SolvedPlan, parts: Stretches, district: Ints, share: Floats, count: int) -> Floats:
    """The share of each district's residents who live where the plan has people, such as inside the hazards."""
    everywhere = solved.geo.inputs.demand.replace(from_hazard=False, edits=())
    living = street_demand(solved.geo.streets, everywhere)[parts.street] * (parts.end - parts.start) * share
    planned, everyone = sum_by(district, np.where(parts.demand > 0, living, 0), count), sum_by(district, living, count)
    return np.divide(planned, everyone, out=np.ones(count), where=everyone > 0)


def _fares(solved: SolvedPlan, parts: Stretches, people: Floats, owner: Ints, names: list[str]) -> dict[int, Fare]:
    outcome = solved.outcome
    refused = np.divide(outcome.lost, outcome.arrivals, out=np.zeros(len(outcome.lost)), where=outcome.turns_away)
    going = np.where(parts.site >= 0, people, 0)

    def total(values: Floats) -> list[float]:
        return list(sum_by(owner, values, len(names)).tolist())

    everyone, travellers = total(people), total(going)
    out_of_reach, no_place = (total(np.where(parts.site == cause, people, 0)) for cause in (OUT_OF_REACH, NO_PLACE))
    turned_away = total(going * refused[np.maximum(parts.site, 0)])
    travel = total(going * (parts.trip_start + parts.trip_end) / 2)
    longest = np.full(len(names), np.nan)
    np.fmax.at(longest, owner, np.where(going > 0, np.maximum(parts.trip_start, parts.trip_end), np.nan))
    least = NOBODY * people.sum()
    return {
        at: Fare(
            name,
            everyone[at],
            out_of_reach[at],
            no_place[at],
            turned_away[at],
            travel[at] / travellers[at] if travellers[at] else np.nan,
            float(longest[at]),
        )
        for at, name in enumerate(names)
        if everyone[at] > least
    }
