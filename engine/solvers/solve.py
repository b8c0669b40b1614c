"""The one way in to every algorithm, and the stages around it: ideal values, the most served, drafts and the bound."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from weakref import WeakKeyDictionary

import numpy as np

from engine.arrays import ROUNDING_ERROR, Ints
from engine.errors import CancelledError, InfeasibleError, InputError
from engine.jit import cores
from engine.kernels.problem import KernelProblem
from engine.model.catchments import find_catchments
from engine.model.instance import Instance
from engine.model.joint import JointInstance, JointProblem
from engine.model.outcome import find_outcome
from engine.model.plan import Plan, Servers
from engine.model.problem import SERVED_TOLERANCE, Problem
from engine.model.settings import LEAST_COST, MOST_SERVED, Rules, Settings, Weights
from engine.solvers.annealing.search import quick_servers, search
from engine.solvers.exact.bound import lower_bound, work_allowed
from engine.solvers.exact.branch_and_bound import branch_and_bound, exact
from engine.solvers.exact.tuning import BRANCHING
from engine.solvers.feasibility import (
    check_assignment_size,
    check_possible,
    impossible,
    lost_with_every_site,
    share_is_impossible,
    unmet_in_event,
    unmet_standard,
)
from engine.solvers.greedy import greedy
from engine.solvers.memetic import memetic
from engine.solvers.parameters import PARAMETERS, Algorithm, MaParameters, SearchParameters
from engine.solvers.run import MIN_GAIN, Progress, Run
from engine.solvers.staffing import best_servers
from engine.solvers.warmup import warm_up
from engine.validation import Value

HISTORY_POINTS = 200

# The search runs between two drafts for at least this long, and for this many times as long as the last one took.
MIN_SECONDS, SEARCH_PER_DRAFT = 2.0, 4.0


def solve(
    instance: Instance | JointInstance,
    settings: Settings | None = None,
    *,
    algorithm: Algorithm = "search",
    seed: int = 0,
    bound: bool = False,
    start: Plan | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
    threads: int | None = None,
    on_plan: Callable[[Plan], None] | None = None,
) -> Plan:
    """Find a feasible plan, or raise InfeasibleError saying why there is none.

    At `settings.time_limit`, or once `cancel` is set, it returns the best plan so far. `bound` adds a lower bound where
    p is 1, and `start` gives `search` a plan to begin from. Without a time limit one seed gives one plan.
    While `search` runs, `on_plan` gets its first feasible plan, and now and then a better one.
    """
    settings = _checked_settings(instance, settings)
    parameters = _checked_parameters(algorithm, settings, seed, threads)
    if isinstance(instance, JointInstance):
        return _solve_joint(instance, settings, algorithm, seed, bound, progress, cancel)
    _check_start(start, algorithm, instance)
    _check_callbacks(cancel, progress=progress, on_plan=on_plan)
    seed = int(seed)
    if settings.rules.assignment == "assigned":
        check_assignment_size(KernelProblem(instance, settings.replace(scaling="max")))
    settings = with_ideal(instance, settings.replace(parameters=parameters.model_dump()), cancel)
    problem = KernelProblem(instance, settings)
    check_possible(problem)
    _ = problem.distances, problem.assigned or problem.demand  # laid out before the clock starts
    warm_up(algorithm, settings.rules.assignment)
    run = Run(seed, settings.time_limit, cancel, progress, threads or cores())
    most = _most_served(problem, run, prove=algorithm == "exact") if settings.serve_most else None
    if most:
        problem = KernelProblem(instance, settings, may_lose=most[1])
    drafts = Drafts(problem, run, on_plan) if on_plan and algorithm == "search" else None
    run.on_best = drafts.offer if drafts else None
    servers, proven = _run(problem, run, algorithm, parameters, None if start is None else np.array(start.servers))
    plan = problem.plan(servers)
    if run.ended != "finished" and drafts and drafts.best and not (plan.feasible and plan.score <= drafts.best.score):
        plan = drafts.best
    # A run that was cut short, or that missed the most served, still has plans to fall back on.
    if not plan.feasible and most:
        plan, proven = _improved(problem, run, most[0]), None
    if not plan.feasible and run.ended != "finished":
        plan = problem.plan(quick_servers(problem, run))
    if not plan.feasible:
        raise _explain_failure(problem, run, algorithm)
    run.evaluations = max(run.evaluations, 1)
    run.report(1.0, plan.score, problem.params.big_m)
    history = run.history[:-1][:: math.ceil(len(run.history) / HISTORY_POINTS) or 1] + run.history[-1:]
    plan = plan.replace(
        algorithm=algorithm,
        seed=seed,
        seconds=run.seconds,
        evaluations=run.evaluations,
        ended=run.ended,
        history=history,
    )
    if proven is not None:
        return _with_proof(problem, plan, proven)
    return add_bound(instance, plan, cancel) if bound else plan


def _solve_joint(
    instance: JointInstance,
    settings: Settings,
    algorithm: Algorithm,
    seed: int,
    bound: bool,
    progress: Callable[[Progress], None] | None,
    cancel: threading.Event | None,
) -> Plan:
    """Each event's own plan, less the sites that serve fewest until the count and the budget hold."""
    if algorithm not in ("search", "exact"):
        raise InputError(f"{algorithm} plans for one event at a time. Choose an event, or use search or exact.")
    problem = JointProblem(instance, settings.replace(scaling="max"))
    if any(share_is_impossible(KernelProblem(event.instance, event.settings)) for event in problem.events):
        raise unmet_in_event(problem, problem.full_staffing, "With every site open", proven=True)
    run = Run(seed, settings.time_limit, cancel, progress)
    servers = np.array(
        [solve(each.instance, each.settings, seed=seed, cancel=cancel).servers for each in problem.events]
    )
    served = problem.weights @ [
        find_outcome(event.instance, own, event.rules).served
        for event, own in zip(problem.events, servers, strict=True)
    ]
    for site in np.argsort(served):
        is_over = servers.any(axis=0).sum() > problem.max_open or problem.cost(servers) > problem.budget
        if is_over and problem.free[site] and np.delete(servers, site, axis=1).any(axis=1).all():
            servers[:, site] = 0
    for site in np.flatnonzero(problem.allowed & ~servers.any(axis=0)):
        if servers.any(axis=0).sum() < problem.min_open:
            servers[:, site] = problem.full_staffing[:, site]
    if not (plan := problem.plan(servers)).feasible:
        if settings.rules.min_served:
            raise unmet_in_event(problem, servers, "In the best plan found", proven=False)
        raise InfeasibleError(f"No feasible plan was found by {algorithm}, though one may exist.")
    run.report(1.0, plan.score, np.inf)
    plan = plan.replace(algorithm=algorithm, seed=seed, seconds=run.seconds)
    return add_bound(instance, plan) if bound else plan


