"""The districts that an instance's people live in, and the allocation that gives each district its floor."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, hstack, vstack

from engine.arrays import ROUNDING_ERROR, Flags, Floats, Ints, runs, sum_by
from engine.errors import InputError
from engine.model.transportation import Flow, transport

# A district meets its floor if its share served is within this of it. HiGHS keeps to a tenth of that.
FLOOR_TOLERANCE = 1e-6
# With more sources than this, those with the same nearest site are grouped into so many bands of distance from it.
MAX_UNGROUPED, BANDS = 500, 6


@dataclass(frozen=True, eq=False)
class EdgeDistricts:
    """`shares[i, d]` is the share of the people on row `i` who live in district `d`. The rest live in none.

    The rows are the edges, unless edges are cut at the borders. Then row `i` runs along `edge[i]`, from the share
    `start[i]` of its length to the next row or the edge's end. Rows are in order, and each edge's first starts at 0.
    """

    names: tuple[str, ...]
    shares: csr_array
    edge: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    start: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        shares = csr_array(self.shares, dtype=np.float64, copy=True)
        shares.sum_duplicates()
        rows, is_cut = shares.shape[0], len(self.edge) > 0
        edge = np.array(self.edge if is_cut else np.arange(rows), np.int64)
        start = np.array(self.start if is_cut else np.zeros(rows), np.float64)
        for name, value in {"names": tuple(self.names), "shares": shares, "edge": edge, "start": start}.items():
            object.__setattr__(self, name, value)
        if not self.names or shares.shape[1] != len(self.names):
            raise InputError("districts: there should be at least one name, and one column of shares for each.")
        if not (shares.data >= 0).all() or (shares.sum(axis=1) > 1 + FLOOR_TOLERANCE).any():
            raise InputError("districts: an edge's shares should not be negative, nor add up to more than 1.")
        if (
            not len(edge) == len(start) == rows
            or (edge != np.cumsum(start == 0) - 1).any()
            or (self._end < start).any()
        ):
            raise InputError("districts: the rows should be in order along the edges, with each edge's first at 0.")

    @cached_property
    def _end(self) -> Floats:
        return np.where(np.diff(self.edge, append=-1) == 0, np.roll(self.start, -1), 1.0)

    def along(self, edge: Ints, start: Floats, end: Floats) -> csr_array:
        """[stretch, district]: the shares of the people on these stretches of edges."""
        keys = 2 * self.edge + self.start
        first = np.searchsorted(keys, 2 * edge + start, "right") - 1
        counts = np.maximum(1, np.searchsorted(keys, 2 * edge + end) - first)
        row, stretch = runs(first, counts), np.repeat(np.arange(len(edge)), counts)
        overlap = np.minimum(end[stretch], self._end[row]) - np.maximum(start[stretch], self.start[row])
        part = np.divide(overlap, (end - start)[stretch], out=np.ones(len(row)), where=counts[stretch] > 1)
        return csr_array((part, (stretch, row)), shape=(len(edge), len(self.edge))) @ self.shares

    def people(self, demand: Floats) -> Floats:
        """Each district's part of the edges' `demand`."""
        return np.asarray((demand[self.edge] * (self._end - self.start)) @ self.shares)

    def share_of(self, part: Floats, demand: Floats) -> Floats:
        """Each district's `part` over its people. It is infinite for a district with nobody."""
        people = self.people(demand)
        return np.asarray(np.divide(part, people, out=np.full(len(people), np.inf), where=is_peopled(people)))


def mixes(shares: csr_array) -> Ints:
    """A label that is the same for rows with the same shares."""
    hashes = shares @ np.random.default_rng(0).random(shares.shape[1])
    return np.unique(np.round(hashes / ROUNDING_ERROR), return_inverse=True)[1]


def is_peopled(people: Floats) -> Flags:
    """Whether each district has more people than a rounding error."""
    return np.asarray(people > ROUNDING_ERROR * people.sum())


def members(label: Ints, weight: Floats) -> csr_array:
    """A matrix that sums rows by their label, with these weights."""
    return csr_array((weight, (label, np.arange(len(label)))), shape=(label.max(initial=-1) + 1, len(label)))


