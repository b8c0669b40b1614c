"""A set of open sites that changes move by move, evaluated on only the nodes that a move affects.

A move is a short list of sites, each of which it opens if closed and closes if open. `evaluate_move` leaves the
state as it was, and `apply` makes the move that was evaluated last. Keeping each node's two nearest open sites
is the fast interchange of Whitaker (1983).
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import TINY, Flags, Floats, Ints
from engine.jit import as_int64, kernel, kernel_inline
from engine.kernels.demand import DemandArrays, closer, gathered, measure
from engine.kernels.penalties import BUDGET_DUAL, DUALS, SHARE_DUAL, is_relaxed, relaxed_score
from engine.kernels.scoring import (
    COST,
    EVALUATIONS,
    EXCESS,
    LOST,
    NOISE,
    OPEN,
    OVERLOADED,
    STEPS,
    TOTALS,
    TRAVEL,
    WAITING,
    ScoreParams,
    follow_gradient,
    is_overloaded,
    penalised_score,
)
from engine.kernels.staffing import Knapsack, new_knapsack, share_budget, staff
from engine.model.distances import distance_at, origin
from engine.model.shortest_paths import Index

TOUCHED = 3  # the counter after EVALUATIONS, STEPS and OPEN

GRADIENT_STEPS, BISECTIONS = 12, 16
# The share's dual is sought from the first number times what serving one more person costs, at which every server is
# worth hiring, down to the second number times that.
SHARE_DUAL_START, SHARE_DUAL_RANGE = 1e4, 1e-9


class SearchState(NamedTuple):
    """What a search under `nearest` keeps of one set of open sites. `trial_` arrays are for the move being tried."""

    fully_staffed: bool  # whether every open site has its most servers, as in Add and Drop
    is_open: Flags  # [site], and then an extra site, always open, that holds those out of reach
    nearest: Index
    nearest_distance: Floats
    second: Index
    second_distance: Floats
    block_radius: Floats  # [block]: the largest `nearest_distance` in it
    block_second_radius: Floats
    load: Floats
    site_totals: Floats  # [site, total]: what each site adds to the totals
    totals: Floats
    gradient: Floats  # the score's rise for a unit of each objective
    marginal_costs: Floats  # the gradient with the duals added: what sites are staffed by
    duals: Floats  # of the budget and the share served
    counters: Ints
    trial_nearest: Index
    trial_distance: Floats
    trial_load: Floats
    trial_site_totals: Floats
    trial_totals: Floats
    joint_totals: Floats
    changed: Index  # nodes
    touched: Index  # sites
    knapsack: Knapsack


def new_state(demand: DemandArrays, params: ScoreParams, is_open: Flags, *, fully_staffed: bool = False) -> SearchState:
    (sites, blocks), nodes = demand.table.start.shape, len(demand.weight)
    state = SearchState(
        fully_staffed=fully_staffed,
        is_open=np.append(is_open, True),
        nearest=np.empty(nodes, np.uint32),
        nearest_distance=np.empty(nodes),
        second=np.empty(nodes, np.uint32),
        second_distance=np.empty(nodes),
        block_radius=np.empty(blocks),
        block_second_radius=np.empty(blocks),
        load=np.zeros(sites + 1),
        site_totals=np.zeros((sites + 1, TOTALS)),
        totals=np.zeros(TOTALS),
        gradient=params.factor.copy(),
        marginal_costs=params.factor.copy(),
        duals=np.zeros(DUALS),
        counters=np.array([0, 0, is_open.sum(), 0], np.int64),
        trial_nearest=np.empty(nodes, np.uint32),
        trial_distance=np.empty(nodes),
        trial_load=np.zeros(sites + 1),
        trial_site_totals=np.zeros((sites + 1, TOTALS)),
        trial_totals=np.zeros(TOTALS),
        joint_totals=np.zeros(TOTALS),
        changed=np.empty(nodes, np.uint32),
        touched=np.empty(sites + 1, np.uint32),
        knapsack=new_knapsack(params),
    )
    _rebuild(demand, state)
    restaff(params, state)
    return state


@kernel
def _rebuild(demand: DemandArrays, state: SearchState) -> None:
    for block in range(len(state.block_radius)):
        low, high = demand.table.block_start[block], demand.table.block_start[block + 1]
        for node in range(low, high):
            state.changed[node - low] = node
        _reassign(demand, state, block, state.changed[: high - low])
        _update_block(demand, state, block)
    state.totals[TRAVEL] = measure(demand, state.nearest, state.nearest_distance, state.load)


@kernel_inline
def _offer(state: SearchState, node: int, site: int, distance: float) -> None:
    """Let an open site take its place among the node's two nearest."""
    if closer(distance, site, state.nearest_distance[node], state.nearest[node]):
        state.second[node], state.second_distance[node] = state.nearest[node], state.nearest_distance[node]
        state.nearest[node], state.nearest_distance[node] = site, distance
    elif site != state.nearest[node] and closer(distance, site, state.second_distance[node], state.second[node]):
        state.second[node], state.second_distance[node] = site, distance


