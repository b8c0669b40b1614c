"""Choosing server counts once the open sites, and so their arrivals, are fixed.

`marginal_costs` are what one unit of each objective adds to the score. Without a budget each site's choice is its own;
a budget makes it a knapsack over the total number of servers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import ROUNDING_ERROR, Flags, Floats, Ints
from engine.jit import kernel
from engine.kernels.scoring import COST, LOST, WAITING, ScoreParams
from engine.model.queues import next_blocking, time_given_blocking

# The columns of a staffing option, and of the knapsack's table.
VALUE, OPTION_WAITING, OPTION_LOST = range(3)
COLUMNS = 3


@kernel
def staffing_cost(params: ScoreParams, marginal_costs: Floats, servers: int, waiting: float, lost: float) -> float:
    """What a site's servers, its queue and those it turns away add to the score."""
    wages = marginal_costs[COST] * params.server_cost * servers
    return float(marginal_costs[WAITING] * waiting + wages + marginal_costs[LOST] * lost)


@kernel
def _serve(params: ScoreParams, wanted: float, servers: int, blocking: float) -> tuple[float, float]:
    """People served and their time at the site."""
    room = params.alpha * servers * params.rate
    if wanted >= room:
        return room, params.full_wait[servers]
    return wanted, time_given_blocking(wanted, servers, params.rate, blocking)


@kernel
def staff(
    params: ScoreParams, site: int, load: float, marginal_costs: Floats, least: int
) -> tuple[int, float, float, float]:
    """The best feasible count from `least` up, with its waiting, its lost demand and its excess.

    Ties go to the fewest turned away, then the fewest servers. Where no count is feasible the site is fully staffed
    and its excess is above zero.
    """
    load = max(load, 0.0)
    wanted = min(load, params.max_served[site])
    best, best_servers, best_waiting, best_lost = np.inf, 0, 0.0, 0.0
    blocking, with_one_fewer = 1.0, np.inf
    for servers in range(1, params.max_servers[site] + 1):
        blocking = next_blocking(wanted / params.rate, servers, blocking)
        if servers < least:
            continue
        served, wait = _serve(params, wanted, servers, blocking)
        if wait > params.longest_wait:
            continue
        lost = load - served
        value = staffing_cost(params, marginal_costs, servers, served * wait, lost)
        if value < best or (value == best and lost < best_lost):
            best, best_servers, best_waiting, best_lost = value, servers, served * wait, lost
        elif value >= with_one_fewer:
            break  # once all are served the value is convex in the count, so after a rise nothing better follows
        if served == wanted:
            with_one_fewer = value
    if best_servers:
        return best_servers, best_waiting, best_lost, 0.0
    served = min(wanted, params.alpha * params.max_servers[site] * params.rate)
    excess = max(wanted - params.max_load[site], ROUNDING_ERROR * params.rate)
    return params.max_servers[site], served * params.longest_wait, load - served, excess


@kernel
def staff_within(params: ScoreParams, load: float, marginal_costs: Floats, least: int, most: int) -> tuple[int, float]:
    """The best count in a range in which all serve the whole load, with its waiting."""
    best, best_servers, best_waiting, blocking = np.inf, least, 0.0, 1.0
    for servers in range(1, most + 1):
        blocking = next_blocking(load / params.rate, servers, blocking)
        if servers >= least:
            waiting = load * min(params.longest_wait, time_given_blocking(load, servers, params.rate, blocking))
            value = staffing_cost(params, marginal_costs, servers, waiting, 0.0)
            if value >= best:
                break
            best, best_servers, best_waiting = value, servers, waiting
    return best_servers, best_waiting


class Knapsack(NamedTuple):
    """Working space for `share_budget`. With no rows in `choice` it finds the totals but not the counts."""

    option: Floats  # [open site, servers, column]
    low: Ints
    high: Ints
    table: Floats  # [servers beyond the least, column]
    choice: NDArray[np.int16]


def new_knapsack(params: ScoreParams, traced: Flags | None = None) -> Knapsack:
    most = params.max_servers if traced is None else params.max_servers[traced]
    sites, servers = (len(most), int(most.sum()) + 1) if params.budget < np.inf else (0, 0)
    return Knapsack(
        np.empty((sites, most.max(initial=0) + 1, COLUMNS)),
        np.zeros(sites, np.int64),
        np.zeros(sites, np.int64),
        np.empty((servers, COLUMNS)),
        np.zeros((0 if traced is None else sites, servers), np.int16),
    )