@dataclass(frozen=True, eq=False)
class FloorProblem:
    """The problem of `transport`, in which source `i` has `shares[i]` of its people in each district.

    Sources of one `kind` have the same shares, and are all served `first` or none is. A street on a border counts for
    two districts at once, so this is no network flow. A linear program over groups of sources settles how many of each
    kind go without a place, and a flow then finds the least travel for those numbers.
    """

    supply: Floats
    room: Floats
    source: Ints
    sink: Ints
    cost: Floats
    first: Flags
    kind: Ints
    shares: csr_array

    def meet(self, floor: float, flow: Flow) -> Flow:
        """`flow`, the best without a floor, changed to meet this one or else the highest that can be met.

        As many are served as before, since any flow can be made a maximum flow without serving fewer from any source.
        """
        people = self.supply @ self.shares
        is_short = flow.left @ self.shares > (1 - floor + ROUNDING_ERROR) * people
        if not is_short.any() or not flow.left[self.source].any():
            return flow
        without_place = self._without_place(floor)
        # Each kind that has people with no place gets a sink of its own, which takes just that many.
        kinds = np.flatnonzero(without_place > 0)
        in_reach = np.unique(self.source)
        stay = in_reach[np.isin(self.kind[in_reach], kinds)]
        sink = np.append(self.sink, len(self.room) + np.searchsorted(kinds, self.kind[stay]))
        room, cost = np.append(self.room, without_place[kinds]), np.append(self.cost, np.zeros(len(stay)))
        found = transport(self.supply, room, np.append(self.source, stay), sink, cost)
        on_arc, staying = np.split(found.on_arc, [len(self.source)])
        return Flow(on_arc, found.left + sum_by(stay, staying, len(self.supply)), flow.detour, flow.max_price)

    def _groups(self) -> Ints:
        """[source]: its group, whose members are of one kind and reach the same sinks."""
        count = len(self.supply)
        if count <= MAX_UNGROUPED:
            return np.arange(count)
        reach = sum_by(self.source, np.random.default_rng(0).random(len(self.room))[self.sink], count)
        least, nearest = np.full(count, self.cost.max()), np.zeros(count)
        np.minimum.at(least, self.source, self.cost)
        is_least = self.cost == least[self.source]
        np.maximum.at(nearest, self.source[is_least], self.sink[is_least])
        band = np.floor(BANDS * least / (least.max() or 1))
        return np.unique(np.column_stack([reach, self.kind, nearest, band]), axis=0, return_inverse=True)[1].ravel()

    def _without_place(self, floor: float) -> Floats:
        """[kind]: its people in reach of a sink who get no place. The variables are shares of groups, and the floor."""
        from scipy.optimize import linprog

        group_of, sinks = self._groups(), len(self.room)
        size, one_of = sum_by(group_of, self.supply), np.unique(group_of, return_index=True)[1]
        pairs, pair = np.unique(group_of[self.source] * sinks + self.sink, return_inverse=True)
        group, sink = np.divmod(pairs, sinks)
        weight, arcs = size[group] / size.mean(), np.arange(len(pairs))
        mean_cost = sum_by(pair, self.cost * self.supply[self.source]) / size[group] / (self.cost.max() or 1)

        people = self.supply @ self.shares
        peopled = np.flatnonzero(is_peopled(people))
        in_district = (members(group_of, self.supply) @ self.shares)[:, peopled] @ diags_array(1 / people[peopled])
        taken = coo_array((np.ones(len(arcs)), (group, arcs)), shape=(len(size), len(arcs)))
        load = coo_array((weight, (sink, arcs)), shape=(sinks, len(arcs)))
        limits = np.concatenate([np.ones(len(size)), self.room / size.mean(), np.zeros(len(peopled))])
        of_floor = (np.arange(len(limits)) >= len(size) + sinks)[:, None].astype(float)
        rows = hstack([vstack([taken, load, -in_district[group].T]), csr_array(of_floor)])

        def optimum(costs: Floats, lowest_floor: float) -> Floats:
            bounds = [*[(0.0, 1.0)] * len(arcs), (lowest_floor, floor)]
            return np.asarray(linprog(costs, rows, limits, bounds=bounds).x)

        reached = optimum(np.append(np.zeros(len(arcs)), -1), 0)[-1]
        # Serving one more is worth more than any chain of reassignments costs, and one who is served first twice that.
        worth = (sinks + 1) * (1 + self.first[one_of][group])
        served = optimum(np.append(weight * (mean_cost - worth), 0), min(reached, floor) * (1 - ROUNDING_ERROR))[:-1]
        left = np.where(np.bincount(group, minlength=len(size)) > 0, 1 - sum_by(group, served, len(size)), 0)
        return sum_by(self.kind[one_of], np.where(left > ROUNDING_ERROR, left, 0) * size)
