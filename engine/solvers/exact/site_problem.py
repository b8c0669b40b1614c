"""One site's Lagrangian subproblem: which points it takes at given multipliers, and with how many servers.

For a given number of servers the waiting is convex in the load, so the site takes everyone whose gain is above some
threshold. By duality every threshold gives a lower bound on its net cost, and the right one gives the cost itself.
The threshold is found by bucket selection, which avoids sorting the gains.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.jit import kernel, kernel_inline
from engine.kernels.scoring import COST, LOST, WAITING, ScoreParams
from engine.model.queues import next_blocking, time_at_site

BUCKETS, BISECTIONS, QUEUE_STEPS = 32, 12, 128
# If this many of the top buckets already fill the site, the rest are dropped and those are bucketed again.
ZOOM_BUCKETS, MAX_ZOOMS = 8, 2
# Buckets are this much wider than needed, so that the lowest gain falls inside the last.
BUCKET_MARGIN = 1 + 1e-15
# The wait limit has a tolerance, which lets a site serve a little more than its room.
ROOM_MARGIN = 1 + 1e-8
# A site's choice: its servers; it takes all whose gain is above HIGH, and the share PART of those down to LOW.
SERVERS, LOW, HIGH, PART, SERVED = range(5)


class QueueTable(NamedTuple):
    """[servers, step]: Z2 at loads in even steps up to the room, by its slope and its convex conjugate there."""

    slope: Floats
    conjugate: Floats


class Items(NamedTuple):
    """The points that one site would gain by, and working space."""

    gain: Floats
    people: Floats
    following: Ints  # the next item in the same bucket
    first: Ints  # [bucket]
    people_above: Floats  # [bucket]: in the buckets before it, whose gains are higher
    gain_above: Floats
    bound: Floats  # [servers]
    bucket: Ints  # [servers]: where the threshold lies


def new_items(points: int, max_servers: int) -> Items:
    return Items(
        gain=np.empty(points + 1),
        people=np.empty(points + 1),
        following=np.empty(points + 1, np.int64),
        first=np.empty(BUCKETS, np.int64),
        people_above=np.empty(BUCKETS + 1),
        gain_above=np.empty(BUCKETS + 1),
        bound=np.empty(max_servers + 1),
        bucket=np.empty(max_servers + 1, np.int64),
    )


def queue_table(params: ScoreParams) -> QueueTable:
    table = QueueTable(*np.zeros((2, len(params.room), QUEUE_STEPS + 1)))
    _tabulate(params, table)
    return table


@kernel
def _tabulate(params: ScoreParams, table: QueueTable) -> None:
    for servers in range(1, len(params.room)):
        table.slope[servers, 0] = 1 / params.rate
        for step in range(1, QUEUE_STEPS + 1 if params.room[servers] > 0 else 0):
            offered, blocking = params.room[servers] * step / QUEUE_STEPS / params.rate, 1.0
            for count in range(1, servers + 1):
                blocking = next_blocking(offered, count, blocking)
            spare = servers - offered
            below, rising = spare + offered * blocking, blocking * (spare / offered + blocking)
            queue = servers * blocking * offered / (below * spare)
            # The derivative of the mean queue, by way of that of its logarithm.
            growth = spare / offered + blocking + 1 / offered + 1 / spare - (blocking + offered * rising - 1) / below
            table.slope[servers, step] = (1 + queue * growth) / params.rate
            table.conjugate[servers, step] = queue * (growth * offered - 1)


@kernel_inline
def _supply(params: ScoreParams, queues: QueueTable, site: int, servers: int, threshold: float) -> tuple[float, float]:
    """At `threshold` a person: the site's most profitable load, and an upper bound on its profit."""
    weight, room = params.factor[WAITING], params.room[servers]
    most = min(room * ROOM_MARGIN, params.max_served[site])
    if weight == 0:
        return most, most * threshold
    slopes, low, high = queues.slope[servers], 0, QUEUE_STEPS + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if weight * slopes[middle] <= threshold else (low, middle)
    if room * low >= most * QUEUE_STEPS:
        return most, most * (threshold - weight * time_at_site(most, servers, params.rate))
    load = min(most, room * high / QUEUE_STEPS)
    return load, weight * queues.conjugate[servers, low] + load * max(0.0, threshold - weight * slopes[low])


@kernel_inline
def _fill_buckets(items: Items, count: int, largest: float, width: float) -> None:
    for bucket in range(BUCKETS):
        items.first[bucket], items.people_above[bucket + 1], items.gain_above[bucket + 1] = -1, 0.0, 0.0
    items.people_above[0] = items.gain_above[0] = 0.0
    for item in range(count):
        place = (largest - items.gain[item]) / width
        if place < BUCKETS:
            bucket = int(place)
            items.following[item], items.first[bucket] = items.first[bucket], item
            items.people_above[bucket + 1] += items.people[item]
            items.gain_above[bucket + 1] += items.people[item] * items.gain[item]
    for each in range(BUCKETS):
        items.people_above[each + 1] += items.people_above[each]
        items.gain_above[each + 1] += items.gain_above[each]


@kernel_inline
def _bucket_best(items: Items, count: int, largest: float, floor: float, capacity: float) -> tuple[float, float]:
    """Bucket the gains that can matter to a site of this capacity. Returns the lowest gain covered, and the width.

    Where travel has no weight the gains are nearly equal, and without zooming most would share one bucket.
    """
    width = 0.0
    for zoom in range(MAX_ZOOMS + 1):
        width = (largest - floor) / BUCKETS * BUCKET_MARGIN
        _fill_buckets(items, count, largest, width)
        needed = 1
        while needed <= ZOOM_BUCKETS and items.people_above[needed] <= capacity:
            needed += 1
        if zoom == MAX_ZOOMS or needed > ZOOM_BUCKETS or largest - needed * width >= largest:
            break
        floor, kept = largest - needed * width, 0
        for item in range(count):
            items.gain[kept], items.people[kept] = items.gain[item], items.people[item]
            kept += items.gain[item] > floor
        count = kept
    return floor, width