def _improved(problem: KernelProblem, run: Run, servers: Ints) -> Plan:
    """`servers` are known to serve the most. A short descent from them is kept only if it serves as many."""
    plan = problem.plan(quick_servers(problem, run, servers))
    return plan if plan.feasible else problem.plan(servers).replace(feasible=True)


class _Given(Value):
    servers: Servers


def evaluate(
    instance: Instance | JointInstance,
    servers: Sequence[int] | Sequence[Sequence[int]],
    settings: Settings | None = None,
) -> Plan:
    """Score `servers`, one count a candidate site, as they stand. An infeasible plan is scored too.

    For several events, `servers` holds one such list for each.
    """
    settings = _checked_settings(instance, settings)
    if isinstance(instance, JointInstance):
        joint = JointProblem(instance, settings.replace(parameters={}, time_limit=None))
        return joint.plan(np.array([_Given(servers=own).servers for own in servers], np.int64))
    if settings.scaling == "max" or settings.ideal is None:
        settings = with_ideal(instance, settings)
    problem = Problem(instance, settings.replace(parameters={}, time_limit=None))
    return problem.plan(np.array(_Given(servers=servers).servers, np.int64))


def add_bound(instance: Instance | JointInstance, plan: Plan, cancel: threading.Event | None = None) -> Plan:
    """The plan with a lower bound, where one applies: there is none for p > 1 or an infeasible plan.

    Under `serve_most` it holds for the plans that serve at least as many as this one, which include the best.
    """
    if plan.settings.p != 1 or not plan.feasible:
        return plan
    if isinstance(instance, JointInstance):
        return plan.replace(lower_bound=0.0)
    problem, run = KernelProblem(instance, plan.settings, plan.may_lose), Run(cancel=cancel, threads=1)
    if problem.free.sum() > BRANCHING.bound_sites:
        return _with_proof(problem, plan, lower_bound(problem.for_proof(), plan, run.should_stop))
    return _with_proof(problem, plan, branch_and_bound(problem, run, np.array(plan.servers), work_allowed(problem))[1])


