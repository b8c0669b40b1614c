"""The one count of who is too late, for the page, the reports, the exports and `escape`.

The streets are cut wherever anyone's fate may change, so that each part can be judged at its middle. That is exact
where everyone sets off at one minute. Under a surge, parts are short beside the spread of departures.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from engine.analysis.event.settings import EscapeTiming
from engine.analysis.plan_routes import Walks
from engine.arrays import Flags, Floats, Ints, runs, shares_within, sum_by
from engine.geo.ground import DRY
from engine.geo.ways_to_safety import Trips, WaysToSafety
from engine.model.edge_parts import cut_edges

# Under a surge, a part takes at most this share of its scale to walk, but need not be shorter than so many metres.
_STEP_SHARE, _MIN_STEP_METRES = 0.05, 2.0
# As a share of those sent to a refuge: to turn fewer away is rounding.
_ROUNDING = 1e-6
# SciPy's flows are 32-bit whole numbers, so all the people together are counted as this many units.
_FLOW_UNITS = 2**30


@dataclass(frozen=True, eq=False)
class Parts:
    """Each runs along `edge` from the share `start` to `end`, between the two nodes of `ends`. They are in order."""

    edge: Ints
    start: Floats
    end: Floats
    ends: Ints
    people: Floats

    @property
    def middle(self) -> Floats:
        return (self.start + self.end) / 2

    def on(self, edge: Ints) -> tuple[Ints, Ints]:
        """The parts of these edges, and for each the index of its edge among them."""
        first, beyond = np.searchsorted(self.edge, [edge, edge + 1])
        return runs(first, beyond - first), np.repeat(np.arange(len(edge)), beyond - first)


@dataclass(frozen=True, eq=False)
class Rescues:
    """Pairs of a `part` and a refuge's `site`, which so many of its `people` reach in time and have no other way out.

    They are in order of their parts, and then nearest first.
    """

    part: Ints
    site: Ints
    trip: Floats
    people: Floats

    def take(self, rows: Ints | Flags) -> "Rescues":
        return Rescues(self.part[rows], self.site[rows], self.trip[rows], self.people[rows])


class _OnRoutes(NamedTuple):
    """The `people` of each part who follow a planned route through a hazard, and those of them who are `late`."""

    people: Floats
    late: Floats


@dataclass(frozen=True, eq=False)
class EscapeCount:
    """`people` live on each edge of the network. `places` are those of every refuge that may be counted as open.

    `planned` are the routes of a plan's people, where they may differ from the ways to safety. Those people take their
    places in refuges first. If they `may_divert`, they make for safe ground when that is quicker than their route.
    """

    ways: WaysToSafety
    people: Floats
    timing: EscapeTiming
    places: Mapping[int, float]
    planned: Walks | None = None
    may_divert: bool = False

    @cached_property
    def parts(self) -> Parts:
        """Of the edges in a hazard or on an island, and of those whose planned routes pass through a hazard."""
        ways, timing, graph, topology = self.ways, self.timing, self.ways.network.graph, self.ways.network.topology
        edges = np.flatnonzero((topology.kind != DRY) & ~topology.link)
        shares = [
            *ways.to_safe_ground.along(edges).beyond(timing.reach),
            *ways.turning_points(edges, timing.sure_reach),
        ]
        cuts = [(edges, share) for share in shares]
        cuts += [(edge, at) for _, edge, trips in self._surroundings for at in trips.beyond(timing.refuge_reach)]
        if planned := self.planned:
            edges = np.union1d(edges, planned.edge)
            onward = np.nan_to_num(ways.to_safe_ground.trip[planned.exit], posinf=0)
            limits = [
                *map(planned.crossing, (timing.reach, timing.refuge_reach)),
                planned.crossing(timing.reach - onward),
            ]
            cuts += [(planned.edge, at) for at in (planned.start, planned.end, *limits)]
        if timing.spread:
            step = max(_STEP_SHARE * timing.spread, _MIN_STEP_METRES)
            counts = np.ceil(graph.length[edges] / step).astype(np.int64)
            cuts.append((np.repeat(edges, counts), shares_within(counts)))
        edge, share = map(np.concatenate, zip(*cuts, strict=True))
        cut = cut_edges(graph.u[edges], graph.v[edges], graph.nodes, np.searchsorted(edges, edge), share)
        first = cut.first
        edge, start, end = edges[cut.edge[first]], cut.share[first], cut.share[first + 1]
        return Parts(edge, start, end, cut.node[np.column_stack([first, first + 1])], self.people[edge] * (end - start))

    @cached_property
    def in_hazard(self) -> Flags:
        return self.ways.network.topology.in_hazard[self.parts.edge]

    @property
    def in_danger(self) -> float:
        return float(self.people[self.ways.network.topology.in_hazard].sum())

    @cached_property
    def to_ground(self) -> Floats:
        """Each part's trip to safe ground."""
        trips = self.ways.to_safe_ground.along(self.parts.edge).at(self.parts.middle)
        return np.where(self.in_hazard, trips, 0)

    @cached_property
    def share_late(self) -> Floats:
        """Of each part's people, with no refuge."""
        return np.where(self.in_hazard, self.timing.share_late(self.to_ground), 0)

    def late(self, opened: Collection[int]) -> Floats:
        """The people of each part who are too late, with these refuges open."""
        saved = self.saved(opened)
        late = (self._others * self.share_late - sum_by(saved.part, saved.people, len(self._others))).clip(0)
        return late + self._on_routes.late

    @property
    def at_best(self) -> Self:
        """The count if everyone took the quickest way to safety."""
        return replace(self, planned=None) if self.planned else self

    def saved(self, opened: Collection[int]) -> Rescues:
        """Who gets a place in which of these refuges. None takes more than its places."""
        if (key := frozenset(opened)) not in self._saved_by_refuges:
            self._saved_by_refuges[key] = self._share_refuges(key)
        return self._saved_by_refuges[key]

    @cached_property
    def _saved_by_refuges(self) -> dict[frozenset[int], Rescues]:
        return {}

    def _share_refuges(self, opened: Collection[int]) -> Rescues:
        rescues = self._rescues.take(np.isin(self._rescues.site, list(opened)))
        sites, refuge = np.unique(rescues.site, return_inverse=True)
        places, graph = np.array([self.places[site] for site in sites.tolist()], float), self.ways.network.graph
        if self.planned:
            places = (places - sum_by(self.planned.exit, self.planned.people, graph.nodes)[graph.sites[sites]]).clip(0)
        people = share_places(rescues.part, refuge, rescues.people, places)
        return replace(rescues, people=people).take(people > 0)

    def gains(self, opened: Collection[int]) -> dict[int, float]:
        """How many more get out in time with each refuge than without it, the others being as they are."""
        rescues, saved = self._rescues, self.saved(opened)
        more = (rescues.people - sum_by(saved.part, saved.people, len(self.parts.edge))[rescues.part]).clip(0)
        by_site = sum_by(rescues.site, more, max(self.places, default=0) + 1)
        gains = {site: min(float(by_site[site]), places) for site, places in self.places.items()}
        gains |= dict.fromkeys(opened, 0.0)
        for site in np.unique(saved.site).tolist():
            without = self._share_refuges(set(opened) - {site})
            gains[site] = max(0.0, float(saved.people.sum() - without.people.sum()))
        return gains

    def nearest(self, opened: Collection[int]) -> dict[int, float]:
        """The people for whom each of these refuges is the nearest safety, whether or not they need it."""
        ways, sites = self.ways, np.array(sorted(opened), np.int64)
        graph, edge = ways.network.graph, np.flatnonzero(ways.network.topology.in_hazard)
        routes = ways.to_nearest_safety(sites, self.timing.climb_length)
        split, people = routes.along(edge).split, self.people[edge]
        exits = np.append(routes.exit[graph.u[edge]], routes.exit[graph.v[edge]])
        at_node = sum_by(exits + 1, np.append(people * split, people * (1 - split)), graph.nodes + 1)[1:]
        return dict(zip(sites.tolist(), at_node[graph.sites[sites]].tolist(), strict=True))

    def cut_off(self) -> float:
        """Those who are on an island when the hazard arrives: alive, with no way to a shelter."""
        parts, ways = self.parts, self.ways
        stays = ~ways.goes_on(parts.edge, parts.middle, self.timing.sure_reach)
        stays &= ~ways.connected[ways.to_safe_ground.exit_at(parts.edge, parts.middle)]
        return float((parts.people * (1 - self.share_late))[stays].sum())

    def walks(self, opened: Collection[int]) -> Walks:
        """The way that everyone who is ever in a hazard takes to safety."""
        parts, saved, ways, reach = self.parts, self.saved(opened), self.ways, self.timing.sure_reach
        others = (self._others - sum_by(saved.part, saved.people, len(parts.edge))).clip(0)
        own = ways.way_out(parts.edge, parts.start, parts.end, reach)
        found = Walks(parts.edge, parts.start, parts.end, others, *own)
        found = found.take(self.in_hazard | (np.maximum(own[0], own[1]) > 0))
        stretches = parts.edge[saved.part], parts.start[saved.part], parts.end[saved.part]
        to_refuges = Walks(*stretches, saved.people, saved.trip, saved.trip, ways.network.graph.sites[saved.site])
        return Walks.joined(found, to_refuges, *filter(None, [self.planned]))

    @cached_property
    def _surroundings(self) -> list[tuple[int, Ints, Trips]]:
        """Each refuge, with the edges in its reach on which anyone may be too late, and their trips to it."""
        ways, topology = self.ways, self.ways.network.topology
        first, last = ways.to_safe_ground.along(slice(None)).beyond(self.timing.sure_reach)
        needy, sites = topology.in_hazard & (first < last) & (self.people > 0), list(self.places)
        around = ways.around(np.array(sites, np.int64), self.timing.refuge_reach) if sites and needy.any() else ()
        return [
            (site, edge[needy[edge]], trips.take(needy[edge]))
            for site, (edge, trips) in zip(sites, around, strict=False)
        ]

    @cached_property
    def _rescues(self) -> Rescues:
        parts, nothing = self.parts, np.zeros(0, np.int64)
        found = [(nothing, nothing, np.zeros(0))]
        for site, edge, trips in self._surroundings:
            part, row = parts.on(edge)
            trip = trips.take(row).at(parts.middle[part]) + self.timing.climb_length
            found.append((part, np.full(len(part), site), trip))
        part, sites, trip = map(np.concatenate, zip(*found, strict=True))
        people = self._others[part] * (self.share_late[part] - self.timing.share_late(trip))
        kept = np.flatnonzero(people > 0)
        return Rescues(part, sites, trip, people).take(kept[np.lexsort((trip[kept], part[kept]))])

    @cached_property
    def _others(self) -> Floats:
        """The people of each part who follow no planned route."""
        return (self.parts.people - self._on_routes.people).clip(0)

    @cached_property
    def _on_routes(self) -> _OnRoutes:
        parts, planned, graph = self.parts, self.planned, self.ways.network.graph
        if not planned:
            return _OnRoutes(np.zeros(len(parts.edge)), np.zeros(len(parts.edge)))
        part, row = parts.on(planned.edge)
        along = (parts.middle[part] - planned.start[row]) / (planned.end - planned.start)[row]
        held = (along > 0) & (along < 1)
        part, row, along = part[held], row[held], along[held]
        people = planned.people[row] * (parts.end - parts.start)[part] / (planned.end - planned.start)[row]
        trip, exit = planned.trip_start[row] + along * (planned.trip_end - planned.trip_start)[row], planned.exit[row]

        # Those whom a full refuge has no place for walk on from there.
        places, sent_to = np.full(graph.nodes, np.inf), sum_by(planned.exit, planned.people, graph.nodes)
        places[graph.sites[list(self.places)]] = list(self.places.values())
        refused = (1 - places[exit] / np.maximum(sent_to[exit], np.finfo(float).eps)).clip(0)
        walking_on = self.timing.share_late(trip + self.ways.to_safe_ground.trip[exit])
        trip = trip + self.timing.climb_length * np.isin(exit, graph.sites[list(self.places)])
        admitted = self.timing.share_late(np.minimum(trip, self.to_ground[part]) if self.may_divert else trip)
        late = people * (admitted + np.where(refused > _ROUNDING, refused * (walking_on - admitted), 0))
        return _OnRoutes(sum_by(part, people, len(parts.edge)), sum_by(part, late, len(parts.edge)))


