"""Compact zones: assigned streets are exchanged between sites until the streets of each site form one patch.

When several streets reach two sites through the same junction, it makes no difference to total travel which street goes
to which site, so the least-travel flow gives scattered fragments. This step follows the search and changes no score.
Every site keeps its load, the same number of those served first keep a place, as do those of each district under a
floor, the longest trip does not grow, and total travel grows by at most MAX_EXTRA_TRAVEL.

Each round solves the flow again with two pulls added to the trips: toward the zone's centre, as in balanced k-means,
and toward its main patch. The pulls are strengthened or weakened so as to use the travel allowed, and the round with
the fewest people outside their main patch is kept.

A patch is a connected part of a zone. Two pieces of street are connected if they meet, or if they face each other
across a short gap with no other street between, as on the two sides of a block. Exported polygons join in the same way.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self
from weakref import WeakValueDictionary

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

from engine.arrays import TINY, Flags, Floats, Ints, dot, sum_by
from engine.checkpoints import steps
from engine.model.assignment import Arcs, AssignmentProblem, Pieces, deciding_servers
from engine.model.catchments import OUT_OF_REACH, Catchments
from engine.model.instance import Instance
from engine.model.outcome import Outcome, find_outcome, serve
from engine.model.plan import Plan
from engine.model.settings import Rules
from engine.model.shortest_paths import Search, adjacency
from engine.model.transportation import FlowNetwork

# In metres: the widest gap, and what crossing one adds to a distance, so that zones grow along streets if they can.
MAX_GAP, GAP_CROSSING = 150.0, 100.0
# With more pieces than this, finding the gaps would take longer than all the rest.
MAX_PIECES_FOR_GAPS = 200_000
# Points are shaken by up to this many metres, since those of a line or a regular grid have no one triangulation.
SHAKE = 0.1

# The share by which total travel may grow.
MAX_EXTRA_TRAVEL = 0.003
# Rounds aim at this share of it.
AIM = 0.9
ROUNDS = 10
# A piece is offered the sites whose reduced cost is within this share of the mean trip, the likeliest arcs first.
MAX_DETOUR, MAX_OFFERS = 0.25, 60_000
# In mean trips: the pull on someone a mean trip from the centre, and on someone FAR_FROM_PATCH metres from the patch.
CENTRE_PULL, PATCH_PULL, FAR_FROM_PATCH = 0.1, 0.08, 400.0
# People with no place are few, so a fragment of their zone stands out on a map, and each of them is weighted more.
# They live far from the sites, so exchanging them needs a longer detour than MAX_DETOUR.
NO_PLACE_WEIGHT, MAX_NO_PLACE_DETOUR = 15.0, 1.5
# The first round has only the centres, and this much more of their pull.
FIRST_CENTRE_PULL = 15.0
# From one round to the next the pulls change by a factor in this range, and they never exceed MAX_STRENGTH.
MIN_STEP, MAX_STEP, MAX_STRENGTH = 0.4, 1.5, 8.0
# People with no place may live in several areas. One under this share of the largest is a fragment.
SMALL_AREA = 0.25
# A smaller share of the people, or of a piece's people, is rounding.
NEGLIGIBLE = 1e-9
# Flows and costs are whole numbers up to about these.
FLOW_UNITS, COST_UNITS = 2.0**50, 2.0**30


@dataclass(frozen=True, eq=False)
class ZoneGraph:
    """Choice `i` is that of `zone[i]` for a piece at `position[i]`, and links join choices of the same zone.

    Each choice is at a `vertex`, and further ones stand for the points where pieces meet. All zones are thus searched
    at once, each in its own copy of the streets that it may take.
    """

    zone: Ints
    position: Floats
    vertex: Ints
    vertices: int
    ends: Ints  # [end, link]
    length: Floats
    is_gap: Flags

    @classmethod
    def of(cls, instance: Instance, pieces: Pieces | Catchments, piece: Ints, zone: Ints) -> Self:
        """`pieces` are in order along the edges, and the choices in order of zone and then of piece."""
        middles, count = _middles(instance, pieces), len(piece)
        inner = len(instance.x) + np.arange(len(pieces.edge))
        # Closing a hazard's streets gives one junction several nodes, and streets still meet there.
        junction = np.unique(instance.x + 1j * instance.y, return_inverse=True)[1]
        starts = np.where(pieces.start == 0, junction[instance.u[pieces.edge]], inner)
        ends = np.where(pieces.end == 1, junction[instance.v[pieces.edge]], inner + 1)
        points, point = np.unique(
            np.append(starts[piece], ends[piece]) * (zone.max() + 1) + np.tile(zone, 2), return_inverse=True
        )
        half = (instance.mean_length[pieces.edge] * (pieces.end - pieces.start))[piece] / 2
        choice = np.arange(count)

        facing = _gaps(middles)[piece].tocoo()
        key, wanted = zone * len(middles) + piece, zone[facing.row] * len(middles) + facing.col
        other = np.minimum(np.searchsorted(key, wanted), count - 1)
        found = key[other] == wanted
        links = np.stack([np.concatenate([choice, choice, facing.row[found]]), np.append(count + point, other[found])])
        length = np.concatenate([half, half, facing.data[found] + GAP_CROSSING])
        return cls(zone, middles[piece], choice, count + len(points), links, length, links[1] < count)

    def merging(self, always_taken: Flags) -> Self:
        """These choices share one vertex with all of them that they meet, which leaves a far smaller graph."""
        joined = ~self.is_gap
        joined[joined] = always_taken[self.ends[0, joined]]
        vertices, merged = self._components(joined)
        ends = merged[self.ends]
        kept = ends[0] != ends[1]
        links = {"ends": ends[:, kept], "length": self.length[kept], "is_gap": self.is_gap[kept]}
        return replace(self, vertex=merged[self.vertex], vertices=vertices, **links)

    def _components(self, links: Flags) -> tuple[int, Ints]:
        matrix = coo_array((np.ones(np.count_nonzero(links)), tuple(self.ends[:, links])), (self.vertices,) * 2)
        count, component = connected_components(matrix, directed=False)
        return count, component

    def patch_sizes(self, people: Floats, *, gaps: bool) -> Floats:
        """The people in each choice's patch, and none for a choice that nobody takes."""
        is_passable = np.ones(self.vertices, bool)
        is_passable[self.vertex[people == 0]] = False
        patch = self._components(is_passable[self.ends].all(axis=0) & (gaps | ~self.is_gap))[1][self.vertex]
        return sum_by(patch, people)[patch]

    def largest(self, sizes: Floats) -> Floats:
        """The size of the main patch of each choice's zone."""
        largest = np.zeros(self.zone.max() + 1)
        np.maximum.at(largest, self.zone, sizes)
        return largest[self.zone]

    def distances_from(self, chosen: Flags, limit: float) -> Floats:
        """How far each choice lies from the nearest of these in its zone, up to a limit."""
        distances = np.full(self.vertices, np.inf)
        self._search.fill(distances, self.vertex[chosen], limit)
        return np.asarray(np.minimum(distances[self.vertex], limit))

    @cached_property
    def _search(self) -> Search:
        return Search(adjacency(self.vertices, self.ends.ravel(), self.ends[::-1].ravel(), np.tile(self.length, 2)))


