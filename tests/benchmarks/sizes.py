"""How far `exact` reaches, how time and memory grow with the network, and how long a sweep takes."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from engine.analysis.sweep import DEFAULT_WEIGHTINGS, spread_weights, sweep_weights, undominated
from engine.model.settings import Settings
from engine.research.generator import generate
from engine.scenario.load import instance_bytes, load
from engine.solvers.solve import solve
from tests.benchmarks.measuring import heading, row, solve_apart

EXACT_SIZES = ((200, 20), (400, 40), (600, 60), (800, 80), (1000, 100))
SCALE_SIZES = ((5_000, 500), (15_000, 500), (50_000, 500), (50_000, 2_000), (150_000, 2_000))


def exact() -> Iterator[str]:
    yield heading("Nodes", "Candidates", "Seconds to proof, or the gap at 60 s (seeds 0, 1, 2)")
    for nodes, candidates in EXACT_SIZES:
        instances = (generate(nodes, candidates, seed) for seed in range(3))
        plans = [solve(instance, Settings(time_limit=60), algorithm="exact") for instance in instances]
        yield row(
            nodes, candidates, ", ".join(f"{plan.gap:.2%}" if plan.gap else f"{plan.seconds:.1f}" for plan in plans)
        )


def scale() -> Iterator[str]:
    yield heading(
        "Nodes", "Candidates", "Nodes × candidates", "Whole command (s)", "Of which search (s)", "Peak memory (MB)"
    )
    with tempfile.TemporaryDirectory() as folder:
        for nodes, candidates in SCALE_SIZES:
            source = Path(folder) / "instance.json"
            source.write_bytes(instance_bytes(generate(nodes, candidates)))
            done = solve_apart(source)
            measured = f"{done.seconds:.1f}", f"{done.plan['seconds']:.1f}", f"{done.megabytes:,.0f}"
            yield row(f"{nodes:,}", f"{candidates:,}", f"{nodes * candidates / 1e6:g} million", *measured)


def sweep() -> Iterator[str]:
    instance, began = load("coquimbo"), time.perf_counter()
    plans = sweep_weights(instance, Settings(), spread_weights(DEFAULT_WEIGHTINGS))
    yield heading("Weightings", "Seconds", "Plans not dominated")
    yield row(len(plans), f"{time.perf_counter() - began:.1f}", len(undominated(plans)))
