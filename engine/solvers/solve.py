"""The one way in to every algorithm, and the stages around it: ideal values, the most served, drafts and the bound."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from engine.arrays import ROUNDING_ERROR, Ints
from engine.errors import CancelledError, InfeasibleError, InputError
from engine.jit import clock, cores
from engine.kernels.problem import AnyProblem, JointKernelProblem, KernelProblem, problem_for
from engine.model.instance import Instance
from engine.model.joint import JointInstance, JointProblem
from engine.model.plan import EventPlan, Plan, Servers
from engine.model.problem import SERVED_TOLERANCE, Problem
from engine.model.settings import LEAST_COST, MOST_SERVED, Rules, Settings, Weights
from engine.solvers.annealing.search import quick_servers, search
from engine.solvers.exact.branch_and_bound import exact, finish, proven_bound
from engine.solvers.feasibility import (
    UnmetStandardError,
    check_assignment_size,
    check_possible,
    count_sites,
    fewest_lost,
    impossible,
    parts_of,
    unmet_standard,
)
from engine.solvers.floors import UnmetFloorError, limiting_district, meet_floor
from engine.solvers.greedy import greedy
from engine.solvers.memetic import memetic
from engine.solvers.parameters import PARAMETERS, Algorithm, MaParameters, SearchParameters
from engine.solvers.run import MIN_GAIN, Progress, Run
from engine.solvers.staffing import best_servers
from engine.validation import Value

HISTORY_POINTS = 200

# The search runs between two drafts for at least this long, and for this many times as long as the last one took.
MIN_SECONDS, SEARCH_PER_DRAFT = 2.0, 4.0


class Methods(NamedTuple):
    """The stages that differ between one event and several. Each takes a problem and a run first."""

    search: Callable[..., Ints]
    quick_servers: Callable[..., Ints]
    finish: Callable[..., Ints]
    exact: Callable[..., tuple[Ints, float]]
    proven_bound: Callable[..., float]


def methods_for(problem: AnyProblem) -> Methods:
    if isinstance(problem, JointKernelProblem):
        # These import Numba, which the dashboard's first map does without.
        from engine.solvers.joint.branching import finish_joint, joint_bound, joint_exact
        from engine.solvers.joint.search import joint_search, quick_joint_servers

        return Methods(joint_search, quick_joint_servers, finish_joint, joint_exact, joint_bound)
    return Methods(search, quick_servers, finish, exact, proven_bound)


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
    Several events get one plan for them all, by `search` or `exact`.
    """
    settings = _checked_settings(instance, settings)
    parameters = _checked_parameters(algorithm, settings, seed, threads)
    _check_start(start, algorithm, instance)
    _check_callbacks(cancel, progress=progress, on_plan=on_plan)
    seed = int(seed)
    if settings.rules.min_district_share:
        run = Run(seed, settings.time_limit, cancel, progress)
        plan = _solve_with_floor(instance, settings, run, algorithm=algorithm, start=start, threads=threads)
        if on_plan:
            on_plan(plan)
        needs_bound = bound or (algorithm == "exact" and plan.lower_bound is None)
        return add_bound(instance, plan, cancel) if needs_bound else plan
    if isinstance(instance, JointInstance) and len(instance.events) == 1:
        start = start and start.replace(events=())
        options = {"start": start, "progress": progress, "cancel": cancel, "threads": threads, "on_plan": on_plan}
        return _solve_only_event(instance, settings, algorithm=algorithm, seed=seed, bound=bound, **options)
    problem = _prepared(instance, settings.replace(parameters=parameters.model_dump()), algorithm, cancel)
    run = Run(seed, settings.time_limit, cancel, progress, threads or cores())
    most = _most_served(problem, run, prove=algorithm == "exact") if settings.serve_most else None
    if most:
        problem = problem_for(instance, problem.settings, may_lose=most[1])
    drafts = Drafts(problem, run, on_plan) if on_plan and algorithm == "search" else None
    run.on_best = drafts.offer if drafts else None
    servers, proven = _run(problem, run, algorithm, parameters, _start_for(problem, start, most[0] if most else None))
    plan = problem.plan(servers)
    if run.ended != "finished" and drafts and drafts.best and not (plan.feasible and plan.score <= drafts.best.score):
        plan = drafts.best
    # A run that was cut short, or that missed the most served, still has plans to fall back on.
    if not plan.feasible and most:
        plan, proven = _improved(problem, run, most[0]), None
    if not plan.feasible and run.ended != "finished":
        plan = problem.plan(methods_for(problem).quick_servers(problem, run))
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


