"""The kernels of the lower bound: the Lagrangian relaxation and its ascent.

"Everyone goes to one open site" is relaxed to "a site earns a multiplier for each person that it takes", and each site
then solves a problem of its own. The budget and the share served have a multiplier each. Whatever the multipliers,
their sum plus the sites' net costs is a lower bound. Every approximation rounds down.

A point may also have anchors, in order of distance: sites that, if open, keep its people from going further (see
`bound.Anchors`). Each has a multiplier, which that site pays, and which every site beyond it earns less. Multipliers
are laid out in levels: one for each point, then one for each point's first anchor, and so on.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import ROUNDING_ERROR, TINY, Flags, Floats, Ints, dot
from engine.jit import as_int64, kernel, kernel_inline
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, LOST, TRAVEL, WAITING, ScoreParams
from engine.model.shortest_paths import Index
from engine.solvers.exact.site_problem import HIGH, LOW, PART, SERVED, SERVERS, Items, QueueTable, net_cost, new_items

FIRST_STEP_SIZE, FIRST_SMOOTHING, LAST_SMOOTHING = 0.1, 0.3, 0.1
# The entries of `Ascent.scalars`.
BOUND, STEP_SIZE, FAILURES, SMOOTHING, WORK = range(5)
# After the points' multipliers come these two, both scaled to score per person.
BUDGET, SHARE = -2, -1
SITE_WORK = 500
# The step size grows after a gain in the same direction, and shrinks after so many rounds without a gain.
STEP_GROWTH, MAX_STEP_SIZE, STEP_DECAY, MAX_FAILURES = 1.1, 2.0, 0.66, 10
# The bound is lowered by this share of the magnitude of its terms, which is more than rounding can have added.
ROUNDING_MARGIN = 1e-11
# An offer within this share of its cap is at the cap.
LIMIT_TOLERANCE = 1e-12


class Subproblem(NamedTuple):
    """Each site's arcs to the points that it might take, and what else does not change during an ascent."""

    site_arcs: Ints
    slot: Index  # [arc]: its point, at the level of the last anchor that it passes
    trip: Floats
    people: Floats
    weight: Floats  # [point]
    span: Floats  # [point]: how much further than its nearest open site it may be sent
    stranded: Floats  # [point]: what it costs to go to no site
    listed_to: Floats  # [point]: its arcs are complete for multipliers up to this
    anchor: Index  # [level - 1, point]
    anchor_people: Floats  # those who are in its reach; 0 where the point has no such anchor
    constant: float
    min_open: int
    max_open: int
    can_overflow: bool
    queues: QueueTable


class Ascent(NamedTuple):
    """One ascent's multipliers and working space."""

    low: Ints  # [site]: the fewest servers, 0 if it may be closed
    high: Ints  # the most, 0 if it is closed
    multipliers: Floats  # the best so far
    value: Floats  # [site]: its net cost at the best multipliers
    mean_open: Floats
    mean_subgradient: Floats  # by how much each relaxed constraint is missed
    scalars: Floats
    trial_multipliers: Floats
    offer: Floats  # [slot]: what a site earns for a person
    trial_value: Floats
    subgradient: Floats
    step_scale: Floats
    norm_weight: Floats
    at_limit: Flags  # [point]: whether its trial multiplier is at its limit
    chosen: Floats  # [site]: 1 or 0
    order: Ints  # sites by value
    choice: Floats  # [site, field], and a row to spare
    costs: Floats  # [objective]
    items: Items


@kernel_inline
def _list_items(sub: Subproblem, ascent: Ascent, site: int, floor: float) -> int:
    """List the points that the site would gain more than `floor` a person by."""
    count, items, travel = np.uint64(0), ascent.items, ascent.costs[TRAVEL]
    for arc in range(np.uint64(sub.site_arcs[site]), np.uint64(sub.site_arcs[site + 1])):
        slot = sub.slot[arc]
        gain = ascent.offer[slot] - travel * sub.trip[arc]
        items.gain[count], items.people[count] = gain, sub.people[arc]
        count += np.uint64(gain > floor)
    ascent.scalars[WORK] += sub.site_arcs[site + 1] - sub.site_arcs[site] + 4 * np.int64(count) + SITE_WORK
    return int(np.int64(count))