@kernel
def _reassign(demand: DemandArrays, state: SearchState, block: int, nodes: Index) -> None:
    """Find the two nearest open sites for some nodes of one block."""
    for node in nodes:
        state.nearest[node] = state.second[node] = len(demand.table.start)
        state.nearest_distance[node] = state.second_distance[node] = demand.horizon
    table, worst = demand.table, demand.horizon
    for pair in range(table.block_pairs[block], table.block_pairs[block + 1]):
        site = as_int64(table.block_site[pair])
        if not state.is_open[site]:
            continue
        if table.block_least[pair] > worst:
            break
        first, worst = origin(table, site, block), 0.0
        for node in nodes:
            distance = distance_at(table, first + node)
            if distance <= state.second_distance[node]:
                _offer(state, node, site, distance)
            worst = max(worst, state.second_distance[node])


@kernel_inline
def _update_block(demand: DemandArrays, state: SearchState, block: int) -> None:
    first_worst = second_worst = 0.0
    for node in range(demand.table.block_start[block], demand.table.block_start[block + 1]):
        state.trial_nearest[node], state.trial_distance[node] = state.nearest[node], state.nearest_distance[node]
        first_worst = max(first_worst, state.nearest_distance[node])
        second_worst = max(second_worst, state.second_distance[node])
    state.block_radius[block], state.block_second_radius[block] = first_worst, second_worst


@kernel_inline
def _try_opening(demand: DemandArrays, state: SearchState, site: int, block: int, count: int) -> int:
    """Give the site every node of the block that it is closest to. Returns the new number of changed nodes."""
    first, trial_nearest, trial_distance = origin(demand.table, site, block), state.trial_nearest, state.trial_distance
    for node in range(demand.table.block_start[block], demand.table.block_start[block + 1]):
        distance = distance_at(demand.table, first + node)
        if closer(distance, site, trial_distance[node], trial_nearest[node]):
            if trial_nearest[node] == state.nearest[node]:
                state.changed[count] = node
                count += 1
            trial_nearest[node], trial_distance[node] = site, distance
    return count


@kernel
def _nearest_open(demand: DemandArrays, state: SearchState, block: int, node: int) -> tuple[int, float]:
    best, distance = len(demand.table.start), demand.horizon
    table = demand.table
    for pair in range(table.block_pairs[block], table.block_pairs[block + 1]):
        site = as_int64(table.block_site[pair])
        if state.is_open[site]:
            if table.block_least[pair] > distance:
                break
            to_site = distance_at(table, origin(table, site, block) + node)
            if closer(to_site, site, distance, best):
                best, distance = site, to_site
    return best, distance


@kernel_inline
def _try_closing(demand: DemandArrays, state: SearchState, move: Ints, site: int, block: int, count: int) -> int:
    """Send the site's nodes in the block to their next best. Returns the new number of changed nodes."""
    for node in range(demand.table.block_start[block], demand.table.block_start[block + 1]):
        if state.trial_nearest[node] != site:
            continue
        best, distance = as_int64(state.second[node]), state.second_distance[node]
        if not state.is_open[best]:  # the same move closes the second nearest too
            best, distance = _nearest_open(demand, state, block, as_int64(node))
        for other in move:
            if state.is_open[other]:
                to_other = distance_at(demand.table, origin(demand.table, other, block) + node)
                if closer(to_other, other, distance, best):
                    best, distance = other, to_other
        state.trial_nearest[node], state.trial_distance[node] = best, distance
        state.changed[count] = node
        count += 1
    return count


