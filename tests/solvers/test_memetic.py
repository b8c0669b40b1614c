"""MA and SMA, and their operators."""

import numpy as np
import pytest

from engine.kernels.problem import KernelProblem
from engine.model.settings import Rules, Settings
from engine.research.generator import generate
from engine.solvers.memetic import breed, cross, mutate, new_workspace, repair_and_score, reverse, roulette, swap
from engine.solvers.parameters import MaParameters, SmaParameters
from engine.solvers.run import streams, uniform
from engine.solvers.solve import solve
from tests.instances import row_of_sites


def genes(*servers):
    return np.array([np.greater(servers, 0), servers], np.int16)


def bench_for(problem):
    return new_workspace(problem)


def repair(problem, chromosome, seed=0):
    stream = streams(1, seed)[0]
    return repair_and_score(problem.demand, problem.params, bench_for(problem), chromosome, stream)


def test_draws_are_even_and_fixed_by_their_key():
    draws = [[uniform(stream) for _ in range(4000)] for stream in (*streams(2, 7), streams(1, 7)[0])]
    assert draws[0] == draws[2] != draws[1]
    assert np.histogram(draws[0], 4, (0, 1))[0] == pytest.approx([1000] * 4, abs=100)


def test_crossover_takes_the_middle_from_the_other_parent():
    child = genes(0, 0, 0, 0, 0)
    cross(genes(1, 2, 3, 4, 0), genes(4, 0, 1, 0, 2), 1, 3, child)
    assert np.array_equal(child, genes(1, 0, 1, 4, 0))


def test_reverse_and_swap_move_whole_columns():
    chromosome = genes(1, 2, 0, 4, 3)
    reverse(chromosome, 1, 4)
    assert np.array_equal(chromosome, genes(1, 3, 4, 0, 2))
    swap(chromosome, 0, 3)
    assert np.array_equal(chromosome, genes(0, 3, 4, 1, 2))


@pytest.mark.parametrize(("restaffs", "closed"), [(False, 2), (True, 1)])
def test_mutate_changes_two_genes_on_average(restaffs, closed):
    params, stream = KernelProblem(row_of_sites(100), Settings()).params, streams(1, 0)[0]
    mutants = np.array([genes(*[2] * 100)] * 2000)
    for mutant in mutants:
        mutate(params, mutant, restaffs, stream)
    assert np.array_equal(mutants[:, 0], mutants[:, 1] > 0)
    assert set(mutants[:, 1].ravel()) == {0, 1, 2, 3, 4}
    assert (mutants[:, 0] == 0).sum() / len(mutants) == pytest.approx(closed, rel=0.1)


def test_repair_adds_just_enough_servers():
    problem, chromosome = KernelProblem(row_of_sites(3, demand=30, service={"alpha": 1}), Settings()), genes(0, 1, 0)
    penalised = repair(problem, chromosome)
    assert np.array_equal(chromosome, genes(0, 3, 0))
    assert penalised == pytest.approx(problem.plan(np.array([0, 3, 0])).score)


def test_what_repair_cannot_mend_is_penalised_by_its_excess():
    problem = KernelProblem(row_of_sites(3, demand=110, service={"alpha": 1}), Settings())
    assert repair(problem, genes(0, 1, 0)) > repair(problem, genes(1, 0, 1)) > problem.params.big_m


@pytest.mark.parametrize("servers", [[0] * 8, [9] * 8])
def test_repair_enforces_the_rules(servers):
    problem = KernelProblem(row_of_sites(8), Settings(rules=Rules(min_open=3, max_open=4, required=[0], excluded=[1])))
    for seed in range(20):
        chromosome = genes(*servers)
        repair(problem, chromosome, seed)
        assert problem.plan(chromosome[1].astype(int)).feasible


def families(mutation, wander):
    """Children of one parent with 200 sites open, each with its mutant and 30 neighbours, and their merits."""
    problem, count = KernelProblem(row_of_sites(200), Settings()), 60
    offspring, penalised_scores = np.zeros((count, 32, 2, 200), np.int16), np.empty((count, 32))
    parents, matings = np.array([genes(*[2] * 200)]), np.zeros((count, 4), np.int64)
    model = problem.demand, problem.params, bench_for(problem)
    breed(*model, parents, mutation, wander, matings, offspring, penalised_scores, streams(count, 0))
    return offspring[:, :, 1], penalised_scores


def test_only_mutants_get_a_local_search():
    born = np.isfinite(families(0.3, -1.0)[1]).sum(axis=1)
    assert set(born) == {1, 32}
    assert 0.15 < (born == 32).mean() < 0.45


def test_ma_stays_beside_the_mutant_while_sma_walks_from_the_best_or_the_last():
    def apart(servers, base):
        return (servers[:, -1] != servers[np.arange(len(servers)), base]).sum(axis=1).mean()

    (ma, _), (careful, penalised_scores), (roving, _) = (families(1.0, wander) for wander in (-1.0, 0.0, 1.0))
    assert apart(ma, 1) < 2.5 < apart(ma, -2)
    assert apart(careful, 1 + penalised_scores[:, 1:-1].argmin(axis=1)) < 2.5 < apart(careful, 1)
    assert apart(roving, -2) < 2.5 < apart(careful, 1) < apart(roving, 1)


def run(algorithm="sma", **parameters):
    return solve(generate(60, 8, small=True), Settings(parameters=parameters), algorithm=algorithm, threads=1)


def test_the_defaults_are_the_papers_tuned_levels():
    names = ("iterations", "population", "crossover", "mutation", "local_steps")
    assert [getattr(MaParameters(), name) for name in names] == [300, 200, 0.8, 0.3, 5]
    assert [getattr(SmaParameters(), name) for name in (*names, "wander")] == [400, 200, 0.7, 0.4, 8, 0.2]


@pytest.mark.parametrize(("penalised_scores", "shares"), [([1, 2, 3], [8 / 15, 5 / 15, 2 / 15]), ([5, 5], [0.5, 0.5])])
def test_the_wheel_favours_the_fit_and_leaves_nobody_out(penalised_scores, shares):
    drawn = roulette(np.array(penalised_scores, float), 20_000, np.random.default_rng(0))
    assert np.bincount(drawn) / len(drawn) == pytest.approx(shares, abs=0.015)


@pytest.mark.parametrize("algorithm", ["ma", "sma"])
def test_it_finds_the_optimum_of_a_small_instance(algorithm):
    assert run(algorithm, iterations=60).servers == run("exact").servers


@pytest.mark.parametrize(("mutation", "scored"), [(0, 20 + 3 * 10), (1, 20 + 3 * 10 * 6)])
def test_the_parameters_set_how_many_plans_are_scored(mutation, scored):
    assert run(iterations=3, population=20, crossover=0.5, mutation=mutation, local_steps=4).evaluations == scored


def test_it_stops_in_the_generation_that_reaches_the_most_evaluations():
    assert run(population=20, crossover=0.5, mutation=0, max_evaluations=95).evaluations == 100
