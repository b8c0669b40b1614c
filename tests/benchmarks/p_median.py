"""Outside evidence: OR-Library's p-median optima, and spopt's PMedian beside them."""

import importlib.util
import multiprocessing
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from engine.arrays import Floats
from engine.kernels.problem import KernelProblem
from engine.model.instance import Instance
from engine.model.settings import Rules, Settings
from engine.solvers.solve import solve
from engine.solvers.staffing import best_servers
from tests.benchmarks.known_instances import known
from tests.benchmarks.measuring import above, heading, row

T = TypeVar("T")
OUR_SECONDS, SPOPT_SECONDS, PROOF_SECONDS = 2, 15, 15
# The files grow in size, so after this many time-outs in a row spopt is spared the rest.
SPOPT_PATIENCE = 2
SPOPT_MAX_PAIRS = 200_000


def read_orlib(text: str) -> tuple[Instance, Settings]:
    nodes, _, count, *numbers = map(int, text.split())
    return median_problem(nodes, count, (np.reshape(numbers, (-1, 3)) - [1, 1, 0]).tolist())


def median_problem(nodes: int, count: int, links: list[list[int]]) -> tuple[Instance, Settings]:
    """A p-median problem as our model: one person on a loop of no length at each node, and travel as the only weight.

    A link is two nodes and a length. Of several between the same nodes the last counts, as in OR-Library.
    """
    edges = {(min(u, v), max(u, v)): length for u, v, length in links}
    every = list(range(nodes))
    instance = Instance.from_dict(
        {
            "format": "edgesite-instance",
            "version": 1,
            "nodes": {"x": every, "y": every},
            "edges": {
                "u": [u for u, _ in edges] + every,
                "v": [v for _, v in edges] + every,
                "length": [*edges.values()] + [0] * nodes,
                "demand": [0] * len(edges) + [1] * nodes,
            },
            "sites": {"node": every, "cost": [0] * nodes, "max_servers": [1] * nodes},
            "service": {"rate": 10 * nodes, "server_cost": 0, "alpha": 1, "max_wait": 1},
        }
    )
    return instance, Settings(weights=(1, 0, 0, 0), rules=Rules(min_open=count, max_open=count))


def orlib(data: Path) -> Iterator[str]:
    folder, has_spopt = data / "real" / "orlib", importlib.util.find_spec("spopt") is not None
    yield heading("File", "Nodes", "p", f"Ours in {OUR_SECONDS} s", "spopt (s)")
    errors, failures = [], 0 if has_spopt else SPOPT_PATIENCE
    for name, optimum in _optima(folder):
        instance, settings = read_orlib((folder / f"{name}.txt").read_text(encoding="ascii"))
        plan, theirs = solve(instance, settings.replace(time_limit=OUR_SECONDS)), "not run"
        errors.append(plan.objectives.travel / float(optimum) - 1)
        if failures < SPOPT_PATIENCE:
            found = _spopt(KernelProblem(instance, settings), len(plan.open_sites))
            failures, theirs = (0, f"{found[1]:.1f}") if found else (failures + 1, f"over {SPOPT_SECONDS}")
        yield row(name, len(instance.x), len(plan.open_sites), above(plan.objectives.travel, float(optimum)), theirs)
    optimal = sum(error < 1e-9 for error in errors)
    yield f"\nOptimal on {optimal} of {len(errors)}; the worst is {max(errors):.3%} off.\n"
    yield from _ignoring_queues(data) if has_spopt else ['For spopt\'s figures: pip install ".[benchmark]"']


def proofs(data: Path) -> Iterator[str]:
    """`exact` on all the files, beside pbp-pmedian with the same time for each."""
    folder, has_peer = data / "real" / "orlib", importlib.util.find_spec("pbp_pmedian") is not None
    yield heading("File", "Ours (s)", "pbp-pmedian (s)")
    ours, theirs = [], []
    for name, optimum in _optima(folder):
        instance, settings = read_orlib((folder / f"{name}.txt").read_text(encoding="ascii"))
        began = time.perf_counter()
        plan = solve(instance, settings.replace(time_limit=PROOF_SECONDS), algorithm="exact")
        if plan.gap == 0 and round(plan.objectives.travel) == int(optimum):
            ours.append(time.perf_counter() - began)
        said = f"{ours[-1]:.2f}" if plan.gap == 0 else f"{plan.gap:.3%} open"
        rows = np.array([instance.distances.row(site) for site in range(len(instance.site_node))])
        peer = _apart(_load_pbp, _run_pbp, (rows, len(plan.open_sites)), PROOF_SECONDS) if has_peer else None
        theirs += [peer] if peer else []
        yield row(name, said, f"{peer:.2f}" if peer else f"over {PROOF_SECONDS}" if has_peer else "not run")
    yield f"\nOurs: {len(ours)} proven, in {sum(ours):.1f} s. pbp-pmedian: {len(theirs)}, in {sum(theirs):.1f} s."


def _optima(folder: Path) -> list[list[str]]:
    return [
        line.split() for line in (folder / "pmedopt.txt").read_text(encoding="ascii").splitlines()[1:] if line.strip()
    ]


def _apart(load: Callable[[], None], work: Callable[..., T], arguments: tuple[Any, ...], seconds: float) -> T | None:
    """A peer's result, if it finishes. It runs in a process of its own, so that it can be cut off."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(load)
        task = pool.apply_async(work, arguments)
        task.wait(seconds)
        return task.get() if task.ready() else None


def _load_pbp() -> None:
    importlib.import_module("pbp_pmedian")


def _run_pbp(costs: Floats, count: int) -> float:
    began = time.perf_counter()
    importlib.import_module("pbp_pmedian").solve(costs, p=count)
    return time.perf_counter() - began


def _ignoring_queues(data: Path) -> Iterator[str]:
    """spopt is given our number of sites, and its sites are given their best staffing."""
    yield heading(
        "Instance", "Sites", "spopt's score above ours", "Its travel", "Turned away: ours", "Its", "spopt (s)"
    )
    for name, instance, settings, _ in known(data):
        if len(instance.x) * len(instance.site_node) > SPOPT_MAX_PAIRS:
            continue
        ours, problem = solve(instance, settings), KernelProblem(instance, settings)
        if found := _spopt(problem, len(ours.open_sites), 20 * SPOPT_SECONDS):
            its = problem.plan(best_servers(problem, np.isin(np.arange(problem.sites), found[0])))
            lost = (f"{plan.objectives.lost / instance.demand.sum():.1%}" for plan in (ours, its))
            changes = above(its.score, ours.score), above(its.objectives.travel, ours.objectives.travel)
            yield row(name, len(ours.open_sites), *changes, *lost, f"{found[1]:.1f}")


def _spopt(problem: KernelProblem, count: int, seconds: float = SPOPT_SECONDS) -> tuple[list[int], float] | None:
    """Its sites and its time, if it finishes."""
    distance = np.column_stack([problem.distances.row(site) for site in range(problem.sites)])
    return _apart(_load_spopt, _run_spopt, (distance, problem.demand.weight, count), seconds)


def _load_spopt() -> None:
    importlib.import_module("spopt.locate")


def _run_spopt(distance: Floats, people: Floats, count: int) -> tuple[list[int], float]:
    import pulp
    from spopt.locate import PMedian

    began = time.perf_counter()
    model = PMedian.from_cost_matrix(distance, people, p_facilities=count).solve(pulp.HiGHS(msg=False), results=False)
    return [site for site, opened in enumerate(model.fac_vars) if opened.value() > 0.5], time.perf_counter() - began
