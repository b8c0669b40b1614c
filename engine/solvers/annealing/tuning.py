"""The tuning of `search`. Work is counted in steps, of very roughly a nanosecond, so that runs are reproducible."""

from dataclasses import dataclass

import numpy as np

# The cap on one descent or path relinking under `assigned`, where a single move can take millions of steps.
DESCENT_STEPS = 60e6


@dataclass(frozen=True, kw_only=True)
class Round:
    """One round of annealing, in which several chains start from the best plan."""

    chains: int  # under a time limit there is one for each thread instead
    hot: float  # the first temperature, as a multiple of the calibrated one
    cold: float  # the last
    moves: float  # each chain evaluates about this many for each free site
    max_steps: float = 500e6  # the cap on each chain
    descent_steps: float = np.inf  # the cap on each path relinking and descent that follows
    lost_weight: float = 1.0  # people turned away count for this share of their weight at first


@dataclass(frozen=True)
class Schedules:
    """The rounds of each kind of search. They run once each or, under a time limit, over and over."""

    default: tuple[Round, ...] = (
        Round(chains=4, hot=1.0, cold=0.1, moves=30),
        Round(chains=4, hot=0.5, cold=0.08, moves=25),
    )
    # Where the number of sites leaves them nearly full, so that almost every move turns people away.
    tight: tuple[Round, ...] = (Round(chains=2, hot=0.3, cold=0.15, moves=120, lost_weight=0.1),) * 10
    # On the true network, after a search on a coarse copy.
    polish: tuple[Round, ...] = (Round(chains=2, hot=0.3, cold=0.08, moves=6),)
    # On rough groups of streets. The hot round runs only under a time limit or on a small network.
    assigned: tuple[Round, ...] = (
        Round(chains=2, hot=0.3, cold=0.05, moves=100, max_steps=350e6, descent_steps=DESCENT_STEPS),
        Round(chains=2, hot=0.7, cold=0.05, moves=100, max_steps=350e6, descent_steps=DESCENT_STEPS),
    )
    # After that, on groups that count those served exactly.
    settle: tuple[Round, ...] = (
        Round(chains=2, hot=0.12, cold=0.02, moves=60, max_steps=300e6, descent_steps=DESCENT_STEPS),
    )


@dataclass(frozen=True)
class MethodLimits:
    """When each method of the search under `nearest` applies."""

    enumerate_sites: int = 12  # every set is tried with at most this many free sites,
    enumerate_work: float = 20e6  # and at most this many sets times nodes
    coarse_nodes: int = 4000  # the search begins on a coarse copy from this many nodes,
    coarse_nodes_per_site: int = 20  # and this many per site,
    coarse_max_pairs: float = 100e6  # up to this many node-site pairs
    coarse_time: float = 0.5  # the share of a time limit that is spent on that copy
    dive_max_pairs: float = 1e6  # where a count binds, the search starts from dives up to this many pairs
    nearly_covered: float = 0.9  # the covering search runs if this share of those in reach is already covered
    tie_share: float = 1e-6  # and the bound is within this share of all people, which tie breaks can add, of a cover
    nearly_full: float = 0.8  # a count is tight if it fills some site to this share


@dataclass(frozen=True)
class AssignedTuning:
    """The search under `assigned`."""

    groups_per_site: int = 5  # streets are gathered into about this many rough groups per site,
    min_groups: int = 600  # and at least this many
    dive_groups: float = 0.25  # the dive uses this share of that number
    exact_groups: float = 0.5  # the last stage starts from this share, and splits them by the sites in reach
    max_arcs: int = 500_000  # with no trip limit and more arcs than this, a group keeps only those as short as
    nearest_open: int = 30  # its arcs to this many nearest sites of the plan
    rough_time: float = 0.5  # the share of a time limit by which the rough stage ends
    search_time: float = 0.9  # that by which the search ends, which leaves time to score the plan
    tie_passes: int = 3  # the caps on the last descent, which shortens trips where travel has no weight
    tie_steps: float = 200e6


@dataclass(frozen=True)
class RoundTuning:
    """How rounds follow each other."""

    max_idle_rounds: int = 30  # under a time limit the search ends after this many rounds without a gain
    growth: float = 1.2  # each such round is longer than the last by this factor,
    max_growth: float = 4.3  # up to this many times the first
    last_start: float = 0.97  # no round begins after this share of the time
    annealing_time: float = 0.85  # the share of the time left that annealing may take; path relinking needs the rest
    min_seconds: float = 1e-3  # and at least this long
    min_sites: int = 40  # a round works as if at least this many sites were free
    min_moves: int = 150  # one that cannot afford this many moves only descends
    chains_if_capped: int = 2  # the chains of a round on a problem so large that `Round.max_steps` binds


@dataclass(frozen=True)
class ChainTuning:
    """One annealing chain. For its moves, see `MoveParameters`."""

    accepted_share: float = 0.08  # at the calibrated temperature, this share of uphill moves would be accepted
    min_rise_with_tie_breaks: float = 1e-6  # a rise below this share of big M only settles a tie
    slices: int = 40  # a chain cools in at least this many slices, between which it can stop
    slice_steps: int = 3_000_000  # the cap on each
    full_weight_from: float = 0.5  # the share of the cooling after which people turned away have their full weight
    repair_passes: int = 8  # a plan that misses the share gets this many descents,
    repair_growth: float = 1.5  # each with the penalty raised by this factor
    max_relink_sites: int = 16  # path relinking copies at most this many sites in one move
    memory: int = 65_521  # the size of the table of moves evaluated before, a prime
    max_flow_changes: int = 6  # with more sites opened or closed, a flow is solved again rather than repaired


SCHEDULES, LIMITS, ASSIGNED, ROUNDS, CHAIN = Schedules(), MethodLimits(), AssignedTuning(), RoundTuning(), ChainTuning()
