"""Setting up an ascent of the Lagrangian bound, and dropping the arcs that a branch cannot use."""

import numpy as np

from engine.arrays import Flags, Floats, Ints
from engine.jit import as_int64, kernel, kernel_inline
from engine.kernels.scoring import ScoreParams
from engine.solvers.exact import lagrangian
from engine.solvers.exact.lagrangian import SMOOTHING, STEP_SIZE, Ascent, Subproblem
from engine.solvers.exact.site_problem import SERVED, new_items

FIRST_STEP_SIZE, FIRST_SMOOTHING, LAST_SMOOTHING = 0.1, 0.3, 0.1


def new_ascent(params: ScoreParams, sub: Subproblem, low: Ints, high: Ints, multipliers: Floats) -> Ascent:
    """An ascent over plans whose servers lie between `low` and `high`."""
    count, sites = len(multipliers), len(low)
    scalars = np.zeros(5)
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
    lagrangian.begin(params, sub, ascent)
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
            furthest[point] = min(furthest[point], (sub.trip[arc] + sub.span[point]) * (1 + 1e-9))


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
