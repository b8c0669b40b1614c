"""Demand on the network in the form that the kernels use, and its assignment to open sites.

Let d be the distance to the nearest open site, and let a two-way edge with demand λ have the length f from u to v and r
from v to u, with s = f + r. Its split point (eq. 1) sends λ f / s + k (d_v - d_u) through u, where k = λ / s, and its
travel (eq. 3) is λ (f d_u + r d_v + f r / 2) / s - k (d_v - d_u)² / 2. So each node has a weight and a fixed amount of
travel, each edge has a coupling k, and no kernel needs a split point.

That does not hold under a trip limit. There each node gathers the people of its edges up to the split point or the
limit, whichever comes first. A one-way street counts as a loop of twice its length at its end.

Nodes that reach no open site are assigned to one extra site, numbered after the real ones, at the distance `horizon`.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import ROUNDING_ERROR, TINY, Flags, Floats, Ints, sum_by
from engine.jit import as_int64, kernel
from engine.model.distances import BlockDistances, distance_at, origin
from engine.model.instance import Instance
from engine.model.shortest_paths import Index, adjacency

# On an edge shorter than this share of the horizon, d_v - d_u is rounding noise.
NEGLIGIBLE_LENGTH = 1e-12
# The kernels divide by each direction's share of s, so neither is less than this.
MIN_SHARE = 1e-12


class DemandArrays(NamedTuple):
    table: BlockDistances
    limited: bool
    horizon: float  # the trip limit, or more than any trip
    surcharge: float  # what Z1 charges a person who is out of reach, less the horizon
    total: float
    weight: Floats
    fixed_travel: Floats
    edge_u: Index
    edge_v: Index
    edge_coupling: Floats
    arc_start: Index
    arc_head: Index
    arc_coupling: Floats
    arc_both_ways: Floats  # s
    arc_inward: Floats  # the edge's length toward the arc's own node, as a share of s


def demand_arrays(instance: Instance, max_trip: float | None = None) -> DemandArrays:
    distances, nodes, limited = instance.distances_within(max_trip), len(instance.x), max_trip is not None
    u, v = distances.position[instance.u], distances.position[instance.v]
    demand, length, through_v_only = instance.demand, instance.length, instance.through_v_only
    horizon = instance.longest_trip if max_trip is None else max_trip
    both_ways = length + instance.length_to_u
    has_length = (demand > 0) & (instance.mean_length > max(NEGLIGIBLE_LENGTH * horizon, TINY))
    share_to_v = np.divide(length, both_ways, out=np.full(len(length), 0.5), where=both_ways > 0)
    at_nodes = np.where(limited & has_length, 0, demand)
    at_u = np.where(through_v_only, 0, at_nodes * share_to_v)
    at_v = at_nodes - at_u
    along = np.where(through_v_only, length, length * (1 - share_to_v)) / 2
    two_way = np.flatnonzero(has_length & ~through_v_only & (limited | (u != v)))
    one_way = np.flatnonzero(has_length & through_v_only & limited)
    edge = np.concatenate([two_way, two_way, one_way])
    tails, heads = (np.concatenate([one[two_way], other[two_way], v[one_way]]) for one, other in ((u, v), (v, u)))
    inward = np.concatenate([1 - share_to_v[two_way], share_to_v[two_way], share_to_v[one_way]])
    arc_start, arc_head, order = adjacency(nodes, tails, heads, np.arange(len(edge)))
    edge = edge[order]
    two_way = two_way[np.argsort(u[two_way], kind="stable")]
    return DemandArrays(
        table=distances.blocks,
        limited=limited,
        horizon=float(horizon),
        surcharge=0.0 if limited else instance.cut_off_charge - horizon,
        total=float(demand.sum()),
        weight=sum_by(u, at_u, nodes) + sum_by(v, at_v, nodes),
        fixed_travel=sum_by(u, at_u * along, nodes) + sum_by(v, at_v * along, nodes),
        edge_u=u[two_way].astype(np.uint32),
        edge_v=v[two_way].astype(np.uint32),
        edge_coupling=demand[two_way] / both_ways[two_way],
        arc_start=arc_start,
        arc_head=arc_head,
        arc_coupling=demand[edge] / both_ways[edge],
        arc_both_ways=np.where(through_v_only[edge], 2 * both_ways[edge], both_ways[edge]),
        arc_inward=inward[order].clip(MIN_SHARE, 1 - MIN_SHARE),
    )


def coarsen(demand: DemandArrays, cell: Ints) -> DemandArrays:
    """A coarse copy for quick searching: each cell becomes one point, at its people's mean distance from each site.

    It needs a whole table, and no trip limit.
    """
    weight, table = demand.weight + TINY, demand.table
    total, sites = sum_by(cell, weight), len(table.start)
    block_start = np.append(np.minimum.reduceat(cell, table.block_start[:-1]), len(total)).astype(np.uint32)
    coarse = table._replace(
        values=np.full(sites * len(total), np.inf),
        start=(len(total) * np.arange(sites, dtype=np.uint32))[:, None] + block_start[:-1],
        block_start=block_start,
    )
    _average(table, coarse, cell, weight / total[cell])
    no_nodes, no_values = np.zeros(0, np.uint32), np.zeros(0)
    return demand._replace(
        table=coarse,
        horizon=demand.horizon * (1 + ROUNDING_ERROR),
        weight=sum_by(cell, demand.weight),
        fixed_travel=sum_by(cell, demand.fixed_travel),
        edge_u=no_nodes,
        edge_v=no_nodes,
        edge_coupling=no_values,
        arc_start=np.zeros(len(total) + 1, np.uint32),
        arc_head=no_nodes,
        arc_coupling=no_values,
        arc_both_ways=no_values,
        arc_inward=no_values,
    )


@kernel
def _average(fine: BlockDistances, coarse: BlockDistances, cell: Ints, share: Floats) -> None:
    for site in range(len(fine.start)):
        for pair in range(fine.site_pairs[site], fine.site_pairs[site + 1]):
            block = as_int64(fine.site_block[pair])
            source, target = origin(fine, site, block), origin(coarse, site, block)
            for each in range(coarse.block_start[block], coarse.block_start[block + 1]):
                coarse.values[target + each] = 0.0
            for node in range(fine.block_start[block], fine.block_start[block + 1]):
                coarse.values[target + cell[node]] += share[node] * distance_at(fine, source + node)
            # Rounding may take a mean just below its block's least distance, which the kernels rely on.
            for each in range(coarse.block_start[block], coarse.block_start[block + 1]):
                coarse.values[target + each] = max(coarse.values[target + each], fine.site_least[pair])


@kernel
def closer(distance: float, site: int, other_distance: float, other_site: int) -> bool:
    """A tie goes to the lowest site index."""
    return (distance < other_distance) | ((distance == other_distance) & (site < other_site))


@kernel
def assign(demand: DemandArrays, is_open: Flags, nearest: Index, nearest_distance: Floats) -> None:
    """Fill in each node's nearest open site and its distance."""
    table = demand.table
    nearest[:] = len(table.start)
    nearest_distance[:] = demand.horizon
    for block in range(len(table.block_start) - 1):
        worst = demand.horizon
        for pair in range(table.block_pairs[block], table.block_pairs[block + 1]):
            site = table.block_site[pair]
            if not is_open[site]:
                continue
            if table.block_least[pair] > worst:
                break
            first, worst = origin(table, as_int64(site), block), 0.0
            for node in range(table.block_start[block], table.block_start[block + 1]):
                distance = distance_at(table, first + node)
                wins = closer(distance, site, nearest_distance[node], nearest[node])
                nearest[node] = site if wins else nearest[node]
                nearest_distance[node] = min(distance, nearest_distance[node])
                worst = max(worst, nearest_distance[node])


