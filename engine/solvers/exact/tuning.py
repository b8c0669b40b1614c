"""The tuning of the bound, of dives and of branching. Work is counted in arcs visited, so that runs are repeatable."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BoundTuning:
    """The ascent of the Lagrangian bound."""

    points: int = 24_000  # how many points stand for the demand
    points_under_limit: int = 50_000  # likewise, under a trip limit
    many_lost: float = 0.03  # with this share lost every point has an arc to every site, so there are
    points_if_many_lost: int = 7500  # at most this many points
    arcs_if_many_lost: int = 3_000_000  # and about this many arcs
    batch: int = 10  # the rounds between checks for a stop
    max_rounds: int = 1500  # the caps on one ascent
    max_work: float = 5e9
    max_work_under_standard: float = 7e9
    smoothing_decay: float = 0.98  # the smoothing shrinks by this factor in each batch
    min_step_size: float = 1e-4  # an ascent ends below this
    target_share: float = 0.15  # steps aim at most this share above the bound, or they would overshoot
    headroom: float = 0.2  # arcs are listed for multipliers this share above the present ones,
    unlisted_share: float = 0.002  # and again once this share of people need more,
    max_arcs: int = 20_000_000  # up to this many
    plain_work: float = 0.25  # the share of the work that comes before anchors
    close_enough: float = 0.02  # below this gap there are no anchors
    anchor_points: int = 100_000  # anchors are used with up to this many points
    anchor_turns: int = 2  # they are chosen this many times,
    anchor_rounds: int = 800  # each for this many rounds,
    anchor_levels: int = 7  # and this many for each point
    likely: float = 0.02  # a site can be an anchor if the relaxation opens it this often


@dataclass(frozen=True)
class DiveTuning:
    """A dive, which alternates short ascents with opening sites."""

    root_rounds: int = 250  # of the first ascent
    rounds: int = 20  # of each later one,
    step_size: float = 0.05  # which starts with this step size
    smoothing: float = 0.2  # and this smoothing,
    smoothing_decay: float = 0.95  # which shrinks by this factor in each batch
    target_share: float = 0.02  # steps aim at least this share above the bound
    fixed_share: float = 0.12  # each stage opens this share of the sites still expected to open,
    sure: float = 0.97  # and all that are this likely
    unlikely: float = 0.15  # the dive ends when no site left is this likely
    noise: float = 0.1  # likelihoods are perturbed by up to this share
    root_time: float = 0.55  # the share of a time limit by which the first ascent ends
    dive_time: float = 0.7  # and the dive
    core_per_site: float = 2.0  # only the most promising sites are used: this many per site that the relaxation opens,
    core_extra: int = 30  # and this many more


@dataclass(frozen=True)
class BranchTuning:
    """Branch and bound."""

    bound_sites: int = 60  # with at most this many free sites, the lower bound branches too
    finish_sites: int = 20  # where staffing couples the sites, `search` ends by branching up to this many free sites
    finish_edges: int = 2000  # and edges,
    finish_work: float = 800e6  # for this much work
    extra_points: int = 4000  # the most points inside edges
    at_once: int = 16  # branches explored together; fixed, so that the order does not depend on the threads
    step_size: float = 0.06  # a branch's ascent starts with this
    rounds: int = 10  # it runs in batches of this many rounds,
    max_batches: int = 10  # up to this many,
    lookahead: int = 5  # while this many more like the last would prune the branch
    tree_headroom: float = 0.5  # arcs are listed for multipliers this share higher in the whole tree,
    headroom: float = 0.1  # and this share in one branch
    max_stored_multipliers: int = 100_000_000  # beyond this, new branches start from the root's
    joint_sites: int = 12  # for several events, `search` ends by branching up to this many free sites;
    joint_work: float = 5e9  # it and the bound branch for this much work,
    joint_step_work: float = 10e6  # of which a branch, or one event solved exactly, costs this outside the kernels
    joint_rounds: int = 30  # the rounds of a joint branch's ascent


ASCENT, DIVE, BRANCHING = BoundTuning(), DiveTuning(), BranchTuning()
