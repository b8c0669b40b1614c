"""What a plan's weights mean in real units, and which of them have nothing left to trade."""

from engine.model.joint import JointInstance, JointProblem
from engine.model.problem import Scoring
from engine.output.formatting import sites_or_servers
from engine.results.head_counts import NOBODY
from engine.results.solved_plan import SolvedPlan

TRAVEL, WAITING, COST, LOST = range(4)
STEP_METRES, STEP_PEOPLE = 100, 100
# A queue shorter than this, in minutes, is none.
NO_QUEUE = 0.05


def weighed_aims(solved: SolvedPlan) -> list[int]:
    """Those that count in the plan's score."""
    weights = solved.plan.settings.weights
    return [aim for aim, weight in enumerate(weights) if weight and (aim != WAITING or solved.units.has_queues)]


def meaning(solved: SolvedPlan, aim: int) -> str | None:
    """One sentence on the weight of this aim: why it can change nothing, or else what it is worth."""
    if aim == WAITING and not solved.units.has_queues:
        return None
    reasons = [_nothing_to_trade(each, aim) for each in solved.events or [solved]]
    return reasons[0] if all(reasons) else _worth(solved, TRAVEL if aim == COST else aim)


def _worth(solved: SolvedPlan, aim: int) -> str | None:
    """The extra cost that would leave the score as it is. Only a plain sum, p = 1, has one such rate."""
    problem: Scoring = solved.problem
    served, turned_away, where = solved.metrics.served, solved.metrics.turned_away, ""
    if solved.events and isinstance(instance := solved.whole.instance, JointInstance):
        problem, where = JointProblem(instance, solved.whole_plan.settings), " in every event"
        served, turned_away = instance.weights @ [
            (one.metrics.served, one.metrics.turned_away) for one in solved.events
        ]
    factor, units = problem.factor, solved.units
    if problem.settings.p != 1 or not factor[aim] or not solved.metrics.arrivals:
        return None
    if not factor[COST]:
        return "Cost has no weight, so any gain is worth any money."
    travellers, step_rate = served + turned_away, STEP_PEOPLE / units.count(1)
    gain, amount = {
        TRAVEL: (f"{units.length(STEP_METRES)} off the mean {units.trip_noun}", STEP_METRES * travellers),
        WAITING: ("A minute off the mean time at a site", served / 60),
        LOST: (f"Serving {STEP_PEOPLE} more {units.people_noun}", step_rate),
    }[aim]
    return f"{gain}{where} is worth {units.round_money(float(f'{amount * factor[aim] / factor[COST]:.2g}'))}."


def _nothing_to_trade(solved: SolvedPlan, aim: int) -> str | None:
    problem, instance, metrics = solved.problem, solved.instance, solved.metrics
    if aim == TRAVEL and metrics.sites == problem.allowed.sum():
        return "Every site that may open is open, so more weight on travel has nothing to gain."
    if aim == WAITING and metrics.served and metrics.mean_minutes - 60 / instance.service.rate < NO_QUEUE:
        return "There are next to no queues, so more weight on waiting has nothing to gain."
    if aim == COST and metrics.sites == problem.min_open == metrics.servers:
        return f"No plan has fewer {sites_or_servers(solved.units)}, so more weight on cost has little to gain."
    if aim == LOST and problem.settings.serve_most:
        return "Serving people comes first, whatever it costs, until weights are stated."
    if aim == LOST and metrics.lost - solved.unreachable <= NOBODY * metrics.arrivals:
        return "Everyone who can reach a site is served, so more weight on that has nothing to gain."
    return None