@kernel
def gathered(demand: DemandArrays, arc: int, inward: float, here: float, there: float) -> tuple[float, float]:
    """Under a trip limit: an arc's people who leave by the end at distance `here`, and their saving on the limit.

    `inward` is the edge's length toward that end, as a share of its length both ways.
    """
    both_ways, spare = demand.arc_both_ways[arc], demand.horizon - here
    upto = min(spare, inward * max(0.0, min(both_ways, there + both_ways * (1 - inward) - here)))
    people = demand.arc_coupling[arc] / inward * upto
    return people, people * (spare - upto / 2)


@kernel
def _measure_limited(demand: DemandArrays, nearest: Index, nearest_distance: Floats, load: Floats) -> float:
    no_site, saved = len(load) - 1, 0.0
    for node in range(len(nearest)):
        if nearest[node] == no_site:
            continue
        here = nearest_distance[node]
        load[nearest[node]] += demand.weight[node]
        saved += demand.weight[node] * (demand.horizon - here)
        for arc in range(demand.arc_start[node], demand.arc_start[node + 1]):
            people, saving = gathered(demand, arc, demand.arc_inward[arc], here, nearest_distance[demand.arc_head[arc]])
            load[nearest[node]] += people
            saved += saving
    load[no_site] = demand.total
    for site in range(no_site):
        load[no_site] -= load[site]
    return demand.total * demand.horizon - saved


@kernel
def measure(demand: DemandArrays, nearest: Index, nearest_distance: Floats, load: Floats) -> float:
    """Fill in each site's arrivals, and return total travel."""
    no_site = len(load) - 1
    load[:] = 0.0
    if demand.limited:
        return _measure_limited(demand, nearest, nearest_distance, load)
    travel = 0.0
    for node in range(len(nearest)):
        load[nearest[node]] += demand.weight[node]
        travel += demand.weight[node] * nearest_distance[node] + demand.fixed_travel[node] * (nearest[node] != no_site)
    for edge in range(len(demand.edge_u)):
        u, v = demand.edge_u[edge], demand.edge_v[edge]
        rise = nearest_distance[v] - nearest_distance[u]
        shifted = demand.edge_coupling[edge] * rise
        travel -= shifted * rise / 2
        if nearest[u] != nearest[v]:
            load[nearest[u]] += shifted
            load[nearest[v]] -= shifted
    return float(travel + demand.surcharge * load[no_site])