@kernel
def _trial_assignment(demand: DemandArrays, state: SearchState, move: Ints) -> int:
    """With the move's sites already flipped, list the nodes that change site and give them trial values."""
    table, count = demand.table, as_int64(0)
    for site in move:
        for pair in range(table.site_pairs[site], table.site_pairs[site + 1]):
            block = as_int64(table.site_block[pair])
            if table.site_least[pair] > state.block_radius[block]:
                continue
            state.counters[STEPS] += demand.table.block_start[block + 1] - demand.table.block_start[block]
            if state.is_open[site]:
                count = _try_opening(demand, state, site, block, count)
            else:
                count = _try_closing(demand, state, move, site, block, count)
    return count


@kernel
def _trial_flows(demand: DemandArrays, state: SearchState, count: int) -> float:
    """Shift the trial loads by the changed nodes, and return the change in travel."""
    nearest, nearest_distance, load = state.nearest, state.nearest_distance, state.trial_load
    trial_nearest, trial_distance = state.trial_nearest, state.trial_distance
    no_site = len(demand.table.start)
    travel = 0.0
    for node in state.changed[:count]:
        old, new = nearest[node], trial_nearest[node]
        leaves = comes = demand.weight[node]
        bend = 0.0
        for arc in range(demand.arc_start[node], demand.arc_start[node + 1]):
            other, coupling = demand.arc_head[arc], demand.arc_coupling[arc]
            before = nearest_distance[other] - nearest_distance[node]
            after = trial_distance[other] - trial_distance[node]
            leaves += coupling * before
            comes += coupling * after
            # An edge between two changed nodes is met from both ends, so each meeting counts half.
            half = coupling * (after * after - before * before) / 4
            bend += half
            if trial_nearest[other] == nearest[other]:
                bend += half
                load[nearest[other]] += coupling * (before - after)
        load[old] -= leaves
        load[new] += comes
        travel += demand.weight[node] * (trial_distance[node] - nearest_distance[node]) - bend
        if old == no_site or new == no_site:
            travel += demand.fixed_travel[node] if old == no_site else -demand.fixed_travel[node]
    return float(travel + demand.surcharge * (load[no_site] - state.load[no_site]))


@kernel
def _trial_flows_limited(demand: DemandArrays, state: SearchState, count: int) -> float:
    """As `_trial_flows`, under a trip limit. People who leave their street by neither end are out of reach."""
    nearest, before, after, load = state.nearest, state.nearest_distance, state.trial_distance, state.trial_load
    no_site, saved, reached = len(load) - 1, 0.0, 0.0
    for node in state.changed[:count]:
        old, new = nearest[node], state.trial_nearest[node]
        leaves, comes = demand.weight[node] * (old != no_site), demand.weight[node] * (new != no_site)
        saved += demand.weight[node] * (before[node] - after[node])
        for arc in range(demand.arc_start[node], demand.arc_start[node + 1]):
            other, inward = demand.arc_head[arc], demand.arc_inward[arc]
            had, was_saved = gathered(demand, arc, inward, before[node], before[other])
            has, is_saved = gathered(demand, arc, inward, after[node], after[other])
            leaves, comes, saved = leaves + had, comes + has, saved + is_saved - was_saved
            if state.trial_nearest[other] == nearest[other]:  # the other end is unchanged, so count it here
                had, was_saved = gathered(demand, arc, 1 - inward, before[other], before[node])
                has, is_saved = gathered(demand, arc, 1 - inward, after[other], after[node])
                load[nearest[other]] += has - had
                reached, saved = reached + has - had, saved + is_saved - was_saved
        load[old] -= leaves
        load[new] += comes
        reached += comes - leaves
    load[no_site] -= reached
    return -saved