def facing_sites(catchments: Catchments) -> Ints:
    """The pairs of sites whose people's streets meet, or face each other across a gap."""
    lived_on = catchments.only(catchments.demand > 0)
    pairs = lived_on.site[np.column_stack(_gaps(_middles(catchments.instance, lived_on)).nonzero())]
    pairs = pairs[(pairs[:, 0] != pairs[:, 1]) & (pairs.min(axis=1) >= 0)]
    return np.unique(np.concatenate([pairs, lived_on.borders()]), axis=0)


def _middles(instance: Instance, pieces: Pieces | Catchments) -> Floats:
    """In the units of the edges' lengths, which a bare instance's coordinates need not have."""
    nodes = np.column_stack([instance.x, instance.y])
    at_u, at_v = nodes[instance.u], nodes[instance.v]
    chord = np.hypot(*(at_v - at_u).T)
    drawn = (chord > 0) & (instance.mean_length > 0)
    scale = np.median(instance.mean_length[drawn] / chord[drawn]) if drawn.any() else 0.0
    along = (pieces.start + pieces.end)[:, None] / 2
    return np.asarray(scale * (at_u[pieces.edge] - nodes.min(axis=0) + along * (at_v - at_u)[pieces.edge]))


def _gaps(points: Floats) -> csr_array:
    """The lengths of the short sides of the points' Delaunay triangulation, each side once."""
    count = len(points)
    if not 3 < count <= MAX_PIECES_FOR_GAPS or not points.any():
        return csr_array((count, count))
    points = points + np.random.default_rng(0).uniform(-SHAKE, SHAKE, points.shape)
    bounds, second = Delaunay(points, qhull_options="QJ").vertex_neighbor_vertices
    first = np.repeat(np.arange(count), np.diff(bounds))
    length = np.hypot(*(points[first] - points[second]).T)
    short = (first < second) & (length <= MAX_GAP)
    return csr_array((length[short], (first[short], second[short])), shape=(count, count))


