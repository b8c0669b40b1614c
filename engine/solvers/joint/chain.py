"""An annealing chain for several events, made of one chain for each."""

from typing import Any, Self

import numpy as np

from engine.arrays import Flags, Ints
from engine.kernels.incremental import BISECTIONS
from engine.kernels.penalties import BUDGET_DUAL, DUALS
from engine.kernels.problem import JointKernelProblem
from engine.kernels.scoring import COST, LOST, NOISE, OPEN, TOTALS, WAITING, ScoreParams, follow_gradient
from engine.solvers.annealing.chain import AssignedChain, Chain, NearestChain
from engine.solvers.annealing.tuning import CHAIN
from engine.solvers.annealing.walk import list_differences
from engine.solvers.joint import moves
from engine.solvers.joint.state import (
    AssignedEvent,
    NearestEvent,
    Shared,
    add_up,
    append,
    misses_share,
    new_list,
    search_score,
)
from engine.solvers.run import Run
from engine.solvers.staffing import best_servers, servers_for_loads


class JointChain(Chain):
    """Its plans hold each site's cap on servers, one event after another.

    The `members` hold the events' states and never move by themselves. `demand` is their list, as the kernels take it.
    """

    moves = moves
    slice_sites = 16
    calibration_moves, calibration_steps = AssignedChain.calibration_moves, AssignedChain.calibration_steps
    problem: Any

    def __init__(
        self,
        problem: Any,
        members: list[Chain],
        run: Run,
        plan: Ints,
        *key: int,
        in_step: bool,
        like: Self | None = None,
    ) -> None:
        self.members, self.in_step, self.gradient = members, in_step, problem.params.factor.copy()
        super().__init__(problem, None, run, plan.ravel(), *key, like=like)

    @classmethod
    def on(
        cls, problem: JointKernelProblem, demands: list[Any], run: Run, plan: Ints, *, in_step: bool = False
    ) -> Self:
        """`demands` has each event's people, in the form that its kernels take. For `in_step`, see `Shared`."""
        kind, nothing = AssignedChain if problem.assigned else NearestChain, np.zeros(problem.sites, np.int64)
        # While the most are to be served, no event saves servers by turning people away.
        limits = {"max_lost": 0.0} if problem.may_lose < np.inf else {}
        parts = [problem.part(event, problem.params.factor, **limits) for event in range(len(demands))]
        members: list[Chain] = [kind(part, demand, run, nothing) for part, demand in zip(parts, demands, strict=True)]
        return cls(problem, members, run, plan, 0, in_step=in_step)

    def spawn(self, plan: Ints, *key: int) -> Self:
        return type(self)(self.problem, self.members, self.run, plan, *key, in_step=self.in_step, like=self)

    @property
    def caps(self) -> Ints:
        """The best plan, over [event, site]."""
        return self.best.reshape(len(self.members), -1)

    @property
    def misses_share(self) -> bool:
        return misses_share(self.problem.params, self.state.totals)

    def _state_for(self, plan: Ints, near: Any) -> Shared:
        problem, cap = self.problem, plan.reshape(len(self.members), -1).astype(np.int64)
        if self.in_step:
            cap = cap.any(axis=0) * problem.full_staffing
        self.members = [member.spawn(own) for member, own in zip(self.members, cap, strict=True)]
        kind: Any = AssignedEvent if problem.assigned else NearestEvent
        first, *others = (kind(member.demand, member.problem.params, member.state) for member in self.members)
        self.demand = new_list(first)
        for event in others:
            append(self.demand, event)
        self.state = _new_shared(problem, cap, self.in_step)
        self._restaff()
        self._fit_budget()
        return self.state  # type: ignore[no-any-return]

    def _restaff(self, params: ScoreParams | None = None) -> None:
        """Staff every event by the joint score's gradient and the budget's dual."""
        params, shared = params or self.problem.params, self.state
        if params.p > 1:
            follow_gradient(params, shared.totals, self.gradient, 2.0)
        for member, totals in zip(self.members, shared.event_totals, strict=True):
            member.state.gradient[:] = self.gradient
            member.state.gradient[COST] += shared.duals[BUDGET_DUAL]
            member.scoring.restaff(member.problem.params, member.state)
            totals[:] = member.state.totals
        add_up(shared, shared.event_totals, shared.event_sites, shared.site_costs[0], shared.totals)

    def _fit_budget(self) -> None:
        """Find the least dual at which the events' servers fit the budget."""
        params, shared = self.problem.params, self.state
        if shared.totals[COST] <= params.budget or params.server_cost == 0:
            return
        worth = params.demand * (self.gradient[LOST] + self.gradient[WAITING] * params.longest_wait)
        high = worth / params.server_cost
        low = NOISE * high
        for _ in range(BISECTIONS):
            middle = shared.duals[BUDGET_DUAL] = np.sqrt(low * high)
            self._restaff()
            low, high = (middle, high) if shared.totals[COST] > params.budget else (low, middle)
        shared.duals[BUDGET_DUAL] = high
        self._restaff()

    def _current_score(self) -> float:
        return search_score(self.problem.params, self.state.totals, self.state.duals)

    def _sites_to_descend(self) -> Flags:
        """A required site may still be resized or, where only some events require it, opened in the others."""
        return np.asarray(self.movable | self.problem.required)

    def relink(self, donor: Ints, max_steps: float = np.inf) -> None:
        """Path relinking: copy the donor's sites around each that differs, in all events, until that gains."""
        shared, walk, end = self.state, self.walk, self.steps + max_steps
        caps, none = donor.reshape(shared.cap.shape), np.zeros(self.problem.sites, np.int64)
        for centre in np.flatnonzero((shared.is_open != (caps > 0)).any(axis=0)).tolist():
            if self.run.should_stop() or self.steps > end:
                return
            differs = (shared.is_open != (caps > 0)).any(axis=0)
            for length in range(1, list_differences(walk, differs, none, centre) + 1):
                move = walk.move[:length]
                shared.trial_cap[:, move] = caps[:, move]
                if moves.attempt(self.demand, self.problem.params, shared, walk, move):
                    break

    def servers(self) -> Ints:
        """The best plan's servers. Each event in turn is staffed exactly, with what the others leave of the budget."""
        self.flush_evaluations()
        self.return_to_best()
        problem, shared, servers = self.problem, self.state, np.zeros_like(self.caps)
        spare = problem.budget - shared.totals[COST]
        for event, (member, weight) in enumerate(zip(self.members, problem.weights, strict=True)):
            wages, lost = shared.event_totals[event, [COST, LOST]]
            max_lost = lost + NOISE * member.problem.people if problem.may_lose < np.inf else shared.max_lost[event]
            part = problem.part(event, self.gradient, budget=wages + spare / weight, max_lost=max_lost)
            member.state.gradient[:] = self.gradient
            is_open = shared.is_open[event]
            servers[event] = servers_for_loads(part, member.state) if problem.assigned else best_servers(part, is_open)
            spare += weight * (wages - problem.service.server_cost * servers[event].sum())
        return servers


