"""An instance together with a planner's settings: the thing that algorithms solve and plans are judged by."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import TINY, Flags, Floats, Ints
from engine.errors import InputError
from engine.model.catchments import split_edges
from engine.model.districts import FLOOR_TOLERANCE
from engine.model.instance import Instance
from engine.model.outcome import Outcome, find_outcome
from engine.model.plan import Objectives, Plan
from engine.model.settings import Rules, Settings

BUDGET_TOLERANCE = 1 + 1e-12
# As a share of all demand.
SERVED_TOLERANCE = 1e-9
# Keeps a share that floating point has put just below a whole tenth of a percent from being rounded down.
_PER_MILLE_SLACK = 1e-7


def largest_values(instance: Instance) -> Floats:
    """The paper's four divisors (section 3), worked out from the candidate list."""
    service, demand = instance.service, instance.demand.sum()
    farthest = split_edges(instance, np.zeros(len(instance.x), np.int64), instance.farthest)
    return np.array([farthest.travel, service.max_wait * demand, full_cost(instance), demand])


def divisors(instance: Instance) -> Floats:
    return largest_values(instance) if instance.scale is None else np.array(instance.scale)


def full_cost(instance: Instance) -> float:
    return float((instance.site_cost + instance.service.server_cost * instance.max_servers).sum())


def allowed_sites(instance: Instance, rules: Rules) -> Flags:
    allowed: Flags = np.array(instance.status) != "excluded"
    if (last := max((*rules.required, *rules.excluded), default=0)) >= len(allowed):
        raise InputError(f"rules: there is no site {last}; sites are numbered 0 to {len(allowed) - 1}.")
    allowed[list(rules.excluded)] = False
    return allowed


class Scoring:
    """What a problem for one event shares with one for several: the limits on sites and cost, and the score.

    With `may_lose`, a feasible plan leaves out no more people than that.
    """

    def __init__(
        self, settings: Settings, *, allowed: Flags, required: Flags, divisor: Floats, people: float, may_lose: float
    ) -> None:
        self.settings, self.people, self.may_lose = settings, people, may_lose
        rules = self.rules = settings.rules
        self.sites, self.allowed, self.required = len(allowed), allowed, required
        self.required[list(rules.required)] = True
        self.free = self.allowed & ~self.required
        self.min_open = max(rules.min_open or 1, int(self.required.sum()))
        self.max_open = min(rules.max_open or self.sites, int(self.allowed.sum()))
        self.budget = np.inf if rules.budget is None else rules.budget * BUDGET_TOLERANCE
        self.max_lost = may_lose + SERVED_TOLERANCE * people

        self.ideal_point = np.array(settings.ideal if settings.scaling == "ideal" and settings.ideal else (0.0,) * 4)
        divisor = np.where(self.ideal_point > 0, self.ideal_point, divisor)
        weights = np.array(settings.weights) / sum(settings.weights)
        self.factor: Floats = np.divide(weights, divisor, out=np.zeros(4), where=divisor > TINY)

    def score(self, objectives: Objectives) -> float:
        """Eq. 24."""
        matters = self.factor > 0
        parts = self.factor[matters] * np.abs(np.array(objectives.as_tuple()) - self.ideal_point)[matters]
        largest = float(parts.max(initial=0))
        if self.settings.p == 1 or largest in (0, np.inf):
            return float(parts.sum())
        return largest * float(np.linalg.norm(parts / largest, self.settings.p))

    def weighs_only(self, objective: int) -> bool:
        return bool(np.flatnonzero(self.factor).tolist() == [objective])

    def is_better(self, plan: Plan, other: Plan) -> bool:
        """Whether the first answers this question better, of two plans that were scored for it."""
        if plan.feasible != other.feasible:
            return plan.feasible
        gain = other.objectives.lost - plan.objectives.lost
        if self.settings.serve_most and abs(gain) > SERVED_TOLERANCE * self.people:
            return gain > 0
        return plan.score < other.score

    def size_breaches(self, count: int, cost: float) -> list[str]:
        """Each limit on the number of sites or on cost that a plan breaks, in words."""
        rules, found = self.rules, []
        if not count:
            found.append("no site is open")
        elif rules.min_open and count < rules.min_open:
            found.append(f"{count} sites are open, and at least {rules.min_open} must be")
        if rules.max_open and count > rules.max_open:
            found.append(f"{count} sites are open, and at most {rules.max_open} may be")
        if cost > self.budget:
            found.append(f"the cost of {cost:,.0f} is over the budget of {rules.budget:,.0f}")
        return found