_Question = tuple[Instance, tuple[int, ...], Rules]
# An entry lives as long as anything else holds its outcome.
_known: WeakValueDictionary[_Question, Outcome] = WeakValueDictionary()


def outcome_of(instance: Instance, plan: Plan) -> Outcome:
    """The outcome that a plan's maps, tables and simulations all show."""
    return zoned_outcome(instance, plan.servers, plan.settings.rules)


def needs_compacting(instance: Instance, plan: Plan) -> bool:
    """Whether `outcome_of` has yet to make this plan's zones compact."""
    rules = plan.settings.rules
    return rules.assignment == "assigned" and (instance, plan.servers, rules) not in _known


@lru_cache(maxsize=8)
def zoned_outcome(instance: Instance, servers: tuple[int, ...], rules: Rules) -> Outcome:
    """Cached by the parts of a plan that decide it, so that adding a bound to a plan does not assign streets again."""
    if (outcome := _known.get(key := (instance, servers, rules))) is None:
        counts = np.array(servers, np.int64)
        if rules.assignment == "assigned" and (fewer := deciding_servers(instance, counts)) != servers:
            outcome = serve(zoned_outcome(instance, fewer, rules).catchments, counts, rules)
        else:
            outcome = with_compact_zones(find_outcome(instance, counts, rules))
        _known[key] = outcome
    return outcome


def with_compact_zones(outcome: Outcome) -> Outcome:
    """The outcome is unchanged under `nearest`, whose catchments are connected, and where all demand is at points."""
    instance, before = outcome.instance, outcome.catchments
    on_streets = (before.site >= 0) & (before.demand > 0) & (instance.mean_length[before.edge] > 0)
    if outcome.rules.assignment != "assigned" or not on_streets.any():
        return outcome
    exchange = _Exchange.of(outcome)
    graph = ZoneGraph.of(instance, exchange.problem.pieces, exchange.arcs.piece, exchange.arcs.slot)
    flow = _compact(exchange, graph.merging(~exchange.has_others & (exchange.flow > NEGLIGIBLE * exchange.demand)))
    return outcome if flow is exchange.flow else replace(outcome, catchments=exchange.catchments(flow))