def _with_proof(problem: KernelProblem, plan: Plan, proven: float) -> Plan:
    """The kernels and the model round differently, so a bound within rounding error of the score proves it optimal."""
    noise = MIN_GAIN * min(1.0, problem.params.big_m)
    complete = math.isclose(proven, plan.score, rel_tol=ROUNDING_ERROR, abs_tol=noise)
    return plan.replace(lower_bound=plan.score if complete else min(max(proven, 0.0), plan.score))


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _checked_settings(instance: Instance | JointInstance, settings: Settings | None) -> Settings:
    if not isinstance(instance, Instance | JointInstance):
        raise InputError(
            f"instance: should be an Instance, not {type(instance).__name__}. "
            "For a Scenario, call scenario.solve(), or pass scenario.instance."
        )
    if not isinstance(settings, Settings | None):
        raise InputError(f"settings: should be a Settings, not {type(settings).__name__}.")
    return settings or Settings()


def _check_start(start: Plan | None, algorithm: Algorithm, instance: Instance) -> None:
    fits = isinstance(start, Plan) and len(start.servers) == len(instance.site_node)
    if start is not None and not (fits and algorithm == "search"):
        raise InputError("start: only search takes a plan to begin from, and it must be for the same sites.")


def _check_callbacks(cancel: object, **callbacks: object) -> None:
    for name, callback in callbacks.items():
        if callback is not None and not callable(callback):
            raise InputError(f"{name}: should be a function, not {type(callback).__name__}.")
    if cancel is not None and not hasattr(cancel, "is_set"):
        raise InputError(f"cancel: should be a threading.Event, not {type(cancel).__name__}.")


def _checked_parameters(algorithm: Algorithm, settings: Settings, seed: int, threads: int | None) -> Value:
    if not isinstance(algorithm, str) or algorithm not in PARAMETERS:
        raise InputError(f"algorithm: should be one of {', '.join(PARAMETERS)}, not {algorithm!r}.")
    if not _is_whole(seed) or not 0 <= seed < 2**63:
        raise InputError(f"seed: should be a whole number from 0 to {2**63 - 1}, not {seed!r}.")
    if threads is not None and not (_is_whole(threads) and threads >= 1):
        raise InputError(f"threads: should be at least 1, not {threads!r}.")
    if algorithm == "exact" and settings.p != 1:
        raise InputError(f"exact cannot prove a plan for p = {settings.p:g}: it needs p = 1. Use search.")
    if algorithm in ("add", "drop") and settings.rules.budget is not None:
        raise InputError(
            f"{algorithm} cannot honour a budget, because it chooses sites at full staffing. Use search or exact."
        )
    refused = set(settings.rules.standards) - {"max_trip"} | ({"serve_most"} if settings.serve_most else set())
    if algorithm not in ("search", "exact") and refused:
        raise InputError(
            f"{algorithm} cannot honour {' or '.join(sorted(refused))}: the paper sends everyone to the nearest site, "
            "and promises no share. Use search or exact."
        )
    known = PARAMETERS[algorithm].model_fields
    if unknown := sorted(set(settings.parameters) - set(known)):
        raise InputError(f"{algorithm} has no parameter {unknown[0]!r}; it takes {', '.join(known) or 'none'}.")
    return PARAMETERS[algorithm](**settings.parameters)


