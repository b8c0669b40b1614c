"""How far `exact` reaches."""

from collections.abc import Iterator

from engine.model.settings import Settings
from engine.research.generator import generate
from engine.solvers.solve import solve
from tests.benchmarks.measuring import heading, row

EXACT_SIZES = ((200, 20), (400, 40), (600, 60), (800, 80), (1000, 100))


def exact() -> Iterator[str]:
    yield heading("Nodes", "Candidates", "Seconds to proof, or the gap at 60 s (seeds 0, 1, 2)")
    for nodes, candidates in EXACT_SIZES:
        instances = (generate(nodes, candidates, seed) for seed in range(3))
        plans = [solve(instance, Settings(time_limit=60), algorithm="exact") for instance in instances]
        yield row(
            nodes, candidates, ", ".join(f"{plan.gap:.2%}" if plan.gap else f"{plan.seconds:.1f}" for plan in plans)
        )