@dataclass(frozen=True, eq=False)
class _Exchange:
    """The arcs that are nearly as good as those in use, and the least-travel `flow` on them.

    The slots after those of the open sites stand for no place, one for each `AssignmentProblem.kind` of piece.
    """

    problem: AssignmentProblem
    arcs: Arcs
    reduced_cost: Floats
    flow: Floats

    @classmethod
    def of(cls, outcome: Outcome) -> "_Exchange":
        rules = outcome.rules
        problem = AssignmentProblem.of(outcome.instance, outcome.servers, rules.max_trip, rules.min_district_share)
        opened, pieces, kind, arcs = problem.opened, problem.pieces, problem.kind, problem.useful_arcs()
        cost = problem.costs(arcs)
        in_reach = np.flatnonzero(np.bincount(arcs.piece))
        staying = in_reach[np.argsort(kind[in_reach], kind="stable")]
        no_place, none = len(opened) + kind, np.zeros(len(staying))
        arcs = Arcs(
            np.append(arcs.piece, staying),
            np.append(arcs.slot, no_place[staying]),
            np.append(arcs.trip, none),
            np.append(arcs.by_u, none > 0),
        )
        flow = _flow_of(outcome.catchments, pieces, arcs, opened, no_place)
        usable = (sum_by(arcs.slot, flow) > 0)[arcs.slot] & (arcs.trip <= arcs.trip[flow > 0].max())
        arcs, cost, flow = arcs.only(usable), np.append(cost, none)[usable], flow[usable]

        reduced_cost = _reduced_costs(arcs, cost, flow > 0)
        without_place = np.isin(arcs.piece, arcs.piece[(flow > 0) & (arcs.slot >= len(opened))])
        detour = np.where(without_place, MAX_NO_PLACE_DETOUR, MAX_DETOUR) * dot(flow, arcs.trip) / flow.sum()
        offers = np.flatnonzero((flow == 0) & (reduced_cost <= detour))
        kept = flow > 0
        kept[offers[np.argsort(reduced_cost[offers], kind="stable")[:MAX_OFFERS]]] = True
        return cls(problem, arcs.only(kept), reduced_cost[kept], flow[kept])

    @property
    def to_site(self) -> Flags:
        return self.arcs.slot < len(self.problem.opened)

    @cached_property
    def has_others(self) -> Flags:
        """Whether each arc's piece has other arcs too."""
        return np.asarray(np.bincount(self.arcs.piece)[self.arcs.piece] > 1)

    @cached_property
    def demand(self) -> Floats:
        """That of each arc's piece."""
        return self.problem.pieces.demand[self.arcs.piece]

    @cached_property
    def weight(self) -> Floats:
        """What a person on each arc counts for when they live apart."""
        return np.where(self.to_site, 1, NO_PLACE_WEIGHT)

    @cached_property
    def _choices(self) -> tuple[Ints, FlowNetwork]:
        """The arcs of the pieces that have more than one, and their network."""
        free = np.flatnonzero(self.has_others)
        free = free[np.argsort(self.arcs.piece[free], kind="stable")]
        sources, tail = np.unique(self.arcs.piece[free], return_inverse=True)
        head, unit = len(sources) + self.arcs.slot[free], self.flow.sum() / FLOW_UNITS
        people, supply = np.round(self.flow[free] / unit).astype(np.int64), np.zeros(head.max() + 1, np.int64)
        np.add.at(supply, tail, people)
        np.subtract.at(supply, head, people)
        return free, FlowNetwork(tail, head, supply, np.full(len(free), 2 * FLOW_UNITS, np.int64))

    def solve(self, pull: Floats) -> Floats:
        """The cheapest flow that gives every slot the load that it has now."""
        (free, network), flow = self._choices, self.flow.copy()
        cost = (self.reduced_cost + pull)[free]
        whole_cost = np.round(cost / (cost.max() or 1) * COST_UNITS).astype(np.int64)
        flow[free] = network.solve(whole_cost)[0] * (self.flow.sum() / FLOW_UNITS)
        return np.where(flow > NEGLIGIBLE * self.demand, flow, 0)

    def catchments(self, flow: Floats) -> Catchments:
        pieces, piece = self.problem.pieces, self.arcs.piece
        left = np.where(np.bincount(piece, minlength=len(pieces.edge)) > 0, 0, pieces.demand)
        left += sum_by(piece, np.where(self.to_site, 0, flow), len(left))
        return self.problem.catchments(self.arcs, np.where(self.to_site, flow, 0), left)


