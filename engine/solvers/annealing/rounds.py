"""Rounds of annealing: several chains at once, whose best districts are grafted onto the best plan so far."""

from dataclasses import dataclass
from itertools import count, cycle

import numpy as np

from engine.arrays import Flags, Ints
from engine.jit import in_threads
from engine.solvers.annealing.chain import Chain, NearestChain

IDLE_ROUNDS = 30
# Where one move shifts people all across town, a round may afford too few for annealing to be of use.
MIN_MOVES = 150
# In a vast plan each chain takes a district of its own, since grafting whole plans would cost more than annealing them.
DISTRICTS_FROM_OPEN, DISTRICTS = 250, 2


@dataclass(frozen=True)
class Round:
    """Temperatures are multiples of the surveyed one. Each chain evaluates about `moves` moves for each free site."""

    chains: int
    hot: float
    cold: float
    moves: float
    max_steps: float = 500_000_000
    descent_steps: float = np.inf  # for each graft and descent
    softening: float = 1.0


def improve(best: Chain, rounds: list[Round], effort: float, until: float, shares: tuple[float, float]) -> Chain:
    """Run the rounds once each or, with a time limit, over and over `until` that second.

    Progress runs between the two `shares` of the whole search.
    """
    problem, run, idle = best.problem, best.run, 0
    timed = until < np.inf
    report(best, shares[0])
    for number, this in zip(count(1), cycle(rounds) if timed else rounds):
        settled = not problem.free.any() and not problem.assigned
        if run.should_stop() or run.seconds > 0.97 * until or idle >= IDLE_ROUNDS or settled:
            break
        if idle >= len(rounds):
            best.movable = problem.free  # the core of likely sites has no more to give
        before = best.penalised
        growth = 1.2 ** min(idle, 8) if timed else 1
        best = _round(best, this, number, effort * growth, until)
        idle = idle + 1 if best.penalised >= before - 1e-12 * problem.params.big_m else 0
        report(best, 0 if timed else float(np.interp(number, (0, len(rounds)), shares)))
    return best


def _round(best: Chain, this: Round, number: int, effort: float, until: float) -> Chain:
    problem, run, start, parent = best.problem, best.run, best.best.copy(), best
    temperature, steps_per_move = best.calibrate()
    wanted = this.moves * max(int(problem.free.sum()), 40) * steps_per_move
    steps = int(effort * min(wanted, this.max_steps)) + 1
    if until == np.inf and this.max_steps < MIN_MOVES * steps_per_move:
        best.descend(swaps=2, max_steps=this.descent_steps)
        return best
    # With a time limit there is one chain a thread, and some time is kept in hand for grafting.
    chains, seconds = this.chains if until == np.inf else run.threads, max(1e-3, 0.85 * (until - run.seconds))
    is_vast = wanted > this.max_steps and (start > 0).sum() >= DISTRICTS_FROM_OPEN and not problem.assigned
    districts = (
        _districts(best, DISTRICTS if until == np.inf else chains, number) if is_vast else [best.movable] * chains
    )

    def anneal(index: int) -> tuple[Chain, Ints]:
        chain = parent.spawn(start, number, index)
        with chain.restricted_to(districts[index]):
            chain.anneal(this.hot * temperature, this.cold * temperature, steps, seconds, this.softening)
        found = chain.best.copy()
        chain.relink(start, this.descent_steps)
        return chain, found

    for chain, found in in_threads(anneal, range(len(districts)), run.threads):
        best.final_duals = chain.final_duals
        if chain.penalised < best.penalised:
            best, chain = chain, best
            report(best, 0)
        best.relink(chain.best, this.descent_steps)
        best.relink(found, this.descent_steps)
        chain.flush_evaluations()
    best.descend(swaps=2, max_steps=this.descent_steps)
    return best


def _districts(best: Chain, count: int, number: int) -> list[Flags]:
    """The movable sites in strips, which run across those of the round before."""
    instance, sites = best.problem.instance, np.flatnonzero(best.movable)
    along = (instance.x if number % 2 else instance.y)[instance.site_node[sites]]
    strips = np.array_split(sites[np.argsort(along, kind="stable")], count)
    return [np.isin(np.arange(best.problem.sites), strip) for strip in strips]


def report(best: Chain, fraction: float) -> None:
    """A coarse plan is scored on the true network first, so that progress never shows a score that no plan has.

    Under `assigned` that would take too long, and the score is that of the groups.
    """
    best.flush_evaluations()
    problem = best.problem
    is_coarse = not problem.assigned and best.demand is not problem.demand
    true = NearestChain(problem, problem.demand, best.run, best.best, 0) if is_coarse else best
    best.run.report(fraction, true.penalised, problem.params.big_m)
