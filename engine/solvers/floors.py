"""A floor for every district: the best plan that meets it, or the highest floor that can be met."""

import numpy as np

from engine.errors import CancelledError, InfeasibleError
from engine.kernels.problem import AnyProblem, problem_for
from engine.model.catchments import find_catchments
from engine.model.districts import FLOOR_TOLERANCE
from engine.model.instance import Instance
from engine.model.joint import JointInstance
from engine.model.plan import Plan
from engine.model.problem import share_below
from engine.model.settings import Settings
from engine.solvers.feasibility import parts_of
from engine.solvers.integer_model import IntegerModel, shares_served
from engine.solvers.run import Run


class UnmetFloorError(InfeasibleError):
    """`highest` is the highest floor found, `district` the one that limits it, and `plan` the best that meets it.

    With several events, `event` names the one in which that district is served least.
    """

    def __init__(self, wanted: float, highest: float, district: str, plan: Plan, event: str | None = None) -> None:
        self.wanted, self.highest, self.district, self.plan, self.event = wanted, highest, district, plan, event
        where = f'{district}, in "{event}"' if event else district
        super().__init__(
            f"No plan was found that serves {100 * wanted:g}% of every district. The highest floor found within the "
            f"other rules is {share_below(highest)}, and {where} limits it. That plan has {len(plan.open_sites):,} "
            f"open, at a cost of {plan.objectives.cost:,.0f}."
        )

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.wanted, self.highest, self.district, self.plan, self.event)


def meet_floor(instance: Instance | JointInstance, settings: Settings, unfloored: Plan, run: Run) -> Plan:
    """The best plan found under `settings`, given the best without their floor. Raises UnmetFloorError if none is."""
    problem = problem_for(instance, settings)
    as_it_is = problem.plan(np.array(unfloored.staffing))
    if as_it_is.feasible and as_it_is.objectives == unfloored.objectives:
        return as_it_is.replace(lower_bound=unfloored.lower_bound)
    if plan := _best(problem, unfloored, run):
        return plan

    whole = problem_for(instance, settings.with_floor(1.0))
    fairest = _best(whole, unfloored, run, raises_floor=True)
    if fairest is None or run.ended == "stopped":
        raise CancelledError("Stopped before any plan was found that meets the floor.")
    wanted, highest = settings.rules.min_district_share or 0.0, fairest.settings.rules.min_district_share or 0.0
    eased = problem_for(instance, settings.with_floor(min(wanted, highest)))
    plan = _best(eased, fairest, run) or fairest
    if (met := problem.plan(np.array(plan.staffing))).feasible:
        return met
    district, event = limiting_district(whole, fairest)
    raise UnmetFloorError(wanted, highest, district, plan.replace(algorithm=unfloored.algorithm, seed=run.seed), event)


def _best(problem: AnyProblem, start: Plan, run: Run, *, raises_floor: bool = False) -> Plan | None:
    """The best feasible plan, of those that HiGHS proposes and one on the sites of `start`."""
    model = IntegerModel.for_one_stage(problem, start, run, raises_floor=raises_floor)
    known = model.restaffed(problem, np.atleast_2d(start.staffing), run)
    plans = model.best_plans(run, [known])
    return plans[0] if plans else None


def limiting_district(problem: AnyProblem, plan: Plan) -> tuple[str, str | None]:
    """The district that is served least, and its event. Of equals, it is the one with fewest in reach of a site."""
    staffing, instance = np.atleast_2d(plan.staffing), problem.instance
    served = shares_served(problem, staffing)
    lowest, worst = min(shares.min() for shares in served), []
    for event, part in enumerate(parts_of(problem)):
        districts, nearest = part.instance.districts, find_catchments(part.instance, staffing[event], part.max_trip)
        assert districts
        went = nearest.only(nearest.site >= 0)
        in_reach = districts.share_of(
            went.demand @ districts.along(went.edge, went.start, went.end), part.instance.demand
        )
        equals = np.flatnonzero(served[event] <= lowest + FLOOR_TOLERANCE)
        worst += [(in_reach[district], event, districts.names[district]) for district in equals]
    _, event, name = min(worst)
    return name, instance.events[event].name if isinstance(instance, JointInstance) and len(served) > 1 else None
