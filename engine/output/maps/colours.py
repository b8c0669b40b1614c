"""Colours for catchments: neighbours always differ, and the palette survives colour blindness."""

import colorsys

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from engine.arrays import Ints
from engine.geo.sites import SiteKey, same_sites
from engine.output.solved_plan import SolvedPlan

# From Okabe and Ito's and Paul Tol's palettes, the most distinct first: most maps need only five.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#882255", "#56B4E9", "#D55E00", "#332288", "#CC79A7", "#999933")
INK, STREET, ALARM = "#1B2733", "#AEB7C0", "#B3261E"
# Streets that are left out get two colours that no catchment has, on a glow.
UNREACHED, UNPLACED, GLOW = "#111111", "#E4002B", "#FFE45C"
GAIN, LOSS = "#0072B2", "#D55E00"
NEAR_SITES = 3


def site_colours(*plans: SolvedPlan) -> dict[SiteKey, str]:
    """One colouring for all these plans. A site keeps its colour throughout, even if its position is mended."""
    graph, first = nx.Graph(), plans[0]
    node_of: dict[SiteKey, SiteKey] = {}
    for solved in plans:
        same = same_sites(solved.geo.inputs.sites, first.geo.inputs.sites)
        nodes = [first.site_keys[same[site]] if site in same else key for site, key in enumerate(solved.site_keys)]
        node_of |= {solved.site_keys[site]: nodes[site] for site in solved.plan.open_sites}
        graph.add_nodes_from(nodes[site] for site in solved.plan.open_sites)
        graph.add_edges_from((nodes[a], nodes[b]) for a, b in _neighbours(solved).tolist() if a != b)
    numbers = nx.greedy_color(graph, "saturation_largest_first" if len(graph) <= 200 else "smallest_last")
    return {key: _colour(numbers[node]) for key, node in node_of.items()}


def _neighbours(solved: SolvedPlan) -> Ints:
    """Pairs of open sites. Catchments that face each other across a river share no street, but look like neighbours."""
    pairs, opened, instance = solved.outcome.catchments.borders(), np.array(solved.plan.open_sites), solved.geo.instance
    if len(opened) < 2:
        return pairs
    places = np.column_stack([instance.x, instance.y])[instance.site_node[opened]]
    near = opened[KDTree(places).query(places, min(len(opened), NEAR_SITES + 1))[1]]
    return np.concatenate([pairs, np.column_stack([np.repeat(opened, near.shape[1]), near.ravel()])])


def _colour(number: int) -> str:
    if number < len(PALETTE):
        return PALETTE[number]
    channels = colorsys.hls_to_rgb(number * 0.618 % 1, 0.25 + number % 3 * 0.15, 0.7)
    return "#" + "".join(f"{round(255 * channel):02X}" for channel in channels)
