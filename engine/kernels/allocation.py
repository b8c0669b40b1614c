"""A plan under `assigned` that changes move by move: its flow, its staffing and its score.

A move gives some sites a new cap: the most servers that they may have, 0 to close. The cap sets the room, and a site is
then staffed as suits its load. That leaves the flow optimal, so every score here is that of a real plan.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Ints
from engine.jit import as_int64, kernel, kernel_inline
from engine.kernels import transport
from engine.kernels.penalties import BUDGET_DUAL, DUALS, is_relaxed, relaxed_score
from engine.kernels.scoring import (
    COST,
    EVALUATIONS,
    LOST,
    OPEN,
    STEPS,
    TOTALS,
    TRAVEL,
    WAITING,
    ScoreParams,
    follow_gradient,
    penalised_score,
)
from engine.kernels.staffing import staff_within
from engine.kernels.transport import TOUCHED, WORK, Groups, Transport, dual_estimate, improve, new_transport
from engine.model.transportation import detours

# While the flow is being repaired, its staffing is estimated again after this many augmentations.
STEPS_PER_ESTIMATE = 6
# A load is multiplied by this, so that rounding error in a full site does not ask for one more server.
LOAD_MARGIN = 1 - 1e-11


class Allocation(NamedTuple):
    """`trial_` arrays are for the move being tried. For the totals, costs and duals see `incremental.SearchState`."""

    flows: Transport
    is_open: Flags
    cap: Ints
    servers: Ints
    waiting: Floats  # [site]
    totals: Floats
    gradient: Floats
    marginal_costs: Floats
    duals: Floats
    counters: Ints
    trial_cap: Ints
    trial_servers: Ints
    trial_waiting: Floats
    trial_totals: Floats


def new_allocation(groups: Groups, params: ScoreParams) -> Allocation:
    """With no site open."""
    sites = len(params.site_cost)
    return Allocation(
        flows=new_transport(groups),
        is_open=np.zeros(sites, bool),
        cap=np.zeros(sites, np.int64),
        servers=np.zeros(sites, np.int64),
        waiting=np.zeros(sites),
        totals=np.zeros(TOTALS),
        gradient=params.factor.copy(),
        marginal_costs=params.factor.copy(),
        duals=np.zeros(DUALS),
        counters=np.zeros(3, np.int64),
        trial_cap=np.zeros(sites, np.int64),
        trial_servers=np.zeros(sites, np.int64),
        trial_waiting=np.zeros(sites),
        trial_totals=np.zeros(TOTALS),
    )


def copy_allocation(state: Allocation) -> Allocation:
    copied = Allocation(Transport(*map(np.copy, state.flows)), *map(np.copy, state[1:]))  # type: ignore[arg-type]
    copied.counters[[EVALUATIONS, STEPS]] = 0
    return copied


def change_to(groups: Groups, params: ScoreParams, state: Allocation, cap: Ints) -> None:
    """Give every site this cap on its servers, and make the flow and the staffing optimal."""
    move = np.flatnonzero(cap != state.cap)
    state.trial_cap[move] = cap[move]
    arcs = np.flatnonzero(np.append(cap > 0, False)[groups.site])
    if not state.cap.any() and len(arcs):
        # Successive shortest paths are slow from an empty flow, so the network simplex supplies starting duals.
        room, sink = np.minimum(params.room[cap], params.max_served)[move], np.searchsorted(move, groups.site[arcs])
        source = groups.group[arcs].astype(np.int64)
        duals = detours(groups.demand, room, source, sink, groups.trip[arcs], groups.left_out)
        transport.open_at(groups, state.flows, move, duals)
    evaluate_move(groups, params, state, move, np.inf)
    apply(groups, state)
    restaff(params, state)


@kernel_inline
def min_servers(params: ScoreParams, site: int, load: float) -> int:
    servers = 1
    while servers < params.max_servers[site] and params.room[servers] < load * LOAD_MARGIN:
        servers += 1
    return servers


@kernel_inline
def staffing_range(params: ScoreParams, state: Allocation, site: int) -> tuple[int, int]:
    """The range of server counts that leave the flow optimal. It exceeds the cap unless the cap binds."""
    cap, flows = state.trial_cap[site], state.flows
    binds = flows.detour[site] > 0 and params.room[cap] < params.max_served[site]
    least = min_servers(params, site, min(flows.load[site], flows.room[site]))
    return least, cap if binds else params.max_servers[site]


@kernel_inline
def _staff(params: ScoreParams, state: Allocation, site: int) -> None:
    cap, flows = state.trial_cap[site], state.flows
    state.trial_servers[site], state.trial_waiting[site] = 0, 0.0
    if cap:
        load = max(0.0, min(flows.load[site], flows.room[site]))
        least, most = staffing_range(params, state, site)
        state.trial_servers[site], state.trial_waiting[site] = staff_within(
            params, load, state.marginal_costs, least, most
        )


@kernel
def _restaff_touched(params: ScoreParams, state: Allocation) -> float:
    """Bring the trial's waiting and cost up to date with the flow. Returns the people whom no site is staffed for."""
    flows, totals = state.flows, state.trial_totals
    totals[WAITING], totals[COST], unstaffed = state.totals[WAITING], state.totals[COST], flows.load[-1]
    for site in flows.touched[: flows.counters[TOUCHED]]:
        if site < len(state.cap):
            _staff(params, state, site)
            totals[WAITING] += state.trial_waiting[site] - state.waiting[site]
            totals[COST] += params.server_cost * (state.trial_servers[site] - state.servers[site])
            opens = as_int64(state.trial_cap[site] > 0) - as_int64(state.cap[site] > 0)
            totals[COST] += params.site_cost[site] * opens
            unstaffed += max(0.0, flows.load[site] - flows.room[site])
    flows.counters[WORK] += 40 * flows.counters[TOUCHED]
    return float(unstaffed)