@kernel
def choose_sites(sub: Subproblem, ascent: Ascent, value: Floats, chosen: Floats) -> float:
    """Mark the cheapest sites that the rules allow in `chosen`, and return their total value."""
    order = ascent.order
    for end in range(1, len(order)):  # an insertion sort, since the order changes little between calls
        site, at = order[end], end
        while at and value[order[at - 1]] > value[site]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = site
    count, total = 0, 0.0
    for site in order:
        count += ascent.low[site] > 0
    for site in order:
        free = ascent.low[site] == 0 and ascent.high[site] > 0
        wanted = free and (count < sub.min_open or (value[site] < 0 and count < sub.max_open))
        count += wanted
        chosen[site] = wanted or ascent.low[site] > 0
        total += value[site] if chosen[site] else 0.0
    return total if sub.min_open <= count <= sub.max_open else np.inf


@kernel_inline
def _take(sub: Subproblem, ascent: Ascent, site: int) -> None:
    choice, travel = ascent.choice[site], ascent.costs[TRAVEL]
    for arc in range(np.uint64(sub.site_arcs[site]), np.uint64(sub.site_arcs[site + 1])):
        slot = sub.slot[arc]
        gain = ascent.offer[slot] - travel * sub.trip[arc]
        share = (gain > choice[LOW]) * (1.0 if gain > choice[HIGH] else choice[PART])
        ascent.subgradient[slot] += share * sub.people[arc]
    ascent.scalars[WORK] += sub.site_arcs[site + 1] - sub.site_arcs[site]


@kernel_inline
def _max_offer(sub: Subproblem, multipliers: Floats, point: int) -> float:
    """The cap on a point's offer beyond its last anchor: the cost of going to no site, or by an unlisted arc."""
    return float(min(sub.stranded[point] + multipliers[SHARE], sub.listed_to[point]))


@kernel_inline
def _make_offers(sub: Subproblem, ascent: Ascent) -> tuple[float, float]:
    """Fill in the offers, and what each site pays as an anchor. Returns the multipliers' sum, and its magnitude."""
    multipliers, offer, points, total, magnitude = ascent.trial_multipliers, ascent.offer, len(sub.weight), 0.0, 0.0
    ascent.trial_value[:] = 0.0
    ascent.subgradient[:] = 0.0
    last = len(sub.anchor) * points
    for point in range(points):
        passed = 0.0
        for level in range(len(sub.anchor)):
            passed += multipliers[(level + 1) * points + point]
        offer[point] = multipliers[point] = min(multipliers[point], _max_offer(sub, multipliers, point) + passed)
    for level in range(len(sub.anchor)):
        for point in range(points):
            slot = (level + 1) * points + point
            offer[slot] = offer[slot - points] - multipliers[slot]
            ascent.trial_value[sub.anchor[level, point]] += multipliers[slot] * sub.anchor_people[level, point]
    for point in range(points):
        total += sub.weight[point] * offer[last + point]
        magnitude += sub.weight[point] * (abs(offer[point]) + abs(offer[last + point]))
    return total, magnitude


@kernel_inline
def _find_subgradient(sub: Subproblem, ascent: Ascent) -> None:
    """Turn the people taken in each slot into the share by which each relaxed constraint is missed."""
    subgradient, points, levels = ascent.subgradient, len(sub.weight), len(sub.anchor)
    for slot in range(levels * points - 1, -1, -1):
        subgradient[slot] += subgradient[slot + points]
    for point in range(points):
        subgradient[point] = 1 - subgradient[point] / sub.weight[point]
        most = _max_offer(sub, ascent.trial_multipliers, point)
        ascent.at_limit[point] = most < np.inf and ascent.offer[
            levels * points + point
        ] >= most - LIMIT_TOLERANCE * abs(most)
    for level in range(levels):
        for point in range(points):
            slot, people = (level + 1) * points + point, sub.anchor_people[level, point]
            # Where the multiplier is held down, those whom no site takes go nowhere, which is beyond every anchor.
            nowhere = max(0.0, subgradient[point]) * ascent.at_limit[point]
            held = people * ascent.chosen[sub.anchor[level, point]]
            beyond = (subgradient[slot] + held) / sub.weight[point] + nowhere
            subgradient[slot] = (beyond - 1) * (people > 0)