def _solve_with_floor(instance: Instance | JointInstance, settings: Settings, run: Run, **options: Any) -> Plan:
    """The algorithm ignores the floor, in half of the time. If its plan then falls short, HiGHS takes over."""
    problem_for(instance, settings)  # refuses a floor without districts before any time is spent

    def report(own: Progress) -> None:
        run.report(own.fraction / 2, np.inf, np.inf)

    eased = settings.with_floor(None).replace(time_limit=run.time_limit and run.time_limit / 2)
    first = solve(instance, eased, seed=run.seed, progress=report, cancel=run.cancel, **options)
    run.started, run.evaluations = clock() - first.seconds, first.evaluations
    plan = meet_floor(instance, first.settings.replace(rules=settings.rules, time_limit=run.time_limit), first, run)
    run.report(1.0, plan.score, np.inf)
    how = {"algorithm": first.algorithm, "seed": run.seed, "seconds": run.seconds, "evaluations": run.evaluations}
    return plan.replace(ended=first.ended if run.ended == "finished" else run.ended, history=run.history, **how)


def highest_floor(
    instance: Instance | JointInstance,
    settings: Settings,
    *,
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> tuple[float, str, Plan]:
    """The highest `min_district_share` found within the other rules, the district that limits it, and the best plan.

    The plan's settings hold that floor. Where everyone can be served, the district is any of them.
    """
    settings = _checked_settings(instance, settings).with_floor(1.0)
    try:
        plan = solve(instance, settings, seed=seed, progress=progress, cancel=cancel)
    except UnmetFloorError as error:
        return error.highest, error.district, error.plan
    return 1.0, limiting_district(problem_for(instance, plan.settings), plan)[0], plan


def _prepared(
    instance: Instance | JointInstance, settings: Settings, algorithm: Algorithm, cancel: threading.Event | None
) -> AnyProblem:
    """The problem, checked, with its arrays laid out before the clock starts."""
    if isinstance(instance, JointInstance) and algorithm not in ("search", "exact"):
        raise InputError(f"{algorithm} plans for one event at a time. Choose an event, or use search or exact.")
    if settings.rules.assignment == "assigned":
        unscaled = problem_for(instance, settings.replace(scaling="max"))
        for part in parts_of(unscaled):
            check_assignment_size(part, unscaled.max_open)
    problem = problem_for(instance, with_ideal(instance, settings, cancel))
    check_possible(problem)
    for part in parts_of(problem):
        _ = part.distances, part.assigned or part.demand
    return problem


def _start_for(problem: AnyProblem, start: Plan | None, serving_most: Ints | None) -> Ints | None:
    """Several events begin from a plan that was found to serve most. One for other events gives each its sites."""
    if isinstance(problem, KernelProblem):
        return None if start is None else np.array(start.servers)
    if start is None:
        return None if serving_most is None or np.array_equal(serving_most, problem.full_staffing) else serving_most
    return np.array(
        start.staffing if len(start.events) == len(problem.events) else [start.servers] * len(problem.events)
    )


def _solve_only_event(instance: JointInstance, settings: Settings, **options: Any) -> Plan:
    """A single event needs no joint search, and gets the plan that its own instance would."""
    event, on_plan = instance.events[0], options.pop("on_plan")

    def as_joint(plan: Plan) -> Plan:
        part = EventPlan(name=event.name, servers=plan.servers, objectives=plan.objectives)
        return plan.replace(settings=plan.settings.replace(rules=settings.rules), events=[part])

    rules = settings.rules.replace(max_trip=instance.settings_for(0, settings).rules.max_trip)
    options["on_plan"] = on_plan and (lambda plan: on_plan(as_joint(plan)))
    try:
        return as_joint(solve(event.instance, settings.replace(rules=rules), **options))
    except UnmetStandardError as error:
        shortfall = replace(error.shortfall, lead=f'{error.shortfall.lead}, in "{event.name}"')
        raise UnmetStandardError(shortfall, error.servers, error.proven, event.name, (error.servers,)) from None


def _improved(problem: AnyProblem, run: Run, servers: Ints) -> Plan:
    """`servers` are known to serve the most. A short descent from them is kept only if it serves as many."""
    plan = problem.plan(methods_for(problem).quick_servers(problem, run, servers))
    return plan if plan.feasible else problem.plan(servers).replace(feasible=True)


class _Given(Value):
    servers: Servers


class _GivenForEvents(Value):
    servers: tuple[Servers, ...]


def evaluate(
    instance: Instance | JointInstance,
    servers: Sequence[int] | Sequence[Sequence[int]],
    settings: Settings | None = None,
) -> Plan:
    """Score `servers`, one count a candidate site, as they stand. An infeasible plan is scored too.

    For several events, `servers` holds one such list for each.
    """
    settings = _checked_settings(instance, settings)
    if settings.scaling == "max" or settings.ideal is None:
        settings = with_ideal(instance, settings)
    settings = settings.replace(parameters={}, time_limit=None)
    if isinstance(instance, Instance):
        return Problem(instance, settings).plan(np.array(_Given(servers=servers).servers, np.int64))
    each = _GivenForEvents(servers=servers).servers
    if len({len(own) for own in each}) > 1:
        raise InputError("servers: each event's list should have one entry for each site.")
    return JointProblem(instance, settings).plan(np.array(each, np.int64))


def add_bound(instance: Instance | JointInstance, plan: Plan, cancel: threading.Event | None = None) -> Plan:
    """The plan with a lower bound, where one applies: there is none for p > 1 or an infeasible plan.

    Under `serve_most` it holds for the plans that serve at least as many as this one, which include the best. It
    ignores the districts' floor.
    """
    if plan.settings.p != 1 or not plan.feasible:
        return plan
    problem, run = problem_for(instance, plan.settings.with_floor(None), plan.may_lose), Run(cancel=cancel, threads=1)
    unfloored = problem.plan(np.array(plan.staffing)) if plan.settings.rules.min_district_share else plan
    return _with_proof(problem, plan, methods_for(problem).proven_bound(problem, run, unfloored))


def _with_proof(problem: AnyProblem, plan: Plan, proven: float) -> Plan:
    """The kernels and the model round differently, so a bound within rounding error of the score proves it optimal."""
    noise = MIN_GAIN * min(1.0, problem.params.big_m)
    complete = math.isclose(proven, plan.score, rel_tol=ROUNDING_ERROR, abs_tol=noise)
    return plan.replace(lower_bound=plan.score if complete else min(max(proven, 0.0), plan.score))


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def checked_search(
    instance: Instance | JointInstance, settings: Settings, seed: int, cancel: object, progress: object
) -> Settings:
    """The settings with `search`'s parameters filled in, once they have passed the checks of `solve`."""
    settings = _checked_settings(instance, settings)
    _check_callbacks(cancel, progress=progress)
    return settings.replace(parameters=_checked_parameters("search", settings, seed, None).model_dump())


def _checked_settings(instance: Instance | JointInstance, settings: Settings | None) -> Settings:
    if not isinstance(instance, Instance | JointInstance):
        raise InputError(
            f"instance: should be an Instance, not {type(instance).__name__}. "
            "For a Scenario, call scenario.solve(), or pass scenario.instance."
        )
    if not isinstance(settings, Settings | None):
        raise InputError(f"settings: should be a Settings, not {type(settings).__name__}.")
    return settings or Settings()


def _check_start(start: Plan | None, algorithm: Algorithm, instance: Instance | JointInstance) -> None:
    sites = (instance.events[0].instance if isinstance(instance, JointInstance) else instance).site_node
    fits = isinstance(start, Plan) and len(start.servers) == len(sites)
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
    problem: AnyProblem, run: Run, algorithm: Algorithm, parameters: Value, start: Ints | None
) -> tuple[Ints, float | None]:
    """The servers, and the lower bound if the algorithm proves one."""
    methods = methods_for(problem)
    if isinstance(parameters, SearchParameters):
        return methods.finish(problem, run, methods.search(problem, run, parameters, start)), None
    if algorithm == "exact":
        return methods.exact(problem, run)
    assert isinstance(problem, KernelProblem)
    if isinstance(parameters, MaParameters):
        return memetic(problem, run, parameters), None
    return greedy(problem, run, opening=algorithm == "add"), None


