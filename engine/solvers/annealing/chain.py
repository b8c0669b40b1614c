"""Annealing chains, and the rounds in which several run at once and join their plans by path relinking.

A chain works in short slices, between which it can stop or restaff.
"""

from collections.abc import Sequence
from itertools import count, cycle
from types import ModuleType
from typing import Any, Self

import numpy as np

from engine.arrays import TINY, Flags, Floats, Ints, dot
from engine.jit import clock, in_threads
from engine.kernels import allocation, incremental
from engine.kernels.penalties import BUDGET_CURVATURE, BUDGET_DUAL, DUALS, SHARE_DUAL
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, EVALUATIONS, LOST, OPEN, STEPS, WAITING, ScoreParams
from engine.solvers.annealing import assigned_moves, nearest_moves
from engine.solvers.annealing.tuning import CHAIN, ROUNDS, Round
from engine.solvers.annealing.walk import MoveParameters, Walk
from engine.solvers.run import MIN_GAIN, Run, streams

CALIBRATION_BATCH = 5


class Chain:
    """One annealing chain. Its plans hold one number for each site, 0 for closed, and chains sort by their best score.

    A subclass names the modules that hold its kernels, and `demand` is the people in the form that those take. `key`
    selects the random stream, and a chain made `like` another inherits its duals and the sites that it may move.
    """

    moves: ModuleType
    scoring: ModuleType
    slice_sites = 64
    calibration_moves, calibration_steps = 300, np.inf

    def __init__(
        self, problem: KernelProblem, demand: Any, run: Run, plan: Ints, *key: int, like: Self | None = None
    ) -> None:
        self.problem, self.demand, self.run = problem, demand, run
        self.random = np.random.default_rng([run.seed, *key])
        self.final_duals: Floats = like.final_duals.copy() if like else np.zeros(DUALS)  # of the last annealing
        self.movable: Flags = like.movable if like else problem.free
        self.state: Any = self._state_for(plan, like.state if like and like.demand is demand else None)
        self.walk = Walk(
            tuning=MoveParameters(),
            free=self.movable,
            neighbours=problem.neighbours,
            min_open=problem.min_open,
            max_open=problem.max_open,
            stream=streams(1, run.seed, *key)[0],
            move=np.zeros(CHAIN.max_relink_sites, np.int64),
            seen_move=np.zeros(CHAIN.memory, np.int64),
            seen_rise=np.zeros(CHAIN.memory),
            best=plan.astype(np.int64),
            best_score=np.array([self._current_score()]),
        )

    def _state_for(self, plan: Ints, near: Any) -> Any:
        """A new state. `near` is another one that it may be made from."""
        raise NotImplementedError

    def _restaff(self, params: ScoreParams | None = None) -> None:
        self.scoring.restaff(params or self.problem.params, self.state)

    def _sites_to_descend(self) -> Flags:
        return np.asarray(self.movable | (self.problem.required & self.problem.assigned))

    def _current_score(self) -> float:
        return float(self.scoring.current_score(self.problem.params, self.state))

    def spawn(self, plan: Ints, *key: int) -> Self:
        return type(self)(self.problem, self.demand, self.run, plan, *key, like=self)

    def or_plan(self, plan: Ints | Flags | None) -> Self:
        """This chain, or a new one at `plan` if that scores better."""
        if plan is None:
            return self
        self.flush_evaluations()
        return min(self, self.spawn(plan.astype(np.int64), 0))

    @property
    def best(self) -> Ints:
        return self.walk.best

    @property
    def best_score(self) -> float:
        """With the penalties, which put an infeasible plan above big M."""
        return float(self.walk.best_score[0])

    def __lt__(self, other: "Chain") -> bool:
        return self.best_score < other.best_score

    @property
    def feasible(self) -> bool:
        return self.best_score < self.problem.params.big_m

    @property
    def misses_share(self) -> bool:
        return bool(self.state.totals[LOST] > self.problem.params.max_lost)

    def flush_evaluations(self) -> None:
        """Add the plans that it has scored to the run's count."""
        self.run.evaluations += int(self.state.counters[EVALUATIONS])
        self.state.counters[EVALUATIONS] = 0

    @property
    def steps(self) -> int:
        return int(self.state.counters[STEPS])

    def return_to_best(self) -> None:
        counters = self.state.counters
        self.state = self._state_for(self.best, self.state)
        self.state.counters[[EVALUATIONS, STEPS]] = counters[[EVALUATIONS, STEPS]]
        self.walk.best_score[0] = self._current_score()

    def descend(self, swaps: int = 3, passes: int = 50, max_steps: float = np.inf, among: Flags | None = None) -> None:
        """Local search by single flips and nearby swaps, taking the first improvement."""
        problem, end = self.problem, self.steps + max_steps
        for _ in range(passes):
            gained = False
            movable = self._sites_to_descend()
            sites = self.random.permutation(np.flatnonzero(movable if among is None else movable & among))
            for start in range(0, len(sites), self.slice_sites):
                some = sites[start : start + self.slice_sites]
                gained |= self.moves.descend(self.demand, problem.params, self.state, self.walk, some, swaps)
                self._restaff()
                if self.run.should_stop() or self.steps > end:
                    return
            if not gained:
                return

    def repair_share(self, max_steps: float) -> None:
        """Descend with a rising penalty on the shortfall, until the share is served."""
        params, state = self.problem.params, self.state
        if self.misses_share and self._relax(MIN_GAIN * params.big_m):
            for _ in range(CHAIN.repair_passes):
                self.descend(swaps=1, passes=1, max_steps=max_steps / 2)
                if not self.misses_share or self.run.should_stop():
                    break
                state.duals[SHARE_DUAL] *= CHAIN.repair_growth
                self._restaff()
            self.return_to_best()

    def relink(self, donor: Ints, max_steps: float = np.inf) -> None:
        """Path relinking: copy each of `donor`'s districts that improves this plan. Distant ones barely interact."""
        end = self.steps + max_steps
        for centre in np.flatnonzero((donor > 0) != (self.best > 0)).tolist():
            if self.run.should_stop() or self.steps > end:
                return
            self.moves.relink(self.demand, self.problem.params, self.state, self.walk, donor, centre)

    def calibrate(self) -> tuple[float, float]:
        """The temperature at which a set share of uphill moves would be taken from here, and the steps in a move."""
        rises, before, big_m = np.empty(self.calibration_moves), self.steps, self.problem.params.big_m
        strict = self.state.duals.copy()
        relaxed = self._relax(MIN_GAIN * big_m)
        for end in range(CALIBRATION_BATCH, len(rises) + 1, CALIBRATION_BATCH):
            batch = rises[end - CALIBRATION_BATCH : end]
            self.moves.sample_rises(self.demand, self.problem.params, self.state, self.walk, batch)
            if self.steps - before > self.calibration_steps or self.run.should_stop():
                break
        rises = rises[:end]
        steps, current = (self.steps - before) / len(rises) + 100, self._current_score() if relaxed else self.best_score
        if relaxed:
            self.state.duals[:] = strict
            self._restaff()
        uphill = rises[rises > (CHAIN.min_rise_with_tie_breaks if self.problem.breaks_ties else MIN_GAIN) * big_m]
        if current < big_m:
            uphill = uphill[current + uphill < big_m]
        if not len(uphill):
            return CHAIN.min_rise_with_tie_breaks * big_m, steps
        temperatures = np.geomspace(uphill.min() / 10, uphill.max(), 200)
        accepted = np.exp(-uphill / temperatures[:, None]).mean(axis=1)
        return float(temperatures[np.searchsorted(accepted, CHAIN.accepted_share)]), steps

    def anneal(self, hot: float, cold: float, steps: int, seconds: float, lost_weight: float = 1.0) -> None:
        """Cool from `hot` to `cold` over `steps` or `seconds`, whichever runs out first, and end at the best plan.

        For `lost_weight`, see `Round`.
        """
        actual, first, began = self.problem.params, self.steps, clock()
        params = actual._replace(factor=actual.factor.copy())
        # Forget the start, so that the chain returns a different plan for path relinking to draw on.
        self.walk.best_score[0] = np.inf
        relaxed = self._relax(hot)
        while not self.run.should_stop():
            done = max((self.steps - first) / steps, (clock() - began) / seconds)
            if done >= 1:
                break
            temperature, piece = hot * (cold / hot) ** done, min(CHAIN.slice_steps, steps // CHAIN.slices + 1)
            weight = actual.factor[LOST] * lost_weight ** max(0.0, 1 - done / CHAIN.full_weight_from)
            if weight != params.factor[LOST]:
                params.factor[LOST] = self.state.gradient[LOST] = weight
                self._restaff(params)
                self.walk.best_score[0] = np.inf
            self.moves.anneal(self.demand, params, self.state, self.walk, temperature, piece)
            if relaxed and params.budget < np.inf:
                duals = self.state.duals
                duals[BUDGET_CURVATURE] = self._curvature(temperature)
                over = self.state.totals[COST] - params.budget
                duals[BUDGET_DUAL] = max(0.0, duals[BUDGET_DUAL] + duals[BUDGET_CURVATURE] * over / 2)
            self._restaff(params)
        if relaxed:
            self.final_duals = self.state.duals.copy()
        self.return_to_best()

    def _relax(self, temperature: float) -> bool:
        """Turn the budget and the share served, if there is either, into penalties."""
        params, duals, totals = self.problem.params, self.state.duals, self.state.totals
        if params.budget == params.max_lost == np.inf:
            return False
        if self.final_duals[BUDGET_CURVATURE]:
            duals[:] = self.final_duals
        elif params.max_lost < np.inf:
            # Serving the last person costs more than the mean, so start from twice that.
            duals[SHARE_DUAL] = 2 * dot(params.factor, totals[:4]) / max(params.demand - totals[LOST], TINY)
        duals[BUDGET_CURVATURE] = self._curvature(temperature)
        self._restaff()
        return True

    def _curvature(self, temperature: float) -> float:
        """The budget penalty's curvature: exceeding the budget by the cost of one site costs one temperature."""
        cost_per_site = self.state.totals[COST] / max(1, self.state.counters[OPEN]) or 1.0
        return float(2 * temperature / cost_per_site**2)


class NearestChain(Chain):
    moves = nearest_moves
    scoring = incremental

    def _state_for(self, plan: Ints, near: Any) -> Any:
        return incremental.new_state(self.demand, self.problem.params, plan > 0)


class AssignedChain(Chain):
    """Its plans hold each site's cap on servers."""

    moves = assigned_moves
    scoring = allocation
    slice_sites = 4
    calibration_moves, calibration_steps = 150, 60e6

    def repair_share(self, max_steps: float) -> None:
        """If the share is still missed, try only the sites that could serve more, since a pass over all is slow."""
        super().repair_share(max_steps)
        tried, before = np.zeros(self.problem.sites, bool), np.inf
        while self.problem.params.max_lost < self.state.totals[LOST] < before and not self.run.should_stop():
            before, tried = self.state.totals[LOST], tried | self._could_serve_more()
            self.descend(swaps=0, passes=1, among=tried)
        if tried.any():
            self.descend(swaps=1, passes=2, among=tried)  # later sites may have made earlier ones needless

    def _could_serve_more(self) -> Flags:
        """The sites that can grow, within reach of a group whose last person finds no room anywhere."""
        groups, state = self.demand, self.state
        price = np.full(len(groups.demand), np.inf)
        np.minimum.at(price, groups.group, groups.trip + state.flows.detour[groups.site])
        is_near = np.bincount(groups.site, price[groups.group] > groups.left_out / 2, len(state.cap) + 1)[:-1] > 0
        return np.asarray(is_near & (state.cap < self.problem.params.max_servers))

    def _state_for(self, plan: Ints, near: Any) -> Any:
        params = self.problem.params
        is_near = near and ((near.cap > 0) != (plan > 0)).sum() <= CHAIN.max_flow_changes
        state = allocation.copy_allocation(near) if is_near else allocation.new_allocation(self.demand, params)
        state.duals[:] = 0.0
        allocation.change_to(self.demand, params, state, plan)
        if state.totals[COST] > params.budget and params.server_cost > 0:
            # The least dual at which the servers that only shorten queues fit the budget.
            low, high = 0.0, state.gradient[WAITING] * params.longest_wait * params.demand / params.server_cost
            for _ in range(2 * incremental.BISECTIONS if high else 0):
                middle = state.duals[BUDGET_DUAL] = (low + high) / 2
                allocation.restaff(params, state)
                low, high = (middle, high) if state.totals[COST] > params.budget else (low, middle)
            state.duals[BUDGET_DUAL] = high
            allocation.restaff(params, state)
        return state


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
        before = best.best_score
        growth = min(ROUNDS.growth**idle, ROUNDS.max_growth) if is_timed else 1
        best = _round(best, this, number, effort * growth, until)
        idle = idle + 1 if best.best_score >= before - MIN_GAIN * problem.params.big_m else 0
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
    seconds = max(ROUNDS.min_seconds, ROUNDS.annealing_time * (until - run.seconds))
    chains = this.chains if wanted <= this.max_steps else ROUNDS.chains_if_capped

    def anneal(index: int) -> tuple[Chain, Ints]:
        chain = parent.spawn(start, number, index)
        chain.anneal(this.hot * temperature, this.cold * temperature, steps, seconds, this.lost_weight)
        found = chain.best.copy()
        chain.relink(start, this.descent_steps)
        return chain, found

    for chain, found in in_threads(anneal, range(run.threads if is_timed else chains), run.threads):
        best.final_duals = chain.final_duals
        if chain < best:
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
    is_coarse = isinstance(best, NearestChain) and best.demand is not problem.demand
    actual = NearestChain(problem, problem.demand, best.run, best.best, 0) if is_coarse else best
    best.run.report(fraction, actual.best_score, problem.params.big_m)
    if best.run.on_best and fraction < 1:
        best.run.on_best(best.best)
