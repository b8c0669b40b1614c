"""Plans under the standards, against stored ones from HiGHS, and against HiGHS run now."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import block_array, coo_array, diags_array, eye_array

from engine.arrays import Ints
from engine.kernels.groups import Grouping
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, LOST, TRAVEL, WAITING
from engine.kernels.staffing import staff_within
from engine.model.settings import Rules, Settings
from engine.scenario.load import load
from engine.solvers.solve import add_bound, solve
from engine.solvers.staffing import best_servers
from tests.benchmarks.measuring import above, heading, row, solve_apart

OUR_SECONDS, HIGHS_GROUPS = 5, 600
# Other weights and limits on the same towns. They have no stored plan, so only their proven gap tells.
OTHERS = {
    "set cover": ("schools-roomy", (0, 0, 1, 0), Rules(max_trip=1500, min_served=0.8)),
    "40 sites": ("schools", (0, 0, 0, 1), Rules(max_trip=1200, assignment="assigned", max_open=40)),
    "a budget": ("evacuation", (1, 0, 0, 5), Rules(max_trip=2700, assignment="assigned", budget=5e6)),
    "85% in 50 min": ("evacuation", (0, 0, 1, 0), Rules(max_trip=3000, assignment="assigned", min_served=0.85)),
    "no trip limit": ("schools", (2, 1, 1, 3), Rules(assignment="assigned")),
}


def _stored(data: Path) -> Iterator[tuple[str, Path, Settings, float | None]]:
    for name, case in json.loads((data / "instances" / "standards_best.json").read_bytes()).items():
        rules = {rule: case.get(rule) for rule in ("max_trip", "assignment", "min_served")}
        settings = Settings(
            weights=case["weights"], rules=Rules(min_open=case.get("open"), max_open=case.get("open"), **rules)
        )
        yield name, data / "instances" / f"{case['instance']}.json.gz", settings, case["best"]


def quality(data: Path) -> Iterator[str]:
    others = [
        (name, data / "instances" / f"{file}.json.gz", Settings(weights=weights, rules=rules), None)
        for name, (file, weights, rules) in OTHERS.items()
    ]
    yield heading("Case", "No limit", "Its time (s)", f"{OUR_SECONDS} s", "Proven gap", "Bound (s)", "Peak memory (MB)")
    for name, source, settings, best in [*_stored(data), *others]:
        instance = load(source)
        _, began = instance.distances, time.perf_counter()
        quick, seconds = solve(instance, settings), time.perf_counter() - began
        timed, began = solve(instance, settings.replace(time_limit=OUR_SECONDS)), time.perf_counter()
        gap, proving = add_bound(instance, timed).gap, time.perf_counter() - began
        against = best or min(quick.score, timed.score)
        memory = f"{solve_apart(source, '--bound', *_flags(settings)).megabytes:,.0f}" if best else "not measured"
        yield row(
            name,
            above(quick.score, against),
            f"{seconds:.1f}",
            above(timed.score, against),
            f"{gap:.2%}",
            f"{proving:.1f}",
            memory,
        )


def _flags(settings: Settings) -> list[str]:
    rules = settings.rules
    given = {"--max-trip": rules.max_trip, "--min-served": rules.min_served, "--open": rules.max_open}
    flags = [f"{flag}={value}" for flag, value in given.items() if value]
    return [*flags, f"--assignment={rules.assignment}", f"--weights={','.join(map(str, settings.weights))}"]


def against_highs(data: Path) -> Iterator[str]:
    """HiGHS is given 20 times the time that our search takes with no limit, and both plans are scored by the model."""
    yield heading("Case", "Ours (s)", "HiGHS (s)", "Its score above ours")
    for name, source, settings, _ in _stored(data):
        instance = load(source)
        _, began = instance.distances, time.perf_counter()
        ours, seconds = solve(instance, settings), time.perf_counter() - began
        began, problem = time.perf_counter(), KernelProblem(instance, settings).for_proof()
        servers, taken = _highs(problem, 20 * seconds), time.perf_counter() - began
        plan = None if servers is None else problem.plan(servers)
        verdict = (
            "no plan" if plan is None else above(plan.score, ours.score) + ("" if plan.feasible else ", and infeasible")
        )
        yield row(name, f"{seconds:.1f}", f"{taken:.0f}", verdict)


def _highs(problem: KernelProblem, seconds: float) -> Ints | None:
    """The usual integer program on grouped demand. It cannot see queues, so its sites are staffed afterwards."""
    groups, params, sites = Grouping(problem).rough(HIGHS_GROUPS), problem.params, problem.sites
    count, factor = groups.site_arcs[-2], params.factor
    site, group, arcs = groups.site[:count], groups.group[:count], np.arange(count)
    people = groups.demand[group]
    # The columns are each site's opening, its servers, and the share of a group on each arc.
    load, shares = (
        coo_array((people, (site, arcs)), (sites, count)),
        coo_array((np.ones(count), (group, arcs)), (len(groups.demand), count)),
    )
    linked, each = coo_array((np.ones(count), (arcs, site)), (count, sites)), eye_array(sites)
    person = factor[TRAVEL] * (groups.trip[:count] - groups.charge) + factor[WAITING] / params.rate - factor[LOST]
    objective = np.concatenate(
        [factor[COST] * params.site_cost, np.full(sites, factor[COST] * params.server_cost), person * people]
    )
    rows = block_array(
        [
            [-diags_array(np.minimum(params.max_served, params.demand)), None, load],
            [None, -params.alpha * params.rate * each, load],
            [-diags_array(params.max_servers.astype(float)), each, None],
            [-linked, None, eye_array(count)],
            [None, None, shares],
        ]
    )
    column = np.arange(len(objective))
    result = milp(
        objective * 1e6,
        integrality=column < 2 * sites,
        bounds=Bounds(0, np.concatenate([problem.allowed, params.max_servers, np.ones(count)])),
        constraints=[
            LinearConstraint(rows, ub=np.append(np.zeros(3 * sites + count), np.ones(len(groups.demand)))),
            LinearConstraint(column < sites, problem.min_open, problem.max_open),
            LinearConstraint(np.append(np.zeros(2 * sites), people), params.demand - problem.max_lost),
        ],
        options={"time_limit": seconds},
    )
    if result.x is None:
        return None
    is_open, loads = result.x[:sites] > 0.5, load @ result.x[2 * sites :]
    least = np.clip(np.searchsorted(params.room, loads * (1 - 1e-6)), 1, params.max_servers)
    if not problem.assigned:
        return best_servers(problem, is_open)
    staffed = [staff_within(params, loads[j], factor, least[j], params.max_servers[j])[0] for j in range(sites)]
    return np.where(is_open, staffed, 0)
