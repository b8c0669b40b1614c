"""The paper's memetic algorithm (MA, section 3.1), its stochastic variant (SMA, section 3.2) and their operators.

A chromosome is a 2 × n matrix: row 0 says which sites are open, row 1 holds their servers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats, Ints
from engine.jit import as_int64, in_threads, kernel
from engine.kernels.demand import DemandArrays, assign, measure
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, EXCESS, LOST, OVERLOADED, TOTALS, TRAVEL, WAITING, ScoreParams, penalised_score
from engine.model.queues import time_at_site
from engine.model.shortest_paths import Index
from engine.solvers.parameters import MaParameters, SmaParameters
from engine.solvers.run import Run, Stream, below, streams, uniform
from engine.solvers.staffing import settle_ties

Genes = NDArray[np.int16]


class Workspace(NamedTuple):
    """The rules that repair enforces, and one thread's working space."""

    required: Flags
    allowed: Flags
    min_open: int
    max_open: int
    is_open: Flags
    nearest: Index
    nearest_distance: Floats
    load: Floats
    totals: Floats


def new_workspace(problem: KernelProblem) -> Workspace:
    nodes, sites = len(problem.instance.x), problem.sites
    rules = problem.required, problem.allowed, problem.min_open, problem.max_open
    by_node = np.empty(nodes, np.uint32), np.empty(nodes)
    return Workspace(*rules, np.empty(sites, bool), *by_node, load=np.empty(sites + 1), totals=np.empty(TOTALS))


@kernel
def _set(params: ScoreParams, genes: Genes, site: int, is_open: bool, stream: Stream) -> None:
    genes[0, site] = is_open
    genes[1, site] = 1 + below(stream, params.max_servers[site]) if is_open else 0


@kernel
def _copy(source: Genes, target: Genes, low: int, high: int) -> None:
    for row in range(2):
        for site in range(low, high):
            target[row, site] = source[row, site]


@kernel
def mutate(params: ScoreParams, genes: Genes, restaffs: bool, stream: Stream) -> None:
    """Flip a few sites. The number is geometric, because a uniform draw would amount to a restart.

    In the local search (`restaffs`) an open site is as likely to get a new server count as to close.
    """
    while True:
        site = below(stream, genes.shape[1])
        _set(params, genes, site, not genes[0, site] or (restaffs and uniform(stream) < 0.5), stream)
        if uniform(stream) < 0.5:
            return


@kernel
def swap(genes: Genes, first: int, second: int) -> None:
    for row in range(2):
        genes[row, first], genes[row, second] = genes[row, second], genes[row, first]