def _run(
    problem: KernelProblem, run: Run, algorithm: Algorithm, parameters: Value, start: Ints | None
) -> tuple[Ints, float | None]:
    """The servers, and the lower bound if the algorithm proves one."""
    if isinstance(parameters, SearchParameters):
        servers = search(problem, run, parameters, start)
        if _ends_by_branching(problem):
            servers = branch_and_bound(problem, run, servers, BRANCHING.finish_work)[0]
        return servers, None
    if isinstance(parameters, MaParameters):
        return memetic(problem, run, parameters), None
    if algorithm == "exact":
        return exact(problem, run)
    return greedy(problem, run, opening=algorithm == "add"), None


def _ends_by_branching(problem: KernelProblem) -> bool:
    """Where staffing couples the sites annealing only nears the optimum, so on a small problem `search` branches."""
    small = problem.free.sum() <= BRANCHING.finish_sites and len(problem.instance.u) <= BRANCHING.finish_edges
    return bool(small and problem.settings.p == 1 and (problem.assigned or problem.max_lost < np.inf))


def _search_for(weights: Weights, rules: Rules, instance: Instance, failed: Run) -> Plan:
    """The best plan for another question, which helps to explain why a run `failed`."""
    problem = KernelProblem(instance, Settings(weights=weights, rules=rules))
    return problem.plan(search(problem, Run(time_limit=failed.time_limit, cancel=failed.cancel), SearchParameters()))


def _unmet_share(problem: KernelProblem, run: Run, algorithm: Algorithm) -> Exception | None:
    """If the share is the rule that cannot be met, an error that says how many can be served within the others."""
    rules = problem.rules
    plan = _search_for(MOST_SERVED, rules.replace(min_served=None), problem.instance, run)
    if not plan.feasible or plan.objectives.lost <= problem.max_lost:
        return None
    limits = [f"at most {rules.max_open} sites"] if rules.max_open else []
    limits += [] if rules.budget is None else [f"a budget of {rules.budget:,.0f}"]
    lead = f"In the best plan found with {' and '.join(limits)}" if limits else "In the best plan found"
    proven = algorithm == "exact" and run.ended == "finished"
    return unmet_standard(problem, np.array(plan.servers), lead, proven=proven)


def _explain_failure(problem: KernelProblem, run: Run, algorithm: Algorithm) -> Exception:
    if run.ended == "stopped":
        return CancelledError("Stopped before any feasible plan was found.")
    if problem.max_lost < np.inf and (unmet := _unmet_share(problem, run, algorithm)):
        return unmet
    rules, minutes = problem.rules, 60 * problem.instance.service.max_wait
    reason = f"nothing meets the wait limit of {minutes:.4g} min at every site"
    reason += f" and serves {100 * rules.min_served:g}%" if rules.min_served else ""
    reason += f" with at most {rules.max_open} sites" if rules.max_open else ""
    reason += f" within a budget of {rules.budget:,.0f}." if rules.budget is not None else "."
    for eased in (rules.replace(budget=None), rules.replace(budget=None, min_open=None, max_open=None)):
        if (plan := _search_for(LEAST_COST, eased, problem.instance, run)).feasible:
            count, cost = len(plan.open_sites), math.ceil(plan.objectives.cost)
            size = f"opens {count} {'site' if count == 1 else 'sites'} and costs {cost:,}"
            if problem.plan(np.array(plan.servers)).feasible:
                other = "exact, or more weight on cost" if algorithm == "search" else "search"
                return InfeasibleError(f"{algorithm} found no feasible plan, but one exists that {size}. Try {other}.")
            reason += f" The cheapest plan found that meets the wait limit {size}."
            break
    if algorithm == "exact" and run.ended == "finished":
        return impossible(reason)
    return InfeasibleError(
        f"No feasible plan was found by {algorithm}, though one may exist. Of what it tried, {reason}"
    )


