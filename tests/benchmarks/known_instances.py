"""Speed, plan quality and the lower bound on the instances that have best known scores."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from engine.model.instance import Instance
from engine.model.settings import Settings
from engine.scenario.load import load
from engine.solvers.solve import add_bound, solve
from tests.benchmarks.measuring import above, heading, row, solve_apart

SEEDS = range(3)
# The reference scorer is a second opinion, so it runs in a process of its own.
TIME_REFERENCE = """
import json, runpy, sys, timeit
reference = runpy.run_path(sys.argv[1])
model, servers = reference["Model"](reference["load"](sys.argv[2])), json.loads(sys.argv[3])
print(500 / timeit.timeit(lambda: model.evaluate(servers), number=500))
"""


def known(data: Path) -> Iterator[tuple[str, Instance, Settings, float]]:
    entries: dict[str, Any] = json.loads((data / "instances" / "best_known.json").read_bytes())
    for name, entry in entries.items():
        yield name, load(data / "instances" / f"{name}.json.gz"), Settings(weights=entry["weights"]), entry["best"]


def speed(data: Path) -> Iterator[str]:
    source = data / "instances" / "paper-5000.json.gz"
    yield heading("Algorithm", "Search (s)", "Whole command (s)", "Peak memory (MB)", "Plans scored", "Score")
    plans = {}
    for algorithm in ("add", "drop", "ma", "sma", "search"):
        done = solve_apart(source, "--algorithm", algorithm)
        plan = plans[algorithm] = done.plan
        times = f"{plan['seconds']:.2f}", f"{done.seconds:.1f}", f"{done.megabytes:.0f}"
        yield row(algorithm, *times, f"{plan['evaluations']:,}", f"{plan['score']:.5f}")
    # The best plan has the fewest open sites of any here, which is the reference's quickest case.
    arguments = str(data / "check" / "reference.py"), str(source), json.dumps(plans["search"]["servers"])
    theirs = float(subprocess.check_output([sys.executable, "-c", TIME_REFERENCE, *arguments]))
    ours = plans["sma"]["evaluations"] / plans["sma"]["seconds"]
    yield f"\nSMA scores {ours:,.0f} plans a second and the reference {theirs:,.0f}: {ours / theirs:.1f} times as fast."


def quality(data: Path) -> Iterator[str]:
    yield heading("Instance", "5 s: mean", "5 s: worst", "No limit: mean", "No limit: worst", "No limit: longest (s)")
    for name, instance, settings, best in known(data):
        cells = []
        for limit in (5, None):
            plans = [solve(instance, settings.replace(time_limit=limit), seed=seed) for seed in SEEDS]
            scores = [plan.score for plan in plans]
            cells += [above(sum(scores) / len(scores), best), above(max(scores), best)]
        yield row(name, *cells, f"{max(plan.seconds for plan in plans):.2f}")


def bound(data: Path) -> Iterator[str]:
    yield heading("Instance", "Gap", "Search (s)", "Bound (s)")
    for name, instance, settings, _ in known(data):
        plan, began = solve(instance, settings), time.perf_counter()
        gap = add_bound(instance, plan).gap
        yield row(name, f"{gap:.2%}", f"{plan.seconds:.1f}", f"{time.perf_counter() - began:.1f}")
