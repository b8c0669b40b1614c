"""What all the sites together could serve, which is known before any plan is."""

from dataclasses import dataclass

import numpy as np

from engine.model.instance import Instance
from engine.model.queues import room_by_servers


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
