"""Covering everyone within the trip limit with a fixed number of sites, where annealing leaves a few out of reach.

This is the vertex-weighting tabu search of Zhang, Lü and others (2020): the weight of an uncovered group rises at
every step, until some swap covers it.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Ints
from engine.jit import as_int64, kernel, kernel_inline
from engine.kernels.groups import Grouping
from engine.kernels.problem import KernelProblem
from engine.kernels.transport import Groups
from engine.model.shortest_paths import Index
from engine.solvers.run import Run, Stream, below, streams

SLICE_STEPS, SLICES = 10_000_000, 50
UNCOVERED, SWAPS, STEPS = range(3)


class Cover(NamedTuple):
    sites_of: Index  # each group's sites, in its range of `Groups.group_arcs`; the last stands for none
    opened: Ints  # the free sites that are open
    covers: Ints  # [group]: how many open sites reach it
    owner: Ints  # [group]: the sum of their numbers, which names the site if there is one
    weight: Ints
    score: Ints  # [site]: the weight that closing it would lose, or opening it would gain
    spared: Ints  # [site]: the part of that loss which the site being tried would cover
    moved_at: Ints
    uncovered: Ints
    place: Ints  # [group]: where it is in `uncovered`
    counters: Ints


def cover_everyone(problem: KernelProblem, run: Run, start: Flags, effort: float) -> Flags | None:
    """As many sites as `start` that reach everyone whom any site can, or None if none are found."""
    groups = Grouping(problem).true_to_reach(1)
    count, sites = len(groups.demand), problem.sites
    weight = (np.diff(groups.group_arcs) > 1).astype(np.int64)
    reachable = np.flatnonzero(weight)
    state = Cover(
        sites_of=groups.site[np.argsort(groups.group, kind="stable")],
        opened=np.flatnonzero(start & problem.free),
        covers=np.zeros(count, np.int64),
        owner=np.zeros(count, np.int64),
        weight=weight,
        score=np.diff(groups.site_arcs),
        spared=np.zeros(sites + 1, np.int64),
        moved_at=np.full(sites, -2),
        uncovered=reachable,
        place=np.cumsum(weight) - 1,
        counters=np.array([len(reachable), 0, 0]),
    )
    for site in np.flatnonzero(start).tolist():
        _open_site(groups, state, site)
    stream = streams(1, run.seed, 0)[0]
    for _ in range(1 + int(effort * SLICES)):
        if not state.counters[UNCOVERED] or not len(state.opened) or run.should_stop():
            break
        _swap_sites(groups, state, stream, SLICE_STEPS)
    return None if state.counters[UNCOVERED] else problem.required | np.isin(np.arange(sites), state.opened)


@kernel_inline
def _change_scores(groups: Groups, state: Cover, group: int, change: int) -> None:
    for site in state.sites_of[groups.group_arcs[group] : groups.group_arcs[group + 1]]:
        state.score[site] += change
    state.counters[STEPS] += groups.group_arcs[group + 1] - groups.group_arcs[group]


@kernel
def _open_site(groups: Groups, state: Cover, site: int) -> None:
    for group in groups.group[groups.site_arcs[site] : groups.site_arcs[site + 1]]:
        if state.covers[group] == 1:
            state.score[state.owner[group]] -= state.weight[group]
        elif state.covers[group] == 0:
            _change_scores(groups, state, as_int64(group), -state.weight[group])
            state.score[site] += state.weight[group]
            state.counters[UNCOVERED] -= 1
            last = state.uncovered[state.counters[UNCOVERED]]
            state.uncovered[state.place[group]], state.place[last] = last, state.place[group]
        state.covers[group] += 1
        state.owner[group] += site


@kernel_inline
def _close_site(groups: Groups, state: Cover, site: int) -> None:
    for group in groups.group[groups.site_arcs[site] : groups.site_arcs[site + 1]]:
        state.covers[group] -= 1
        state.owner[group] -= site
        if state.covers[group] == 1:
            state.score[state.owner[group]] += state.weight[group]
        elif state.covers[group] == 0:
            _change_scores(groups, state, as_int64(group), state.weight[group])
            state.score[site] -= state.weight[group]
            state.uncovered[state.counters[UNCOVERED]], state.place[group] = group, state.counters[UNCOVERED]
            state.counters[UNCOVERED] += 1


@kernel_inline
def _best_to_close(groups: Groups, state: Cover, site: int) -> tuple[int, int]:
    """For opening `site`: the index in `opened` of the cheapest site to close, or -1, and the weight lost."""
    for group in groups.group[groups.site_arcs[site] : groups.site_arcs[site + 1]]:
        if state.covers[group] == 1:
            state.spared[state.owner[group]] += state.weight[group]
    best, least = -1, 0
    for index, other in enumerate(state.opened):
        loss, state.spared[other] = state.score[other] - state.spared[other], 0
        is_tabu = state.moved_at[other] == state.counters[SWAPS] - 1 and len(state.opened) > 1
        older = best >= 0 and loss == least and state.moved_at[other] < state.moved_at[state.opened[best]]
        if not is_tabu and (best < 0 or loss < least or older):
            best, least = index, loss
    state.counters[STEPS] += groups.site_arcs[site + 1] - groups.site_arcs[site] + 2 * len(state.opened)
    return best, least


@kernel
def _swap_sites(groups: Groups, state: Cover, stream: Stream, steps: int) -> None:
    counters = state.counters
    end = counters[STEPS] + steps
    while counters[UNCOVERED] and counters[STEPS] < end:
        group = state.uncovered[below(stream, counters[UNCOVERED])]
        opening, closing, best = -1, -1, 0
        for site in state.sites_of[groups.group_arcs[group] : groups.group_arcs[group + 1] - 1]:
            if state.moved_at[site] < counters[SWAPS] - 1:
                index, loss = _best_to_close(groups, state, as_int64(site))
                gain = state.score[site] - loss
                if opening < 0 or gain > best or (gain == best and state.moved_at[site] < state.moved_at[opening]):
                    opening, closing, best = as_int64(site), index, gain
        if opening >= 0:
            _open_site(groups, state, opening)
            _close_site(groups, state, state.opened[closing])
            state.moved_at[opening] = state.moved_at[state.opened[closing]] = counters[SWAPS]
            state.opened[closing] = opening
        for group in state.uncovered[: counters[UNCOVERED]]:
            state.weight[group] += 1
            _change_scores(groups, state, group, as_int64(1))
        counters[SWAPS] += 1
        counters[STEPS] += 100