@kernel
def reverse(genes: Genes, low: int, high: int) -> None:
    for step in range((high - low + 1) // 2):
        swap(genes, low + step, high - step)


@kernel
def cross(outer: Genes, inner: Genes, low: int, high: int, child: Genes) -> None:
    """Two-point crossover: `inner`'s columns from `low` up to `high`, and `outer`'s elsewhere."""
    _copy(outer, child, 0, child.shape[1])
    _copy(inner, child, low, high)


@kernel
def _obey_rules(params: ScoreParams, workspace: Workspace, genes: Genes, stream: Stream) -> None:
    sites, count = genes.shape[1], 0
    for site in range(sites):
        is_open = workspace.required[site] or (workspace.allowed[site] and genes[0, site] > 0)
        if is_open != (genes[0, site] > 0):
            _set(params, genes, site, is_open, stream)
        genes[1, site] = min(genes[1, site], params.max_servers[site])
        count += is_open
    while count < workspace.min_open or count > workspace.max_open:
        site, opening = below(stream, sites), count < workspace.min_open
        if workspace.allowed[site] and not workspace.required[site] and opening != (genes[0, site] > 0):
            _set(params, genes, site, opening, stream)
            count += 1 if opening else -1


@kernel
def repair_and_score(
    demand: DemandArrays, params: ScoreParams, workspace: Workspace, genes: Genes, stream: Stream
) -> float:
    """Add servers one by one where the wait limit is missed. A plan that is still infeasible is penalised."""
    _obey_rules(params, workspace, genes, stream)
    sites, totals = genes.shape[1], workspace.totals
    for site in range(sites):
        workspace.is_open[site] = genes[0, site] > 0
    assign(demand, workspace.is_open, workspace.nearest, workspace.nearest_distance)
    totals[:] = 0.0
    totals[TRAVEL] = measure(demand, workspace.nearest, workspace.nearest_distance, workspace.load)
    totals[LOST] = workspace.load[sites]
    for site in range(sites):
        if not genes[0, site]:
            continue
        load = max(workspace.load[site], 0.0)
        wanted, servers = min(load, params.max_served[site]), as_int64(genes[1, site])
        while True:
            served = min(wanted, params.alpha * servers * params.rate)
            wait = time_at_site(served, servers, params.rate)
            if wait <= params.longest_wait or servers == params.max_servers[site]:
                break
            servers += 1
        if wait > params.longest_wait:
            totals[EXCESS] += wanted - params.max_load[site]
            totals[OVERLOADED] += 1
        genes[1, site] = servers
        totals[WAITING] += served * min(wait, params.longest_wait)
        totals[COST] += params.site_cost[site] + params.server_cost * servers
        totals[LOST] += load - served
    return penalised_score(params, totals)


@kernel
def populate(
    demand: DemandArrays,
    params: ScoreParams,
    workspace: Workspace,
    population: Genes,
    scores: Floats,
    streams: Stream,
) -> None:
    """Random chromosomes. Each draws its own share of open sites, since the best number is not known in advance."""
    for index in range(len(population)):
        stream, genes = streams[index], population[index]
        share = uniform(stream)
        for site in range(genes.shape[1]):
            _set(params, genes, site, uniform(stream) < share, stream)
        scores[index] = repair_and_score(demand, params, workspace, genes, stream)


@kernel
def _local_search(
    demand: DemandArrays,
    params: ScoreParams,
    workspace: Workspace,
    family: Genes,
    scores: Floats,
    wander: float,
    stream: Stream,
) -> None:
    """Fill `family[2:]` with neighbours of the mutant `family[1]`.

    MA, marked by a negative `wander`, always starts from the mutant. SMA moves to a neighbour that is the best so far,
    to a worse one with probability `wander`, and otherwise back to the best (Figure 3b).
    """
    base = best = 1
    for step in range(2, len(family)):
        _copy(family[base], family[step], 0, family.shape[2])
        mutate(params, family[step], True, stream)
        scores[step] = repair_and_score(demand, params, workspace, family[step], stream)
        if wander < 0:
            continue
        if scores[step] < scores[best]:
            best = step
        base = step if best == step or uniform(stream) < wander else best


@kernel
def breed(
    demand: DemandArrays,
    params: ScoreParams,
    workspace: Workspace,
    population: Genes,
    mutation: float,
    wander: float,
    matings: Ints,
    offspring: Genes,
    scores: Floats,
    streams: Stream,
) -> None:
    """For each mating (two parents and two cuts): the child and, with probability `mutation`, its mutant and the
    mutant's neighbours. Places in `scores` that get no chromosome are left infinite.
    """
    sites = population.shape[2]
    for index in range(len(matings)):
        family, stream = offspring[index], streams[index]
        outer, inner, low, high = matings[index]
        scores[index, :] = np.inf
        cross(population[outer], population[inner], low, high, family[0])
        scores[index, 0] = repair_and_score(demand, params, workspace, family[0], stream)
        if uniform(stream) >= mutation:
            continue
        _copy(family[0], family[1], 0, sites)
        operator, first, second = below(stream, 3), below(stream, sites), below(stream, sites)
        if operator == 0:
            mutate(params, family[1], False, stream)
        elif operator == 1:
            reverse(family[1], min(first, second), max(first, second))
        else:
            swap(family[1], first, second)
        scores[index, 1] = repair_and_score(demand, params, workspace, family[1], stream)
        _local_search(demand, params, workspace, family, scores[index], wander, stream)


def memetic(problem: KernelProblem, run: Run, parameters: MaParameters) -> Ints:
    """The servers of the fittest chromosome. It runs SMA if the parameters are SMA's."""
    random, size = np.random.default_rng(run.seed), parameters.population
    population, scores = np.zeros((size, 2, problem.sites), np.int16), np.empty(size)
    _in_all_threads(populate, problem, run, shared=(), by_row=(population, scores, streams(size, run.seed, 0)))
    run.evaluations += size
    budget = parameters.max_evaluations or np.inf
    for generation in range(parameters.iterations + 1):
        fittest = np.argsort(scores, kind="stable")[:size]
        population, scores = population[fittest], scores[fittest]
        run.report(max(generation / parameters.iterations, run.evaluations / budget), scores[0], problem.params.big_m)
        if generation == parameters.iterations or run.evaluations >= budget or run.should_stop():
            break
        matings = _draw_matings(scores, parameters, problem.sites, random)
        offspring = np.empty((len(matings), 2 + parameters.local_steps, 2, problem.sites), np.int16)
        new_scores = np.empty(offspring.shape[:2])
        wander = parameters.wander if isinstance(parameters, SmaParameters) else -1.0
        by_row = matings, offspring, new_scores, streams(len(matings), run.seed, generation + 1)
        _in_all_threads(breed, problem, run, (population, parameters.mutation, wander), by_row)
        born = np.isfinite(new_scores)
        run.evaluations += int(born.sum())
        population, scores = np.concatenate([population, offspring[born]]), np.append(scores, new_scores[born])
    return settle_ties(problem, population[0, 1].astype(np.int64))


def roulette(scores: Floats, count: int, random: np.random.Generator) -> Ints:
    """Draw parents, each with a slice of the wheel that grows with its lead over the worst."""
    lead = scores.max() - scores
    slices = lead + (lead.max() / len(scores) or 1.0)
    return random.choice(len(scores), count, p=slices / slices.sum())


def _draw_matings(scores: Floats, parameters: MaParameters, sites: int, random: np.random.Generator) -> Ints:
    """A row for each child: its two parents, and the two cuts of the crossover. Each pair of parents has two."""
    pairs = max(1, round(parameters.crossover * parameters.population / 2))
    parents = roulette(scores, 2 * pairs, random).reshape(pairs, 2)
    cuts = np.sort(random.integers(0, sites + 1, (pairs, 2)), axis=1)
    return np.block([[parents, cuts], [parents[:, ::-1], cuts]])


def _in_all_threads(
    work: Callable[..., None], problem: KernelProblem, run: Run, shared: tuple[Any, ...], by_row: tuple[Any, ...]
) -> None:
    """Call a kernel once in each thread, with the `shared` arguments and that thread's rows of the other arrays."""
    model, cuts = (problem.demand, problem.params), np.linspace(0, len(by_row[0]), run.threads + 1).astype(int)

    def on_rows(rows: slice) -> None:
        work(*model, new_workspace(problem), *shared, *(array[rows] for array in by_row))

    in_threads(on_rows, map(slice, cuts[:-1], cuts[1:]), run.threads)
