"""A plan for several events that changes move by move.

Each event keeps the state that it would have alone, in which sites cost nothing to open. A move gives a few sites new
caps on their servers in some of the events, 0 to close, and only those events are scored again.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numba.extending import overload
from numba.typed import List

from engine.arrays import Flags, Floats, Ints
from engine.jit import as_int64, kernel, kernel_with_lists
from engine.kernels import allocation, incremental, transport
from engine.kernels.allocation import Allocation
from engine.kernels.demand import DemandArrays
from engine.kernels.incremental import SearchState
from engine.kernels.penalties import SHARE_DUAL, is_relaxed, relaxed_score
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
    ScoreParams,
    penalised_score,
)
from engine.kernels.transport import Groups
from engine.solvers.annealing.assigned_moves import resize
from engine.solvers.annealing.walk import Walk

R = TypeVar("R")
# The work of a move outside the events' own kernels, for each event that it changes.
EVENT_STEPS = 500


class NearestEvent(NamedTuple):
    demand: DemandArrays
    params: ScoreParams
    state: SearchState


class AssignedEvent(NamedTuple):
    demand: Groups
    params: ScoreParams
    state: Allocation


Event = NearestEvent | AssignedEvent


class Shared(NamedTuple):
    """What ties the events together. `trial_` arrays are for the move being tried."""

    in_step: bool  # whether a prepared site is fully staffed in every event that can use it
    weights: Floats  # [event]
    max_lost: Floats
    least: Ints  # [event, site]: the lowest cap, 1 where the site is required
    most: Ints  # the highest, 0 where the event cannot use it
    cap: Ints
    is_open: Flags
    event_totals: Floats  # [event, total]
    event_sites: Ints  # [event]: how many are open
    prepared: Flags  # [site]
    site_costs: Floats  # one entry: those of the prepared sites
    totals: Floats  # weighted, and then the people by whom the events miss their share
    duals: Floats
    counters: Ints
    trial_cap: Ints
    trial_event_totals: Floats
    trial_event_sites: Ints
    trial_totals: Floats
    changed: Ints  # [event]: the sites of the move whose cap changes in it,
    changes: Ints  # and how many
    unfinished: Flags  # whether its trial totals are still only an estimate


SHORTFALL = TOTALS


@kernel_with_lists
def new_list(first: Event) -> list[Event]:
    """A list that kernels can take. Built from Python, it would compile its methods again in every process."""
    events: list[Event] = List()
    events.append(first)
    return events


@kernel_with_lists
def append(events: list[Event], event: Event) -> None:
    events.append(event)


def _by_rule(nearest: Callable[..., R], assigned: Callable[..., R]) -> Callable[..., R]:
    """One function of an event, which Numba compiles as whichever of the two suits the event's type."""

    def either(event: Event, *rest: Any) -> R:
        return (assigned if isinstance(event, AssignedEvent) else nearest)(event, *rest)

    def choose(event: Any, *rest: Any) -> Any:
        chosen = assigned if event.instance_class is AssignedEvent else nearest

        def call(event: Any, *rest: Any) -> Any:
            return chosen(event, *rest)

        return call

    overload(either)(choose)
    return either


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def _begin_nearest(event: NearestEvent, sites: Ints, cap: Ints, totals: Floats) -> bool:
    incremental.evaluate_move(event.demand, event.params, event.state, sites, np.inf)
    _copy(event.state.trial_totals, totals)
    return False


@kernel
def _begin_assigned(event: AssignedEvent, sites: Ints, cap: Ints, totals: Floats) -> bool:
    """Estimate the totals before the flow is repaired. Returns whether they are unfinished."""
    for site in sites:
        event.state.trial_cap[site] = cap[site]
    allocation.evaluate_move(event.demand, event.params, event.state, sites, -np.inf)
    _copy(event.state.trial_totals, totals)
    return True


@kernel
def _advance_nearest(event: NearestEvent, no_sites: Ints, totals: Floats) -> bool:
    return False