@dataclass
class Drafts:
    """Turns the search's best sites so far into a scored plan, without affecting the search's course."""

    problem: KernelProblem
    run: Run
    on_plan: Callable[[Plan], None]
    best: Plan | None = None
    _due: float = 0.0

    def offer(self, sites: Ints) -> None:
        problem, run, began = self.problem, self.run, self.run.seconds
        if began < self._due or run.should_stop():
            return
        if problem.assigned:  # the search may be on rough groups, which count those served only roughly
            plan = problem.plan(quick_servers(problem, Run(seed=run.seed, cancel=run.cancel), sites))
        else:
            plan = problem.plan(best_servers(problem, sites > 0))
        if plan.feasible and (self.best is None or plan.score < self.best.score):
            self.best = plan
            self.on_plan(plan.replace(algorithm="search", seed=run.seed, seconds=run.seconds, ended="stopped"))
        self._due = run.seconds + max(MIN_SECONDS, SEARCH_PER_DRAFT * (run.seconds - began))


def _most_served(problem: KernelProblem, run: Run, *, prove: bool) -> tuple[Ints, float] | None:
    """The servers of a plan that serves the most, and the people that it leaves out. None if no plan is found.

    Opening everything settles it unless a count or a budget forbids that, or people go to the nearest site and
    overfill it. Then it takes a search, which gets half of the run's time.
    """
    instance, rules = problem.instance, problem.rules
    everything = problem.full_staffing
    if problem.assigned:
        least = lost_with_every_site(problem)
        cost = instance.site_cost[problem.allowed].sum() + instance.service.server_cost * everything.sum()
        if problem.max_open == problem.allowed.sum() and cost <= problem.budget:
            return everything, least
    else:
        least = find_catchments(instance, everything, rules.max_trip).out_of_reach

    def is_enough(plan: Plan) -> bool:
        return plan.feasible and plan.objectives.lost <= least + SERVED_TOLERANCE * instance.demand.sum()

    most = KernelProblem(instance, Settings(weights=MOST_SERVED, rules=rules))
    first = Run(run.seed, run.time_limit and run.time_limit / 2, run.cancel, threads=run.threads)
    found = [most.plan(quick_servers(most, first) if problem.assigned else everything)]
    if not is_enough(found[0]):
        found.append(most.plan(exact(most, first)[0] if prove else search(most, first, SearchParameters())))
    run.evaluations += first.evaluations
    best = min((plan for plan in found if plan.feasible), key=lambda plan: plan.objectives.lost, default=None)
    return (np.array(best.servers), best.objectives.lost) if best else None


_ideal_values: WeakKeyDictionary[Instance, dict[Rules, list[float]]] = WeakKeyDictionary()


def with_ideal(instance: Instance, settings: Settings, cancel: threading.Event | None = None) -> Settings:
    """The settings with `ideal` filled in, or cleared under max scaling.

    The ideal values z* of eq. 24 are the best found for each objective alone, whatever the run's seed and weights.
    They are cached for each instance and its rules. Once `cancel` is set, the best so far are used and not cached.
    """
    if settings.scaling == "max":
        return settings.replace(ideal=None)
    known = _ideal_values.setdefault(instance, {})
    if (values := known.get(settings.rules)) is None:
        values = _find_ideal(instance, settings.rules, cancel)
        if cancel is None or not cancel.is_set():
            known[settings.rules] = values
    return settings.replace(ideal=values)


def _find_ideal(instance: Instance, rules: Rules, cancel: threading.Event | None) -> list[float]:
    """Where there is no feasible plan the values are zeros, and the score then divides by the largest values."""
    if instance.scale and not all(instance.scale):
        instance = replace(instance, scale=None)  # a zero divisor would hide its objective from the search
    problems = [KernelProblem(instance, Settings(weights=weights, rules=rules)) for weights in np.eye(4).tolist()]
    try:
        check_possible(problems[0])
    except InfeasibleError:
        return [0.0] * 4
    plans = [problem.plan(search(problem, Run(cancel=cancel), SearchParameters(effort=0.5))) for problem in problems]
    found = [plan.objectives.as_tuple() for plan in plans if plan.feasible]
    travel, waiting, cost, lost = np.min(found, axis=0).tolist() if found else [0.0] * 4
    # A site that is exactly full may turn away a rounding error, and dividing by that would drown the other terms.
    return [travel, waiting, cost, lost if lost > ROUNDING_ERROR * instance.demand.sum() else 0.0]
