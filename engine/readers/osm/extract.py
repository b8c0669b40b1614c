"""The streets in an OpenStreetMap extract, which is also what a download gives."""

from array import array
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import osmium

from engine import limits
from engine.arrays import Flags, Floats, Ints, runs
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.streets import MODES, OSM_CREDIT, Mode, Streets
from engine.readers.osm.source import Extract, open_extract
from engine.readers.streets import pieces, street_tags
from engine.readers.vector.crs import on_earth

# About 300 m. A street that leaves the area needs the ways beyond it, to know where its next junction is.
_MARGIN_DEGREES = 0.003
# Before clipping, a point costs a few numbers and no geometry, so a region may hold more than a town.
_UNCLIPPED_LIMIT_FACTOR = 2


class _Ways(NamedTuple):
    """Way `i` runs through the next `sizes[i]` of the nodes."""

    ids: Ints
    sizes: Ints
    nodes: Ints
    usable: Mapping[Mode, Flags]
    attributes: pieces.LineAttributes


def with_margin(area: Area) -> Any:
    """The shape whose ways decide the streets of this area."""
    return area.shape.buffer(_MARGIN_DEGREES, quad_segs=2)


def read_extract(
    data: bytes,
    mode: Mode,
    area: Area | None = None,
    notes: list[str] | None = None,
    *,
    encoding: str | None = None,
    modes: Sequence[Mode] = MODES,
) -> Streets:
    """The streets for `mode` in unpacked OSM XML or PBF, from junction to junction, islands included.

    Those that leave the area run on to the next junction. The extract holds all the ways for the `modes`.
    """
    with open_extract(data, encoding, notes) as extract:
        ways = _ways(extract, modes)
        nodes, vertex = np.unique(ways.nodes, return_inverse=True)
        places = extract.locate(nodes).round(pieces.DECIMALS)

    def build(usable: Flags, notes: list[str]) -> Streets:
        on_lines, owner, way = _lines(ways, usable, places, vertex, notes)
        if area:
            sizes = np.unique(owner, return_counts=True)[1]
            near = np.repeat(pieces.touching(with_margin(area), places[on_lines], sizes), sizes)
            on_lines, owner = on_lines[near], owner[near]
        cut = pieces.cut_at_junctions(places, on_lines, owner, ways.attributes.take(way))
        return pieces.to_streets(pieces.merge_chains(cut), OSM_CREDIT, area, parts=cut)

    return pieces.networks(ways.usable, mode, build, [] if notes is None else notes)


def _ways(extract: Extract, modes: Sequence[Mode]) -> _Ways:
    """Those that any of the `modes` can use."""
    ids, sizes, nodes, flags, names = array("q"), array("q"), array("q"), array("b"), []
    display_name = cache(street_tags.display_name)
    for way in extract.objects("WAY", osmium.filter.KeyFilter("highway")):
        tags = {tag.k: tag.v for tag in way.tags}
        if any(usable := [not street_tags.barred_by(mode, tags) for mode in modes]):
            nodes.extend(own := extract.node_ids(way))
            limits.check("The number of points on its ways", len(nodes), _UNCLIPPED_LIMIT_FACTOR * limits.STREET_POINTS)
            ids.append(way.id)
            sizes.append(len(own))
            direction = street_tags.way_direction(tags)
            flags.extend((*usable, direction != "backward", direction != "forward", *street_tags.structure(tags)))
            names.append(display_name(tags.get("name")))
    *by_mode, forward, backward, motorway, tunnel, bridge = np.array(flags, bool).reshape(-1, len(modes) + 5).T
    attributes = pieces.LineAttributes(forward, backward, motorway, tunnel, bridge, np.array(names, object))
    return _Ways(np.array(ids), np.array(sizes), np.array(nodes), dict(zip(modes, by_mode, strict=True)), attributes)


def _lines(ways: _Ways, usable: Flags, places: Floats, vertex: Ints, notes: list[str]) -> tuple[Ints, Ints, Ints]:
    """Of all the ways' vertices, those along the usable lines, their owners, and each line's way.

    Of two ways with one id the later counts. A way is broken into lines where its nodes were clipped away, not bridged.
    """
    ids, sizes = ways.ids, ways.sizes
    latest = len(ids) - 1 - np.unique(ids[::-1], return_index=True)[1]
    latest = latest[usable[latest]]
    way = np.repeat(latest, sizes[latest])
    vertex = vertex[runs((np.cumsum(sizes) - sizes)[latest], sizes[latest])]
    known = on_earth(places)[vertex]
    begins = (np.diff(way, prepend=-1) != 0) | ~np.roll(known, 1)
    kept_vertex, owner = pieces.without_repeats(vertex[known], (np.cumsum(begins) - 1)[known])
    if not len(owner):
        raise InputError("it lacks the nodes of its streets, or their positions. Export it again with them.")
    if not known.all():
        notes.append(
            f"Ways that lack some of their nodes, as at the edge of an extract: {len(np.unique(way[~known])):,}, "
            f"such as way {ids[way[~known][0]]}. The stretches beside those nodes are left out."
        )
    return kept_vertex, owner, way[begins]
