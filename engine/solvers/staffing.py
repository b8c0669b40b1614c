"""From a set of open sites to server counts: the best staffing within a budget and a share, and the paper's trim."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from engine.arrays import TINY, Flags, Floats, Ints
from engine.kernels.allocation import Allocation, staffing_range
from engine.kernels.incremental import new_state
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, LOST, TOTALS, WAITING, ScoreParams, is_overloaded, penalised_score
from engine.kernels.staffing import new_knapsack, share_budget, staff
from engine.model.outcome import find_outcome
from engine.model.queues import time_at_site

# HiGHS's tolerances are absolute, so the objective and the people are counted in units that make them negligible.
UNITS = 1e6
MAX_NODES = 5000
# A difference below this share of a score does not show in it.
SCORE_PRECISION = 1e-13

# Given the current count, and the penalised score and lost demand at each count, the count to take.
Choice = Callable[[int, Floats, Floats], int]


class Options(NamedTuple):
    """One site's choices, in order of servers."""

    servers: Ints
    waiting: Floats
    lost: Floats


def choose_staffing(
    params: ScoreParams, sites: Ints, options: list[Options], gradient: Floats, max_lost: float = np.inf
) -> Ints | None:
    """The counts that add least to the score, or None if none keep to both the budget and `max_lost`.

    It is a multiple-choice knapsack with two constraints, which HiGHS solves.
    """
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
    from scipy.optimize import LinearConstraint, milp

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


def best_servers(problem: KernelProblem, is_open: Flags) -> Ints:
    """The best staffing of these sites: exact for p = 1, and for p > 1 a local optimum under changes at one site."""
    params = problem.params
    state = new_state(problem.demand, params, is_open)
    marginal_costs, servers = state.gradient.copy(), np.zeros(problem.sites, np.int64)
    for site in np.flatnonzero(is_open).tolist():
        servers[site] = staff(params, site, state.load[site], marginal_costs, 1)[0]
    cost = params.site_cost[is_open].sum() + params.server_cost * servers.sum()
    if cost > params.budget and not is_overloaded(state.totals):
        # A price too small to show in any score settles ties in favour of the fewest turned away.
        marginal_costs[LOST] = max(marginal_costs[LOST], SCORE_PRECISION / max(params.demand, TINY))
        space = new_knapsack(params, is_open)
        share_budget(params, state.is_open, state.load, marginal_costs, 0.0, np.inf, space, np.zeros(TOTALS))
        servers[is_open] = space.low
    if params.max_lost < np.inf and not is_overloaded(state.totals):
        sites = np.flatnonzero(is_open)
        options = [site_options(params, site, state.load[site]) for site in sites.tolist()]
        chosen = choose_staffing(params, sites, options, state.gradient, params.max_lost - state.load[-1])
        servers[sites] = params.max_servers[sites] if chosen is None else chosen
    while params.p > 1 and not np.array_equal(servers, better := _site_by_site(problem, servers, _best)):
        servers = better
    return servers


def servers_for_loads(problem: KernelProblem, state: Allocation) -> Ints:
    """Under `assigned`: the search's staffing, with a budget shared out exactly among counts that suit the loads."""
    params, servers, sites = problem.params, state.servers.copy(), np.flatnonzero(state.is_open)
    if params.budget < np.inf and params.p == 1:
        loads = np.minimum(state.flows.load, state.flows.room)
        options = [
            site_options(params, site, loads[site], *staffing_range(params, state, site)) for site in sites.tolist()
        ]
        if (chosen := choose_staffing(params, sites, options, state.gradient)) is not None:
            servers[sites] = chosen
    return servers


def site_options(params: ScoreParams, site: int, load: float, least: int = 1, most: int | None = None) -> Options:
    """The counts in this range that meet the wait limit."""
    servers = np.arange(least, (most or params.max_servers[site]) + 1)
    served = np.minimum(params.alpha * servers * params.rate, min(max(load, 0.0), params.max_served[site]))
    wait = np.array([time_at_site(each, count, params.rate) for each, count in zip(served, servers, strict=True)])
    usable = wait <= params.longest_wait
    return Options(servers[usable], (served * wait)[usable], (load - served)[usable])


def trim_servers(problem: KernelProblem, is_open: Flags) -> Ints:
    """Section 3.3: from full staffing, take servers from one site after another while that improves the score."""
    return _site_by_site(problem, np.where(is_open, problem.instance.max_servers, 0), _trimmed)


def settle_ties(problem: KernelProblem, servers: Ints) -> Ints:
    """Among counts that score the same, take the fewest turned away and then the cheapest."""
    return _site_by_site(problem, servers, _tied)


def _best(count: int, scores: Floats, lost: Floats) -> int:
    """The count with the least score, if that is a real gain on the current count."""
    best = int(scores.argmin())
    gains = scores[best] < scores[count] - SCORE_PRECISION * abs(scores[count])
    return _tied(best, scores, lost) if gains else count


def _trimmed(count: int, scores: Floats, lost: Floats) -> int:
    """The count reached by removing one server after another while the score does not get worse."""
    while (scores[count - 1], lost[count - 1]) <= (scores[count], lost[count]):
        count -= 1
    return count


def _tied(count: int, scores: Floats, lost: Floats) -> int:
    """Of the counts that score the same as this one, the lowest that turns fewest away."""
    return int(np.where(scores == scores[count], lost, np.inf).argmin())


def _site_by_site(problem: KernelProblem, servers: Ints, choose: Choice) -> Ints:
    """Let `choose` set the servers of each open site in turn, with all other sites held fixed."""
    params, servers = problem.params, servers.copy()
    outcome = find_outcome(problem.instance, servers, problem.rules)
    if outcome.too_slow.any():
        return servers
    totals = np.append(outcome.objectives.as_tuple(), [0.0, 0.0])
    for site in np.flatnonzero(servers):
        counts = np.arange(params.max_servers[site] + 1)
        served = np.minimum(params.alpha * counts * params.rate, min(outcome.arrivals[site], params.max_served[site]))
        wait = np.array([time_at_site(served[count], count, params.rate) for count in counts])
        usable = wait <= params.longest_wait
        options = np.zeros((len(counts), TOTALS))
        options[:, WAITING] = served * np.where(usable, wait, 0)
        options[:, COST] = params.server_cost * counts
        options[:, LOST] = outcome.arrivals[site] - served
        options = totals + (options - options[servers[site]])
        scores = np.where(usable, [penalised_score(params, option) for option in options], np.inf)
        servers[site] = choose(int(servers[site]), scores, options[:, LOST])
        totals = options[servers[site]]
    return servers