@kernel
def evaluate_move(demand: DemandArrays, params: ScoreParams, state: SearchState, move: Ints, threshold: float) -> float:
    """The penalised score after `move`. A result above `threshold` may be inexact."""
    load, trial_load, totals = state.load, state.trial_load, state.trial_totals
    for site in range(len(load)):
        trial_load[site] = load[site]
    for site in move:
        state.is_open[site] = not state.is_open[site]
    count = _trial_assignment(demand, state, move)
    for i in range(TOTALS):
        totals[i] = state.totals[i]
    travel = _trial_flows_limited(demand, state, count) if demand.limited else _trial_flows(demand, state, count)
    totals[TRAVEL] += travel
    for node in state.changed[:count]:
        state.trial_nearest[node], state.trial_distance[node] = state.nearest[node], state.nearest_distance[node]
    touched = 0
    for site in move:
        if trial_load[site] == load[site]:
            state.touched[touched] = site
            touched += 1
    for site in range(len(load)):
        if trial_load[site] != load[site]:
            state.touched[touched] = site
            touched += 1
    for site in state.touched[:touched]:
        trial = state.trial_site_totals[site]
        _staff_site(params, state, site, trial_load[site], trial)
        for i in range(WAITING, TOTALS):
            totals[i] += trial[i] - state.site_totals[site, i]
    value = _search_score(params, state, trial_load, totals, threshold)
    for site in move:
        state.is_open[site] = not state.is_open[site]
    state.counters[TOUCHED] = touched
    state.counters[EVALUATIONS] += 1
    blocks = len(demand.table.site_block) // len(demand.table.start) if demand.limited else len(state.block_radius)
    state.counters[STEPS] += 8 * count + 40 * touched + (len(load) + len(move) * blocks) // 2 + 100
    return value


@kernel
def apply(demand: DemandArrays, state: SearchState, move: Ints) -> None:
    for site in state.touched[: state.counters[TOUCHED]]:
        state.load[site] = state.trial_load[site]
        for i in range(TOTALS):
            state.site_totals[site, i] = state.trial_site_totals[site, i]
    for i in range(TOTALS):
        state.totals[i] = state.trial_totals[i]
    for site in move:
        state.is_open[site] = not state.is_open[site]
        state.counters[OPEN] += 1 if state.is_open[site] else -1
        if not state.is_open[site]:
            state.load[site] = 0.0
    table = demand.table
    for site in move:
        for pair in range(table.site_pairs[site], table.site_pairs[site + 1]):
            block = as_int64(table.site_block[pair])
            if table.site_least[pair] > state.block_second_radius[block]:
                continue
            first, count = origin(table, site, block), 0
            for node in range(demand.table.block_start[block], demand.table.block_start[block + 1]):
                if distance_at(table, first + node) <= state.second_distance[node]:
                    state.changed[count] = node
                    count += 1
            if not count:
                continue
            if state.is_open[site]:
                for near in state.changed[:count]:
                    _offer(state, near, site, distance_at(table, first + near))
            else:
                _reassign(demand, state, block, state.changed[:count])
            _update_block(demand, state, block)
            state.counters[STEPS] += 8 * count + 100


@kernel_inline
def _staff_site(params: ScoreParams, state: SearchState, site: int, load: float, out: Floats) -> None:
    """Write what the site adds to each total, with its best staffing for this load."""
    out[:] = 0.0
    if site == len(params.site_cost):
        out[LOST] = load
    elif state.is_open[site]:
        least = params.max_servers[site] if state.fully_staffed else 1
        servers, out[WAITING], out[LOST], out[EXCESS] = staff(params, site, load, state.marginal_costs, least)
        out[COST] = params.site_cost[site] + params.server_cost * servers
        out[OVERLOADED] = out[EXCESS] > 0


@kernel
def _staff_all(params: ScoreParams, state: SearchState, budget_dual: float, share_dual: float) -> None:
    state.duals[BUDGET_DUAL], state.duals[SHARE_DUAL] = budget_dual, share_dual
    for i in range(4):
        state.marginal_costs[i] = state.gradient[i]
    state.marginal_costs[COST] += budget_dual
    state.marginal_costs[LOST] += share_dual
    state.totals[WAITING:] = 0.0
    for site in range(len(state.load)):
        totals = state.site_totals[site]
        _staff_site(params, state, site, state.load[site], totals)
        for i in range(WAITING, TOTALS):
            state.totals[i] += totals[i]