def share_places(group: Ints, refuge: Ints, people: Floats, places: Floats) -> Floats:
    """How many of a `group` get a place in a `refuge`, for each pair of the two, so that the most people are saved.

    So many `people` of the group can reach it. A group's pairs are together, and those who can reach one refuge can
    reach those before it too.
    """
    nearest = np.diff(group, prepend=-1) != 0
    taken = np.where(nearest, people, 0)
    if (sum_by(refuge, taken, len(places)) <= places).all():
        return taken
    # A pair's node holds those for whom its refuge is the furthest in reach. They may move on to the pair before it.
    count, scale = len(group), _FLOW_UNITS / taken.sum()
    pair, source, sink = np.arange(count), count + len(places), count + len(places) + 1
    furthest = people - np.where(np.roll(nearest, -1), 0, np.roll(people, -1))
    tails = np.concatenate([np.full(count, source), pair[~nearest], pair, count + np.arange(len(places))])
    heads = np.concatenate([pair, pair[~nearest] - 1, count + refuge, np.full(len(places), sink)])
    unlimited = np.full(2 * count - np.count_nonzero(nearest), np.inf)
    room = np.ceil(np.concatenate([furthest.clip(0), unlimited, places]) * scale).clip(max=np.iinfo(np.int32).max // 2)
    flow = maximum_flow(csr_array((room.astype(np.int32), (tails, heads)), shape=(sink + 1, sink + 1)), source, sink)
    return np.asarray(flow.flow[pair, count + refuge] / scale)
