"""A programme's stages, and what each of its sites adds."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.arrays import ROUNDING_ERROR, nearest_whole
from engine.kernels.problem import problem_for
from engine.model.plan import Plan
from engine.results.solved_plan import SolvedPlan


class Addition(NamedTuple):
    """A new site, with its cost and the people that it gains on top of those before it, and the totals by then."""

    site: int
    stage: int
    cost: float
    gained: int
    spent: float
    served: int


@dataclass(frozen=True, eq=False)
class Stages:
    """`plans` begins with today's. With several events, people are the mean over them, by weight."""

    plans: tuple[SolvedPlan, ...]

    @property
    def last(self) -> SolvedPlan:
        return self.plans[-1]

    @cached_property
    def people(self) -> float:
        parts = self.last.whole.parts
        people = [part.geo.instance.demand.sum() * part.event.demand.hours for part in parts]
        return float(np.average(people, weights=[part.event.weight for part in parts]))

    def served_by(self, plan: Plan) -> int:
        events = [part.event for part in self.last.whole.parts]
        objectives = [own.objectives for own in plan.events] or [plan.objectives]
        lost = [own.lost * event.demand.hours for own, event in zip(objectives, events, strict=True)]
        return nearest_whole(self.people - np.average(lost, weights=[event.weight for event in events]))

    @cached_property
    def additions(self) -> list[Addition]:
        """Stage by stage, and within one by the people that each site would gain alone for its cost."""
        pairs = enumerate(pairwise(solved.whole_plan for solved in self.plans), 1)
        return [addition for stage, (before, plan) in pairs for addition in self._added(stage, before, plan)]

    def _added(self, stage: int, before: Plan, plan: Plan) -> list[Addition]:
        problem, staffing = (
            problem_for(self.last.whole.instance, plan.settings.with_floor(None)),
            np.array(plan.staffing),
        )

        def with_sites(sites: list[int]) -> tuple[float, int]:
            part = problem.plan(staffing * np.isin(np.arange(problem.sites), [*before.open_sites, *sites]))
            return part.objectives.cost, self.served_by(part)

        spent, served = with_sites([])
        alone = {site: with_sites([site]) for site in plan.open_sites if site not in before.open_sites}
        order = sorted(alone, key=lambda site: (served - alone[site][1]) / max(alone[site][0] - spent, ROUNDING_ERROR))
        totals = [(spent, served), *(with_sites(order[: at + 1]) for at in range(len(order)))]
        return [
            Addition(site, stage, now[0] - then[0], now[1] - then[1], *now)
            for site, (then, now) in zip(order, pairwise(totals), strict=True)
        ]