@kernel
def _advance_assigned(event: AssignedEvent, no_sites: Ints, totals: Floats) -> bool:
    """Repair the flow a little further, and estimate the totals again. Returns whether they are still unfinished."""
    unfinished = True
    for _ in range(allocation.STEPS_PER_ESTIMATE):
        unfinished = unfinished and transport.improve(event.demand, event.state.flows)
    allocation.evaluate_move(event.demand, event.params, event.state, no_sites, -np.inf if unfinished else np.inf)
    _copy(event.state.trial_totals, totals)
    return unfinished


@kernel
def _end_nearest(event: NearestEvent, sites: Ints, is_kept: bool) -> int:
    if is_kept:
        incremental.apply(event.demand, event.state, sites)
    steps, event.state.counters[STEPS] = event.state.counters[STEPS], 0
    return as_int64(steps)


@kernel
def _end_assigned(event: AssignedEvent, sites: Ints, is_kept: bool) -> int:
    """Make the move or undo it. Returns the steps that it took."""
    if is_kept:
        allocation.apply(event.demand, event.state)
    else:
        allocation.reject(event.demand, event.state, sites)
    steps, event.state.counters[STEPS] = event.state.counters[STEPS], 0
    return as_int64(steps)


@kernel
def _resized_nearest(event: NearestEvent, site: int, grow: bool) -> int:
    return as_int64(event.params.max_servers[site] if grow else 0)


@kernel
def _resized_assigned(event: AssignedEvent, site: int, grow: bool) -> int:
    """The site's next larger or smaller cap. A closed site grows to its largest, and one server shrinks to none."""
    state = event.state
    if not resize(event.params, state, site, grow):
        return as_int64((state.cap[site] or event.params.max_servers[site]) if grow else 0)
    cap, state.trial_cap[site] = state.trial_cap[site], state.cap[site]
    return as_int64(cap)


_begin, _advance = _by_rule(_begin_nearest, _begin_assigned), _by_rule(_advance_nearest, _advance_assigned)
_end, resized = _by_rule(_end_nearest, _end_assigned), _by_rule(_resized_nearest, _resized_assigned)


@kernel
def add_up(shared: Shared, event_totals: Floats, event_sites: Ints, site_costs: float, totals: Floats) -> None:
    """Write the joint totals. An event with no site open counts as an overloaded site would."""
    totals[:] = 0.0
    totals[COST] = site_costs
    for event in range(len(shared.weights)):
        own, has_no_site = event_totals[event], event_sites[event] == 0
        for i in range(4):
            totals[i] += shared.weights[event] * own[i]
        totals[EXCESS] += own[EXCESS] + (own[LOST] if has_no_site else 0.0)
        totals[OVERLOADED] += own[OVERLOADED] + has_no_site
        totals[SHORTFALL] += max(0.0, own[LOST] - shared.max_lost[event])


@kernel
def strict_score(params: ScoreParams, totals: Floats) -> float:
    """As `penalised_score`, with each event's own share among the limits."""
    value = penalised_score(params, totals)
    if totals[SHORTFALL] == 0:
        return value
    return float(max(value, params.big_m) + params.big_m * totals[SHORTFALL] / params.demand)


@kernel
def search_score(params: ScoreParams, totals: Floats, duals: Floats) -> float:
    if is_relaxed(duals):
        return float(relaxed_score(params, totals, duals) + duals[SHARE_DUAL] * totals[SHORTFALL])
    return strict_score(params, totals)


@kernel
def misses_share(params: ScoreParams, totals: Floats) -> bool:
    return bool(totals[SHORTFALL] > 0 or totals[LOST] > params.max_lost)


@kernel
def set_cap(shared: Shared, event: int, site: int, cap: int) -> None:
    """Give a site this trial cap in one event, unless that would close a required site."""
    if cap >= shared.least[event, site]:
        shared.trial_cap[event, site] = min(cap, shared.most[event, site])


