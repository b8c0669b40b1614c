import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from engine.solvers.integer_model import Program
from engine.solvers.run import Run


@pytest.mark.parametrize("relaxed", [False, True])
def test_a_stop_interrupts_highs(relaxed):
    random, program = np.random.default_rng(0), Program()
    chosen = program.variables(30, -random.uniform(1, 2, 30), whole=True)
    program.constrain(10, (np.arange(10)[:, None], chosen, random.uniform(0, 1, (10, 30))), upper=4)
    best = program.solve(0, Run(), relaxed=relaxed)[1]

    once_begun = itertools.chain([False], itertools.repeat(True))
    run = Run(cancel=SimpleNamespace(is_set=once_begun.__next__))
    found = program.solve(0, run, relaxed=relaxed)
    assert run.ended == "stopped"
    assert found is None or found[1] > best + 0.01
