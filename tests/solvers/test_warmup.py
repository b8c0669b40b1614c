import subprocess
import sys
from pathlib import Path

import pytest

# Which kernels are loaded is a fact about a process, so each family of algorithms gets a new one.
# `exact` begins with a run of `search`.
SCRIPT = """
import contextlib, gc, sys, threading
from engine.jit import Kernel
from engine.errors import EdgesiteError
from engine.model.settings import Rules
from engine.model.settings import Settings
from engine.solvers.solve import evaluate
from engine.solvers.solve import solve
from engine.solvers.warmup import warm_up
from engine.research.generator import generate
from tests.instances import random_case

algorithm = sys.argv[1]
kernels = [item for item in gc.get_objects() if type(item) is Kernel]
assert len(kernels) > 40

def loaded():
    return {(kernel.__name__, types) for kernel in kernels for types in kernel.for_python.signatures}

warm_up(algorithm)
before, stopped = loaded(), threading.Event()
stopped.set()
parameters = {"iterations": 1} if algorithm == "sma" else {}
cases = [random_case(seed) for seed in range(6)] + [
    (generate(1000 if algorithm == "drop" else 40, 13), Settings(rules=Rules(min_open=5, max_open=5), scaling="ideal")),
    (generate(40, 13), Settings(rules=Rules(budget=400_000))),
    (generate(40, 13), Settings(p=2)),
]
for instance, settings in cases:
    for cancel in (None, stopped):
        with contextlib.suppress(EdgesiteError):
            quick = settings.replace(parameters=parameters)
            solve(instance, quick, algorithm=algorithm, bound=len(instance.x) < 30, cancel=cancel)
    evaluate(instance, instance.max_servers.tolist(), settings)
print(sorted(name for name, _ in loaded() - before))
"""


@pytest.mark.parametrize("algorithm", ["exact", "drop", "sma"])
def test_after_warming_up_a_run_has_nothing_to_compile(algorithm):
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", SCRIPT, algorithm], cwd=root, capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