def _search_for(weights: Weights, rules: Rules, instance: Instance | JointInstance, failed: Run) -> Plan:
    """The best plan for another question, which helps to explain why a run `failed`."""
    problem = problem_for(instance, Settings(weights=weights, rules=rules))
    return problem.plan(
        methods_for(problem).search(
            problem, Run(time_limit=failed.time_limit, cancel=failed.cancel), SearchParameters()
        )
    )


def _unmet_share(problem: AnyProblem, run: Run, algorithm: Algorithm) -> Exception | None:
    """If the share is the rule that cannot be met, an error that says how many can be served within the others."""
    rules = problem.rules
    plan = _search_for(MOST_SERVED, rules.replace(min_served=None), problem.instance, run)
    if not plan.feasible or problem.plan(np.array(plan.staffing)).feasible:
        return None
    limits = [f"at most {count_sites(problem, rules.max_open)}"] if rules.max_open else []
    limits += [] if rules.budget is None else [f"a budget of {rules.budget:,.0f}"]
    lead = f"In the best plan found with {' and '.join(limits)}" if limits else "In the best plan found"
    proven = algorithm == "exact" and run.ended == "finished"
    return unmet_standard(problem, np.array(plan.staffing), lead, proven=proven)


def _explain_failure(problem: AnyProblem, run: Run, algorithm: Algorithm) -> Exception:
    if run.ended == "stopped":
        return CancelledError("Stopped before any feasible plan was found.")
    if problem.params.max_lost < np.inf and (unmet := _unmet_share(problem, run, algorithm)):
        return unmet
    rules, can_be_slow = problem.rules, any(np.isfinite(part.params.max_load).any() for part in parts_of(problem))
    aims = [f"meets the wait limit of {60 * problem.service.max_wait:.4g} min at every site"] if can_be_slow else []
    aims += [f"serves {100 * rules.min_served:g}%"] if rules.min_served else []
    reason = f"nothing {' and '.join(aims) or 'keeps to the rules'}"
    reason += f" with at most {count_sites(problem, rules.max_open)}" if rules.max_open else ""
    reason += f" within a budget of {rules.budget:,.0f}." if rules.budget is not None else "."
    for eased in (rules.replace(budget=None), rules.replace(budget=None, min_open=None, max_open=None)):
        if (plan := _search_for(LEAST_COST, eased, problem.instance, run)).feasible:
            size = f"opens {count_sites(problem, len(plan.open_sites))} and costs {math.ceil(plan.objectives.cost):,}"
            if problem.plan(np.array(plan.staffing)).feasible:
                other = "exact, or more weight on cost" if algorithm == "search" else "search"
                return InfeasibleError(f"{algorithm} found no feasible plan, but one exists that {size}. Try {other}.")
            reason += f" The cheapest plan found without those limits {size}."
            break
    if algorithm == "exact" and run.ended == "finished":
        return impossible(reason)
    return InfeasibleError(
        f"No feasible plan was found by {algorithm}, though one may exist. Of what it tried, {reason}"
    )


