"""Loading or compiling kernels ahead of a run, by putting a made-up town through each of them."""

from functools import cache

import numpy as np

from engine.kernels import transport
from engine.kernels.demand import coarsen
from engine.kernels.groups import Grouping
from engine.kernels.problem import JointKernelProblem, KernelProblem
from engine.model.instance import Instance
from engine.model.joint import EventInstance, JointInstance
from engine.model.settings import Rules, Settings
from engine.solvers.annealing.covering import cover_everyone
from engine.solvers.annealing.starts import first_plan
from engine.solvers.exact import lagrangian
from engine.solvers.exact.bound import Goal, Relaxation
from engine.solvers.exact.enumeration import best_subset
from engine.solvers.exact.lagrangian import narrowed
from engine.solvers.greedy import greedy
from engine.solvers.memetic import memetic
from engine.solvers.parameters import Algorithm, MaParameters, SearchParameters
from engine.solvers.run import Run
from engine.solvers.staffing import best_servers, servers_for_loads, settle_ties


@cache
def warm_up(algorithm: Algorithm, assignment: str | None = None) -> None:
    """Ready every kernel that a run can need. None stands for both rules of assignment."""
    problem, run = _warm_search("nearest"), Run(threads=1)
    if assignment != "nearest" and algorithm in ("search", "exact"):
        _warm_search("assigned")
    if algorithm in ("add", "drop"):
        greedy(problem, run, opening=True)
    elif algorithm in ("ma", "sma"):
        memetic(problem, run, MaParameters(iterations=1, population=2))
    relaxation = Relaxation(problem, 0)
    ascent = relaxation.root(problem.plan(problem.instance.max_servers), Goal(1.0, 1.0, lambda: True))
    lagrangian.ascend(problem.params, relaxation.subproblem, ascent, 1.0, 1.0, 1)
    narrowed(relaxation.subproblem, problem.allowed, problem.allowed)
    lagrangian.fix_sites(relaxation.subproblem, ascent, 1.0)


@cache
def warm_up_joint(assignment: str) -> None:
    """Likewise for several events."""
    from engine.solvers.joint.search import joint_search

    instance = JointInstance((EventInstance("One", _toy_instance()), EventInstance("Two", _toy_instance())))
    problem = JointKernelProblem(instance, Settings(rules=Rules(budget=60.0, assignment=assignment)))
    joint_search(problem, Run(threads=1), SearchParameters(effort=0.01))


@cache
def _warm_search(assignment: str) -> KernelProblem:
    """Every algorithm can need these: for ideal values, for a plan when stopped early, and to explain a failure.

    Kernels that a search calls only now and then are called by name. The budget binds, so that it is shared out.
    """
    problem = KernelProblem(
        _toy_instance(), Settings(rules=Rules(budget=60.0, min_open=3, max_open=3, assignment=assignment))
    )
    demand = Grouping(problem).rough(1) if problem.assigned else problem.demand
    chain = first_plan(problem, demand, Run(threads=1))
    chain.calibrate()
    chain.anneal(1.0, 1.0, 10_000, np.inf)
    chain.moves.relink(demand, problem.params, chain.state, chain.walk, chain.best, 0)
    if problem.assigned:
        problem.plan(servers_for_loads(problem, chain.state))
        transport.close_site(chain.demand, chain.state.flows, int(chain.best.argmax()))
        transport.improve(chain.demand, chain.state.flows)
        transport.undo(chain.demand, chain.state.flows)
    else:
        cover_everyone(KernelProblem(problem.instance, Settings(rules=Rules(max_trip=1))), chain.run, chain.best > 0, 0)
        coarsen(problem.demand, problem.distances.cell)
        best_subset(problem, problem.required, np.arange(1))
        problem.plan(settle_ties(problem, best_servers(problem, problem.allowed)))
    return problem


def _toy_instance() -> Instance:
    size = 12
    ring = list(range(size))
    return Instance.from_dict(
        {
            "format": "edgesite-instance",
            "version": 1,
            "nodes": {"x": ring, "y": ring},
            "edges": {"u": ring, "v": [*ring[1:], 0], "length": [1 + n % 3 for n in ring], "demand": [1.5] * size},
            "sites": {"node": ring, "cost": [10 + n % 4 for n in ring], "max_servers": [4] * size},
            "service": {"rate": 2, "server_cost": 4, "alpha": 0.9, "max_wait": 10},
        }
    )
