"""Why no plan can exist, where that can be proven, and the value that would work."""

import math

import numpy as np

from engine import limits
from engine.arrays import Flags, Floats, Ints
from engine.errors import InfeasibleError, InputError
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, LOST, TRAVEL, WAITING
from engine.model.assignment import rooms
from engine.model.outcome import find_outcome
from engine.model.pieces import pieces_on_edges
from engine.model.problem import list_names
from engine.solvers.exact.counting import min_sites
from engine.solvers.exact.quadrature import reaches_all
from engine.solvers.standards import UnmetStandardError as UnmetStandardError
from engine.solvers.standards import check_share


def impossible(reason: str) -> InfeasibleError:
    return InfeasibleError(f"No feasible plan exists: {reason}")


def check_possible(problem: KernelProblem) -> None:
    """Raise InfeasibleError if the limits provably cannot all hold."""
    _check_statuses(problem)
    _check_counts(problem)
    _check_budget(problem)
    _check_wait_limit(problem)
    check_share(problem)


def check_size(problem: KernelProblem) -> None:
    """Refuse before the search an assignment with no trip limit that would take minutes to work out after it."""
    if problem.settings.rules.max_trip is not None or not problem.allowed.any():
        return
    pieces, sites = int(pieces_on_edges(problem.instance).sum()), _sites_expected(problem)
    if pieces * sites > limits.ASSIGNED_PAIRS:
        raise InputError(
            f"Assigning {pieces:,} pieces of street to {sites:,} or more open sites is over the limit of "
            f"{limits.ASSIGNED_PAIRS:,} pairs. Set a trip limit (max_trip), or open at most "
            f"{limits.ASSIGNED_PAIRS // pieces:,} sites (max_open)."
        )


def _sites_expected(problem: KernelProblem) -> int:
    """A low estimate of the sites that will open: the fewest with room for everyone, of those that clearly pay."""
    instance, factor = problem.instance, problem.factor
    room = rooms(instance, instance.max_servers)
    cost = instance.site_cost + instance.service.server_cost * instance.max_servers
    gain = factor[LOST] + factor[TRAVEL] * instance.cut_off_charge / 2 - factor[WAITING] * instance.service.max_wait
    largest_first = np.sort(room[problem.allowed & (gain * room > factor[COST] * cost)])[::-1]
    needed = (largest_first.cumsum() <= problem.params.demand).sum()
    return max(min_sites(problem), int(min(needed, problem.max_open, problem.budget / (cost.max() or 1))))


def largest_workable_set(problem: KernelProblem) -> Flags:
    """The sites that can be open in a plan that meets the wait limit; opened together, they do meet it.

    Closing other sites only adds to a site's arrivals, so one that is too slow with all the rest open always is.
    """
    is_open = problem.allowed.copy()
    while np.isfinite(problem.params.max_load[is_open]).any():
        too_slow = find_outcome(
            problem.instance, is_open * problem.instance.max_servers, problem.settings.rules
        ).too_slow
        if not too_slow.any():
            break
        is_open &= ~too_slow
    return is_open


def _check_statuses(problem: KernelProblem) -> None:
    if len(both := np.flatnonzero(problem.required & ~problem.allowed)):
        names = list_names([problem.instance.site_names[site] for site in both])
        raise impossible(
            f"a site is both required and excluded ({names}). A rule cannot override a site's own status, and a site "
            "in a hazard or outside the area is always excluded."
        )


def _check_counts(problem: KernelProblem) -> None:
    rules, required, allowed = problem.settings.rules, problem.required.sum(), problem.allowed.sum()
    if not allowed:
        raise impossible(f"every site is excluded ({problem.sites:,} of {problem.sites:,}). Allow at least one.")
    if rules.max_open and required > rules.max_open:
        raise impossible(f"{required} sites are required, but at most {rules.max_open} may open. Allow {required}.")
    if problem.min_open > allowed:
        raise impossible(f"{problem.min_open} sites must open, but only {allowed} are available.")


