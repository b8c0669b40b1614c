"""The transportation problem of `assigned`, kept optimal while sites open, close and change their room.

A site's dual price is in units of distance, so it is called its detour: people go where trip plus detour is least, and
only a full site has a positive one. A change leaves some sites overfull, and some with a detour but spare room.
Successive shortest paths over the sites (Ahuja, Magnanti and Orlin, Network Flows, ch. 9) repair both. The dual
objective only rises meanwhile, so a caller can abandon a poor change early, and `undo` restores the flow.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Ints
from engine.jit import as_int64, kernel, kernel_inline
from engine.model.shortest_paths import Index

TOUCHED, LOGGED, REACHED, WORK = range(4)
NONE = -1


class Groups(NamedTuple):
    """Groups of people, each with an arc to every site in its reach and to the last site, which stands for none."""

    demand: Floats
    site_arcs: Ints  # [site]: its first arc
    group: Index  # [arc]
    site: Index
    trip: Floats
    group_arcs: Ints  # [group]: the number of arcs of all the groups before it
    charge: float  # the trip that Z1 charges those left out
    left_out: float  # their cost in the flow
    tolerance: float  # a flow below this is rounding error


class Transport(NamedTuple):
    flow: Floats  # [arc]
    room: Floats  # [site]
    load: Floats
    detour: Floats  # infinite at a closed site
    travelled: Floats  # one entry: the trips of those who are served
    # The arcs with flow: each site's, in its own range of `used`, and each group's, as a linked list.
    used: Index
    used_count: Ints
    used_at: Index  # [arc]
    first_used: Ints  # [group]
    next_used: Ints  # [arc]
    # Each group's arcs to open sites, in its own range.
    offered: Index
    offered_count: Ints
    # What `undo` needs: the sites touched with their values before, and the arcs changed with their flows before.
    is_touched: Flags
    touched: Ints
    old_room: Floats
    old_load: Floats
    old_detour: Floats
    old_travelled: Floats
    is_logged: Flags
    logged: Index
    old_flow: Floats
    # One shortest-path search over sites. A site is reached by moving a group from one arc to another.
    label: Floats
    reached: Ints
    from_arc: Ints
    to_arc: Ints
    gain: Floats
    gainer: Index
    counters: Ints


def new_transport(groups: Groups) -> Transport:
    """With no site open."""
    arcs, sites, count = len(groups.trip), len(groups.site_arcs) - 1, len(groups.demand)
    nowhere = np.arange(groups.site_arcs[-2], arcs)
    state = Transport(
        flow=np.zeros(arcs),
        room=np.append(np.zeros(sites - 1), np.inf),
        load=np.append(np.zeros(sites - 1), groups.demand.sum()),
        detour=np.append(np.full(sites - 1, np.inf), 0.0),
        travelled=np.zeros(1),
        used=np.empty(arcs, np.uint32),
        used_count=np.append(np.zeros(sites - 1, np.int64), count),
        used_at=np.empty(arcs, np.uint32),
        first_used=nowhere,
        next_used=np.empty(arcs, np.int64),
        offered=np.empty(arcs, np.uint32),
        offered_count=np.ones(count, np.int64),
        is_touched=np.zeros(sites, bool),
        touched=np.empty(sites, np.int64),
        old_room=np.empty(sites),
        old_load=np.empty(sites),
        old_detour=np.empty(sites),
        old_travelled=np.zeros(1),
        is_logged=np.zeros(arcs, bool),
        logged=np.empty(arcs, np.uint32),
        old_flow=np.empty(arcs),
        label=np.full(sites, np.inf),
        reached=np.empty(sites, np.int64),
        from_arc=np.empty(sites, np.int64),
        to_arc=np.empty(sites, np.int64),
        gain=np.empty(count),
        gainer=np.empty(count, np.uint32),
        counters=np.zeros(4, np.int64),
    )
    state.flow[nowhere], state.next_used[nowhere] = groups.demand, NONE
    state.used[nowhere] = state.used_at[nowhere] = state.offered[groups.group_arcs[:-1]] = nowhere
    return state


@kernel_inline
def touch(state: Transport, site: int) -> None:
    if not state.is_touched[site]:
        state.is_touched[site], state.touched[state.counters[TOUCHED]] = True, site
        state.counters[TOUCHED] += 1
        state.old_room[site], state.old_load[site] = state.room[site], state.load[site]
        state.old_detour[site] = state.detour[site]


@kernel_inline
def _set_flow(groups: Groups, state: Transport, arc: int, flow: float) -> None:
    site, group, had = groups.site[arc], groups.group[arc], state.flow[arc] > 0
    state.flow[arc] = flow
    if flow > 0 and not had:
        end = groups.site_arcs[site] + state.used_count[site]
        state.used[end], state.used_at[arc] = arc, end
        state.used_count[site] += 1
        state.next_used[arc], state.first_used[group] = state.first_used[group], arc
    elif had and flow == 0:
        state.used_count[site] -= 1
        last = state.used[groups.site_arcs[site] + state.used_count[site]]
        state.used[state.used_at[arc]], state.used_at[last] = last, state.used_at[arc]
        before = state.first_used[group]
        if before == arc:
            state.first_used[group] = state.next_used[arc]
            return
        while state.next_used[before] != arc:
            before = state.next_used[before]
        state.next_used[before] = state.next_used[arc]


@kernel_inline
def _shift(groups: Groups, state: Transport, source: int, target: int, people: float) -> None:
    """Move people of one group from one of its arcs to another."""
    if people > state.flow[source] - groups.tolerance:
        people = state.flow[source]
    for arc, change in ((source, -people), (target, people)):
        site = as_int64(groups.site[arc])
        touch(state, site)
        if not state.is_logged[arc]:
            state.is_logged[arc], state.logged[state.counters[LOGGED]] = True, arc
            state.old_flow[state.counters[LOGGED]] = state.flow[arc]
            state.counters[LOGGED] += 1
        _set_flow(groups, state, arc, state.flow[arc] + change)
        state.load[site] += change
        if site < len(state.load) - 1:
            state.travelled[0] += change * groups.trip[arc]
    state.counters[WORK] += 20


@kernel_inline
def _best_arc(groups: Groups, state: Transport, arc: int) -> int:
    """Of the arcs of this one's group, that with the least trip plus detour."""
    first, count = groups.group_arcs[groups.group[arc]], state.offered_count[groups.group[arc]]
    best, least = arc, np.inf
    for other in state.offered[first : first + count]:
        price = groups.trip[other] + state.detour[groups.site[other]]
        if price < least:
            best, least = as_int64(other), price
    state.counters[WORK] += count
    return best


