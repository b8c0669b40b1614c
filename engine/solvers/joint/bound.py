"""The Lagrangian bound for several events.

Each event has the multipliers that it would have alone, and prices its sites as if they cost nothing to open. A site
then pays its cost once, against what it gains in all the events where it gains. The budget's multiplier is common to
the events, and so is that of the weighted total of people left out.
"""

from collections.abc import Sequence

import numpy as np

from engine.arrays import TINY, Flags, Floats, dot
from engine.kernels.problem import JointKernelProblem, KernelProblem
from engine.kernels.scoring import COST
from engine.model.plan import Plan
from engine.model.problem import SERVED_TOLERANCE
from engine.solvers.exact import lagrangian
from engine.solvers.exact.bound import Goal, Relaxation, extra_points
from engine.solvers.exact.counting import min_sites
from engine.solvers.exact.lagrangian import (
    BOUND,
    BUDGET,
    LAST_SMOOTHING,
    ROUNDING_MARGIN,
    SHARE,
    SMOOTHING,
    STEP_SIZE,
    WORK,
    Subproblem,
    new_ascent,
)
from engine.solvers.exact.tuning import ASCENT
from engine.solvers.feasibility import fewest_lost


def weighted_parts(problem: JointKernelProblem) -> list[KernelProblem]:
    """Each event's term of the relaxation.

    Their budgets are scaled so that one value of the multiplier charges each event its weight in the joint cost. Where
    the weighted total of those left out is limited, that takes the place of the events' own shares.
    """
    people = sum(part.people for part in problem.parts)
    return [
        problem.part(
            event,
            weight * problem.factor,
            budget=problem.budget * part.people / (weight * people),
            max_lost=problem.max_lost if problem.may_lose < np.inf else part.max_lost,
        )
        for event, (part, weight) in enumerate(zip(problem.parts, problem.weights, strict=True))
    ]


class JointAscent:
    """The volume algorithm on all the events' multipliers.

    It bounds the plans that prepare the `opened` sites, and no others but `possible` ones.
    `sites` is an ascent with no points, which chooses the sites to prepare and holds the bound and the step size.
    """

    def __init__(
        self,
        problem: JointKernelProblem,
        parts: list[KernelProblem],
        subproblems: list[Subproblem],
        multipliers: Sequence[Floats],
        opened: Flags,
        possible: Flags,
    ) -> None:
        self.problem, self.params, self.subproblems = problem, [part.params for part in parts], subproblems
        self._required = np.array([part.required for part in parts])
        self._usable = np.array([part.allowed for part in parts]) & possible
        self._people = np.array([part.people for part in parts])
        self.events = [
            new_ascent(part.params, sub, part.required.astype(np.int64), possible * part.full_staffing, own)
            for part, sub, own in zip(parts, subproblems, multipliers, strict=True)
        ]
        self.count_rule = _without_points(
            subproblems[0], max(problem.min_open, *map(min_sites, parts)), problem.max_open
        )
        self.sites = new_ascent(
            self.params[0], self.count_rule, opened.astype(np.int64), possible.astype(np.int64), np.zeros(2)
        )
        self._tie([event.trial_multipliers for event in self.events])
        for ascent in (self.sites, *self.events):
            ascent.scalars[BOUND] = -np.inf
        self._record(self._relax(), 1.0)

    @property
    def bound(self) -> float:
        return float(self.sites.scalars[BOUND])

    @property
    def work(self) -> float:
        return float(sum(event.scalars[WORK] for event in self.events))

    @property
    def multipliers(self) -> list[Floats]:
        return [event.multipliers for event in self.events]

    def ascend(self, target: float, cutoff: float, smoothing_decay: float = ASCENT.smoothing_decay) -> None:
        """One batch of rounds, as `lagrangian.ascend` makes them for one event."""
        scalars = self.sites.scalars
        for _ in range(ASCENT.batch):
            if self.bound >= cutoff:
                return
            norm = sum(map(lagrangian.set_direction, self.params, self.subproblems, self.events))
            step = scalars[STEP_SIZE] * (target - self.bound) / norm if norm > TINY else 0.0
            for sub, event in zip(self.subproblems, self.events, strict=True):
                lagrangian.take_step(sub, event, step)
            bound = self._relax()
            products = np.sum([lagrangian.inner_products(event) for event in self.events], axis=0)
            self._record(bound, lagrangian.adapt(scalars, bound, *products))
        scalars[SMOOTHING] = max(LAST_SMOOTHING, scalars[SMOOTHING] * smoothing_decay)

    def _relax(self) -> float:
        problem, sites = self.problem, self.sites
        bound, size = np.sum(list(map(lagrangian.price_sites, self.params, self.subproblems, self.events)), axis=0)
        net = np.where(self._usable, [event.trial_value for event in self.events], np.inf)
        # A prepared site opens wherever it gains or is required, and in one event at least.
        opens = (net < 0) | self._required
        opens[net.argmin(axis=0), np.arange(problem.sites)] |= ~opens.any(axis=0)
        opens &= self._usable
        site_cost = self.events[0].costs[COST] / problem.weights[0] * problem.site_cost
        sites.trial_value[:] = site_cost + np.where(opens, net, 0).sum(axis=0)
        bound += lagrangian.choose_sites(self.count_rule, sites, sites.trial_value, sites.chosen)
        size += dot(site_cost, sites.chosen)
        for params, sub, event, own in zip(self.params, self.subproblems, self.events, opens, strict=True):
            event.chosen[:] = own * sites.chosen
            size = lagrangian.open_chosen(params, sub, event, size)
            if 0 < problem.budget < np.inf:
                event.subgradient[BUDGET] += dot(problem.site_cost, sites.chosen) / problem.budget
        self._tie([event.subgradient for event in self.events])
        ideal = dot(problem.factor, problem.ideal_point)
        return float(bound - ideal - ROUNDING_MARGIN * (size + ideal))

    def _tie(self, vectors: list[Floats]) -> None:
        """Project the events' vectors onto those in which each common multiplier has one value."""
        common = {BUDGET: np.ones(len(vectors))} | (
            {SHARE: self.problem.weights} if self.problem.may_lose < np.inf else {}
        )
        for index, direction in common.items():
            weighted = self._people * direction
            value = dot(weighted, np.array([vector[index] for vector in vectors])) / dot(weighted, direction)
            for vector, part in zip(vectors, direction, strict=True):
                vector[index] = part * value

    def _record(self, bound: float, share: float) -> None:
        for ascent in (self.sites, *self.events):
            lagrangian.record(ascent, bound, share)


