"""What a search under `nearest` keeps of one set of open sites."""

from typing import NamedTuple

from engine.arrays import Flags, Floats, Ints
from engine.kernels.staffing import Knapsack
from engine.model.shortest_paths import Index

# Steps count work done, so that a search can be given the same effort on any machine.
EVALUATIONS, STEPS, OPEN, TOUCHED, FULLY_STAFFED = range(5)


class SearchState(NamedTuple):
    is_open: Flags  # [site], and then an extra site, always open, that holds those out of reach
    nearest: Index
    nearest_distance: Floats
    second: Index
    second_distance: Floats
    block_radius: Floats  # [block]: the largest `nearest_distance` in it
    block_second_radius: Floats
    load: Floats
    site_totals: Floats  # [site, total]: what each site adds to the totals
    totals: Floats
    gradient: Floats  # the score's rise for a unit of each objective
    marginal_costs: Floats  # the gradient with the duals added: what sites are staffed by
    duals: Floats  # see `engine.kernels.relaxation`
    counters: Ints
    trial_nearest: Index
    trial_distance: Floats
    trial_load: Floats
    trial_site_totals: Floats
    trial_totals: Floats
    joint_totals: Floats
    changed: Index  # nodes
    touched: Index  # sites
    knapsack: Knapsack