@kernel_inline
def _above(items: Items, bucket: int, threshold: float) -> tuple[float, float]:
    """The people whose gain is above a threshold that lies in this bucket, and by how much in all."""
    people, gain, item = items.people_above[bucket], items.gain_above[bucket], items.first[bucket]
    while item >= 0:
        taken = items.people[item] * (items.gain[item] > threshold)
        people, gain, item = people + taken, gain + taken * items.gain[item], items.following[item]
    return people, gain - threshold * people


@kernel_inline
def _find_bucket(
    params: ScoreParams, queues: QueueTable, items: Items, site: int, servers: int, largest: float, width: float
) -> tuple[int, float]:
    """The bucket that holds the threshold, and the better of the bounds at its two edges."""
    low, high, bound = 0, BUCKETS, -np.inf
    while high - low > 1:
        middle = (low + high) // 2
        threshold, people = largest - middle * width, items.people_above[middle]
        load, earned = _supply(params, queues, site, servers, threshold)
        bound = max(bound, threshold * people - items.gain_above[middle] - earned)
        low, high = (middle, high) if people <= load else (low, middle)
    return low, bound


@kernel_inline
def _find_threshold(
    params: ScoreParams, queues: QueueTable, items: Items, site: int, servers: int, low: float, high: float, out: Floats
) -> float:
    """Bisect within one bucket. Returns the bound, and writes the choice."""
    bucket, bound = items.bucket[servers], -np.inf
    most, least, threshold, load = items.people_above[bucket + 1], items.people_above[bucket], low, 0.0
    for attempt in range(BISECTIONS + 1):
        people, gain = _above(items, bucket, threshold)
        load, earned = _supply(params, queues, site, servers, threshold)
        bound = max(bound, -gain - earned)
        if people > load:
            low, most = threshold, people
        else:
            high, least = threshold, people
            if not attempt:
                break
        threshold = (low + high) / 2
    part = min(1.0, max(0.0, (load - least) / (most - least))) if most > least else 0.0
    out[SERVERS], out[LOW], out[HIGH], out[PART] = servers, low, high, part
    out[SERVED] = least + part * (most - least)
    return float(bound)


@kernel_inline
def _best_overflow(
    params: ScoreParams, items: Items, count: int, site: int, costs: Floats, least: int, most: int, out: Floats
) -> float:
    """The net cost if the site takes more than it can serve, and turns the rest away. Infinite if that cannot pay."""
    people = gain = 0.0
    for item in range(count):
        taken = items.people[item] * (items.gain[item] > costs[LOST])
        people, gain = people + taken, gain + taken * (items.gain[item] - costs[LOST])
    best = np.inf
    for servers in range(least, most + 1):
        served = min(params.alpha * servers * params.rate, params.max_served[site])
        if served > people:
            break
        is_full = served < params.max_served[site]
        wait = params.full_wait[servers] if is_full else time_at_site(served, servers, params.rate)
        value = costs[COST] * params.server_cost * servers + served * (costs[WAITING] * wait - costs[LOST]) - gain
        if wait <= params.longest_wait and value < best:
            best, out[SERVERS], out[SERVED] = value, servers, served
    out[LOW], out[HIGH], out[PART] = costs[LOST], costs[LOST], 0.0
    return float(best)


@kernel
def net_cost(
    params: ScoreParams,
    queues: QueueTable,
    items: Items,
    count: int,
    site: int,
    costs: Floats,
    least: int,
    most: int,
    can_overflow: bool,
    choice: Floats,
    trial: Floats,
) -> float:
    """A lower bound on the site's staffing less its gains, with servers in this range. It writes the `choice`."""
    server, floor = costs[COST] * params.server_cost, costs[WAITING] / params.rate
    largest, people, gain = floor, 0.0, 0.0
    for item in range(count):
        taken = items.people[item] * (items.gain[item] > floor)
        largest = max(largest, items.gain[item])
        people, gain = people + taken, gain + taken * (items.gain[item] - floor)
    best = np.inf
    if can_overflow and (largest > costs[LOST] or floor > costs[LOST]):
        best = _best_overflow(params, items, count, site, costs, least, most, choice)
    least = most if server == 0 else least
    if people == 0 or (floor == 0 and people <= min(params.room[least], params.max_served[site])):
        if server * least - gain < best:
            best, choice[SERVERS], choice[SERVED] = server * least - gain, least, people
            choice[LOW], choice[HIGH], choice[PART] = floor, floor, 0.0
        return float(best)
    capacity = min(params.room[most] * ROOM_MARGIN, params.max_served[site])
    floor, width = _bucket_best(items, count, largest, floor, capacity)
    for servers in range(least, most + 1):
        items.bucket[servers], bound = _find_bucket(params, queues, items, site, servers, largest, width)
        items.bound[servers] = server * servers + max(bound, -gain)
    while True:
        servers = least
        for other in range(least + 1, most + 1):
            servers = other if items.bound[other] < items.bound[servers] else servers
        if items.bound[servers] >= best:
            return float(best)
        top = largest - items.bucket[servers] * width
        bottom = floor if items.bucket[servers] == BUCKETS - 1 else top - width
        value = server * servers + _find_threshold(params, queues, items, site, servers, bottom, top, trial)
        value, items.bound[servers] = max(value, items.bound[servers]), np.inf
        if value < best:
            best = value
            for field in range(len(trial)):
                choice[field] = trial[field]
