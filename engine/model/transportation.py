"""The transportation problem, by LEMON's network simplex on whole numbers.

Its time grows with the square of the sources, and most sources have one clearly best sink. So on a large problem a
sample gives rough duals, only the arcs with low reduced cost are offered, and the true duals price in any others.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pylmcf import Graph

from engine.arrays import Flags, Floats, Ints

# People are counted in units so small that all of them come to about 2 ** FLOW_BITS. Costs, summed along any path,
# must stay below 2 ** COST_BITS.
FLOW_BITS, COST_BITS = 50, 58
SAMPLE_EVERY = 4
# One direct solve is quicker than sampling up to this size.
DIRECT_SOURCES, DIRECT_ARCS = 12_000, 500_000
# Second choices offered at first, for each source, and the growth of that in later rounds.
SECOND_CHOICES, GROWTH = 0.05, 1.1
SHORTLIST = 8
NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True)
class _Problem:
    """Arcs are in order of source. The last sink stands for none, and every source has an arc to it.

    That arc costs `left_out`, or twice that for a source that is served first.
    """

    supply: Ints
    room: Ints
    source: Ints
    sink: Ints
    cost: Ints
    left_out: int

    @cached_property
    def _firsts(self) -> Ints:
        return np.flatnonzero(np.diff(self.source, prepend=-1))

    @cached_property
    def overflow(self) -> int:
        """The cost of sending a sink more than its room: dearer than leaving anyone out."""
        return int(self.cost.max()) + self.left_out

    def cheapest(self, values: Ints) -> Ints:
        """Each source's first arc of least value."""
        arcs = np.flatnonzero(values == np.minimum.reduceat(values, self._firsts)[self.source])
        return arcs[np.diff(self.source[arcs], prepend=-1) > 0]

    def only(self, arcs: Flags) -> "_Problem":
        return replace(self, source=self.source[arcs], sink=self.sink[arcs], cost=self.cost[arcs])

    def sample(self) -> "_Problem":
        kept = self.source % SAMPLE_EVERY == 0
        supply = np.add.reduceat(self.supply, np.arange(0, len(self.supply), SAMPLE_EVERY))
        source = self.source[kept] // SAMPLE_EVERY
        return _Problem(supply, self.room, source, self.sink[kept], self.cost[kept], self.left_out)


@dataclass(frozen=True, eq=False)
class Flow:
    """An optimal flow. The duals are in units of cost, and nobody is served at a cost plus detour above `max_price`."""

    on_arc: Floats
    left: Floats  # [source]
    detour: Floats  # [sink]: its dual price, which is positive only if it is full
    max_price: float


def transport(
    supply: Floats,
    room: Floats,
    source: Ints,
    sink: Ints,
    cost: Floats,
    first: Flags | None = None,
    max_cost: float | None = None,
    near: Floats | None = None,
) -> Flow:
    """The greatest flow, at the least cost, along arcs from sources to sinks.

    As much as possible comes from the sources marked `first`, which never lowers the total. Ties go to the lower sink.
    Given a `max_cost`, the duals can price further arcs that cost up to that. `near` are duals to start from.
    """
    if not len(source):
        return Flow(np.zeros(0), supply, np.zeros(len(room)), np.inf)
    problem, order, unit = _in_whole_numbers(supply, room, source, sink, cost, first, max_cost or cost.max() or 1.0)
    start = None if near is None else np.append(np.minimum(near / unit, problem.overflow), 0).astype(np.int64)
    flow, detour = _optimise(problem, start)
    share = np.empty(len(order))
    share[order] = flow / problem.supply[problem.source]
    left = share[len(source) :]
    # Rounding to whole units can leave a few of them over where the room is exactly enough.
    left[(left * problem.supply <= len(supply) + len(room)) & (left < 0.5)] = 0
    prices = np.asarray(unit * detour[:-1], float)
    return Flow(share[: len(source)] * supply[source], left * supply, prices, unit * problem.cost.max())


