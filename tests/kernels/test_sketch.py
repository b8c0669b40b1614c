import numpy as np
import pytest

from engine.kernels.problem import KernelProblem
from engine.kernels.sketch import COUNT_BITS, POINTS_PER_CATCHMENT, catchment, sketch_of
from engine.model.outcome import find_outcome
from engine.model.settings import Rules, Settings
from engine.research.generator import generate
from engine.solvers.annealing.sketch_moves import Cooling, cool, new_draft
from engine.solvers.annealing.starts import first_plan
from engine.solvers.run import Run

SITES = 20


@pytest.fixture(scope="module")
def chain():
    problem = KernelProblem(generate(1500, 120, 5), Settings(rules=Rules(min_open=SITES, max_open=SITES)))
    return first_plan(problem, problem.demand, Run(threads=1))


def annealed(chain, sketch, is_open, moves):
    draft, temperature = new_draft(is_open), chain.survey()[0]
    cool(
        sketch, draft, chain.spawn(chain.best, 1).walk, Cooling(temperature, temperature / 10, moves, 1.0, np.inf, 0.0)
    )
    return draft


def sums(sketch, draft):
    return np.array([catchment(sketch, draft.rivals, site, 0, 0, 0, 0) for site in np.flatnonzero(draft.is_open)])


@pytest.mark.parametrize("offset", [0.0, 0.5, 0.999])
def test_its_loads_and_travel_are_near_the_true_ones(chain, offset):
    problem = chain.problem
    sketch = sketch_of(problem, SITES, problem.factor, offset)
    draft = annealed(chain, sketch, chain.best > 0, 20_000)
    true = find_outcome(problem.instance, draft.is_open * 1, problem.settings.rules)
    a_point = problem.params.demand / (SITES * POINTS_PER_CATCHMENT)
    loads, travel = (sums(sketch, draft) % 2**COUNT_BITS) * a_point, (sums(sketch, draft) >> COUNT_BITS).sum()
    assert np.abs(loads - true.arrivals[draft.is_open]).mean() < 0.02 * loads.mean()
    assert travel * sketch.unit == pytest.approx(true.objectives.travel * problem.factor[0], rel=0.02)


def test_what_it_keeps_move_by_move_is_what_it_would_count_afresh(chain):
    sketch = sketch_of(chain.problem, SITES, chain.problem.factor, 0.5)
    moved = annealed(chain, sketch, chain.best > 0, 20_000)
    fixed = chain.spawn(moved.is_open * 1, 2)
    fresh = new_draft(moved.is_open)
    with fixed.kept_to(np.zeros(chain.problem.sites, bool)):
        cool(sketch, fresh, fixed.walk, Cooling(1.0, 1.0, 0, 1.0, np.inf, 0.0))
    assert (moved.is_open != (chain.best > 0)).any()
    assert sums(sketch, moved).tolist() == sums(sketch, fresh).tolist()
    assert moved.totals == pytest.approx(fresh.totals, abs=1e-9)