@dataclass
class Drafts:
    """Turns the search's best sites so far into a scored plan, without affecting the search's course."""

    problem: AnyProblem
    run: Run
    on_plan: Callable[[Plan], None]
    best: Plan | None = None
    _due: float = 0.0

    def offer(self, sites: Ints) -> None:
        problem, run, began = self.problem, self.run, self.run.seconds
        if began < self._due or run.should_stop():
            return
        # Under `assigned` the search may be on rough groups, which count those served only roughly.
        if isinstance(problem, JointKernelProblem) or problem.assigned:
            plan = problem.plan(
                methods_for(problem).quick_servers(problem, Run(seed=run.seed, cancel=run.cancel), sites)
            )
        else:
            plan = problem.plan(best_servers(problem, sites > 0))
        if plan.feasible and (self.best is None or plan.score < self.best.score):
            self.best = plan
            self.on_plan(plan.replace(algorithm="search", seed=run.seed, seconds=run.seconds, ended="stopped"))
        self._due = run.seconds + max(MIN_SECONDS, SEARCH_PER_DRAFT * (run.seconds - began))


def _most_served(problem: AnyProblem, run: Run, *, prove: bool) -> tuple[Ints, float] | None:
    """The servers of a plan that serves the most, and the people that it leaves out. None if no plan is found.

    Opening everything settles it unless a count or a budget forbids that, or people go to the nearest site and
    overfill it. Then it takes a search, which gets half of the run's time.
    """
    instance, rules = problem.instance, problem.rules
    everything, least = problem.full_staffing, fewest_lost(problem)
    if problem.assigned and problem.max_open == problem.allowed.sum() and problem.cost(everything) <= problem.budget:
        return everything, least

    def is_enough(plan: Plan) -> bool:
        return plan.feasible and plan.objectives.lost <= least + SERVED_TOLERANCE * problem.people

    most = problem_for(instance, Settings(weights=MOST_SERVED, rules=rules))
    first = Run(run.seed, run.time_limit and run.time_limit / 2, run.cancel, threads=run.threads)
    found = [most.plan(methods_for(most).quick_servers(most, first) if problem.assigned else everything)]
    if not is_enough(found[0]):
        found.append(
            most.plan(
                methods_for(most).exact(most, first)[0]
                if prove
                else methods_for(most).search(most, first, SearchParameters())
            )
        )
    run.evaluations += first.evaluations
    best = min((plan for plan in found if plan.feasible), key=lambda plan: plan.objectives.lost, default=None)
    return (np.array(best.staffing), best.objectives.lost) if best else None