def detours(supply: Floats, room: Floats, source: Ints, sink: Ints, cost: Floats, left_out: float) -> Floats:
    """The sinks' duals in the problem of `transport`, where leaving one person out costs `left_out`."""
    flow = transport(supply, room, source, sink, cost)
    detour = np.minimum(flow.detour, flow.max_price)
    is_overfull = detour > flow.max_price / 2
    travel = np.where(is_overfull, detour - flow.max_price, detour) if cost.any() else 0.0
    return np.asarray((np.where(is_overfull, left_out, 0.0) + travel).clip(0))


class FlowNetwork:
    """A minimum-cost flow problem, whose `supply` is by node and adds up to zero."""

    def __init__(self, tails: Ints, heads: Ints, supply: Ints, capacity: Ints) -> None:
        self._order = order = np.argsort(tails.astype(np.int64) * len(supply) + heads, kind="stable")  # as LEMON needs
        self._graph = Graph(len(supply), tails[order].astype(np.int32), heads[order].astype(np.int32))
        self._graph.set_node_supply(supply)
        self._graph.set_edge_capacities(capacity[order])

    def solve(self, cost: Ints) -> tuple[Ints, Ints]:
        """The optimal flow on each arc, and each node's potential. It starts from the flow for the last costs."""
        self._graph.set_edge_costs(cost[self._order])
        self._graph.solve()
        flow = np.empty(len(cost), np.int64)
        flow[self._order] = self._graph.result()
        return flow, self._graph.potentials()


def _in_whole_numbers(
    supply: Floats, room: Floats, source: Ints, sink: Ints, cost: Floats, first: Flags | None, max_cost: float
) -> tuple[_Problem, Ints, float]:
    """The problem, where each of its arcs comes from, and its unit of cost.

    The arcs are these, and then one to no sink for each source.
    """
    sources, sinks = len(supply), len(room)
    unit = 2.0 ** (np.ceil(np.log2(supply.sum())) - FLOW_BITS)
    whole_supply = np.maximum(1, np.round(supply / unit)).astype(np.int64)
    whole_room = np.floor(np.minimum(np.append(room, np.inf), 2 * supply.sum()) / unit).astype(np.int64)
    # Leaving one person out costs more than any chain of reassignments that would make room for them.
    left_out = 2**COST_BITS // (sources + 2 * sinks + 3)
    cost_steps = left_out // (sinks + 1) ** 2 - 1
    whole_cost = np.floor(cost / max_cost * cost_steps).astype(np.int64) * sinks + sink
    every_source = np.append(source, np.arange(sources))
    order = np.argsort(every_source, kind="stable")
    staying = np.full(sources, left_out) if first is None else np.where(first, 2 * left_out, left_out)
    every_sink, every_cost = np.append(sink, np.full(sources, sinks)), np.append(whole_cost, staying)
    problem = _Problem(whole_supply, whole_room, every_source[order], every_sink[order], every_cost[order], left_out)
    return problem, order, max_cost / (cost_steps * sinks)


def _optimise(problem: _Problem, start: Ints | None = None) -> tuple[Ints, Ints]:
    """The flow on each arc, and each sink's dual: the detour that makes people prefer a sink with room."""
    if len(problem.supply) <= DIRECT_SOURCES and len(problem.source) <= DIRECT_ARCS:
        return _solve(problem, np.ones(len(problem.source), bool))
    detour, short = _optimise(problem.sample())[1] if start is None else start, SHORTLIST * len(problem.supply)
    if len(problem.source) <= 2 * short:
        return _refine(problem, detour)
    # There are far more arcs than are worth pricing in every round.
    listed = problem.sink == len(problem.room) - 1
    flow, price = np.zeros(len(listed), np.int64), problem.cost + detour[problem.sink]
    slack = price - price[problem.cheapest(price)][problem.source]
    wanted = slack <= np.partition(slack, short)[short]
    while wanted.any():
        listed |= wanted
        flow[listed], detour = _refine(problem.only(listed), detour)
        price = problem.cost + detour[problem.sink]
        wanted = price < price[problem.cheapest(np.where(listed, price, NEVER))][problem.source]
    return flow, detour