class Problem(Scoring):
    def __init__(self, instance: Instance, settings: Settings, may_lose: float = np.inf) -> None:
        rules = settings.rules
        self.instance, self.service, self.max_trip = instance, instance.service, rules.max_trip
        if rules.min_district_share and not instance.districts:
            raise InputError("min_district_share: a floor for every district needs districts, and there are none.")
        allowed = allowed_sites(instance, rules)
        super().__init__(
            settings,
            allowed=allowed,
            required=np.array(instance.status) == "required",
            divisor=divisors(instance),
            people=float(instance.demand.sum()),
            may_lose=may_lose,
        )
        if rules.min_served:
            self.max_lost = min(self.max_lost, (1 - rules.min_served + SERVED_TOLERANCE) * self.people)

    @property
    def full_staffing(self) -> Ints:
        """The plan that opens every allowed site with its most servers."""
        return self.allowed * self.instance.max_servers

    def cost(self, servers: Ints) -> float:
        return float(self.instance.site_cost[servers > 0].sum() + self.service.server_cost * servers.sum())

    def breaches(self, outcome: Outcome) -> list[str]:
        """Each limit that the plan breaks, in words. A feasible plan has none."""
        instance, servers, rules = self.instance, outcome.servers, self.rules
        at_sites = {
            f"the mean time at a site is over the limit of {60 * instance.service.max_wait:g} min": outcome.too_slow,
            "there are more servers than a site can hold": servers > instance.max_servers,
            "a required site is closed": self.required & (servers == 0),
            "an excluded site is open": ~self.allowed & (servers > 0),
        }
        found = [
            f"{text} ({list_names([instance.site_names[site] for site in np.flatnonzero(where)])})"
            for text, where in at_sites.items()
            if where.any()
        ]
        found += self.size_breaches(int((servers > 0).sum()), outcome.cost.sum())
        if (lost := outcome.objectives.lost) > self.max_lost:
            served = 1 - lost / instance.demand.sum()
            found.append(f"{share_below(served)} are served, and at least {100 * (rules.min_served or 0):g}% must be")
        if instance.districts and (floor := rules.min_district_share):
            shares = outcome.district_shares
            if shares.min() < floor - FLOOR_TOLERANCE:
                served_there = f"{share_below(shares.min())} of {instance.districts.names[shares.argmin()]} are served"
                found.append(f"{served_there}, and at least {100 * floor:g}% of every district must be")
        return found

    def plan(self, servers: Ints) -> Plan:
        """Score a staffing as it stands."""
        if len(servers) != self.sites:
            raise InputError(f"servers: the plan has {len(servers):,} entries, but there are {self.sites:,} sites.")
        return self.plan_of(find_outcome(self.instance, servers, self.rules))

    def plan_of(self, outcome: Outcome) -> Plan:
        objectives = outcome.objectives
        return Plan(
            servers=outcome.servers.tolist(),
            objectives=objectives,
            score=self.score(objectives),
            feasible=not self.breaches(outcome),
            settings=self.settings,
        )


def share_below(share: float) -> str:
    """Rounded down, so that a share that misses a standard never reads as meeting it."""
    return f"{math.floor(1000 * max(share, 0) + _PER_MILLE_SLACK) / 10:g}%"


def list_names(names: Sequence[str], most: int = 3) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