@kernel
def close_site(groups: Groups, state: Transport, site: int) -> None:
    """Send its people to their next cheapest site, even if that overfills it."""
    touch(state, site)
    state.room[site], state.detour[site] = 0.0, np.inf
    while state.used_count[site]:
        arc = as_int64(state.used[groups.site_arcs[site] + state.used_count[site] - 1])
        _shift(groups, state, arc, _best_arc(groups, state, arc), state.flow[arc])
    state.load[site] = 0.0


@kernel
def open_site(groups: Groups, state: Transport, site: int, room: float) -> None:
    """Fill it with the groups that gain most by it, and set its detour to the largest gain that does not fit."""
    touch(state, site)
    gain, gainer, count = state.gain, state.gainer, 0
    for arc in range(groups.site_arcs[site], groups.site_arcs[site + 1]):
        group = groups.group[arc]
        state.offered[groups.group_arcs[group] + state.offered_count[group]] = arc
        state.offered_count[group] += 1
        used = state.first_used[group]
        gain[count], gainer[count] = groups.trip[used] + state.detour[groups.site[used]] - groups.trip[arc], arc
        count += gain[count] > 0
    state.counters[WORK] += 3 * (groups.site_arcs[site + 1] - groups.site_arcs[site]) + 6 * count
    state.room[site], state.detour[site] = room, _threshold_gain(groups, state, count, room)
    for index in range(count):
        arc = as_int64(gainer[index])
        while gain[index] >= state.detour[site]:
            used = state.first_used[groups.group[arc]]
            used = state.next_used[used] if used == arc else used
            spare = room - state.load[site]
            if used == NONE or spare <= groups.tolerance:
                break
            _shift(groups, state, used, arc, spare)