@kernel_inline
def _limits(params: ScoreParams) -> tuple[bool, bool]:
    """Whether the budget and the share have multipliers."""
    return 0 < params.budget < np.inf and params.demand > 0, params.max_lost < np.inf and params.demand > 0


@kernel
def price_sites(params: ScoreParams, sub: Subproblem, ascent: Ascent) -> tuple[float, float]:
    """Fill in each site's net cost at the trial multipliers. Returns the rest of the bound, and its magnitude."""
    multipliers, costs = ascent.trial_multipliers, ascent.costs
    has_budget, has_share = _limits(params)
    for i in range(4):
        costs[i] = params.factor[i]
    costs[COST] += multipliers[BUDGET] * params.demand / params.budget if has_budget else 0.0
    costs[LOST] += multipliers[SHARE]
    credit = multipliers[BUDGET] * params.demand + (multipliers[SHARE] * params.max_lost if has_share else 0.0)
    bound, size = sub.constant - credit, abs(sub.constant) + credit
    offered, magnitude = _make_offers(sub, ascent)
    bound, size = bound + offered, size + magnitude
    floor = min(costs[WAITING] / params.rate, costs[LOST] if sub.can_overflow else np.inf)
    for site in range(len(ascent.low)):
        if ascent.high[site]:
            count, least, most = _list_items(sub, ascent, site, floor), max(1, ascent.low[site]), ascent.high[site]
            choice, spare = ascent.choice[site], ascent.choice[-1]
            net = net_cost(
                params, sub.queues, ascent.items, count, site, costs, least, most, sub.can_overflow, choice, spare
            )
            ascent.trial_value[site] += costs[COST] * params.site_cost[site] + net
    return float(bound), float(size)


@kernel
def open_chosen(params: ScoreParams, sub: Subproblem, ascent: Ascent, size: float) -> float:
    """Find the subgradient with the chosen sites open. Returns `size` with the magnitude of their terms added."""
    costs, subgradient = ascent.costs, ascent.subgradient
    has_budget, has_share = _limits(params)
    cost = served = 0.0
    for site in range(len(ascent.low)):
        if ascent.chosen[site]:
            choice = ascent.choice[site]
            size += abs(ascent.trial_value[site]) + costs[COST] * params.site_cost[site]
            cost += params.site_cost[site] + params.server_cost * choice[SERVERS]
            served += choice[SERVED]
            _take(sub, ascent, site)
    _find_subgradient(sub, ascent)
    # Each of these two moves the points' multipliers with it, so that the sites stay about as profitable. The budget's
    # cannot move those that are held at their limit.
    missed = 0.0
    for point in range(len(sub.weight)):
        missed += sub.weight[point] * subgradient[point] * (not ascent.at_limit[point])
    subgradient[BUDGET] = cost / params.budget - 1 + missed / params.demand if has_budget else 0.0
    subgradient[SHARE] = 1 - (params.max_lost + served) / params.demand if has_share else 0.0
    ascent.scalars[WORK] += 20 * len(subgradient)
    return size


@kernel
def _relax(params: ScoreParams, sub: Subproblem, ascent: Ascent) -> float:
    """The bound at the trial multipliers, and the subgradient there."""
    bound, size = price_sites(params, sub, ascent)
    bound += choose_sites(sub, ascent, ascent.trial_value, ascent.chosen)
    return bound - ROUNDING_MARGIN * open_chosen(params, sub, ascent, size)


