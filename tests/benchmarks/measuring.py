"""Table rows, and the time and memory of a whole command."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from engine.errors import EdgesiteError


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def heading(*names: str) -> str:
    return f"{row(*names)}\n{row(*['---'] * len(names))}"


def above(value: float, best: float) -> str:
    return f"{round(100 * (value / best - 1), 3) + 0:+.3f}%"


@dataclass(frozen=True)
class Solved:
    plan: dict[str, Any]
    seconds: float
    megabytes: float


def run_apart(*arguments: str, environment: dict[str, str] | None = None) -> tuple[float, float]:
    """The seconds and peak megabytes of an `edgesite` command in a process of its own, start-up included."""
    try:
        import psutil
    except ImportError:
        raise EdgesiteError('Measuring memory needs an extra: pip install ".[benchmark]"') from None
    began, peak, command = time.perf_counter(), 0, [sys.executable, "-m", "engine.cli.main", *arguments]
    with psutil.Popen(
        command, env=os.environ | (environment or {}), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    if process.returncode:
        raise EdgesiteError(f"`edgesite {' '.join(arguments)}` failed.")
    return time.perf_counter() - began, peak / 1e6


def solve_apart(source: Path, *flags: str) -> Solved:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "plan.json"
        seconds, megabytes = run_apart("solve", str(source), *flags, "--out", str(out))
        return Solved(json.loads(out.read_bytes()), seconds, megabytes)
