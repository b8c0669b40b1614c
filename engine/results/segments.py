"""The table of street segments, of which the figures of hazards, districts and streets are groupings."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from engine.arrays import Flags, Floats, Ints, sum_by
from engine.geo.linear_referencing import StreetParts
from engine.geo.network import Topology
from engine.geo.streets import Streets
from engine.model.catchments import NO_PLACE, OUT_OF_REACH
from engine.model.outcome import Outcome

# Metres. Shorter segments are slivers left by rounding.
SHORTEST_SEGMENT = 1e-3


@dataclass(frozen=True, eq=False)
class SplitPoints:
    street: Ints
    fraction: Floats
    site_before: Ints
    site_after: Ints
    trip: Floats
    lived_on: Flags


@dataclass(frozen=True, eq=False)
class Segments(StreetParts):
    """Parts of streets, from the fraction `start` to `end`, each wholly in one catchment.

    Trips run evenly from `trip_start` to `trip_end` along each. A full site turns away the same share of all who come.
    """

    edge: Ints  # of the instance
    in_hazard: Flags
    site: Ints  # or OUT_OF_REACH or NO_PLACE
    trip_start: Floats
    trip_end: Floats
    demand: Floats  # people an hour
    refused: Floats  # the share of them whom the site turns away

    @classmethod
    def of(cls, topology: Topology, outcome: Outcome) -> Self:
        """In order along the edges."""
        pieces = outcome.catchments
        share, length = pieces.end - pieces.start, outcome.instance.length[pieces.edge]
        on_street = (topology.end > topology.start)[pieces.edge]
        kept = np.flatnonzero(on_street & ((share * length >= SHORTEST_SEGMENT) | (share > 0.5)))
        order = kept[np.lexsort((pieces.start[kept], pieces.edge[kept]))]
        # Pieces of an assigned street are joined again where they go the same way to the same site.
        site, rising = pieces.site[order], pieces.trip_end[order] > pieces.trip_start[order]
        starts_edge = np.diff(pieces.edge[order], prepend=-1) != 0
        begins = starts_edge | (site != np.roll(site, 1)) | (rising != np.roll(rising, 1))
        first, last = order[begins], order[np.roll(begins, -1)]
        edge, site, starts_edge = pieces.edge[first], site[begins], starts_edge[begins]
        low, high = topology.start[edge], topology.end[edge]
        start = np.where(starts_edge, low, low + pieces.start[first] * (high - low))
        refused = np.divide(outcome.lost, outcome.arrivals, out=np.zeros(len(outcome.lost)), where=outcome.turns_away)
        return cls(
            edge=edge,
            street=topology.street[edge],
            start=start,
            end=np.where(np.roll(starts_edge, -1), high, np.roll(start, -1)),
            in_hazard=topology.in_hazard[edge],
            site=site,
            trip_start=pieces.trip_start[first],
            trip_end=pieces.trip_end[last],
            demand=sum_by(np.cumsum(begins) - 1, pieces.demand[order]),
            refused=np.where(site >= 0, refused[np.maximum(site, 0)], 0),
        )

    def take(self, rows: Ints | Flags) -> Self:
        return type(self)(**{name: column[rows] for name, column in vars(self).items()})

    @property
    def left_out(self) -> Floats:
        """People an hour who are not served, for any cause."""
        return self.demand * np.where(self.site < 0, 1, self.refused)

    @property
    def longest_trip(self) -> Floats:
        return np.maximum(self.trip_start, self.trip_end)

    def totals(self, group: Ints, count: int, hours: float = 1.0) -> pd.DataFrame:
        """A row for each of `count` groups, given each segment's, with a column for each field of `HeadCount`.

        The `travellers` go to a site. `travel` is the sum of their trips, and `longest_trip` is NaN for none.
        """
        people = self.demand * hours
        going = np.where(self.site >= 0, people, 0)
        columns = {
            "served": going - going * self.refused,
            "out_of_reach": np.where(self.site == OUT_OF_REACH, people, 0),
            "no_place": np.where(self.site == NO_PLACE, people, 0),
            "turned_away": going * self.refused,
            "travellers": going,
            "travel": going * np.where(going > 0, self.trip_start + self.trip_end, 0) / 2,
        }
        longest = np.full(count, np.nan)
        np.fmax.at(longest, group[going > 0], self.longest_trip[going > 0])
        sums = {name: sum_by(group, column, count) for name, column in columns.items()}
        return pd.DataFrame(sums | {"longest_trip": longest})

    def main_streets(self, streets: Streets, people: Floats, count: int) -> list[str]:
        """The names of the streets that have the most of these people."""
        names = np.array(streets.names, object)[self.street[people > 0]]
        by_name = pd.Series(people[people > 0]).groupby(names).sum().drop("", errors="ignore")
        return list(by_name.nlargest(count).index)

    def split_points(self) -> SplitPoints:
        """Where two sides go to different sites: inside an edge, or where a street in a hazard is cut at a tie."""
        before, after = self.take(np.arange(len(self.site) - 1)), self.take(np.arange(1, len(self.site)))
        inside = (before.edge == after.edge) | ((before.street == after.street) & before.in_hazard & after.in_hazard)
        splits = inside & (before.site != after.site) & (before.site >= 0) & (after.site >= 0)
        at = before.take(splits)
        return SplitPoints(at.street, at.end, at.site, after.site[splits], at.trip_end, at.demand > 0)
