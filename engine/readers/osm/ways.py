"""Builds streets from OpenStreetMap's ways, for extracts and downloads alike."""

from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from engine import limits
from engine.arrays import Flags, Floats, Ints, runs
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.streets import MODES, OSM_CREDIT, Mode, Streets
from engine.readers.streets import pieces, street_tags
from engine.readers.streets.modes import networks

# About 300 m. A street that leaves the area needs the ways beyond it, to know where its next junction is.
_MARGIN_DEGREES = 0.003
# Before clipping, a point costs a few numbers and no geometry, so a region may hold more than a town.
_UNCLIPPED_LIMIT_FACTOR = 2


def with_margin(area: Area) -> Any:
    """The shape whose ways decide the streets of this area."""
    return area.shape.buffer(_MARGIN_DEGREES, quad_segs=2)


class Ways:
    """Collects the ways that any of the `modes` can use, in any order. Of two with one id the later counts."""

    def __init__(self, modes: Sequence[Mode] = MODES) -> None:
        self._usable = {mode: array("b") for mode in modes}
        self._ids, self._sizes, self._nodes = array("q"), array("q"), array("q")
        self._flags = array("b")
        self._names: list[str] = []
        self._display_names: dict[str | None, str] = {}

    def add(self, way: int, tags: Mapping[str, str], nodes: Iterable[int]) -> None:
        usable = {mode: not street_tags.barred_by(mode, tags) for mode in self._usable}
        if "highway" not in tags or not any(usable.values()):
            return
        for mode, flags in self._usable.items():
            flags.append(usable[mode])
        before = len(self._nodes)
        self._nodes.extend(nodes)
        limits.check(
            "The number of points on its ways", len(self._nodes), _UNCLIPPED_LIMIT_FACTOR * limits.STREET_POINTS
        )
        self._ids.append(way)
        self._sizes.append(len(self._nodes) - before)
        direction = street_tags.way_direction(tags)
        motorway = street_tags.is_motor_only(tags)
        tunnel, bridge = street_tags.is_tunnel(tags.get("tunnel")), street_tags.is_bridge(tags)
        self._flags.extend((direction != "backward", direction != "forward", motorway, tunnel, bridge))
        if (name := tags.get("name")) not in self._display_names:
            self._display_names[name] = street_tags.display_name(name)
        self._names.append(self._display_names[name])

    def streets(self, mode: Mode, locate: Callable[[Ints], Floats], area: Area | None, notes: list[str]) -> Streets:
        """The streets from junction to junction, islands included. Those that leave the area run on to the next one.

        `locate` gives the longitude and latitude of sorted node ids, and NaN for a node that it lacks.
        """
        nodes, vertex = np.unique(np.array(self._nodes, np.int64), return_inverse=True)
        places = locate(nodes).round(pieces.DECIMALS)
        usable = {each: np.array(flags, bool) for each, flags in self._usable.items()}
        return networks(usable, mode, lambda ways, notes: self._network(ways, places, vertex, area, notes), notes)

    def _network(self, usable: Flags, places: Floats, vertex: Ints, area: Area | None, notes: list[str]) -> Streets:
        vertex, owner, way = self._lines(usable, places, vertex, notes)
        if area:
            sizes = np.unique(owner, return_counts=True)[1]
            near = np.repeat(pieces.touching(with_margin(area), places[vertex], sizes), sizes)
            if not near.any():
                raise pieces.none_in_area(places[vertex])
            vertex, owner = vertex[near], owner[near]
        forward, backward, motorway, tunnel, bridge = np.array(self._flags, bool).reshape(-1, 5).T
        attributes = pieces.LineAttributes(
            forward, backward, motorway, tunnel, bridge, np.array(self._names, object)
        ).take(way)
        cut = pieces.cut_at_junctions(places, vertex, owner, attributes)
        return pieces.to_streets(pieces.merge_chains(cut), OSM_CREDIT, area, parts=cut)

    def _lines(self, usable: Flags, places: Floats, vertex: Ints, notes: list[str]) -> tuple[Ints, Ints, Ints]:
        """Of all the ways' vertices, those along the usable lines, their owners, and each line's way.

        A way is broken into lines where its nodes were clipped away, not bridged.
        """
        ids = np.array(self._ids, np.int64)
        latest = len(ids) - 1 - np.unique(ids[::-1], return_index=True)[1]
        latest = latest[usable[latest]]
        sizes = np.array(self._sizes, np.int64)
        way = np.repeat(latest, sizes[latest])
        vertex = vertex[runs((np.cumsum(sizes) - sizes)[latest], sizes[latest])]
        known = np.asarray((np.abs(places) <= (180, 90)).all(axis=1))[vertex]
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
