from dataclasses import replace

import numpy as np
import pytest

from engine.kernels.problem import KernelProblem
from engine.model.settings import Rules, Settings
from engine.research.generator import generate
from engine.solvers.annealing import search
from engine.solvers.exact.counting import min_cost, min_sites
from engine.solvers.solve import solve


def identical_schools(share):
    """Each has places for 2% of the people, and needs three servers to fill them."""
    town = generate(400, 80, 2)
    room = town.service.alpha * town.service.rate * 2.5
    instance = replace(
        town,
        demand=town.demand * 50 * room / town.demand.sum(),
        site_cost=np.full(80, 150_000.0),
        max_servers=np.full(80, 8),
        max_served=np.full(80, room),
    )
    return instance, Settings(weights=(0, 0, 1, 0), rules=Rules(assignment="assigned", max_trip=2500, min_served=share))


# At 89%, 45 schools have half a school's places to spare, so two of them can do without their third server.
@pytest.mark.parametrize(("share", "sites", "servers"), [(0.9, 45, 135), (0.89, 45, 133)])
def test_counting_proves_the_cheapest_plan_and_spares_annealing(share, sites, servers, monkeypatch):
    instance, settings = identical_schools(share)
    problem, cost = KernelProblem(instance, settings), 150_000 * sites + instance.service.server_cost * servers
    assert (min_sites(problem), min_cost(problem)) == (sites, cost)
    if share == 0.9:
        monkeypatch.delattr(search, "improve")
    plan = solve(instance, settings, bound=True)
    assert (plan.objectives.cost, plan.gap) == (cost, 0)