@kernel
def record(ascent: Ascent, bound: float, share: float) -> None:
    """Blend the trial solution into the running means, and keep its multipliers if they gave the best bound."""
    better = bound > ascent.scalars[BOUND]
    for index in range(len(ascent.multipliers)):
        ascent.mean_subgradient[index] += share * (ascent.subgradient[index] - ascent.mean_subgradient[index])
        ascent.multipliers[index] = ascent.trial_multipliers[index] if better else ascent.multipliers[index]
    for site in range(len(ascent.value)):
        ascent.mean_open[site] += share * (ascent.chosen[site] - ascent.mean_open[site])
        ascent.value[site] = ascent.trial_value[site] if better else ascent.value[site]
    ascent.scalars[BOUND] = max(bound, ascent.scalars[BOUND])


@kernel
def _begin(params: ScoreParams, sub: Subproblem, ascent: Ascent) -> None:
    """Score the first multipliers."""
    for index in range(len(ascent.multipliers)):
        ascent.trial_multipliers[index] = ascent.multipliers[index]
    ascent.scalars[BOUND] = -np.inf
    record(ascent, _relax(params, sub, ascent), 1.0)


@kernel_inline
def set_direction(params: ScoreParams, sub: Subproblem, ascent: Ascent) -> float:
    """Fill in each multiplier's step scale and its weight in the norm, and return the norm of the mean subgradient.

    High multipliers take long steps, since those of remote people have far to climb. One that is held at a limit which
    the subgradient pushes against has no weight.
    """
    best, mean = ascent.multipliers, ascent.mean_subgradient
    step_scale, norm_weight = ascent.step_scale, ascent.norm_weight
    points, mean_multiplier, norm = len(sub.weight), TINY, 0.0
    for point in range(points):
        mean_multiplier += sub.weight[point] * abs(best[point]) / params.demand
    for point in range(points):
        step_scale[point] = 0.5 + 0.5 * abs(best[point]) / mean_multiplier
        norm_weight[point] = sub.weight[point] * step_scale[point] * (mean[point] < 0 or not ascent.at_limit[point])
    for level in range(1, len(sub.anchor) + 1):
        for point in range(points):
            slot = level * points + point
            step_scale[slot] = step_scale[point]
            norm_weight[slot] = sub.weight[point] * step_scale[point] * ((mean[slot] > 0) | (best[slot] > 0))
    for index in (BUDGET, SHARE):
        step_scale[index], norm_weight[index] = 1.0, params.demand * (mean[index] > 0 or best[index] > 0)
    for index in range(len(best)):
        norm += norm_weight[index] * mean[index] * mean[index]
    return norm


@kernel
def take_step(sub: Subproblem, ascent: Ascent, step: float) -> None:
    """Set the trial multipliers, a step from the best ones along the mean subgradient."""
    best, trial, mean = ascent.multipliers, ascent.trial_multipliers, ascent.mean_subgradient
    for index in range(len(sub.weight), len(best)):
        trial[index] = max(0.0, best[index] + step * ascent.step_scale[index] * mean[index])
    by_budget, by_share = trial[BUDGET] - best[BUDGET], trial[SHARE] - best[SHARE]
    for point in range(len(sub.weight)):
        shift = by_share + by_budget * (not ascent.at_limit[point])
        trial[point] = best[point] + step * ascent.step_scale[point] * mean[point] + shift


@kernel
def inner_products(ascent: Ascent) -> tuple[float, float, float]:
    """Of the mean subgradient with itself, of the mean with the new one, and of the new one with itself."""
    mean_mean = mean_new = new_new = 0.0
    for index in range(len(ascent.multipliers)):
        weight, mean, new = ascent.norm_weight[index], ascent.mean_subgradient[index], ascent.subgradient[index]
        mean_mean += weight * mean * mean
        mean_new += weight * mean * new
        new_new += weight * new * new
    return mean_mean, mean_new, new_new