def _flow_of(catchments: Catchments, pieces: Pieces, arcs: Arcs, opened: Ints, no_place: Ints) -> Floats:
    """The people on each arc. `no_place` is the slot for those of each piece who have none."""
    used = catchments.only((catchments.site != OUT_OF_REACH) & (catchments.demand > 0))
    piece = np.searchsorted(pieces.edge + pieces.start, used.edge + (used.start + used.end) / 2, "right") - 1
    slot = np.where(used.site >= 0, np.searchsorted(opened, used.site), no_place[piece])
    count, real = len(pieces.edge), used.demand > NEGLIGIBLE * catchments.instance.demand[used.edge]
    arc = np.searchsorted(arcs.slot.astype(np.int64) * count + arcs.piece, (slot * count + piece)[real])
    return sum_by(arc, used.demand[real], len(arcs.piece))


def _reduced_costs(arcs: Arcs, cost: Floats, used: Flags) -> Floats:
    """What sending one more person along each arc adds to the total, once others have made room.

    The slots' duals are the least at which nobody would rather use another arc, found by Bellman-Ford.
    """
    slots, own_arc = arcs.slot.max() + 1, np.zeros(arcs.piece.max() + 1, np.int64)
    own_arc[arcs.piece[used]] = np.flatnonzero(used)
    own = own_arc[arcs.piece]
    # A piece that is shared ties its slots together both ways.
    tail, head = np.append(arcs.slot[own], arcs.slot[used]), np.append(arcs.slot, arcs.slot[own[used]])
    saving = np.append(cost[own] - cost, (cost - cost[own])[used])
    pairs, pair = np.unique(tail * slots + head, return_inverse=True)
    best = np.full(len(pairs), -np.inf)
    np.maximum.at(best, pair, saving)
    dual = np.zeros(slots)
    for _ in range(slots):
        before = dual.copy()
        np.maximum.at(dual, pairs % slots, before[pairs // slots] + best)
        if np.allclose(dual, before):
            break
    price = cost + dual[arcs.slot]
    return np.asarray(np.maximum(price - price[own], 0))


def _compact(exchange: _Exchange, graph: ZoneGraph) -> Floats:
    """The best flow of all the rounds, which is the exchange's own if none improves on it."""
    trip, flow = exchange.arcs.trip, exchange.flow
    travel = dot(flow, trip)
    # Fixed at the start, or an area that grew would turn the others into fragments.
    least_area = SMALL_AREA * graph.largest(graph.patch_sizes(flow, gaps=True))

    def in_main_patch(flow: Floats, *, gaps: bool) -> Flags:
        sizes = graph.patch_sizes(flow, gaps=gaps)
        largest = graph.largest(sizes)
        return np.asarray(sizes >= np.where(exchange.to_site, largest, np.minimum(largest, least_area)))

    def people_apart(flow: Floats) -> float:
        return float((flow * exchange.weight)[~in_main_patch(flow, gaps=True)].sum())

    best, fewest = flow, people_apart(flow)
    if not travel or not fewest or not exchange.has_others.any():
        return best
    mean_trip, strength = travel / flow.sum(), 1.0
    for turn in steps("Making the zones compact", range(ROUNDS)):
        pull = CENTRE_PULL * np.where(exchange.to_site, _squares_from_centres(graph, flow), 0) / mean_trip
        if turn == 0:
            pull *= FIRST_CENTRE_PULL
        else:
            main = in_main_patch(flow, gaps=False)
            far = graph.distances_from(main, FAR_FROM_PATCH) / FAR_FROM_PATCH
            pull += PATCH_PULL * mean_trip * exchange.weight * far
        flow = exchange.solve(strength * pull)
        extra = dot(flow, trip) / travel - 1
        if extra <= MAX_EXTRA_TRAVEL and (apart := people_apart(flow)) < fewest:
            best, fewest = flow, apart
        step = np.clip(AIM * MAX_EXTRA_TRAVEL / max(extra, NEGLIGIBLE), MIN_STEP, MAX_STEP)
        strength = min(MAX_STRENGTH, strength * step)
    return best


def _squares_from_centres(graph: ZoneGraph, flow: Floats) -> Floats:
    people = sum_by(graph.zone, flow).clip(TINY)
    across, up = (axis - (sum_by(graph.zone, flow * axis) / people)[graph.zone] for axis in graph.position.T)
    return np.asarray(across**2 + up**2)
