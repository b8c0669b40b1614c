"""A population of plans, for where a count or a budget leaves sites nearly full and good plans lie far apart.

New plans come from annealing a sketch: afresh, in one district of a member, or across the seam between two. Each is
then scored on the true network. Members must differ by some sites, ever fewer, so that no one valley takes over early.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Ints
from engine.jit import in_threads
from engine.kernels.relaxation import BUDGET_DUAL
from engine.kernels.scoring import COST, LOST
from engine.kernels.sketch import Sketch, numbers_in_sketch, sketch_of
from engine.solvers.annealing.chain import Chain
from engine.solvers.annealing.sketch_moves import Cooling, cool, new_draft


class Heat(NamedTuple):
    """Temperatures are multiples of the surveyed one, and `moves` are drawn for each open site."""

    hot: float
    cold: float
    moves: float
    softening: float


MELT, AFRESH = Heat(3.0, 2.0, 40, 1.0), Heat(0.4, 0.12, 750, 0.5)
DISTRICT, SEAM = Heat(0.3, 0.12, 300, 0.5), Heat(0.2, 0.12, 200, 1.0)
MEMBERS, LANES, MAX_LANES, BROOD = 10, 2, 4, 4
# Shares of the work, and of later plans, that go to annealing afresh; and of the rest, to crossing two members.
FOUNDING, LATER_AFRESH, CROSSING = 0.25, 0.1, 0.5
# Shares of the sites: in a district, taken from the other member, and added to those for the seam.
DISTRICT_SHARE, DONATED, SEAM_SHARE = 0.3, (0.15, 0.5), 0.25
# Members differ by this share of the open sites. A plan within this many temperatures of the last is worth polishing.
APART, PROMISING = 0.4, 0.4
STEPS_PER_MOVE, STEPS_PER_NODE, STEPS_PER_SWAP, MAX_STEPS, MORE_WITH_TIME = 200, 60, 115_000, 1_800_000_000, 12
# Polishing is dearer on a large network, which so gets the work of at least one candidate for this many nodes.
NODES_PER_SITE = 30
MAX_POLISHING, STEPS_PER_SKETCH_NUMBER = 0.5, 100
OPEN_FROM, OPEN_UP_TO = 8, 150
# Making a sketch cannot be cut short, so under a time limit it must be small enough to take only a part of that.
MAX_NUMBERS, NUMBERS_PER_SECOND = 30_000_000, 6_000_000


class Member(NamedTuple):
    penalised: float
    is_open: Flags


def can_breed(best: Chain) -> bool:
    problem, opened = best.problem, int((best.best > 0).sum())
    plain = problem.settings.p == 1 and problem.most_lost == np.inf and not problem.demand.limited
    most = min(MAX_NUMBERS, NUMBERS_PER_SECOND * (best.run.time_limit or np.inf))
    small = numbers_in_sketch(problem.sites, opened) <= most
    loss_counts = problem.factor[LOST] > 0 and best.state.load[:-1].sum() > 0
    return bool(plain and small and loss_counts and OPEN_FROM <= opened <= OPEN_UP_TO)


def breed(best: Chain, effort: float, until: float, shares: tuple[float, float]) -> Chain:
    """The best plan after a fixed amount of work, or by the second `until`. Progress runs between the `shares`."""
    problem, run, opened, began = best.problem, best.run, int((best.best > 0).sum()), best.run.seconds
    temperature = best.survey()[0]
    lanes = [_Lane(best, temperature, key) for key in range(LANES if until == np.inf else min(run.threads, MAX_LANES))]
    swaps = opened * max(1, int(problem.free.sum()), len(problem.instance.x) // NODES_PER_SITE)
    steps = effort * min(STEPS_PER_SWAP * swaps, MAX_STEPS)
    steps *= 1 if until == np.inf else MORE_WITH_TIME
    members, done = [Member(best.penalised, best.best > 0)], 0.0
    while done < 1 and not run.should_stop():
        for brood in in_threads(partial(_Lane.brood, members=members, done=done), lanes, run.threads):
            for child in brood:
                _admit(members, child, APART * opened * min(1.0, 2 * (1 - done)))
        done = max(sum(lane.steps for lane in lanes) / steps, (run.seconds - began) / max(until - began, 1e-9))
        run.evaluations += sum(lane.hand_in_evaluations() for lane in lanes)
        run.report(float(np.interp(done, (0, 1), shares)), members[0].penalised, problem.params.big_m)
    best.hand_in_evaluations()
    best = best.spawn(members[0].is_open * 1, 0)
    for member in members[1:4]:
        best.graft(member.is_open * 1)
    return best


def _admit(members: list[Member], child: Member, apart: float) -> None:
    """It takes the place of those that are like it, if it beats them all."""
    alike = [(member.is_open != child.is_open).sum() <= apart for member in members]
    if all(child.penalised < member.penalised for member, like in zip(members, alike, strict=True) if like):
        others = (member for member, like in zip(members, alike, strict=True) if not like)
        members[:] = sorted([*others, child], key=lambda member: member.penalised)[:MEMBERS]


class _Lane:
    """What one thread keeps from brood to brood."""

    def __init__(self, best: Chain, temperature: float, key: int) -> None:
        self.chain, self.temperature = best.spawn(best.best, 0, 0, 0, key), temperature
        self.sketch: Sketch
        self.chain.balance_count()
        self.curvature = best.curvature(1.0)
        self.promise: Floats | None = None
        self.met: set[bytes] = set()
        self.steps = self.polishing_steps = self.evaluations = self.sketched_until = 0

    def hand_in_evaluations(self) -> int:
        evaluations, self.evaluations = self.evaluations, 0
        return evaluations

    def brood(self, members: list[Member], done: float) -> list[Member]:
        if self.steps >= self.sketched_until:
            self._sketch_anew(int(members[0].is_open.sum()))
        children = (self._child(members, done) for _ in range(BROOD) if not self.chain.run.should_stop())
        return [child for child in children if child]

    def _sketch_anew(self, opened: int) -> None:
        """One sketch alone would lead every plan to where it errs on the cheap side."""
        problem = self.chain.problem
        marginal_costs = problem.params.factor.copy()
        marginal_costs[COST] += self.chain.learned[BUDGET_DUAL]
        self.sketch = sketch_of(problem, opened, marginal_costs, self.chain.random.random())
        self.sketched_until = self.steps + int(STEPS_PER_SKETCH_NUMBER * numbers_in_sketch(problem.sites, opened))

    def _child(self, members: list[Member], done: float) -> Member | None:
        random, problem = self.chain.random, self.chain.problem
        start, donor = (members[index].is_open for index in random.integers(len(members), size=2))
        centre = random.integers(problem.sites)
        outwards = np.append(centre, problem.distances.neighbours[centre])
        afresh = done < FOUNDING or random.random() < LATER_AFRESH
        if afresh:
            found = self._anneal(start, np.arange(problem.sites), MELT, AFRESH)
        elif random.random() < CROSSING:
            # The cut falls where both have as many sites inside it.
            even = np.append(0, 1 + np.flatnonzero(np.cumsum(donor[outwards] * 1 - start[outwards]) == 0))
            cut = even[np.abs(even - random.uniform(*DONATED) * problem.sites).argmin()]
            start = np.where(np.isin(np.arange(problem.sites), outwards[:cut]), donor, start)
            found = self._anneal(start, outwards[: int(cut + SEAM_SHARE * problem.sites)], SEAM)
        else:
            found = self._anneal(start, outwards[: int(DISTRICT_SHARE * problem.sites) + 1], DISTRICT)
        if found is None or found.tobytes() in self.met:
            return None
        self.met.add(found.tobytes())
        return self._polished(found, members, graft=afresh)

    def _anneal(self, start: Flags, sites: Ints, *heats: Heat) -> Flags | None:
        chain, draft = self.chain, new_draft(start, self.promise)
        self.promise = draft.promise
        with chain.kept_to(chain.problem.free & np.isin(np.arange(len(start)), sites)):
            for heat in heats:
                hot, cold, moves = heat.hot * self.temperature, heat.cold * self.temperature, heat.moves * start.sum()
                cooling = Cooling(hot, cold, int(moves), heat.softening, chain.problem.budget, self.curvature)
                self.evaluations += cool(self.sketch, draft, chain.walk, cooling)
                self.steps += STEPS_PER_MOVE * int(moves)
        return chain.best > 0 if chain.penalised < np.inf else None

    def _polished(self, found: Flags, members: list[Member], *, graft: bool) -> Member:
        """On a large network, true moves are so dear that only some plans get any."""
        true = self.chain.spawn(found * 1, 0, 0, 1, len(self.met))
        is_promising = len(members) < MEMBERS or true.penalised < members[-1].penalised + PROMISING * self.temperature
        if is_promising and self.polishing_steps <= MAX_POLISHING * self.steps:
            true.descend(swaps=2, passes=2)
            if graft:
                true.graft(members[0].is_open * 1)
        self.polishing_steps += true.steps
        self.steps += true.steps + STEPS_PER_NODE * len(true.state.nearest)
        self.evaluations += true.evaluations
        return Member(true.penalised, true.best > 0)