def _check_wait_limit(problem: KernelProblem) -> None:
    instance, service = problem.instance, problem.instance.service
    limit = f"max_wait (the wait limit at a site) is {60 * service.max_wait:.4g} min"
    if 1 / service.rate > problem.params.longest_wait:
        raise impossible(f"{limit}, but service alone takes {60 / service.rate:.4g} min.{_working_limit(problem)}")
    workable = largest_workable_set(problem)
    if (lost := problem.required & ~workable).any():
        names = list_names([instance.site_names[site] for site in np.flatnonzero(lost)])
        raise impossible(f"{limit}, which the required {names} cannot meet in any plan.{_working_limit(problem)}")
    if workable.sum() < problem.min_open:
        meet = f"only {workable.sum()} sites can meet and {problem.min_open} must open" if workable.any() else ""
        raise impossible(f"{limit}, which {meet or 'no choice of sites can meet'}.{_working_limit(problem)}")
    need, most = _sure_arrivals(problem), np.sort(problem.params.max_load[workable])[::-1].cumsum()
    if (can := most[: problem.max_open][-1]) < need * (1 - 1e-9):
        raise impossible(
            f"{limit}, within which {problem.max_open} sites can take at most {can:,.0f} people an hour, but "
            f"{need:,.0f} arrive. At least {np.searchsorted(most, need * (1 - 1e-9)) + 1} sites are needed."
        )


def _sure_arrivals(problem: KernelProblem) -> float:
    """Demand that can reach every site allowed, and so is never out of reach."""
    limited = problem.allowed & np.isfinite(problem.params.max_load)
    if problem.settings.rules.max_trip is not None or not limited.any():
        return 0.0
    return float(problem.demand.weight[reaches_all(problem, limited)].sum())


def _working_limit(problem: KernelProblem) -> str:
    """A wait limit that some plan within the other rules meets: the roomiest sites, or failing that the cheapest."""
    instance, server_cost = problem.instance, problem.instance.service.server_cost
    servers = _first_sites(problem, -instance.max_servers, problem.max_open) * instance.max_servers
    if instance.site_cost[servers > 0].sum() + server_cost * servers.sum() > problem.budget:
        is_open = _first_sites(problem, instance.site_cost, problem.min_open)
        staffings = (np.minimum(instance.max_servers, most) * is_open for most in range(servers.max(), 0, -1))
        fixed_cost = instance.site_cost[is_open].sum()
        affordable = (counts for counts in staffings if fixed_cost + server_cost * counts.sum() <= problem.budget)
        servers = next(affordable, is_open.astype(np.int64))
    longest = find_outcome(instance, servers, problem.settings.rules).wait.max()
    if math.isinf(longest):
        return " Lower α, so that a full site turns people away, or allow more servers."
    every = np.array_equal(servers, problem.allowed * instance.max_servers)
    plan = "With every site open and fully staffed" if every else "Within the other rules"
    return f" {plan}, {math.ceil(600 * longest) / 10:.15g} min would work."


def _first_sites(problem: KernelProblem, key: Floats | Ints, count: int) -> Flags:
    """The required sites, made up to `count` with the free ones of lowest `key`."""
    free, is_open = np.flatnonzero(problem.free), problem.required.copy()
    is_open[free[np.argsort(key[free], kind="stable")][: count - is_open.sum()]] = True
    return is_open


def _check_budget(problem: KernelProblem) -> None:
    instance = problem.instance
    cheapest = instance.site_cost + instance.service.server_cost
    if (least := cheapest[_first_sites(problem, cheapest, problem.min_open)].sum()) > problem.budget:
        which = f"the {problem.min_open} cheapest sites that the rules allow cost" if problem.min_open > 1 else ""
        raise impossible(
            f"the budget is {problem.settings.rules.budget:,.0f}, but with one server a site, "
            f"{which or 'the cheapest site that the rules allow costs'} {math.ceil(least):,}."
        )