@kernel
def open_at(groups: Groups, state: Transport, sites: Ints, detours: Floats) -> None:
    """With no site open yet: open these at the given detours, and send every group to its best."""
    for index in range(len(sites)):
        open_site(groups, state, sites[index], 0.0)
        state.detour[sites[index]] = detours[index]
    for group in range(len(groups.demand)):
        arc = state.first_used[group]
        best = _best_arc(groups, state, arc)
        if best != arc:
            _shift(groups, state, arc, best, state.flow[arc])


@kernel
def _threshold_gain(groups: Groups, state: Transport, count: int, room: float) -> float:
    """The gain at which the room runs out, or 0. Weighted quickselect, which moves the higher gains to the front."""
    gain, gainer = state.gain, state.gainer
    low, high, detour = 0, count, 0.0
    while low < high:
        middle = (low + high) // 2
        gain[middle], gain[high - 1] = gain[high - 1], gain[middle]
        gainer[middle], gainer[high - 1] = gainer[high - 1], gainer[middle]
        pivot, end, people = gain[high - 1], low, 0.0
        for index in range(low, high):
            if gain[index] > pivot or index == high - 1 or (gain[index] == pivot and index % 2):
                people += groups.demand[groups.group[gainer[index]]]
                gain[index], gain[end] = gain[end], gain[index]
                gainer[index], gainer[end] = gainer[end], gainer[index]
                end += 1
        if people > room:
            high, detour = end - 1, pivot
        else:
            low, room = end, room - people
    return float(detour)


@kernel_inline
def _relax(state: Transport, site: int, label: float, source: int, target: int) -> None:
    if label < state.label[site]:
        if state.label[site] == np.inf:
            state.reached[state.counters[REACHED]] = site
            state.counters[REACHED] += 1
        state.label[site], state.from_arc[site], state.to_arc[site] = label, source, target


@kernel_inline
def _settle_next(state: Transport, settled: int) -> int:
    """Dijkstra's step: move the nearest unsettled site to index `settled`. A tie goes to a site with room."""
    reached, best = state.reached, settled
    for index in range(settled + 1, state.counters[REACHED]):
        label, least = state.label[reached[index]], state.label[reached[best]]
        if label < least or (label == least and state.detour[reached[index]] == 0):
            best = index
    state.counters[WORK] += state.counters[REACHED] - settled
    reached[settled], reached[best] = reached[best], reached[settled]
    return int(reached[settled])


@kernel_inline
def _move_detours(state: Transport, settled: int, distance: float, sign: float) -> None:
    for site in state.reached[:settled]:
        if state.label[site] < distance:
            touch(state, site)
            state.detour[site] = max(0.0, state.detour[site] + sign * (distance - state.label[site]))
    for site in state.reached[: state.counters[REACHED]]:
        state.label[site] = np.inf
    state.counters[REACHED] = 0


@kernel_inline
def _augment(groups: Groups, state: Transport, start: int, end: int, people: float, back: Ints) -> None:
    """Augment the path by at most `people`. `back` gives each site's arc at its predecessor."""
    site = end
    while site != start:
        people, site = min(people, state.flow[state.from_arc[site]]), as_int64(groups.site[back[site]])
    site = end
    while site != start:
        _shift(groups, state, state.from_arc[site], state.to_arc[site], people)
        site = as_int64(groups.site[back[site]])


@kernel
def _push_excess(groups: Groups, state: Transport, start: int) -> None:
    """Move people from a site that is too full along the cheapest path to one with room."""
    _relax(state, start, 0.0, start, start)
    settled = as_int64(0)
    while True:
        site = _settle_next(state, settled)
        if state.load[site] < state.room[site] - groups.tolerance:
            break
        settled += 1
        here, first_used = state.label[site], groups.site_arcs[site]
        for arc in state.used[first_used : first_used + state.used_count[site]]:
            group, paid = groups.group[arc], groups.trip[arc] + state.detour[site]
            first, count = groups.group_arcs[group], state.offered_count[group]
            for other in state.offered[first : first + count]:
                further = max(0.0, groups.trip[other] + state.detour[groups.site[other]] - paid)
                _relax(state, as_int64(groups.site[other]), here + further, as_int64(arc), as_int64(other))
            state.counters[WORK] += 2 * count + 4
    _move_detours(state, settled, state.label[site], 1.0)
    people = min(state.load[start] - state.room[start], state.room[site] - state.load[site])
    _augment(groups, state, start, site, people, state.from_arc)


