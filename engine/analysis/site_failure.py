"""How a plan fares, with its staffing fixed, when one of its sites is lost."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.arrays import Ints
from engine.kernels import transport
from engine.kernels.allocation import change_to, new_allocation
from engine.kernels.groups import Grouping
from engine.kernels.problem import KernelProblem
from engine.model.catchments import OUT_OF_REACH, split_edges
from engine.model.metrics import Metrics, metrics_of
from engine.model.outcome import Outcome, find_outcome, serve
from engine.model.queues import time_at_site
from engine.model.settings import Rules, Settings

EXACT_UP_TO_STRETCHES, GROUPS_PER_SITE = 2000, 20


def rank_failures(outcome: Outcome) -> list[tuple[int, Metrics]]:
    """Each open site with the figures after its loss: the most people not served first, then the longest mean trip."""
    opened = np.flatnonzero(outcome.servers).tolist()

    after = (_reassigned if outcome.rules.assignment == "assigned" else _to_second_nearest)(outcome, opened)
    return sorted(zip(opened, after, strict=True), key=lambda loss: (-round(loss[1].lost, 6), -loss[1].mean_trip))


def _without(outcome: Outcome, site: int) -> Ints:
    return np.where(np.arange(len(outcome.servers)) == site, 0, outcome.servers)


def _reassigned(outcome: Outcome, opened: list[int]) -> Iterator[Metrics]:
    """On a large network, by mending the flow of grouped streets: people served are exact, and trips nearly so."""
    instance, rules = outcome.instance, outcome.rules
    if len(outcome.catchments.edge) <= EXACT_UP_TO_STRETCHES:
        yield from (metrics_of(find_outcome(instance, _without(outcome, site), rules)) for site in opened)
        return
    closed = np.flatnonzero(outcome.servers == 0).tolist()
    problem = KernelProblem(instance, Settings(rules=Rules(max_trip=rules.max_trip, excluded=closed)))
    groups, params, now = (
        Grouping(problem).true_to_reach(GROUPS_PER_SITE * len(opened)),
        problem.params,
        metrics_of(outcome),
    )
    state = new_allocation(groups, params)
    change_to(groups, params, state, outcome.servers)
    flows, sites_in_reach = state.flows, np.diff(groups.group_arcs) - 1

    def mean_trip() -> float:
        return float(flows.travelled[0] / (flows.load[:-1].sum() or 1))

    grouping_error = now.mean_trip - mean_trip()
    for site in opened:
        transport.close_site(groups, flows, site)
        while transport.improve(groups, flows):
            pass
        servers, own = _without(outcome, site), groups.group[groups.site_arcs[site] : groups.site_arcs[site + 1]]
        load, lost = np.clip(flows.load, 0, flows.room)[:-1], max(0.0, float(flows.load[-1]))
        waiting = sum(
            load[each] * time_at_site(load[each], servers[each], params.rate) for each in np.flatnonzero(servers)
        )
        out_of_reach = now.out_of_reach + float(groups.demand[own[sites_in_reach[own] == 1]].sum())
        used = flows.flow[: groups.site_arcs[-2]] > 0
        yield replace(
            now,
            sites=now.sites - 1,
            servers=int(servers.sum()),
            mean_trip=mean_trip() + grouping_error if used.any() else 0.0,
            longest_trip=float(groups.trip[: len(used)][used].max(initial=0)),
            mean_minutes=float(60 * waiting / (load.sum() or 1)),
            cost=now.cost - float(outcome.cost[site]),
            lost=lost,
            out_of_reach=out_of_reach,
            no_place=max(0.0, lost - out_of_reach),
        )
        transport.undo(groups, flows)


def _to_second_nearest(outcome: Outcome, opened: list[int]) -> Iterator[Metrics]:
    instance, max_trip = outcome.instance, outcome.rules.max_trip
    table = instance.distances_within(max_trip)
    nearest, distance = np.full((2, len(instance.x)), OUT_OF_REACH), np.full((2, len(instance.x)), np.inf)
    for site in opened:
        row = table.row(site)[table.position]
        first, second = row < distance[0], row < distance[1]
        nearest[1, second], distance[1, second] = site, row[second]
        nearest[:, first], distance[:, first] = nearest[::-1, first], distance[::-1, first]
    for site in opened:
        moved = nearest[0] == site
        after = np.where(moved, nearest[1], nearest[0]), np.where(moved, distance[1], distance[0])
        yield metrics_of(serve(split_edges(instance, *after, max_trip), _without(outcome, site), outcome.rules))
