"""Connected components, and the main body of a street network, as against its islands and one-way traps."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from engine.arrays import Flags, Floats, Ints, sum_by
from engine.geo.streets import Mode, Streets

# A part of the network is a district of its own, not a stray path, from this length or this share of the main part.
DISTRICT_METRES, DISTRICT_SHARE = 5000.0, 0.25


def component_labels(u: Ints, v: Ints, nodes: int) -> Ints:
    """A label for each node, counted from 0, that nodes share if links between `u` and `v` join them."""
    links = coo_array((np.ones(len(u)), (u, v)), shape=(nodes, nodes))
    return np.asarray(connected_components(links, directed=False)[1], np.int64)


@lru_cache(maxsize=8)
def on_main_component(streets: Streets, mode: Mode) -> Flags:
    """Whether each street is in the longest set of streets that can all be reached from each other."""
    part, length = _parts(streets, mode)
    return np.asarray((part[streets.u] == length.argmax()) & (part[streets.v] == length.argmax()))


def main_share(streets: Streets, mode: Mode) -> float:
    """The share of the streets' length that is on the main component."""
    total = streets.length.sum()
    return float(streets.length[on_main_component(streets, mode)].sum() / total) if total else 1.0


@lru_cache(maxsize=8)
def can_be_entered(streets: Streets, mode: Mode) -> Flags:
    """Whether each street can be reached from some district, unlike a cut-off path or a lane that only leads out."""
    part, length = _parts(streets, mode)
    districts = length >= min(DISTRICT_METRES, DISTRICT_SHARE * length.max())
    steps = dijkstra(_graph(streets, mode), indices=np.flatnonzero(districts[part]), unweighted=True, min_only=True)
    return np.asarray(np.isfinite(steps)[streets.u])


def _graph(streets: Streets, mode: Mode) -> Any:
    two_way = ~streets.oneway | (mode == "walk")
    tails, heads = np.append(streets.u, streets.v[two_way]), np.append(streets.v, streets.u[two_way])
    return coo_array((np.ones(len(tails)), (tails, heads)), shape=(streets.node_count,) * 2).tocsr()


@lru_cache(maxsize=2)
def _parts(streets: Streets, mode: Mode) -> tuple[Ints, Floats]:
    """Each node's strongly connected component, and the length of the streets within each."""
    count, part = connected_components(_graph(streets, mode), connection="strong")
    inner = part[streets.u] == part[streets.v]
    return part, sum_by(part[streets.u[inner]], streets.length[inner], count)