def _new_shared(problem: JointKernelProblem, cap: Ints, in_step: bool) -> Shared:
    """With totals that are still to be filled in."""
    events, prepared = len(cap), np.asarray(cap.any(axis=0))
    counters = np.zeros(OPEN + 1, np.int64)
    counters[OPEN] = prepared.sum()
    return Shared(
        in_step=in_step,
        weights=problem.weights,
        max_lost=np.array([part.max_lost for part in problem.parts]),
        least=np.array([part.required for part in problem.parts], np.int64),
        most=problem.full_staffing,
        cap=cap,
        is_open=cap > 0,
        event_totals=np.zeros((events, TOTALS)),
        event_sites=(cap > 0).sum(axis=1),
        prepared=prepared,
        site_costs=np.array([problem.site_cost[prepared].sum()]),
        totals=np.zeros(TOTALS + 1),
        duals=np.zeros(DUALS),
        counters=counters,
        trial_cap=cap.copy(),
        trial_event_totals=np.zeros((events, TOTALS)),
        trial_event_sites=np.zeros(events, np.int64),
        trial_totals=np.zeros(TOTALS + 1),
        changed=np.zeros((events, CHAIN.max_relink_sites), np.int64),
        changes=np.zeros(events, np.int64),
        unfinished=np.zeros(events, bool),
    )
