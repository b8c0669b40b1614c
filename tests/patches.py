"""How scattered zones are, for the tests and the benchmark of compacting."""

import numpy as np

from engine.arrays import Flags, Floats
from engine.model.catchments import Catchments
from engine.model.zones import ZoneGraph


def share_apart(catchments: Catchments, *, gaps: bool = True) -> float:
    """Of the people who are assigned a site, the share who live apart from its main patch."""
    people, sizes, graph = _patches(catchments, catchments.site >= 0, gaps)
    return float(people[sizes < graph.largest(sizes)].sum() / people.sum())


def count_patches(catchments: Catchments, site: int) -> int:
    """How many patches go to this site, or to NO_PLACE."""
    if not catchments.demand[catchments.site == site].any():
        return 0
    people, sizes, _ = _patches(catchments, catchments.site == site, gaps=True)
    return round(float((people[people > 0] / sizes[people > 0]).sum()))


def _patches(catchments: Catchments, chosen: Flags, gaps: bool) -> tuple[Floats, Floats, ZoneGraph]:
    """The people on each stretch that is lived on, if it is chosen; the sizes of their patches; and the graph."""
    lived_on = np.flatnonzero(catchments.demand > 0)
    order = lived_on[np.lexsort((catchments.start[lived_on], catchments.edge[lived_on]))]
    stretches = catchments.only(order)
    piece = np.argsort(stretches.site, kind="stable")
    graph = ZoneGraph.of(catchments.instance, stretches, piece, stretches.site[piece] - stretches.site.min())
    people = np.where(chosen[order], stretches.demand, 0)[piece]
    return people, graph.patch_sizes(people, gaps=gaps), graph