@kernel
def adapt(scalars: Floats, bound: float, mean_mean: float, mean_new: float, new_new: float) -> float:
    """Adapt the step size to a trial's bound, and return the share that the trial should have in the means."""
    if bound > scalars[BOUND]:
        scalars[FAILURES] = 0
        scalars[STEP_SIZE] = min(MAX_STEP_SIZE, scalars[STEP_SIZE] * (STEP_GROWTH if mean_new >= 0 else 1.0))
    else:
        scalars[FAILURES] += 1
        if scalars[FAILURES] >= MAX_FAILURES:
            scalars[FAILURES], scalars[STEP_SIZE] = 0, scalars[STEP_SIZE] * STEP_DECAY
    shortest = (mean_mean - mean_new) / max(mean_mean - 2 * mean_new + new_new, TINY)
    return float(min(scalars[SMOOTHING], max(scalars[SMOOTHING] / 10, shortest)))


@kernel
def ascend(params: ScoreParams, sub: Subproblem, ascent: Ascent, target: float, cutoff: float, rounds: int) -> None:
    """The volume algorithm (Barahona and Anbil): step from the best multipliers along a mean subgradient."""
    scalars = ascent.scalars
    for _ in range(rounds):
        if scalars[BOUND] >= cutoff:
            return
        norm = set_direction(params, sub, ascent)
        take_step(sub, ascent, scalars[STEP_SIZE] * (target - scalars[BOUND]) / norm if norm > TINY else 0.0)
        bound = _relax(params, sub, ascent)
        mean_mean, mean_new, new_new = inner_products(ascent)
        record(ascent, bound, adapt(scalars, bound, mean_mean, mean_new, new_new))


@kernel
def fix_sites(sub: Subproblem, ascent: Ascent, room: float) -> None:
    """Reduced-cost fixing: fix each site whose other state would raise the bound by at least `room`."""
    low, high, value = ascent.low, ascent.high, ascent.value
    choose_sites(sub, ascent, value, ascent.chosen)
    count, worst_in, best_out = 0, -np.inf, np.inf
    for site in range(len(low)):
        count += ascent.chosen[site] > 0
        if low[site] == 0 and high[site] > 0:
            worst_in = max(worst_in, value[site]) if ascent.chosen[site] else worst_in
            best_out = best_out if ascent.chosen[site] else min(best_out, value[site])
    # Flipping a site forces another to flip only if the count is at its limit, or if that gains.
    stand_in = best_out if count == sub.min_open else min(best_out, 0.0)
    displaced = worst_in if count == sub.max_open else max(worst_in, 0.0)
    for site in range(len(low)):
        if low[site] == 0 and high[site] > 0:
            if ascent.chosen[site] and stand_in - value[site] >= room:
                low[site] = 1
            elif not ascent.chosen[site] and value[site] - displaced >= room:
                high[site] = 0


def new_ascent(params: ScoreParams, sub: Subproblem, low: Ints, high: Ints, multipliers: Floats) -> Ascent:
    """An ascent over plans whose servers lie between `low` and `high`."""
    count, sites = len(multipliers), len(low)
    scalars = np.zeros(WORK + 1)
    scalars[[STEP_SIZE, SMOOTHING]] = FIRST_STEP_SIZE, FIRST_SMOOTHING
    ascent = Ascent(
        low=low.astype(np.int64),
        high=high.astype(np.int64),
        multipliers=multipliers.astype(float),
        value=np.zeros(sites),
        mean_open=np.zeros(sites),
        mean_subgradient=np.zeros(count),
        scalars=scalars,
        trial_multipliers=np.empty(count),
        trial_value=np.zeros(sites),
        subgradient=np.empty(count),
        step_scale=np.empty(count),
        norm_weight=np.empty(count),
        offer=np.empty(count),
        at_limit=np.zeros(count, bool),
        chosen=np.empty(sites),
        order=np.arange(sites),
        choice=np.zeros((sites + 1, SERVED + 1)),
        costs=np.empty(4),
        items=new_items(count, len(params.room)),
    )
    _begin(params, sub, ascent)
    return ascent


