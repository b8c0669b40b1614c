"""What planning for all the events together buys, beside a plan for each event alone."""

import contextlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.checkpoints import steps
from engine.errors import InfeasibleError
from engine.model.joint import JointInstance, JointProblem
from engine.scenario.plans import NamedPlan
from engine.solvers.solve import solve


@dataclass(frozen=True)
class SeparatePlans:
    """`shares[a][b]` is the share served in event `b` by the sites that were chosen for event `a` alone.

    Those sites are fully staffed wherever `b` can use them, so that only the choice of sites differs. An event whose
    own plan cannot be found is left out. `cost` is that of preparing for every event with its own plan.
    """

    shares: dict[str, list[float]]
    sites: int
    cost: float

    @classmethod
    def of(cls, named: NamedPlan) -> Self:
        joint, settings = named.instance, named.plan.settings
        assert isinstance(joint, JointInstance)
        problem, plans, shares = JointProblem(joint, settings), {}, {}
        for part, event in steps("Planning for each event alone", list(zip(named.parts, problem.events, strict=True))):
            with contextlib.suppress(InfeasibleError):
                plans[part.event.name] = solve(event.instance, part.plan.settings, seed=named.plan.seed).servers
        for name, servers in steps("Trying each plan in the other events", list(plans.items())):
            staffed = problem.plan(problem.full_staffing * (np.array(servers) > 0)).events
            shares[name] = [
                max(0.0, 1 - own.objectives.lost / event.people)
                for own, event in zip(staffed, problem.events, strict=True)
            ]
        every = np.array([plans.get(name, [0] * problem.sites) for name in named.event_names])
        return cls(shares, int(every.any(axis=0).sum()), problem.cost(every))