@kernel
def _fill_room(groups: Groups, state: Transport, start: int) -> None:
    """Lower the detours around a site that has room to spare, until one reaches 0 and that site gives it people."""
    _relax(state, start, 0.0, start, start)
    settled, giver, distance = as_int64(0), start, np.inf
    while settled < state.counters[REACHED]:
        site = _settle_next(state, settled)
        here = state.label[site]
        if here >= distance:
            break
        settled += 1
        if here + state.detour[site] < distance:
            giver, distance = site, here + state.detour[site]
        if state.detour[site] == 0:
            break
        for arc in range(groups.site_arcs[site], groups.site_arcs[site + 1]):
            used, price = state.first_used[groups.group[arc]], groups.trip[arc] + state.detour[site]
            further = max(0.0, price - groups.trip[used] - state.detour[groups.site[used]])
            while used != NONE and here + further < distance:
                _relax(state, as_int64(groups.site[used]), here + further, used, arc)
                used = state.next_used[used]
        state.counters[WORK] += 3 * (groups.site_arcs[site + 1] - groups.site_arcs[site])
    _move_detours(state, settled, distance, -1.0)
    touch(state, giver)
    state.detour[giver] = 0.0
    _augment(groups, state, start, giver, state.room[start] - state.load[start], state.to_arc)


@kernel
def improve(groups: Groups, state: Transport) -> bool:
    """Take one step towards the optimal flow. False if it is optimal."""
    fullest, excess, emptiest, waste = NONE, groups.tolerance, NONE, 0.0
    for site in state.touched[: state.counters[TOUCHED]]:
        spare = state.room[site] - state.load[site]
        if -spare > excess:
            fullest, excess = site, -spare
        elif spare > groups.tolerance and 0 < state.detour[site] < np.inf and spare * state.detour[site] > waste:
            emptiest, waste = site, spare * state.detour[site]
    state.counters[WORK] += 2 * state.counters[TOUCHED] + 30
    if fullest != NONE:
        _push_excess(groups, state, fullest)
    elif emptiest != NONE:
        _fill_room(groups, state, emptiest)
    return fullest != NONE or emptiest != NONE


@kernel_inline
def dual_estimate(groups: Groups, state: Transport) -> tuple[float, float]:
    """The dual objective as people left out and travel: exact once the flow is optimal, and a lower bound before."""
    nowhere = len(state.load) - 1
    left_out, travelled = state.load[nowhere], state.travelled[0]
    for site in state.touched[: state.counters[TOUCHED]]:
        detour, excess = state.detour[site], state.load[site] - state.room[site]
        if 0 < detour < np.inf and abs(excess) > groups.tolerance:
            if detour > groups.left_out / 2:
                left_out, detour = left_out + excess, detour - groups.left_out
            travelled += detour * excess
    return left_out, travelled


@kernel_inline
def _withdraw(groups: Groups, state: Transport, site: int) -> None:
    for arc in range(groups.site_arcs[site], groups.site_arcs[site + 1]):
        group = groups.group[arc]
        state.offered_count[group] -= 1
        at = last = groups.group_arcs[group] + state.offered_count[group]
        while state.offered[at] != arc:
            at -= 1
        state.offered[at] = state.offered[last]


@kernel
def keep(groups: Groups, state: Transport) -> None:
    """Make the changes so far the state that `undo` returns to."""
    for site in state.touched[: state.counters[TOUCHED]]:
        state.is_touched[site] = False
        if state.detour[site] == np.inf and state.old_detour[site] < np.inf:
            _withdraw(groups, state, site)
    for arc in state.logged[: state.counters[LOGGED]]:
        state.is_logged[arc] = False
    state.counters[TOUCHED] = state.counters[LOGGED] = 0
    state.old_travelled[0] = state.travelled[0]


@kernel
def undo(groups: Groups, state: Transport) -> None:
    for index in range(state.counters[LOGGED]):
        _set_flow(groups, state, as_int64(state.logged[index]), state.old_flow[index])
    for site in state.touched[: state.counters[TOUCHED]]:
        if state.detour[site] < np.inf and state.old_detour[site] == np.inf:
            _withdraw(groups, state, site)
        state.room[site], state.load[site] = state.old_room[site], state.old_load[site]
        state.detour[site] = state.old_detour[site]
    state.travelled[0] = state.old_travelled[0]
    keep(groups, state)
