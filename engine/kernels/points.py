"""Weighted points on the streets, and the trips from them to sites."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.jit import as_int64, kernel
from engine.model.distances import BlockDistances, distance_at, origin
from engine.model.shortest_paths import Index


class Points(NamedTuple):
    """Point `i` lies `to_u[i]` from node `u[i]` and `to_v[i]` from node `v[i]`. Infinite: nobody may go that way.

    Every point is listed under the block of its u, and again under that of its v if that is another.
    """

    u: Index
    v: Index
    u_block: Index
    v_block: Index
    to_u: Floats
    to_v: Floats
    weight: Floats
    block_points: Ints  # [block]: its first entry in `listed`
    listed: Index


def place_points(table: BlockDistances, u: Ints, v: Ints, to_u: Floats, to_v: Floats, weight: Floats) -> Points:
    """`u` and `v` are positions in the table."""
    u_block, v_block = (np.searchsorted(table.block_start, nodes, "right") - 1 for nodes in (u, v))
    twice = np.flatnonzero(u_block != v_block)
    block, listed = np.append(u_block, v_block[twice]), np.append(np.arange(len(u)), twice)
    order = np.argsort(block, kind="stable")
    return Points(
        u=u.astype(np.uint32),
        v=v.astype(np.uint32),
        u_block=u_block.astype(np.uint32),
        v_block=v_block.astype(np.uint32),
        to_u=to_u.astype(float),
        to_v=to_v.astype(float),
        weight=weight.astype(float),
        block_points=np.searchsorted(block[order], np.arange(len(table.block_start))),
        listed=listed[order].astype(np.uint32),
    )


@kernel
def trips(table: BlockDistances, points: Points, site: int, point: int) -> tuple[float, float]:
    """By way of u, and by way of v."""
    from_u = distance_at(table, origin(table, site, as_int64(points.u_block[point])) + points.u[point])
    from_v = distance_at(table, origin(table, site, as_int64(points.v_block[point])) + points.v[point])
    return from_u + points.to_u[point], from_v + points.to_v[point]


@kernel
def points_within(
    table: BlockDistances, points: Points, site: int, radius: Floats, block_radius: Floats, found: Index, trip: Floats
) -> int:
    """List each point whose trip to the site is at most its `radius`, and return their number.

    `block_radius` is at least the radius of every point listed under the block.
    """
    count = 0
    for pair in range(table.site_pairs[site], table.site_pairs[site + 1]):
        block = table.site_block[pair]
        if table.site_least[pair] > block_radius[block]:
            continue
        for point in points.listed[points.block_points[block] : points.block_points[block + 1]]:
            by_u, by_v = trips(table, points, site, as_int64(point))
            # A point in two blocks counts in that of the end which it leaves by.
            leaves_by = points.u_block[point] if by_u < by_v else points.v_block[point]
            if leaves_by == block and min(by_u, by_v) <= radius[point]:
                found[count], trip[count] = point, min(by_u, by_v)
                count += 1
    return count


class Finder:
    """The points within their own finite `radius` of one site after another. Results last until the next call."""

    def __init__(self, table: BlockDistances, points: Points, radius: Floats) -> None:
        self._table, self._points, self._radius = table, points, radius
        self._found, self._trip = np.empty(len(radius), np.uint32), np.empty(len(radius))
        padded = np.append(radius[points.listed], -1.0)
        self._block_radius = np.maximum.reduceat(padded, points.block_points[:-1])

    def __call__(self, site: int) -> tuple[Index, Floats]:
        found, trip = self._found, self._trip
        count = points_within(self._table, self._points, int(site), self._radius, self._block_radius, found, trip)
        return found[:count], trip[:count]
