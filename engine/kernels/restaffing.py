"""Staffing all of a search's open sites, where p > 1, a budget or a share served couples them."""

import numpy as np

from engine.arrays import Floats
from engine.jit import kernel
from engine.kernels.relaxation import BUDGET_DUAL, SHARE_DUAL, is_relaxed, relaxed_score
from engine.kernels.scoring import (
    COST,
    EXCESS,
    LOST,
    NOISE,
    OVERLOADED,
    TOTALS,
    TRAVEL,
    WAITING,
    ScoreParams,
    follow_gradient,
    penalised_score,
)
from engine.kernels.staffing import share_budget, staff
from engine.kernels.state import FULLY_STAFFED, STEPS, SearchState

GRADIENT_STEPS, BISECTIONS = 12, 16
# The share's dual is sought between that at which every server is worth hiring and this fraction of it.
SHARE_DUAL_RANGE = 1e-9


@kernel
def site_totals(
    params: ScoreParams, site: int, load: float, is_open: bool, marginal_costs: Floats, full: int, out: Floats
) -> None:
    out[:] = 0.0
    if site == len(params.site_cost):
        out[LOST] = load
    elif is_open:
        least = params.max_servers[site] if full else 1
        servers, out[WAITING], out[LOST], out[EXCESS] = staff(params, site, load, marginal_costs, least)
        out[COST] = params.site_cost[site] + params.server_cost * servers
        out[OVERLOADED] = out[EXCESS] > 0


@kernel
def _staff_all(params: ScoreParams, state: SearchState, budget_dual: float, share_dual: float) -> None:
    state.duals[BUDGET_DUAL], state.duals[SHARE_DUAL] = budget_dual, share_dual
    for i in range(4):
        state.marginal_costs[i] = state.gradient[i]
    state.marginal_costs[COST] += budget_dual
    state.marginal_costs[LOST] += share_dual
    state.totals[WAITING:] = 0.0
    for site in range(len(state.load)):
        totals, full = state.site_totals[site], state.counters[FULLY_STAFFED]
        site_totals(params, site, state.load[site], state.is_open[site], state.marginal_costs, full, totals)
        for i in range(WAITING, TOTALS):
            state.totals[i] += totals[i]


@kernel
def _meet_share(params: ScoreParams, state: SearchState, budget_dual: float) -> None:
    """Bisect for the least dual on people turned away at which the share is served, if there is one."""
    _staff_all(params, state, budget_dual, 0.0)
    if state.totals[LOST] <= params.max_lost:
        return
    server = (state.gradient[COST] + budget_dual) * params.server_cost
    high = 1e4 * (server / params.rate + state.gradient[WAITING] * params.longest_wait) + 1e-100
    low = SHARE_DUAL_RANGE * high
    for _ in range(BISECTIONS // 2):
        middle = np.sqrt(low * high)
        _staff_all(params, state, budget_dual, middle)
        low, high = (middle, high) if state.totals[LOST] > params.max_lost else (low, middle)
    _staff_all(params, state, budget_dual, high)


@kernel
def restaff(params: ScoreParams, state: SearchState) -> None:
    """Restaff every site, first updating the marginal costs. Under relaxed limits the caller sets the duals."""
    relaxed = is_relaxed(state.duals)
    budget_dual, share_dual = (state.duals[BUDGET_DUAL], state.duals[SHARE_DUAL]) if relaxed else (0.0, 0.0)
    _staff_all(params, state, budget_dual, share_dual)
    for attempt in range(GRADIENT_STEPS if params.p > 1 else 0):
        follow_gradient(params, state.totals, state.gradient, attempt + 1.0)
        _staff_all(params, state, budget_dual, share_dual)
    if relaxed:
        return
    if state.totals[LOST] > params.max_lost:
        _meet_share(params, state, 0.0)
    if state.totals[COST] > params.budget and params.server_cost > 0:
        server_worth = params.rate * (state.gradient[LOST] + state.gradient[WAITING] * params.longest_wait)
        low, high = 0.0, server_worth / params.server_cost
        for _ in range(BISECTIONS):
            _meet_share(params, state, (low + high) / 2)
            low, high = ((low + high) / 2, high) if state.totals[COST] > params.budget else (low, (low + high) / 2)


@kernel
def strict_score(params: ScoreParams, state: SearchState, load: Floats, totals: Floats, threshold: float) -> float:
    """The penalised score with the best staffing that the budget allows; inexact above `threshold`."""
    budget_dual, share_dual = state.duals[BUDGET_DUAL], state.duals[SHARE_DUAL]
    if params.budget == np.inf or totals[OVERLOADED] > 0.5 or (budget_dual == 0 and totals[COST] <= params.budget):
        return penalised_score(params, totals)
    slack = np.inf
    if threshold < params.big_m:
        slack = threshold - budget_dual * (totals[COST] - params.budget) + NOISE * params.big_m
        slack -= share_dual * (totals[LOST] - params.max_lost) if share_dual > 0 else 0.0
        for i in range(4):
            slack -= state.gradient[i] * (totals[i] - params.ideal_point[i])
        if slack < 0:
            return float(threshold - slack)
    joint, costs = state.joint_totals, state.marginal_costs
    joint[TRAVEL], with_dual = totals[TRAVEL], costs[COST]
    costs[COST] = state.gradient[COST]
    state.counters[STEPS] += share_budget(params, state.is_open, load, costs, budget_dual, slack, state.knapsack, joint)
    costs[COST] = with_dual
    return penalised_score(params, joint)


@kernel
def search_score(params: ScoreParams, state: SearchState, load: Floats, totals: Floats, threshold: float) -> float:
    """What the search minimises: the relaxed score while annealing, and otherwise the strict one."""
    if is_relaxed(state.duals):
        return relaxed_score(params, totals, state.duals)
    return strict_score(params, state, load, totals, threshold)


@kernel
def current_score(params: ScoreParams, state: SearchState) -> float:
    return search_score(params, state, state.load, state.totals, np.inf)