@kernel
def _prepared_after(params: ScoreParams, shared: Shared, move: Ints) -> tuple[int, float]:
    """The number of prepared sites and their cost, with the trial caps."""
    count, cost = shared.counters[OPEN], shared.site_costs[0]
    for site in move:
        change = as_int64(shared.trial_cap[:, site].any()) - as_int64(shared.prepared[site])
        count, cost = count + change, cost + change * params.site_cost[site]
    return as_int64(count), float(cost)


@kernel
def _list_changes(shared: Shared, move: Ints) -> bool:
    """List each event's part of the move. False if it changes nothing."""
    for event in range(len(shared.weights)):
        _copy(shared.event_totals[event], shared.trial_event_totals[event])
        count, sites = 0, shared.event_sites[event]
        for site in move:
            if shared.trial_cap[event, site] != shared.cap[event, site]:
                shared.changed[event, count] = site
                sites += as_int64(shared.trial_cap[event, site] > 0) - as_int64(shared.is_open[event, site])
                count += 1
        shared.changes[event], shared.trial_event_sites[event] = count, sites
    return bool(shared.changes.any())


@kernel
def forget(shared: Shared, move: Ints) -> None:
    for site in move:
        for event in range(len(shared.weights)):
            shared.trial_cap[event, site] = shared.cap[event, site]


@kernel
def _keep(params: ScoreParams, shared: Shared, walk: Walk, move: Ints) -> None:
    shared.counters[OPEN], shared.site_costs[0] = _prepared_after(params, shared, move)
    for event in range(len(shared.weights)):
        _copy(shared.trial_event_totals[event], shared.event_totals[event])
        shared.event_sites[event] = shared.trial_event_sites[event]
        for site in move:
            shared.cap[event, site] = shared.trial_cap[event, site]
            shared.is_open[event, site] = shared.trial_cap[event, site] > 0
    for site in move:
        shared.prepared[site] = shared.is_open[:, site].any()
    _copy(shared.trial_totals, shared.totals)
    value = strict_score(params, shared.totals)
    if value < walk.best_score[0] - NOISE * params.big_m:
        walk.best_score[0] = value
        for index, cap in enumerate(shared.cap.flat):
            walk.best[index] = cap


@kernel_with_lists
def take(
    events: list[Event], params: ScoreParams, shared: Shared, walk: Walk, move: Ints, threshold: float, may_keep: bool
) -> float:
    """Make the move in the trial caps if it scores no more than `threshold`. Returns its score either way.

    The events' flows are repaired side by side, so that a poor move is abandoned once their estimates add up to more.
    """
    count, site_costs = _prepared_after(params, shared, move)
    if not walk.min_open <= count <= walk.max_open or not _list_changes(shared, move):
        forget(shared, move)
        return np.inf
    totals, unfinished = shared.trial_event_totals, shared.unfinished
    for event in range(len(events)):
        sites = shared.changed[event, : shared.changes[event]]
        unfinished[event] = len(sites) > 0 and _begin(events[event], sites, shared.trial_cap[event], totals[event])
    margin = params.factor[COST] * params.server_cost  # an unfinished flow may be staffed wrongly by a server
    while True:
        add_up(shared, totals, shared.trial_event_sites, site_costs, shared.trial_totals)
        value = search_score(params, shared.trial_totals, shared.duals)
        if not unfinished.any() or value > threshold + margin:
            break
        for event in range(len(events)):
            unfinished[event] = unfinished[event] and _advance(events[event], move[:0], totals[event])
    is_kept = may_keep and value <= threshold
    for event in range(len(events)):
        if shared.changes[event]:
            sites = shared.changed[event, : shared.changes[event]]
            shared.counters[STEPS] += _end(events[event], sites, is_kept) + EVENT_STEPS
    shared.counters[EVALUATIONS] += 1
    if is_kept:
        _keep(params, shared, walk, move)
    forget(shared, move)
    return value
