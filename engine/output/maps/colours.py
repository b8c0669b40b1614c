"""The maps' one palette, and a colour for each zone such that neighbours differ."""

import colorsys
from itertools import cycle, islice

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from engine.arrays import Ints
from engine.geo.sites import SiteKey, same_sites
from engine.model.zones import facing_sites
from engine.results.solved_plan import SolvedPlan

# Zones are light and muted, and none is red. The most distinct come first, since most maps need only five.
PALETTE = (
    *("#3F7FB8", "#E5B552", "#45A888", "#C79BD9", "#85884A"),
    *("#8CC8EC", "#96688F", "#9CCB7E", "#C98A62", "#7F8FE0"),
)
INK, MUTED, STREET, HAZARD = "#1B2733", "#7C8894", "#C3C9D0", "#D9482B"
# Trouble is darker than any zone, so that it stands out in grey print and to those who cannot see red.
ALARM = "#A00D2D"
UNREACHED, UNPLACED, TOO_FAR = "#111111", ALARM, "#8F4A00"
GAIN, LOSS = "#0072B2", "#D55E00"
NEAR_SITES = 3
GOLDEN_RATIO = 0.618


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
    catchments, opened, instance = solved.outcome.catchments, np.array(solved.plan.open_sites), solved.geo.instance
    pairs = facing_sites(catchments) if solved.outcome.rules.assignment == "assigned" else catchments.borders()
    if len(opened) < 2:
        return pairs
    places = np.column_stack([instance.x, instance.y])[instance.site_node[opened]]
    near = opened[KDTree(places).query(places, min(len(opened), NEAR_SITES + 1))[1]]
    return np.concatenate([pairs, np.column_stack([np.repeat(opened, near.shape[1]), near.ravel()])])


def _colour(number: int) -> str:
    if number < len(PALETTE):
        return PALETTE[number]
    # Hues far apart in turn, without the reds.
    channels = colorsys.hls_to_rgb(0.1 + 0.75 * (number * GOLDEN_RATIO % 1), 0.55 + number % 3 * 0.07, 0.35)
    return "#" + "".join(f"{round(255 * channel):02X}" for channel in channels)


def stage_colours(count: int) -> list[str]:
    """Today's, and then one for each stage of a programme."""
    return [INK, *islice(cycle(("#B3125B", "#E07B00", "#00745A", "#6A4BC4", "#0072B2")), count - 1)]
