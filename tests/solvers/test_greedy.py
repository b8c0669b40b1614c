import numpy as np
import pytest

from engine.model.settings import Settings
from engine.research.generator import generate
from engine.solvers.solve import evaluate, solve
from tests.instances import build, one_street, row_of_sites

BENCHMARKS = "small-70 small-150 small-tight paper-1000 paper-3000 paper-5000 tight-2000 coquimbo-walk coquimbo-drive"


def test_add_on_one_street():
    plan = solve(one_street(), algorithm="add")
    assert (plan.servers, plan.score) == ((2, 0), pytest.approx(0.2128891))


@pytest.mark.parametrize("name", BENCHMARKS.split())
def test_add_gives_the_known_score(benchmark_case, name):
    instance, settings, known = benchmark_case(name)
    assert solve(instance, settings, algorithm="add").score == pytest.approx(known["add"], rel=1e-9)


@pytest.mark.parametrize("algorithm", ["add", "drop"])
@pytest.mark.parametrize("p", [1, 2])
def test_each_step_takes_the_best_gain_at_full_staffing(algorithm, p):
    instance, settings = generate(120, 12, p), Settings(weights=(4, 1, 1, 1), p=p)
    untouched = np.full(12, algorithm == "drop")

    def score(is_open):
        return evaluate(instance, (is_open * instance.max_servers).tolist(), settings).score

    current = untouched
    while True:
        best = min((current ^ (np.arange(12) == site) for site in np.flatnonzero(current == untouched)), key=score)
        if current.any() and score(best) >= score(current):
            break
        current = best
    assert solve(instance, settings, algorithm=algorithm).open_sites == tuple(np.flatnonzero(current))


def test_between_equal_sites_add_opens_the_first():
    assert solve(build([(0, 1, 100, 12)], [1, 0, 1]), algorithm="add").open_sites == (0,)


def test_add_follows_the_excess_until_it_is_feasible():
    plan = solve(row_of_sites(5, demand=80, service={"alpha": 1}), Settings(weights=(0, 0, 1, 0)), algorithm="add")
    assert plan.feasible
    assert len(plan.open_sites) >= 4
