"""The M/M/c queue at a site (the paper's eqs. 14 to 17), by the Erlang recurrence since factorials overflow."""

from functools import lru_cache

import numpy as np

from engine.arrays import Floats
from engine.jit import kernel

WAIT_TOLERANCE = 1 + 1e-9


@kernel
def next_blocking(offered: float, servers: int, blocking: float) -> float:
    """Erlang B for `servers`, from its value for one fewer (1 for none)."""
    return offered * blocking / (servers + offered * blocking)


@kernel
def time_given_blocking(served: float, servers: int, rate: float, blocking: float) -> float:
    spare = servers * rate - served
    if spare <= 0:
        return np.inf
    return 1 / rate + blocking * servers * rate / ((spare + served * blocking) * spare)


@kernel
def time_at_site(served: float, servers: int, rate: float) -> float:
    """Mean queueing plus service time, infinite where the queue grows without end."""
    blocking = 1.0
    for count in range(1, servers + 1):
        blocking = next_blocking(served / rate, count, blocking)
    return time_given_blocking(served, servers, rate, blocking)


@kernel
def max_served_in_time(servers: int, rate: float, max_wait: float) -> float:
    """The highest rate that keeps the mean time at a site within `max_wait`."""
    low, high = 0.0, servers * rate
    for _ in range(60):
        middle = (low + high) / 2
        if time_at_site(middle, servers, rate) <= max_wait * WAIT_TOLERANCE:
            low = middle
        else:
            high = middle
    return low


@lru_cache(maxsize=16)
def room_by_servers(most: int, rate: float, alpha: float, max_wait: float) -> Floats:
    """For each count of servers up to `most`, the highest rate within both α and the wait limit."""
    room: Floats = alpha * np.arange(most + 1, dtype=np.float64) * rate
    for servers in range(1, most + 1):
        if time_at_site(room[servers], servers, rate) > max_wait:
            # A little inside the limit, so that the rounding of a full site's load cannot take it over.
            room[servers] = min(room[servers], max_served_in_time(servers, rate, max_wait / WAIT_TOLERANCE))
    return room