_ideal_values: WeakKeyDictionary[Instance | JointInstance, dict[Rules, list[float]]] = WeakKeyDictionary()


def with_ideal(
    instance: Instance | JointInstance, settings: Settings, cancel: threading.Event | None = None
) -> Settings:
    """The settings with `ideal` filled in, or cleared under max scaling.

    The ideal values z* of eq. 24 are the best found for each objective alone, whatever the run's seed and weights.
    They are cached for each instance and its rules. Once `cancel` is set, the best so far are used and not cached.
    """
    if settings.scaling == "max":
        return settings.replace(ideal=None)
    known, rules = _ideal_values.setdefault(instance, {}), settings.with_floor(None).rules
    if (values := known.get(rules)) is None:
        values = _find_ideal(instance, rules, cancel)
        if cancel is None or not cancel.is_set():
            known[rules] = values
    return settings.replace(ideal=values)


def _find_ideal(instance: Instance | JointInstance, rules: Rules, cancel: threading.Event | None) -> list[float]:
    """Where there is no feasible plan the values are zeros, and the score then divides by the largest values."""
    instance = _without_zero_divisors(instance)
    problems = [problem_for(instance, Settings(weights=weights, rules=rules)) for weights in np.eye(4).tolist()]
    try:
        check_possible(problems[0])
    except InfeasibleError:
        return [0.0] * 4
    plans = [
        problem.plan(methods_for(problem).search(problem, Run(cancel=cancel), SearchParameters(effort=0.5)))
        for problem in problems
    ]
    found = [plan.objectives.as_tuple() for plan in plans if plan.feasible]
    travel, waiting, cost, lost = np.min(found, axis=0).tolist() if found else [0.0] * 4
    # A site that is exactly full may turn away a rounding error, and dividing by that would drown the other terms.
    return [travel, waiting, cost, lost if lost > ROUNDING_ERROR * problems[0].people else 0.0]


def _without_zero_divisors(instance: Instance | JointInstance) -> Instance | JointInstance:
    """A zero divisor would hide its objective from the search."""

    def unscaled(each: Instance) -> Instance:
        return replace(each, scale=None) if each.scale and not all(each.scale) else each

    if isinstance(instance, Instance):
        return unscaled(instance)
    return JointInstance(tuple(replace(event, instance=unscaled(event.instance)) for event in instance.events))
