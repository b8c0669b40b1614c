"""Who goes where: the streets cut into stretches, and the paper's rule that everyone goes to the nearest open site."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from engine.arrays import Flags, Floats, Ints, sum_by
from engine.model.instance import Instance
from engine.model.shortest_paths import NONE, Search

# Where people go to no site: because no open one can be reached within the trip limit, or because those are full.
OUT_OF_REACH, NO_PLACE = NONE, -2
_STRETCH_ARRAYS = ("edge", "start", "end", "site", "trip_start", "trip_end", "demand")


@dataclass(frozen=True, eq=False)
class Catchments:
    """Arrays over stretches. One runs along `edge` from the share `start` of its length to `end`, and goes to `site`.

    Its `demand` is spread evenly, with trips from `trip_start` to `trip_end`, which are 0 where it goes to no site.
    Stretches cover every edge, in no set order. Z1 charges each person who goes to no site a trip of `charge`.
    `rounding` is added to Z1 under `assigned`, which counts the people of a piece of street as standing at its middle.
    """

    instance: Instance
    edge: Ints
    start: Floats
    end: Floats
    site: Ints
    trip_start: Floats
    trip_end: Floats
    demand: Floats
    charge: float
    rounding: float = 0.0

    @cached_property
    def arrivals(self) -> Floats:
        return sum_by(np.maximum(self.site, 0), self._sent, len(self.instance.site_node))

    @property
    def out_of_reach(self) -> float:
        return float(self.demand[self.site == OUT_OF_REACH].sum())

    @property
    def no_place(self) -> float:
        return float(self.demand[self.site == NO_PLACE].sum())

    @property
    def travel(self) -> float:
        """Z1, with its charge for people who go to no site."""
        travelled = (self._sent * (self.trip_start + self.trip_end)).sum() / 2
        return float(travelled + self.rounding + (self.out_of_reach + self.no_place) * self.charge)

    def only(self, chosen: Ints | Flags) -> Self:
        """Some of the stretches, which then no longer cover every edge."""
        return replace(self, **{name: getattr(self, name)[chosen] for name in _STRETCH_ARRAYS})

    def plus(self, other: Self) -> Self:
        """With the stretches of `other` after its own."""
        both: dict[str, Any] = {name: np.append(getattr(self, name), getattr(other, name)) for name in _STRETCH_ARRAYS}
        return replace(self, **both)

    def trips(self) -> tuple[Floats, Floats, Floats]:
        """Each stretch's people who go to a site, and their shortest and longest trip."""
        return self._sent, np.minimum(self.trip_start, self.trip_end), np.maximum(self.trip_start, self.trip_end)

    def borders(self) -> Ints:
        """The pairs of sites whose catchments meet, along an edge or at a node."""
        order = np.lexsort((self.start, self.edge))
        along = np.column_stack([self.site[order[:-1]], self.site[order[1:]]])[np.diff(self.edge[order]) == 0]
        at_u, at_v = self.start == 0, self.end == 1
        node = np.append(self.instance.u[self.edge[at_u]], self.instance.v[self.edge[at_v]])
        site = np.append(self.site[at_u], self.site[at_v])
        one_at_node = np.full(len(self.instance.x), OUT_OF_REACH)
        np.maximum.at(one_at_node, node, site)
        pairs = np.concatenate([along, np.column_stack([one_at_node[node], site])])
        return np.unique(pairs[(pairs[:, 0] != pairs[:, 1]) & (pairs.min(axis=1) >= 0)], axis=0)

    @property
    def _sent(self) -> Floats:
        return np.where(self.site < 0, 0, self.demand)


def charge_for(instance: Instance, max_trip: float | None) -> float:
    """The trip that Z1 charges a person who goes to no site."""
    return instance.cut_off_charge if max_trip is None else max_trip


def finite_limit(max_trip: float | None) -> float:
    """The trip limit as a finite number, so that an infinite trip, which means no route, is always beyond it."""
    return float(np.finfo(float).max) if max_trip is None else max_trip


def split_share(from_u: Floats, from_v: Floats, to_u: Floats, to_v: Floats) -> Floats:
    """The share of each two-way edge that leaves through u: eq. 1, with a length for each direction.

    `from_u` and `from_v` are the finite trips onward from its ends.
    """
    both_ways = to_u + to_v
    through_u = np.clip(from_v - from_u + to_v, 0, both_ways)  # before dividing, which could overflow on a tiny edge
    share: Floats = np.divide(through_u, both_ways, out=np.zeros(len(to_u)), where=both_ways > 0)
    return share


def reachable_share(spare: Floats, length: Floats) -> Floats:
    """The share of each edge that lies within `spare` of one end, where `length` is its length toward that end."""
    share = (spare >= length).astype(float)
    return np.asarray(np.divide(spare, length, out=share, where=(spare > 0) & (spare < length)))


