"""The paper's memetic algorithm (MA, section 3.1) and its stochastic variant (SMA, section 3.2)."""

from itertools import pairwise

import numpy as np

from engine.arrays import Floats, Ints
from engine.jit import in_threads
from engine.kernels.problem import KernelProblem
from engine.kernels.rng import streams
from engine.kernels.scoring import TOTALS
from engine.solvers.paper.chromosomes import Genes, Workspace, breed, populate
from engine.solvers.parameters import MaParameters, SmaParameters
from engine.solvers.run import Run
from engine.solvers.staffing import settle_ties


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
