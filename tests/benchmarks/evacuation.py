"""How long planners wait: for an evacuation's plan, its proof and the cost of other standards, and for a large town."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeVar

from engine.analysis.sweep import sweep_standard
from engine.errors import InputError
from engine.model.instance import Instance
from engine.model.plan import Plan
from engine.model.settings import Rules, Settings
from engine.research.generator import generate
from engine.scenario.load import load
from engine.solvers.solve import add_bound, solve
from tests.benchmarks.measuring import heading, row

T = TypeVar("T")
# Shares to serve, and trip limits in minutes at 1 m/s.
STANDARDS = ((0.95, 75), (0.85, 60), (0.98, 90))
SAMPLE_STANDARD = 0.95, 60
SHARES, MINUTES = (0.8, 0.9, 0.95, 0.98, 0.99), (36, 48, 60, 75, 90, 120)
LARGE_NODES, LARGE_SITES = 50_000, 1000
# The most sites, and the time limit.
LARGE_CASES = ((25, 5), (200, 10), (None, 5))


def _timed(work: Callable[[], T]) -> tuple[T, str]:
    began = time.perf_counter()
    return work(), f"{time.perf_counter() - began:.1f}"


def _least_cost(share: float, minutes: float) -> Settings:
    return Settings(weights=(0, 0, 1, 0), rules=Rules(max_trip=60 * minutes, assignment="assigned", min_served=share))


def _coast(folder: Path) -> Instance:
    """40,000 people leave Coquimbo's coastal strip in 4 hours, for its schools with 500 places each."""
    files = ["--sites", str(folder / "schools_mineduc.csv"), "--hazards", str(folder / "coastal-strip.geojson")]
    flags = ["--streets=coquimbo", "--people=40000", "--hours=4", "--from-hazard", "--places=500"]
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "coast.edgesite"
        command = [sys.executable, "-m", "engine.cli.main", "new", *files, *flags, "--out", str(out)]
        subprocess.run(command, check=True, capture_output=True)
        return load(out)


def evacuation(data: Path) -> Iterator[str]:
    coast = _coast(data / "real" / "coquimbo")
    towns = [("Coast", coast, standard) for standard in STANDARDS] + [("Sample", load("evacuation"), SAMPLE_STANDARD)]
    yield heading("Town", "Standard", "Sites", "Cost", "First plan (s)", "Plan (s)", "Proven gap", "Proof (s)")
    for name, instance, (share, minutes) in towns:
        settings = _least_cost(share, minutes)
        instance.distances_within(settings.rules.max_trip)
        drafts: list[Plan] = []
        drafts.append(solve(instance, settings, on_plan=drafts.append))
        plan, solving = _timed(partial(solve, instance, settings))
        proven, proving = _timed(partial(add_bound, instance, plan))
        size = len(plan.open_sites), f"{plan.objectives.cost:,.0f}"
        yield row(
            name,
            f"{share:.0%} in {minutes} min",
            *size,
            f"{drafts[0].seconds:.1f}",
            solving,
            f"{proven.gap:.2%}",
            proving,
        )

    sweep = partial(sweep_standard, coast, _least_cost(*STANDARDS[0]))
    plans, seconds = _timed(lambda: sweep("min_served", SHARES) + sweep("max_trip", [60 * each for each in MINUTES]))
    yield f"\nThe cost of {len(SHARES) + len(MINUTES)} standards, of which {len(plans)} can be met: {seconds} s."


def unlimited() -> Iterator[str]:
    """`assigned` with no trip limit, where every street can go to every site."""
    instance = generate(LARGE_NODES, LARGE_SITES)
    _ = instance.distances
    yield heading("Most sites", "Time limit (s)", "Taken (s)", "Open")
    for max_open, limit in LARGE_CASES:
        settings = Settings(rules=Rules(assignment="assigned", max_open=max_open), time_limit=limit)
        opened, seconds = _timed(partial(_open_sites, instance, settings))
        yield row(max_open or "Any", limit, seconds, opened)


def _open_sites(instance: Instance, settings: Settings) -> str:
    try:
        return str(len(solve(instance, settings).open_sites))
    except InputError:
        return "Refused"