@kernel
def _meet_share(params: ScoreParams, state: SearchState, budget_dual: float) -> None:
    """Bisect for the least dual on people turned away at which the share is served, if there is one."""
    _staff_all(params, state, budget_dual, 0.0)
    if state.totals[LOST] <= params.max_lost:
        return
    server = (state.gradient[COST] + budget_dual) * params.server_cost
    high = SHARE_DUAL_START * (server / params.rate + state.gradient[WAITING] * params.longest_wait) + TINY
    low = SHARE_DUAL_RANGE * high
    for _ in range(BISECTIONS // 2):
        middle = np.sqrt(low * high)
        _staff_all(params, state, budget_dual, middle)
        low, high = (middle, high) if state.totals[LOST] > params.max_lost else (low, middle)
    _staff_all(params, state, budget_dual, high)


@kernel
def restaff(params: ScoreParams, state: SearchState) -> None:
    """Restaff every site, first updating the marginal costs. Under relaxed limits the caller sets the duals."""
    relaxed = is_relaxed(state.duals)
    budget_dual, share_dual = (state.duals[BUDGET_DUAL], state.duals[SHARE_DUAL]) if relaxed else (0.0, 0.0)
    _staff_all(params, state, budget_dual, share_dual)
    for attempt in range(GRADIENT_STEPS if params.p > 1 else 0):
        follow_gradient(params, state.totals, state.gradient, attempt + 1.0)
        _staff_all(params, state, budget_dual, share_dual)
    if relaxed:
        return
    if state.totals[LOST] > params.max_lost:
        _meet_share(params, state, 0.0)
    if state.totals[COST] > params.budget and params.server_cost > 0:
        server_worth = params.rate * (state.gradient[LOST] + state.gradient[WAITING] * params.longest_wait)
        low, high = 0.0, server_worth / params.server_cost
        for _ in range(BISECTIONS):
            _meet_share(params, state, (low + high) / 2)
            low, high = ((low + high) / 2, high) if state.totals[COST] > params.budget else (low, (low + high) / 2)


@kernel
def strict_score(params: ScoreParams, state: SearchState, load: Floats, totals: Floats, threshold: float) -> float:
    """The penalised score with the best staffing that the budget allows; inexact above `threshold`."""
    budget_dual, share_dual = state.duals[BUDGET_DUAL], state.duals[SHARE_DUAL]
    if params.budget == np.inf or is_overloaded(totals) or (budget_dual == 0 and totals[COST] <= params.budget):
        return penalised_score(params, totals)
    slack = np.inf
    if threshold < params.big_m:
        slack = threshold - budget_dual * (totals[COST] - params.budget) + NOISE * params.big_m
        slack -= share_dual * (totals[LOST] - params.max_lost) if share_dual > 0 else 0.0
        for i in range(4):
            slack -= state.gradient[i] * (totals[i] - params.ideal_point[i])
        if slack < 0:
            return float(threshold - slack)
    joint, costs = state.joint_totals, state.marginal_costs
    joint[TRAVEL], with_dual = totals[TRAVEL], costs[COST]
    costs[COST] = state.gradient[COST]
    state.counters[STEPS] += share_budget(params, state.is_open, load, costs, budget_dual, slack, state.knapsack, joint)
    costs[COST] = with_dual
    return penalised_score(params, joint)


@kernel
def _search_score(params: ScoreParams, state: SearchState, load: Floats, totals: Floats, threshold: float) -> float:
    """What the search minimises: the relaxed score while annealing, and otherwise the strict one."""
    if is_relaxed(state.duals):
        return relaxed_score(params, totals, state.duals)
    return strict_score(params, state, load, totals, threshold)


@kernel
def current_score(params: ScoreParams, state: SearchState) -> float:
    return _search_score(params, state, state.load, state.totals, np.inf)
