"""Assigned streets: serve the most people that the sites have room for, and do it with the least travel.

That is a transportation problem over short pieces of street. Those whom the instance marks are served first.
"""

from dataclasses import fields, replace
from functools import lru_cache
from typing import Any

import numpy as np

from engine import limits
from engine.arrays import Flags, Floats, Ints, dot, sum_by
from engine.errors import InputError
from engine.model.arcs import Arcs, AssignmentProblem
from engine.model.catchments import NO_PLACE, OUT_OF_REACH, Catchments, charge_for, find_catchments, with_trips
from engine.model.edge_parts import EdgeParts
from engine.model.instance import Instance
from engine.model.pieces import SLIVER, Pieces, cut_pieces, pieces_on_edges
from engine.model.queues import room_by_servers


def rooms(instance: Instance, servers: Ints) -> Floats:
    """The most that each site takes: the least of α c μ, its places, and what it can serve within the wait limit."""
    service = instance.service
    by_servers = room_by_servers(int(servers.max()), service.rate, service.alpha, service.max_wait)
    return np.minimum(by_servers[servers], instance.max_served)


def count_arcs(instance: Instance, servers: Ints, max_trip: float | None) -> float:
    """About how many pairs there are of a piece of street and an open site in its reach."""
    table, limit = instance.distances_within(max_trip), np.finfo(float).max if max_trip is None else max_trip
    pieces = sum_by(table.position[instance.v], pieces_on_edges(instance).astype(float), len(instance.x))
    near = map(table.near, np.flatnonzero(servers).tolist())
    return float(sum(pieces[nodes][distance <= limit].sum() for nodes, distance in near))


def assign_streets(instance: Instance, servers: Ints, max_trip: float | None = None) -> Catchments:
    return _assign(instance, tuple(servers.tolist()), max_trip)


@lru_cache(maxsize=8)
def _assign(instance: Instance, counts: tuple[int, ...], max_trip: float | None) -> Catchments:
    """Kept a while, since a plan is scored, then drawn, then advised on."""
    servers = np.array(counts)
    if max_trip is not None and (pairs := count_arcs(instance, servers, max_trip)) > limits.ASSIGNED_PAIRS:
        raise InputError(
            f"Assigning streets to these sites means about {pairs:,.0f} pairs of a piece of street and a site, and the "
            f"limit is {limits.ASSIGNED_PAIRS:,}. Set a shorter trip limit (max_trip), or use fewer sites."
        )
    problem = assignment_problem(instance, servers, max_trip)
    arcs, flow = problem.solve()
    return catchments_of_flow(instance, servers, max_trip, problem.pieces, arcs, flow.on_arc, flow.left)


def assignment_problem(instance: Instance, servers: Ints, max_trip: float | None) -> AssignmentProblem:
    opened, (pieces, first) = np.flatnonzero(servers), marked_pieces(instance, max_trip)
    return AssignmentProblem(instance, pieces, first, opened, rooms(instance, servers)[opened], max_trip)


def marked_pieces(instance: Instance, max_trip: float | None) -> tuple[Pieces, Flags]:
    """The pieces to assign, and whether each is served first."""
    pieces, first = cut_pieces(instance, max_trip), instance.serve_first
    if not first or not len(pieces.edge):
        return pieces, np.zeros(len(pieces.edge), bool)
    pieces = _divided(pieces, first)
    return pieces, first.covers(pieces.edge, pieces.start, pieces.end)


def _divided(pieces: Pieces, parts: EdgeParts) -> Pieces:
    """Cut again where the parts start and end. Both halves keep the piece's trips, so the same people are in reach."""
    edge, mark = np.tile(parts.edge, 2), np.append(parts.start, parts.end)
    piece = np.maximum(0, np.searchsorted(pieces.edge + pieces.start, edge + mark) - 1)
    inside = (pieces.edge[piece] == edge) & (pieces.start[piece] + SLIVER < mark) & (mark < pieces.end[piece] - SLIVER)
    whole, start = np.append(np.arange(len(pieces.edge)), piece[inside]), np.append(pieces.start, mark[inside])
    order = np.lexsort((start, whole))
    whole, start = whole[order], start[order]
    end = np.where(whole == np.append(whole[1:], -1), np.roll(start, -1), pieces.end[whole])
    demand = pieces.demand[whole] * (end - start) / (pieces.end - pieces.start)[whole]
    arrays = {each.name: getattr(pieces, each.name)[whole] for each in fields(pieces) if each.name != "table"}
    return replace(pieces, **arrays | {"start": start, "end": end, "demand": demand})


def catchments_of_flow(
    instance: Instance, servers: Ints, max_trip: float | None, pieces: Pieces, arcs: Arcs, flow: Floats, left: Floats
) -> Catchments:
    """`flow` is the people on each arc, and `left` those on each piece who stay. With no arc they are out of reach."""
    opened = np.flatnonzero(servers)
    # Along a piece come those who leave through u, those who stay, and those who leave through v.
    used, stay = np.flatnonzero(flow), np.flatnonzero(left)
    in_reach = np.bincount(arcs.piece, minlength=len(left)) > 0
    towards = np.append(np.where(arcs.by_u[used], -1, 1), np.zeros(len(stay)))
    site = np.append(opened[arcs.slot[used]], np.where(in_reach[stay], NO_PLACE, OUT_OF_REACH))
    piece, people = np.append(arcs.piece[used], stay), np.append(flow[used], left[stay])
    order = np.lexsort((towards, piece))
    piece, people, site = piece[order], people[order], site[order]
    start, end = _places_along(pieces, piece, people)
    none, charge = np.zeros(len(piece)), charge_for(instance, max_trip)
    groups = Catchments(instance, pieces.edge[piece], start, end, site, none, none, people, charge)
    from_u, from_v = _onward(pieces, piece, site)
    lived_on = with_trips(groups, from_u, from_v, max_trip)
    at_middles = dot(flow, arcs.trip) + left.sum() * charge
    lived_on = replace(lived_on, rounding=at_middles - lived_on.travel)
    return _with_empty_streets(lived_on, find_catchments(instance, servers, max_trip))


def _onward(pieces: Pieces, piece: Ints, site: Ints) -> Floats:
    """The trips to each group's site from the u and from the v of its piece."""
    onward = np.full((2, len(piece)), np.inf)
    for each in np.unique(site[site >= 0]):
        sent = site == each
        onward[:, sent] = pieces.table.row(each)[[pieces.u[piece[sent]], pieces.v[piece[sent]]]]
    return onward


def _places_along(pieces: Pieces, piece: Ints, people: Floats) -> tuple[Floats, Floats]:
    """Where along its edge each group starts and ends, when the groups of a piece stand side by side."""
    share = people / pieces.demand[piece]
    first, last = np.diff(piece, prepend=-1) > 0, np.diff(piece, append=len(pieces.edge)) > 0
    so_far = np.cumsum(share)
    upto = so_far - (so_far - share)[first][np.cumsum(first) - 1]
    end = np.where(last, pieces.end[piece], pieces.start[piece] + upto * (pieces.end - pieces.start)[piece])
    return np.where(first, pieces.start[piece], np.roll(end, 1)), end


def _with_empty_streets(lived_on: Catchments, nearest: Catchments) -> Catchments:
    """Streets where nobody lives take no room, and belong to their nearest site."""
    empty = nearest.instance.demand[nearest.edge] == 0
    names = ("edge", "start", "end", "site", "trip_start", "trip_end", "demand")
    both: dict[str, Any] = {name: np.append(getattr(lived_on, name), getattr(nearest, name)[empty]) for name in names}
    return replace(lived_on, **both)