def _without_points(sub: Subproblem, min_open: int, max_open: int) -> Subproblem:
    none = np.zeros(0)
    return sub._replace(
        site_arcs=np.zeros_like(sub.site_arcs), weight=none, anchor=sub.anchor[:0], min_open=min_open, max_open=max_open
    )


def _held_apart(problem: JointKernelProblem) -> JointKernelProblem:
    """The same problem with a limit on each event's lost people, if that on their total leaves no event any choice.

    A multiplier for each event rises much sooner than a common one.
    """
    if problem.may_lose == np.inf:
        return problem
    fewest = np.array([fewest_lost(part) for part in problem.parts])
    if problem.may_lose > problem.mean(fewest) + SERVED_TOLERANCE * problem.people:
        return problem
    apart = JointKernelProblem(problem.instance, problem.settings)
    for part, most in zip(apart.parts, problem.most_lost(fewest).tolist(), strict=True):
        part.max_lost = min(part.max_lost, most)
    return apart


class JointRelaxation:
    """The events' relaxations, on points that never overstate a score."""

    def __init__(self, problem: JointKernelProblem, plan: Plan) -> None:
        self.problem = _held_apart(problem)
        self.parts = weighted_parts(self.problem)
        plans = [plan.replace(servers=event.servers, objectives=event.objectives) for event in plan.events]
        self.events = [Relaxation(part, extra_points(part, own)) for part, own in zip(self.parts, plans, strict=True)]
        self.first_multipliers = [event.multipliers_for(own) for event, own in zip(self.events, plans, strict=True)]
        for event, multipliers in zip(self.events, self.first_multipliers, strict=True):
            event.list_arcs(multipliers)

    def begin(self, multipliers: Sequence[Floats], opened: Flags, possible: Flags) -> JointAscent:
        subproblems = [event.subproblem for event in self.events]
        return JointAscent(self.problem, self.parts, subproblems, multipliers, opened, possible)

    def ascend(self, ascent: JointAscent, goal: Goal, rounds: int, max_work: float = np.inf) -> None:
        """Until the bound stalls or reaches the goal."""
        share = ASCENT.target_share
        for _ in range(rounds // ASCENT.batch):
            bound, has_stalled = ascent.bound, ascent.sites.scalars[STEP_SIZE] < ASCENT.min_step_size
            if bound >= goal.cutoff or has_stalled or ascent.work > max_work or goal.should_stop():
                return
            ascent.ascend(min(goal.upper, bound + max(share * abs(bound), share**2 * abs(goal.upper))), goal.cutoff)
            for relaxation, event in zip(self.events, ascent.events, strict=True):
                relaxation.list_more_arcs(event)
            ascent.subproblems = [event.subproblem for event in self.events]