@kernel_inline
def _search_score(params: ScoreParams, state: Allocation, totals: Floats) -> float:
    return relaxed_score(params, totals, state.duals) if is_relaxed(state.duals) else penalised_score(params, totals)


@kernel
def current_score(params: ScoreParams, state: Allocation) -> float:
    return _search_score(params, state, state.totals)


@kernel
def evaluate_move(groups: Groups, params: ScoreParams, state: Allocation, move: Ints, threshold: float) -> float:
    """The score once these sites have their `trial_cap`. Follow it with `apply` or `reject`.

    It stops early once the dual objective, with the staffing of the flow so far, exceeds `threshold`.
    """
    flows, totals = state.flows, state.trial_totals
    for site in move:
        if state.cap[site] and not state.trial_cap[site]:
            transport.close_site(groups, flows, site)
    for site in move:
        room = min(params.room[state.trial_cap[site]], params.max_served[site])
        if state.trial_cap[site] and flows.detour[site] == np.inf:
            transport.open_site(groups, flows, site, room)
        transport.touch(flows, site)
        flows.room[site] = room
    margin = state.marginal_costs[COST] * params.server_cost  # an unfinished flow may be staffed wrongly by a server
    steps, optimal, unstaffed = 0, False, 0.0
    while True:
        if optimal or steps % STEPS_PER_ESTIMATE == 0:
            unstaffed = _restaff_touched(params, state)
        totals[LOST], travelled = dual_estimate(groups, flows)
        totals[TRAVEL] = travelled + groups.charge * totals[LOST]
        if not optimal:  # those still to be placed will need at least their service time, and servers for it
            totals[WAITING] += (unstaffed - totals[LOST]) / params.rate
            totals[COST] += (unstaffed - totals[LOST]) / params.rate * params.server_cost
        unstaffed, value = totals[LOST], _search_score(params, state, totals)
        if optimal or value > threshold + margin:
            break
        optimal, steps = not improve(groups, flows), steps + 1
    state.counters[EVALUATIONS] += 1
    state.counters[STEPS] += flows.counters[WORK] + 100
    flows.counters[WORK] = 0
    return value


@kernel
def apply(groups: Groups, state: Allocation) -> None:
    for site in state.flows.touched[: state.flows.counters[TOUCHED]]:
        if site < len(state.cap):
            state.counters[OPEN] += as_int64(state.trial_cap[site] > 0) - as_int64(state.is_open[site])
            state.cap[site], state.is_open[site] = state.trial_cap[site], state.trial_cap[site] > 0
            state.servers[site], state.waiting[site] = state.trial_servers[site], state.trial_waiting[site]
    for i in range(4):
        state.totals[i] = state.trial_totals[i]
    transport.keep(groups, state.flows)


@kernel
def reject(groups: Groups, state: Allocation, move: Ints) -> None:
    for site in move:
        state.trial_cap[site] = state.cap[site]
    transport.undo(groups, state.flows)


@kernel
def restaff(params: ScoreParams, state: Allocation) -> None:
    """Restaff every site, by the present gradient and the budget's dual."""
    if params.p > 1:
        follow_gradient(params, state.totals, state.gradient, 2.0)
    for i in range(4):
        state.marginal_costs[i] = state.gradient[i] + state.duals[BUDGET_DUAL] * (i == COST)
    state.totals[WAITING] = state.totals[COST] = 0.0
    for site in range(len(state.cap)):
        _staff(params, state, site)
        state.servers[site], state.waiting[site] = state.trial_servers[site], state.trial_waiting[site]
        state.totals[WAITING] += state.waiting[site]
        state.totals[COST] += params.site_cost[site] * state.is_open[site] + params.server_cost * state.servers[site]