def _refine(problem: _Problem, detour: Ints) -> tuple[Ints, Ints]:
    """As `_optimise`, starting from duals that are nearly right."""
    price = problem.cost + detour[problem.sink]
    first_choice = problem.cheapest(price)
    home, slack = problem.sink[first_choice], price - price[first_choice][problem.source]
    offered = np.zeros(len(price), bool)
    offered[first_choice] = True
    wanted = problem.cheapest(np.where(offered, NEVER, price))
    count = 1 + int(SECOND_CHOICES * len(problem.supply) / len(problem.room))
    while len(wanted):
        # On too few arcs the duals swing widely and ask for far too many, so each sink gets only its likeliest.
        wanted = wanted[np.argsort(slack[wanted], kind="stable")]
        offered[wanted[(_ranks(problem.sink[wanted]) < count) | (_ranks(home[problem.source[wanted]]) < count)]] = True
        flow, detour = _solve(problem, offered)
        price, count = problem.cost + detour[problem.sink], int(GROWTH * count) + 1
        wanted = np.flatnonzero(price < price[problem.cheapest(np.where(offered, price, NEVER))][problem.source])
    return flow, detour


def _ranks(labels: Ints) -> Ints:
    """How many before each have the same label."""
    order, ranks = np.argsort(labels, kind="stable"), np.empty(len(labels), np.int64)
    ranks[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return ranks


def _solve(problem: _Problem, offered: Flags) -> tuple[Ints, Ints]:
    """On the offered arcs alone. Only a source that is offered three or more needs a node of its own.

    The others are merged, by the sink of their cheapest arc, and a second arc becomes a way on from that sink. A merged
    source may overfill its sink, at a cost so high that the next pricing then offers its members more arcs.
    """
    sinks, arcs = len(problem.room), np.flatnonzero(offered)
    choices = np.bincount(problem.source[arcs])[problem.source[arcs]]
    one, other = arcs[choices == 2].reshape(-1, 2).T
    cheaper, dearer = np.where(problem.cost[one] <= problem.cost[other], (one, other), (other, one))
    homes, unsure = np.append(arcs[choices == 1], cheaper), arcs[choices > 2]
    merged = np.zeros(sinks, np.int64)
    np.add.at(merged, problem.sink[homes], problem.supply[problem.source[homes]])
    undecided, tail = np.unique(problem.source[unsure], return_inverse=True)
    # The nodes are the sinks with their merged sources in them, a drain, and the undecided. Each sink reaches the drain
    # freely up to its room, and beyond that at the high cost.
    drain, total = sinks, int(problem.supply.sum())
    to_drain = np.column_stack([problem.room, np.full(sinks, 2 * total)]).ravel()
    network = FlowNetwork(
        tails=np.concatenate([drain + 1 + tail, problem.sink[cheaper], np.repeat(np.arange(sinks), 2)]),
        heads=np.concatenate([problem.sink[unsure], problem.sink[dearer], np.full(2 * sinks, drain)]),
        supply=np.concatenate([merged, [-total], problem.supply[undecided]]),
        capacity=np.concatenate([np.full(len(unsure), 2 * total), problem.supply[problem.source[dearer]], to_drain]),
    )
    costs = problem.cost[unsure], problem.cost[dearer] - problem.cost[cheaper], np.tile([0, problem.overflow], sinks)
    solved, potential = network.solve(np.concatenate(costs))
    flow = np.zeros(len(offered), np.int64)
    flow[homes] = problem.supply[problem.source[homes]]
    flow[np.append(unsure, dearer)] = solved[: len(unsure) + len(dearer)]
    flow[cheaper] -= flow[dearer]
    return flow, np.maximum(0, potential[drain] - potential[:drain])
