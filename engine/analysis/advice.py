"""Figures behind advice to a planner, so that nothing is advised that would not help."""

from dataclasses import dataclass

import numpy as np

from engine.model.assignment import count_arcs, left_out_with_no_limit
from engine.model.instance import Instance
from engine.model.outcome import Outcome, find_outcome
from engine.model.pieces import pieces_on_edges
from engine.model.queues import room_by_servers

# With more pairs of a piece of street and a site in its reach, trying an assignment would hold up the plan too long.
MAX_ARCS_TRIED = 8_000_000


def gain_from_assigning(outcome: Outcome) -> float:
    """People an hour whom the same sites and servers would serve in addition, if streets were assigned.

    It is 0 where finding out would take too long.
    """
    instance, rules = outcome.instance, outcome.rules
    if rules.assignment == "assigned" or not outcome.turns_away.any():
        return 0.0
    if rules.max_trip is None:
        lost = left_out_with_no_limit(instance, outcome.servers)
    elif count_arcs(instance, outcome.servers, rules.max_trip) <= MAX_ARCS_TRIED:
        lost = find_outcome(instance, outcome.servers, rules.replace(assignment="assigned")).objectives.lost
    else:
        return 0.0
    gain = outcome.objectives.lost - lost
    # Streets are assigned in whole pieces, so a gain of one piece may be no more than where it was cut.
    per_piece = instance.demand * (instance.mean_length > 0) / np.maximum(1, pieces_on_edges(instance))
    return float(min(gain, outcome.lost.sum())) if gain > per_piece.max() * (1 + 1e-9) else 0.0


@dataclass(frozen=True)
class CapacityShortfall:
    """People an hour. `by_servers` is the capacity if places were no limit, and `by_places` if servers were none."""

    arrivals: float
    capacity: float
    by_servers: float
    by_places: float


def capacity_shortfall(instance: Instance) -> CapacityShortfall | None:
    """What all the sites that may open can serve when fully staffed, if that is fewer than arrive."""
    service, allowed = instance.service, np.array(instance.status) != "excluded"
    room = room_by_servers(int(instance.max_servers.max()), service.rate, service.alpha, service.max_wait)
    by_servers, by_places = room[instance.max_servers[allowed]], instance.max_served[allowed]
    arrivals, capacity = float(instance.demand.sum()), float(np.minimum(by_servers, by_places).sum())
    if capacity >= arrivals * (1 - 1e-9):
        return None
    return CapacityShortfall(arrivals, capacity, float(by_servers.sum()), float(by_places.sum()))
