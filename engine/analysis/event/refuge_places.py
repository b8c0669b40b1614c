"""Sharing out the places in refuges so that they save the most people."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from engine.arrays import Floats, Ints, sum_by

# SciPy's flows are 32-bit whole numbers, so all the people together are counted as this many units.
_UNITS = 2**30


def share_places(group: Ints, refuge: Ints, people: Floats, places: Floats) -> Floats:
    """How many of a `group` get a place in a `refuge`, for each pair of the two.

    So many `people` of the group can reach it. A group's pairs are together, and those who can reach one refuge can
    reach those before it too.
    """
    nearest = np.diff(group, prepend=-1) != 0
    taken = np.where(nearest, people, 0)
    if (sum_by(refuge, taken, len(places)) <= places).all():
        return taken
    # A pair's node holds those for whom its refuge is the furthest in reach. They may move on to the pair before it.
    count, scale = len(group), _UNITS / taken.sum()
    pair, source, sink = np.arange(count), count + len(places), count + len(places) + 1
    furthest = people - np.where(np.roll(nearest, -1), 0, np.roll(people, -1))
    tails = np.concatenate([np.full(count, source), pair[~nearest], pair, count + np.arange(len(places))])
    heads = np.concatenate([pair, pair[~nearest] - 1, count + refuge, np.full(len(places), sink)])
    unlimited = np.full(2 * count - np.count_nonzero(nearest), np.inf)
    room = np.ceil(np.concatenate([furthest.clip(0), unlimited, places]) * scale).clip(max=np.iinfo(np.int32).max // 2)
    flow = maximum_flow(csr_array((room.astype(np.int32), (tails, heads)), shape=(sink + 1, sink + 1)), source, sink)
    return np.asarray(flow.flow[pair, count + refuge] / scale)
