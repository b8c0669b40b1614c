"""The paper's memetic algorithm (MA, section 3.1), its stochastic variant (SMA, section 3.2) and their operators.

A chromosome is a 2 × n matrix: row 0 says which sites are open, row 1 holds their servers.
"""

from itertools import pairwise
from typing import NamedTuple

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
    penalised_scores: Floats,
    streams: Stream,
) -> None:
    """Random chromosomes. Each draws its own share of open sites, since the best number is not known in advance."""
    for index in range(len(population)):
        stream, genes = streams[index], population[index]
        share = uniform(stream)
        for site in range(genes.shape[1]):
            _set(params, genes, site, uniform(stream) < share, stream)
        penalised_scores[index] = repair_and_score(demand, params, workspace, genes, stream)


@kernel
def _local_search(
    demand: DemandArrays,
    params: ScoreParams,
    workspace: Workspace,
    family: Genes,
    penalised_scores: Floats,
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
        penalised_scores[step] = repair_and_score(demand, params, workspace, family[step], stream)
        if wander < 0:
            continue
        if penalised_scores[step] < penalised_scores[best]:
            best = step
        base = step if best == step or uniform(stream) < wander else best


@kernel
def breed(
    demand: DemandArrays,
    params: ScoreParams,
    workspace: Workspace,
    population: Genes,
    matings: NDArray[np.int64],
    mutation: float,
    wander: float,
    offspring: Genes,
    penalised_scores: Floats,
    streams: Stream,
) -> None:
    """For each mating (two parents and two cuts): the child and, with probability `mutation`, its mutant and the
    mutant's neighbours. Places in `penalised_scores` that get no chromosome are left infinite.
    """
    sites = population.shape[2]
    for index in range(len(matings)):
        family, stream, mating = offspring[index], streams[index], matings[index]
        penalised_scores[index, :] = np.inf
        cross(population[mating[0]], population[mating[1]], mating[2], mating[3], family[0])
        penalised_scores[index, 0] = repair_and_score(demand, params, workspace, family[0], stream)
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
        penalised_scores[index, 1] = repair_and_score(demand, params, workspace, family[1], stream)
        _local_search(demand, params, workspace, family, penalised_scores[index], wander, stream)


def memetic(problem: KernelProblem, run: Run, parameters: MaParameters) -> Ints:
    generations = _Generations(problem, run, parameters)
    population, penalised_scores = generations.first()
    budget = parameters.max_evaluations or np.inf
    for generation in range(parameters.iterations + 1):
        fittest = np.argsort(penalised_scores, kind="stable")[: parameters.population]
        population, penalised_scores = population[fittest], penalised_scores[fittest]
        run.report(
            max(generation / parameters.iterations, run.evaluations / budget), penalised_scores[0], problem.params.big_m
        )
        if generation == parameters.iterations or run.evaluations >= budget or run.should_stop():
            break
        offspring, offspring_scores = generations.next(generation, population, penalised_scores)
        population, penalised_scores = (
            np.concatenate([population, offspring]),
            np.concatenate([penalised_scores, offspring_scores]),
        )
    return settle_ties(problem, population[0, 1].astype(np.int64))


def roulette(penalised_scores: Floats, count: int, random: np.random.Generator) -> Ints:
    """Draw parents, each with a slice of the wheel that grows with its lead over the worst."""
    lead = penalised_scores.max() - penalised_scores
    slices = lead + (lead.max() / len(penalised_scores) or 1.0)
    return random.choice(len(penalised_scores), count, p=slices / slices.sum())


class _Generations:
    """Makes and scores chromosomes on all threads."""

    def __init__(self, problem: KernelProblem, run: Run, parameters: MaParameters) -> None:
        self.problem, self.run, self.parameters = problem, run, parameters
        self.random = np.random.default_rng(run.seed)
        self.model = problem.demand, problem.params
        nodes, sites = len(problem.instance.x), problem.sites
        rules = problem.required, problem.allowed, problem.min_open, problem.max_open
        self.workspaces = [
            Workspace(
                *rules,
                np.empty(sites, bool),
                np.empty(nodes, np.uint32),
                np.empty(nodes),
                np.empty(sites + 1),
                np.empty(TOTALS),
            )
            for _ in range(run.threads)
        ]

    def _shares(self, count: int) -> list[tuple[Workspace, slice]]:
        cuts = np.linspace(0, count, len(self.workspaces) + 1).astype(int)
        return [(workspace, slice(*ends)) for workspace, ends in zip(self.workspaces, pairwise(cuts), strict=True)]

    def first(self) -> tuple[Genes, Floats]:
        count = self.parameters.population
        population, penalised_scores = np.zeros((count, 2, self.problem.sites), np.int16), np.empty(count)
        random_streams = streams(count, self.run.seed, 0)

        def work(share: tuple[Workspace, slice]) -> None:
            workspace, part = share
            populate(*self.model, workspace, population[part], penalised_scores[part], random_streams[part])

        in_threads(work, self._shares(count), self.run.threads)
        self.run.evaluations += count
        return population, penalised_scores

    def next(self, generation: int, population: Genes, penalised_scores: Floats) -> tuple[Genes, Floats]:
        parameters, sites = self.parameters, self.problem.sites
        pairs = max(1, round(parameters.crossover * parameters.population / 2))
        parents = roulette(penalised_scores, 2 * pairs, self.random).reshape(pairs, 2)
        cuts = np.sort(self.random.integers(0, sites + 1, (pairs, 2)), axis=1)
        matings = np.block([[parents, cuts], [parents[:, ::-1], cuts]])
        offspring = np.empty((2 * pairs, 2 + parameters.local_steps, 2, sites), np.int16)
        scores = np.empty(offspring.shape[:2])
        random_streams = streams(2 * pairs, self.run.seed, generation + 1)
        probabilities = parameters.mutation, parameters.wander if isinstance(parameters, SmaParameters) else -1.0

        def work(share: tuple[Workspace, slice]) -> None:
            workspace, part = share
            breed(
                *self.model,
                workspace,
                population,
                matings[part],
                *probabilities,
                offspring[part],
                scores[part],
                random_streams[part],
            )

        in_threads(work, self._shares(2 * pairs), self.run.threads)
        born = np.isfinite(scores)
        self.run.evaluations += int(born.sum())
        return offspring[born], scores[born]