def narrowed(sub: Subproblem, opened: Flags, possible: Flags) -> Subproblem:
    """Without the arcs of closed sites, and those that lead past a site known to be open."""
    if not opened.any() and not np.diff(sub.site_arcs)[~possible].any():
        return sub
    return cut_arcs(sub, possible, furthest_trips(sub, opened), np.full(len(sub.weight), np.inf), taper=False)


def furthest_trips(sub: Subproblem, opened: Flags) -> Floats:
    """[point]: with these sites open, none of its people go further than this."""
    furthest = np.full(len(sub.weight), np.inf)
    _find_furthest(sub, opened, furthest)
    return furthest


def cut_arcs(sub: Subproblem, possible: Flags, furthest: Floats, radius: Floats, *, taper: bool) -> Subproblem:
    """Only the arcs of `possible` sites that are within both limits. For `taper`, see `Quadrature.tapers`."""
    kept = sub._replace(**{name: np.empty_like(getattr(sub, name)) for name in ("site_arcs", "slot", "trip", "people")})
    _keep_arcs(sub, possible, furthest, np.minimum(furthest, radius), taper, kept)
    count = kept.site_arcs[-1]
    return kept._replace(slot=kept.slot[:count], trip=kept.trip[:count], people=kept.people[:count])


@kernel_inline
def _point_of(sub: Subproblem, arc: int) -> int:
    slot, points = as_int64(sub.slot[arc]), len(sub.weight)
    return slot if slot < points else slot % points


@kernel
def _find_furthest(sub: Subproblem, opened: Flags, furthest: Floats) -> None:
    for site in range(len(opened)):
        for arc in range(sub.site_arcs[site], sub.site_arcs[site + 1] if opened[site] else 0):
            point = _point_of(sub, arc)
            furthest[point] = min(furthest[point], (sub.trip[arc] + sub.span[point]) * (1 + ROUNDING_ERROR))


@kernel
def _keep_arcs(
    sub: Subproblem, possible: Flags, furthest: Floats, radius: Floats, taper: bool, kept: Subproblem
) -> None:
    count = 0
    for site in range(len(possible)):
        kept.site_arcs[site] = count
        for arc in range(sub.site_arcs[site], sub.site_arcs[site + 1] if possible[site] else 0):
            point, trip = _point_of(sub, arc), sub.trip[arc]
            if trip <= radius[point]:
                people, span = sub.people[arc], sub.span[point]
                if taper and span > 0:
                    people = min(people, sub.weight[point] * (furthest[point] - trip) / span)
                kept.slot[count], kept.trip[count], kept.people[count] = sub.slot[arc], trip, people
                count += 1
    kept.site_arcs[-1] = count


def first_multipliers(problem: KernelProblem, objectives: Floats, weight: Floats, trip: Floats) -> Floats:
    """The score of a plan with these objectives, shared out: half of each person's own trip, and the rest evenly."""
    params, people = problem.params, max(problem.params.demand, TINY)
    part = np.nan_to_num(objectives, posinf=0) * params.factor
    multipliers, own = np.zeros(len(weight) + 2), params.factor[TRAVEL] * trip / 2
    if objectives[COST] > 0.8 * problem.budget > 0:
        # What more budget would be worth: travel falls roughly as 1 / √cost, and lost demand as capacity grows.
        served = params.factor[LOST] * params.demand - part[LOST]
        worth = max(part[TRAVEL] / 2 - part[COST], min(served / 2, 5 * part[LOST]), 0.05 * part.sum())
        multipliers[BUDGET] = worth / people
    if objectives[LOST] > problem.max_lost - 0.02 * people:
        multipliers[SHARE] = 2 * (part[COST] + part[WAITING]) / people
    # Those who are turned away are left out of it: the relaxation sends them to sites with room.
    total = part[:LOST].sum() or part[LOST]
    multipliers[:BUDGET] = own + (total - dot(weight, own)) / people + multipliers[BUDGET]
    return multipliers
