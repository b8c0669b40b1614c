"""The network that the model sees: streets cut where sites join them and where they enter a closed area."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from engine.arrays import Flags, Floats, Ints
from engine.geo.components import can_be_entered
from engine.geo.hazards import Hazard
from engine.geo.linear_referencing import fractions_at, points_along
from engine.geo.rims import inside, lines_outside, rim
from engine.geo.streets import Mode, Streets
from engine.model.cuts import cut_edges

Positions = tuple[tuple[float, float], ...]
# How much further, in metres, a site looks for a street that people can get in by.
NEARLY_AS_CLOSE = 75.0


@dataclass(frozen=True, eq=False)
class Topology:
    """Edge `e` is the stretch of `street[e]` from fraction `start[e]` to `end[e]`.

    A closed area's streets get nodes of their own at its rim, joined to the outside by `exit` edges that have no length
    and lead outward only. People inside can leave, and nobody can enter or pass through. A site with several entrances
    gets a node of its own too, and the same kind of edge from each, so that it is no short cut.
    """

    nodes: Floats  # longitude and latitude
    u: Ints
    v: Ints
    street: Ints
    start: Floats
    end: Floats
    exit: Flags
    site_node: Ints
    hazardous: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # the edges in a closed or marked hazard

    @property
    def in_hazard(self) -> Flags:
        """Whether each edge lies in a closed or marked hazard. Its exits do, so the ends of all others are safe."""
        flags = np.zeros(len(self.u), bool)
        flags[self.hazardous] = True
        return flags


@dataclass(frozen=True, eq=False)
class Joints:
    """Where each site meets the streets, and how many metres away that is."""

    street: Ints
    fraction: Floats
    gap: Floats

    def replacing(self, sites: Ints, other: "Joints", chosen: Flags) -> "Joints":
        """A copy in which these sites have the chosen joints of `other`."""
        street, fraction, gap = self.street.copy(), self.fraction.copy(), self.gap.copy()
        street[sites], fraction[sites], gap[sites] = other.street[chosen], other.fraction[chosen], other.gap[chosen]
        return Joints(street, fraction, gap)


@dataclass(frozen=True, eq=False)
class Entrances:
    """Entrance `i` leads from `joints[i]` into `site[i]`."""

    site: Ints
    joints: Joints


@lru_cache(maxsize=8)
def join_sites(
    streets: Streets,
    positions: Positions,
    closed: tuple[Hazard, ...],
    *,
    mode: Mode = "walk",
    refuges: tuple[int, ...] = (),
) -> Joints:
    """The nearest point of a street for each (longitude, latitude), motorways, tunnels and closed streets apart.

    A street that nobody can enter is passed over when one that they can is nearly as close. The sites numbered in
    `refuges` may join a closed street.
    """
    points = shapely.points(streets.to_metres(np.clip(np.reshape(positions, (-1, 2)), (-180, -90), (180, 90))))
    joints = _nearest(streets, _frontage(streets, closed, None), points)
    if not streets.nearest_joins:
        stranded = np.flatnonzero(~can_be_entered(streets, mode)[joints.street])
        if len(stranded) and len(ways_in := _frontage(streets, closed, mode)):
            better = _nearest(streets, ways_in, points[stranded])
            close = better.gap <= joints.gap[stranded] + NEARLY_AS_CLOSE
            joints = joints.replacing(stranded[close], better, close)
    if closed and refuges:
        free = join_sites(streets, tuple(positions[site] for site in refuges), (), mode=mode)
        joints = joints.replacing(np.array(refuges), free, np.ones(len(refuges), bool))
    return joints


@lru_cache(maxsize=8)
def build_topology(
    streets: Streets,
    positions: Positions,
    closed: tuple[Hazard, ...],
    *,
    mode: Mode = "walk",
    refuges: tuple[int, ...] = (),
    marked: tuple[Hazard, ...] = (),
    entrances: Entrances | None = None,
) -> Topology:
    """Streets are also cut at the rim of the `marked` hazards, which close nothing unless they are in `closed` too."""
    joints = join_sites(streets, positions, closed, mode=mode, refuges=refuges)
    hazards = closed + tuple(hazard for hazard in marked if hazard not in closed)
    left_first = tuple(hazard for hazard in closed if hazard.leave_first)
    rims = [rim(streets, group) for group in {left_first, closed, hazards} if group]
    cuts = [(joints.street, joints.fraction)]
    if entrances:
        cuts.append((entrances.joints.street, entrances.joints.fraction))
    street, fraction = (np.concatenate(column) for column in zip(*cuts, *rims, strict=True))
    cut = cut_edges(streets.u, streets.v, streets.node_count, street, fraction)
    node, first, given_node = cut.node, cut.first, cut.node[cut.given]
    nodes = np.concatenate([streets.nodes, points_along(streets, cut.edge[cut.inner], cut.share[cut.inner])])
    stretches = cut.edge[first], cut.share[first], cut.share[first + 1]
    topology = Topology(
        nodes,
        node[first],
        node[first + 1],
        *stretches,
        exit=np.zeros(len(first), bool),
        site_node=given_node[: len(positions)],
        hazardous=np.flatnonzero(inside(streets, hazards, *stretches)),
    )
    if closed:
        topology = _close(topology, inside(streets, closed, *stretches))
    if entrances:
        entrance_node = given_node[len(positions) :][: len(entrances.site)]
        topology = _enter(topology, positions, entrances.site, entrance_node)
    return topology


@lru_cache(maxsize=4)
def _frontage(streets: Streets, closed: tuple[Hazard, ...], entered_by: Mode | None) -> Any:
    """A spatial index, by street, of what a site may join: all of it, or what can be entered in that mode."""
    if entered_by:
        every = _frontage(streets, closed, None).geometries
        return shapely.STRtree(np.where(can_be_entered(streets, entered_by), every, np.array(None)))
    if streets.inhabited.all() and not closed:
        return streets.tree
    lines = lines_outside(streets, closed) if closed else streets.lines
    tree = shapely.STRtree(np.where(streets.inhabited, lines, np.array(None)))
    return tree if len(tree) else streets.tree


def _nearest(streets: Streets, tree: Any, points: Any) -> Joints:
    site, near = tree.query_nearest(points, all_matches=True)
    street = np.full(len(points), len(streets))
    np.minimum.at(street, site, near)
    link = shapely.shortest_line(tree.geometries[street], points)
    return Joints(street, fractions_at(streets, street, shapely.get_point(link, 0)), shapely.length(link))


def _close(topology: Topology, closed: Flags) -> Topology:
    ends = np.column_stack([topology.u, topology.v])
    gates = np.intersect1d(ends[closed], ends[~closed])
    twin = np.arange(len(topology.nodes))
    twin[gates] = len(topology.nodes) + np.arange(len(gates))
    ends[closed] = twin[ends[closed]]
    parted = replace(
        topology,
        nodes=np.concatenate([topology.nodes, topology.nodes[gates]]),
        u=ends[:, 0],
        v=ends[:, 1],
        hazardous=np.append(topology.hazardous, len(ends) + np.arange(len(gates))),
    )
    return _with_exits(parted, twin[gates], gates)


def _enter(topology: Topology, positions: Positions, site: Ints, entrance_node: Ints) -> Topology:
    entered, site_node = np.unique(site), topology.site_node.copy()
    site_node[entered] = len(topology.nodes) + np.arange(len(entered))
    nodes = np.concatenate([topology.nodes, np.array(positions)[entered]])
    u, v = np.unique(np.column_stack([entrance_node, site_node[site]]), axis=0).T
    return _with_exits(replace(topology, nodes=nodes, site_node=site_node), u, v)


def _with_exits(topology: Topology, u: Ints, v: Ints) -> Topology:
    none = np.zeros(len(u))
    return replace(
        topology,
        u=np.append(topology.u, u),
        v=np.append(topology.v, v),
        street=np.append(topology.street, none.astype(np.int64)),
        start=np.append(topology.start, none),
        end=np.append(topology.end, none),
        exit=np.append(topology.exit, np.ones(len(u), bool)),
    )