@kernel
def _list_options(
    params: ScoreParams, site: int, load: float, marginal_costs: Floats, option: Floats
) -> tuple[int, int]:
    """Fill in the site's feasible counts, up to the last that gains anything, and return their range."""
    load = max(load, 0.0)
    wanted = min(load, params.max_served[site])
    low, high, blocking, all_were_served = 0, 0, 1.0, False
    for servers in range(1, params.max_servers[site] + 1):
        blocking = next_blocking(wanted / params.rate, servers, blocking)
        served, wait = _serve(params, wanted, servers, blocking)
        if wait > params.longest_wait:
            continue
        lost = load - served
        value = staffing_cost(params, marginal_costs, servers, served * wait, lost)
        if all_were_served and value >= option[high, VALUE]:
            break
        option[servers, VALUE] = value
        option[servers, OPTION_WAITING], option[servers, OPTION_LOST] = served * wait, lost
        low, high, all_were_served = low or servers, servers, served == wanted
    return low, high


@kernel
def _narrow(option: Floats, low: int, high: int, surcharge: float, slack: float) -> tuple[int, int]:
    """Drop the counts at either end that cost more than `slack` above the best one, at `surcharge` a server."""
    best = np.inf
    for servers in range(low, high + 1):
        best = min(best, option[servers, VALUE] + surcharge * servers)
    while option[low, VALUE] + surcharge * low > best + slack:
        low += 1
    while option[high, VALUE] + surcharge * high > best + slack:
        high -= 1
    return low, high


@kernel
def share_budget(
    params: ScoreParams,
    is_open: Flags,
    load: Floats,
    marginal_costs: Floats,
    budget_dual: float,
    slack: float,
    space: Knapsack,
    totals: Floats,
) -> int:
    """The best staffing within the budget, of sites that can all meet the wait limit. Returns the steps it took.

    It writes waiting, cost and lost demand into `totals`; the cost is over the budget if nothing fits. With a finite
    `slack` it tries only staffings within that much of the Lagrangian bound at `budget_dual`, which is
    all that matters to a caller who would reject anything worse.
    """
    count = least = steps = 0
    fixed_cost = 0.0
    for site in range(len(params.site_cost)):
        if is_open[site]:
            low, high = _list_options(params, site, load[site], marginal_costs, space.option[count])
            steps += 8 * high
            low, high = _narrow(space.option[count], low, high, budget_dual * params.server_cost, slack)
            space.low[count], space.high[count] = low, high
            least += low
            fixed_cost += params.site_cost[site]
            count += 1
    table = space.table
    spare = len(table) - 1
    if params.server_cost > 0:
        spare = int(max(0.0, min(float(spare), (params.budget - fixed_cost) / params.server_cost - least)))
    table[0, VALUE], table[0, OPTION_WAITING], table[0, OPTION_LOST] = 0.0, 0.0, load[len(params.site_cost)]
    filled = 0
    for row in range(count):
        option, low, width = space.option[row], space.low[row], space.high[row] - space.low[row]
        grown = min(spare, filled + width)
        for extra in range(grown, -1, -1):
            best, pick = np.inf, 0
            for more in range(max(0, extra - filled), min(width, extra) + 1):
                value = table[extra - more, VALUE] + option[low + more, VALUE]
                if value < best:
                    best, pick = value, more
            for column in range(COLUMNS):
                table[extra, column] = table[extra - pick, column] + option[low + pick, column]
            if len(space.choice):
                space.choice[row, extra] = pick
        steps += (grown + 1) * (width + 2)
        filled = grown
    extra = 0
    for other in range(1, filled + 1):
        if table[other, VALUE] < table[extra, VALUE]:
            extra = other
    totals[WAITING], totals[LOST] = table[extra, OPTION_WAITING], table[extra, OPTION_LOST]
    totals[COST] = fixed_cost + params.server_cost * (least + extra)
    for row in range(len(space.choice) - 1, -1, -1):
        space.low[row] += space.choice[row, extra]
        extra -= space.choice[row, extra]
    return steps