def split_edges(instance: Instance, nearest: Ints, distance: Floats, max_trip: float | None = None) -> Catchments:
    """Catchments from each node's site and its distance, which is infinite where it reaches none.

    Every edge has up to three stretches: one that leaves through u, one out of reach, and one that leaves through v.
    """
    u, v, count = instance.u, instance.v, len(instance.u)
    to_u, to_v = instance.length_to_u, instance.length
    limit = np.inf if max_trip is None else max_trip
    within = np.isfinite(distance) & (distance <= limit)
    finite = np.where(within, distance, 0)
    split = np.select(
        [instance.through_v_only | ~within[u], ~within[v]], [0, 1], split_share(finite[u], finite[v], to_u, to_v)
    )
    first = np.minimum(split, reachable_share(limit - finite[u], to_u))
    second = np.where(within[v], np.maximum(split, 1 - reachable_share(limit - finite[v], to_v)), 1)
    furthest_by_u = np.minimum(finite[u] + first * to_u, limit)
    furthest_by_v = np.minimum(finite[v] + (1 - second) * to_v, limit)
    zeros = np.zeros(count)
    start, end = np.concatenate([zeros, first, second]), np.concatenate([first, second, np.ones(count)])
    kept = np.flatnonzero(end > start)
    return Catchments(
        instance,
        edge=kept % count,
        start=start[kept],
        end=end[kept],
        site=np.concatenate([nearest[u], np.full(count, OUT_OF_REACH), nearest[v]])[kept],
        trip_start=np.concatenate([finite[u], zeros, furthest_by_v])[kept],
        trip_end=np.concatenate([furthest_by_u, zeros, finite[v]])[kept],
        demand=instance.demand[kept % count] * (end - start)[kept],
        charge=charge_for(instance, max_trip),
    )


def with_trips(parts: Catchments, from_u: Floats, from_v: Floats, max_trip: float | None = None) -> Catchments:
    """The stretches with their trips, given those onward from each one's u and v, which are infinite for no site.

    A stretch whose people leave by both ends becomes two. Trips that rounding takes over `max_trip` are clipped.
    """
    instance, edge, start, end = parts.instance, parts.edge, parts.start, parts.end
    to_u, to_v, goes = instance.length_to_u[edge], instance.length[edge], parts.site >= 0
    from_u, from_v = np.where(instance.through_v_only[edge] | ~goes, np.inf, from_u), np.where(goes, from_v, 0)
    split = split_share(from_u, from_v, to_u, to_v)
    divide = split.clip(start, end)
    by_u = np.divide(divide - start, end - start, out=(split >= end) * (split > 0) * 1.0, where=end > start)
    kept, longest = np.append(by_u > 0, by_u < 1), np.inf if max_trip is None else max_trip

    def trips(via_u: Floats, via_v: Floats) -> Floats:
        trip = np.append(from_u + via_u * to_u, (from_v + (1 - via_v) * to_v) * goes)
        return np.asarray(np.minimum(trip[kept], longest))

    return replace(
        parts,
        edge=np.tile(edge, 2)[kept],
        start=np.append(start, divide)[kept],
        end=np.append(divide, end)[kept],
        site=np.tile(parts.site, 2)[kept],
        trip_start=trips(start, divide),
        trip_end=trips(divide, end),
        demand=np.append(parts.demand * by_u, parts.demand * (1 - by_u))[kept],
    )


def nearest_sites(instance: Instance, sites: Ints, max_trip: float | None = None) -> tuple[Ints, Floats]:
    """Each node's nearest of these sites, and its distance. Beyond `max_trip` the distance may be given as infinite."""
    table = instance.distances_within(max_trip)
    nearest, distance = np.full(len(instance.x), OUT_OF_REACH), np.full(len(instance.x), np.inf)
    for site in sites:
        nodes, row = table.near(site)
        nearest[nodes] = np.where(row < distance[nodes], site, nearest[nodes])
        distance[nodes] = np.minimum(row, distance[nodes])
    return nearest[table.position], distance[table.position]


def find_catchments(instance: Instance, servers: Ints, max_trip: float | None = None) -> Catchments:
    """Everyone within `max_trip` of an open site goes to the nearest."""
    return split_edges(instance, *nearest_sites(instance, np.flatnonzero(servers), max_trip), max_trip)


def best_case_catchments(instance: Instance, sites: Ints) -> Catchments:
    """Everyone goes to the nearest of these sites, found by one search that needs no table and so has no size limit.

    Trips and who is out of reach are exact, but a tie may go to either site.
    """
    return split_edges(instance, *_nearest_by_search(instance, sites))


def left_out_to_nearest(catchments: Catchments, sites: Ints) -> Catchments:
    """Only the stretches that go to no site, with the trips that they would have to the nearest of these."""
    left, instance = catchments.only(catchments.site < 0), catchments.instance
    if not left.demand.any() or not len(sites):
        return left
    nearest, distance = _nearest_by_search(instance, sites)
    u, v = instance.u[left.edge], instance.v[left.edge]
    return with_trips(replace(left, site=nearest[v]), distance[u], distance[v])


def _nearest_by_search(instance: Instance, sites: Ints) -> tuple[Ints, Floats]:
    return Search.inward(instance.graph).nearest_source(instance.site_node[sites], sites)
