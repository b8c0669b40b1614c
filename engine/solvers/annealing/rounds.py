"""Rounds of annealing: several chains at once, whose plans are joined by path relinking."""

from collections.abc import Sequence
from itertools import count, cycle

import numpy as np

from engine.arrays import Ints
from engine.jit import in_threads
from engine.solvers.annealing.chain import Chain, NearestChain
from engine.solvers.annealing.tuning import CHAIN, ROUNDS, Round


def improve(best: Chain, rounds: Sequence[Round], effort: float, until: float, progress: tuple[float, float]) -> Chain:
    """Run the rounds once each or, with a time limit, over and over `until` that second.

    `progress` is the share of the whole search that is done before and after.
    """
    problem, run, idle = best.problem, best.run, 0
    is_timed, has_moves = until < np.inf, problem.free.any() or problem.assigned
    report(best, progress[0])
    for number, this in zip(count(1), cycle(rounds) if is_timed else rounds):
        is_late = run.seconds > ROUNDS.last_start * until
        if run.should_stop() or is_late or idle >= ROUNDS.max_idle_rounds or not has_moves:
            break
        if idle > len(rounds):
            best.movable = problem.free  # the likely sites have stopped giving gains
        before = best.penalised
        growth = min(ROUNDS.growth**idle, ROUNDS.max_growth) if is_timed else 1
        best = _round(best, this, number, effort * growth, until)
        idle = idle + 1 if best.penalised >= before - CHAIN.min_rise * problem.params.big_m else 0
        report(best, 0 if is_timed else float(np.interp(number, (0, len(rounds)), progress)))
    return best


def _round(best: Chain, this: Round, number: int, effort: float, until: float) -> Chain:
    problem, run, start, parent, is_timed = best.problem, best.run, best.best.copy(), best, until < np.inf
    temperature, steps_per_move = best.calibrate()
    if not is_timed and this.max_steps < ROUNDS.min_moves * steps_per_move:
        best.descend(swaps=2, max_steps=this.descent_steps)
        return best
    wanted = this.moves * max(int(problem.free.sum()), ROUNDS.min_sites) * steps_per_move
    steps = int(effort * min(wanted, this.max_steps)) + 1
    seconds = max(1e-3, ROUNDS.annealing_time * (until - run.seconds))
    chains = this.chains if wanted <= this.max_steps else ROUNDS.chains_if_capped

    def anneal(index: int) -> tuple[Chain, Ints]:
        chain = parent.spawn(start, number, index)
        chain.anneal(this.hot * temperature, this.cold * temperature, steps, seconds, this.lost_weight)
        found = chain.best.copy()
        chain.relink(start, this.descent_steps)
        return chain, found

    for chain, found in in_threads(anneal, range(run.threads if is_timed else chains), run.threads):
        best.final_duals = chain.final_duals
        if chain.penalised < best.penalised:
            best, chain = chain, best
            report(best, 0)
        best.relink(chain.best, this.descent_steps)
        best.relink(found, this.descent_steps)
        chain.flush_evaluations()
    best.descend(swaps=2, max_steps=this.descent_steps)
    return best


def report(best: Chain, fraction: float) -> None:
    """A coarse plan is scored on the true network first, so that progress never shows a score that no plan has.

    Under `assigned` that would take too long, and the score is that of the groups.
    """
    best.flush_evaluations()
    problem = best.problem
    is_coarse = not problem.assigned and best.demand is not problem.demand
    true = NearestChain(problem, problem.demand, best.run, best.best, 0) if is_coarse else best
    best.run.report(fraction, true.penalised, problem.params.big_m)
    if best.run.on_best and fraction < 1:
        best.run.on_best(best.best)
