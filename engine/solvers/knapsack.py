"""One server count for each open site, under a budget and a limit on those turned away: a multiple-choice knapsack."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csr_array

from engine.arrays import Floats, Ints
from engine.kernels.scoring import COST, LOST, WAITING, ScoreParams

# HiGHS's tolerances are absolute, so the objective and the people are counted in units that make them negligible.
UNITS = 1e6
MAX_NODES = 5000


class Options(NamedTuple):
    """One site's choices, in order of servers."""

    servers: Ints
    waiting: Floats
    lost: Floats


def choose_staffing(
    params: ScoreParams, sites: Ints, options: list[Options], gradient: Floats, max_lost: float = np.inf
) -> Ints | None:
    """The counts that add least to the score, or None if none keep to both limits."""
    if not options or not all(len(each.servers) for each in options):
        return None
    servers, waiting, lost = map(np.concatenate, zip(*options, strict=True))
    owner = np.repeat(np.arange(len(sites)), [len(each.servers) for each in options])
    value = gradient[WAITING] * waiting + gradient[COST] * params.server_cost * servers + gradient[LOST] * lost
    for_servers = params.budget - params.site_cost[sites].sum()
    max_servers = np.floor(for_servers / params.server_cost) if params.server_cost else np.inf

    def best_each(*keys: Floats | Ints) -> Ints:
        order = np.lexsort((*keys[::-1], owner))
        return order[np.diff(owner[order], prepend=-1) > 0]

    def fits(chosen: Ints) -> bool:
        return bool(lost[chosen].sum() <= max_lost and servers[chosen].sum() <= max_servers)

    if for_servers < 0 or lost[best_each(lost)].sum() > max_lost or servers[best_each(servers)].sum() > max_servers:
        return None
    if fits(chosen := best_each(value, lost, servers)):
        return np.asarray(servers[chosen])
    person, columns = params.demand / UNITS or 1.0, np.arange(len(owner))
    # HiGHS may return counts that are whole only within its tolerance; then it is asked to leave a margin.
    for margin in (0, 1):
        result = milp(
            (value - value[chosen][owner]) * UNITS / (np.ptp(value) or 1),
            integrality=np.ones(len(owner)),
            bounds=(0, 1),
            constraints=[
                LinearConstraint(csr_array((np.ones(len(owner)), (owner, columns))), 1, 1),
                LinearConstraint(np.array([servers, lost / person]), ub=[max_servers, max_lost / person - margin]),
            ],
            options={"mip_rel_gap": 0, "node_limit": MAX_NODES},
        )
        if result.x is not None and fits(found := best_each(-result.x)):
            return np.asarray(servers[found])
    return np.asarray(servers[chosen]) if fits(chosen := best_each(lost, servers)) else None
