"""How a plan fares, with its staffing fixed, when one of its sites is lost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from engine.arrays import ROUNDING_ERROR, Floats, Ints, sum_by
from engine.checkpoints import steps
from engine.kernels import transport
from engine.kernels.allocation import change_to, new_allocation
from engine.kernels.groups import Grouping
from engine.kernels.problem import KernelProblem
from engine.model.catchments import OUT_OF_REACH, split_edges
from engine.model.outcome import Outcome, find_outcome, metrics_of
from engine.model.settings import Rules, Settings

EXACT_UP_TO_STRETCHES, GROUPS_PER_SITE = 2000, 20
# Losses that agree to this many decimals, in people an hour, tie.
TIE_DIGITS = 6
LOSING = "Trying the loss of each site"


class Failure(NamedTuple):
    """The plan without `site`: all the people an hour not served, and the mean trip, which is NaN if nobody goes."""

    site: int
    lost: float
    mean_trip: float


def rank_failures(outcome: Outcome) -> list[Failure]:
    """The loss of each open site: the most people not served first, then the longest mean trip."""
    if not (opened := np.flatnonzero(outcome.servers).tolist()):
        return []
    failures = (_reassigned if outcome.rules.assignment == "assigned" else _to_second_nearest)(outcome, opened)
    return sorted(failures, key=lambda each: (-round(each.lost, TIE_DIGITS), -np.nan_to_num(each.mean_trip)))


def _reassigned(outcome: Outcome, opened: list[int]) -> Iterator[Failure]:
    """On a large network, by repairing the flow of grouped streets: people served are exact, and trips nearly so."""
    instance, rules = outcome.instance, outcome.rules
    if len(outcome.catchments.edge) <= EXACT_UP_TO_STRETCHES:
        for site in steps(LOSING, opened):
            servers = np.where(np.arange(len(outcome.servers)) == site, 0, outcome.servers)
            after = metrics_of(find_outcome(instance, servers, rules))
            yield Failure(
                site, after.lost, after.mean_trip if after.served > ROUNDING_ERROR * after.arrivals else np.nan
            )
        return
    closed = np.flatnonzero(outcome.servers == 0).tolist()
    problem = KernelProblem(instance, Settings(rules=Rules(max_trip=rules.max_trip, excluded=closed)))
    groups = Grouping(problem).true_to_reach(GROUPS_PER_SITE * len(opened))
    state = new_allocation(groups, problem.params)
    change_to(groups, problem.params, state, outcome.servers)
    flows, least = state.flows, ROUNDING_ERROR * instance.demand.sum()

    def mean_trip() -> float:
        served = flows.load[:-1].sum()
        return float(flows.travelled[0] / served) if served > least else np.nan

    grouping_error = metrics_of(outcome).mean_trip - mean_trip()
    for site in steps(LOSING, opened):
        transport.close_site(groups, flows, site)
        while transport.improve(groups, flows):
            pass
        yield Failure(site, max(0.0, float(flows.load[-1])), mean_trip() + grouping_error)
        transport.undo(groups, flows)


def _to_second_nearest(outcome: Outcome, opened: list[int]) -> Iterator[Failure]:
    """A loss changes only the edges that touch the site's own nodes, so sites that share no edge are scored at once."""
    instance, max_trip, count = outcome.instance, outcome.rules.max_trip, len(outcome.servers)
    nearest, distance = _two_nearest(outcome, opened)
    before = split_edges(instance, nearest[0], distance[0], max_trip)
    at_u, at_v = nearest[0][instance.u], nearest[0][instance.v]
    everyone, going = float(instance.demand.sum()), float(before.arrivals.sum())
    travelled = float(_travel(*before.trips()).sum())
    for batch in steps(LOSING, _batches(opened, at_u, at_v)):
        moved = np.isin(nearest[0], batch)
        after = split_edges(
            instance, np.where(moved, nearest[1], nearest[0]), np.where(moved, distance[1], distance[0]), max_trip
        )
        lost_site = np.select([moved[instance.u], moved[instance.v]], [at_u, at_v], OUT_OF_REACH)
        # Row `s` is what the loss of site `s` adds to each site's arrivals.
        shifted, more_travel = csr_array((count, count)), np.zeros(count)
        for sign, catchments in ((-1, before), (1, after)):
            changed = (lost_site[catchments.edge] >= 0) & (catchments.site >= 0)
            owner, people = lost_site[catchments.edge[changed]], sign * catchments.demand[changed]
            shifted = shifted + csr_array((people, (owner, catchments.site[changed])), shape=(count, count))
            more_travel += sum_by(owner, sign * _travel(*catchments.trips())[changed], count)
        for site in batch:
            change = shifted[[site]].toarray()[0]
            served = np.minimum(before.arrivals + change, outcome.capacity)
            lost, travellers = everyone - (served.sum() - served[site]), going + change.sum()
            trip = (travelled + more_travel[site]) / travellers if travellers > ROUNDING_ERROR * everyone else np.nan
            yield Failure(site, max(0.0, float(lost)), float(trip))


def _travel(people: Floats, shortest: Floats, longest: Floats) -> Floats:
    return people * (shortest + longest) / 2


def _two_nearest(outcome: Outcome, opened: list[int]) -> tuple[Ints, Floats]:
    """Each node's nearest open site in the first row and its second nearest in the other, with their distances."""
    table = outcome.instance.distances_within(outcome.rules.max_trip)
    every = np.arange(len(table.position))
    nearest, distance = np.full((2, len(every)), OUT_OF_REACH), np.full((2, len(every)), np.inf)
    for site in opened:
        near, row = table.near(site)
        closer = row < distance[1, near]
        nodes = every[near][closer]
        nearest[1, nodes], distance[1, nodes] = site, row[closer]
        first = nodes[distance[1, nodes] < distance[0, nodes]]
        nearest[:, first], distance[:, first] = nearest[::-1, first], distance[::-1, first]
    return nearest[:, table.position], distance[:, table.position]


def _batches(opened: list[int], at_u: Ints, at_v: Ints) -> list[list[int]]:
    """A greedy colouring of the sites, in which the two that are nearest to an edge's ends always differ."""
    import networkx as nx

    graph, border = nx.Graph(), (at_u != at_v) & (at_u >= 0) & (at_v >= 0)
    graph.add_nodes_from(opened)
    graph.add_edges_from(np.unique(np.column_stack([at_u[border], at_v[border]]), axis=0).tolist())
    batches: dict[int, list[int]] = {}
    for site, colour in nx.greedy_color(graph).items():
        batches.setdefault(colour, []).append(site)
    return list(batches.values())
