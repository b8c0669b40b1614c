"""An OpenStreetMap extract, which is also what a download gives, and the streets in it."""

import re
from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import osmium
from google.protobuf.empty_pb2 import Empty
from google.protobuf.message import DecodeError
from google.protobuf.unknown_fields import UnknownFieldSet

from engine import limits
from engine.arrays import Flags, Floats, Ints, runs
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.streets import MODES, OSM_CREDIT, Mode, Streets
from engine.readers import xml_files
from engine.readers.context import ReadContext
from engine.readers.streets import pieces, street_tags
from engine.readers.vector.crs import on_earth

Position = tuple[float, float]
_SAMPLE_NODES = 50_000
_NO_POSITION = (np.nan, np.nan)
# Markup that osmium silently ignores. A file with none of it needs no second, slower parse.
_IGNORED_MARKUP = (b"<!DOCTYPE", b"delete", b"<remark")
_ROOT_ELEMENT = re.compile(rb"<osm\b[^>]*>")
_DAMAGED = "the extract is damaged or cut short"
# About 300 m. A street that leaves the area needs the ways beyond it, to know where its next junction is.
_MARGIN_DEGREES = 0.003
# Before clipping, a point costs a few numbers and no geometry, so a region may hold more than a town.
_UNCLIPPED_LIMIT_FACTOR = 2


def is_pbf(data: bytes) -> bool:
    return data[4:15] == b"\n\tOSMHeader"


class Extract:
    """Unpacked OSM XML or PBF, in any order of objects and with any ids, as editors and Overpass also write it."""

    def __init__(self, data: bytes, context: ReadContext) -> None:
        self._deleted: set[tuple[str, str]] = set()
        self._inline: dict[int, Position] = {}
        if is_pbf(data):
            limits.check("The unpacked size in bytes", _unpacked_size(data), limits.UNPACKED_BYTES)
        elif xml_files.root_name(data) == "osm":
            data = _with_known_version(xml_files.as_utf8(data, context))
            if any(mark in data for mark in _IGNORED_MARKUP):
                xml_files.scan(data, self._record_deletion, _refuse_remark)
        else:
            raise InputError("this is not an OpenStreetMap extract (OSM XML or PBF).")
        self._data = data  # osmium borrows the bytes, so they must outlive the buffer.
        self._buffer = osmium.io.FileBuffer(data, "pbf" if is_pbf(data) else "osm")

    def _record_deletion(self, name: str, attributes: dict[str, str]) -> None:
        # JOSM keeps what was deleted in the file, marked in a way that osmium does not read.
        if attributes.get("action") == "delete":
            self._deleted.add((name[0], attributes.get("id", "")))

    def rough_bounds(self) -> tuple[float, float, float, float] | None:
        """West, south, east and north, from the file's header or else from most of its first nodes."""
        with osmium.io.Reader(self._buffer, osmium.osm.NOTHING) as reader:
            box = reader.header().box()
        if box.valid():
            return (*position(box.bottom_left), *position(box.top_right))
        nodes = islice(self.objects("NODE"), _SAMPLE_NODES)
        first = [position(node.location) for node in nodes if node.location.valid()]
        if not first:
            return None
        # Ferry routes and borders run far beyond an extract's area.
        (west, south), (east, north) = np.quantile(first, (0.1, 0.9), axis=0).tolist()
        return west, south, east, north

    def objects(self, kind: str, *filters: Any) -> Iterator[Any]:
        """The "NODE", "WAY" or "RELATION" objects that pass osmium's filters, each valid only until the next."""
        processor: Any = osmium.FileProcessor(self._buffer, getattr(osmium.osm, kind))
        for test in filters:
            processor.with_filter(test)
        for item in processor:
            if item.visible and not (self._deleted and (item.type_str(), str(item.id)) in self._deleted):
                yield item

    def node_ids(self, way: Any) -> list[int]:
        """A way's nodes. Where the way carries their positions itself, `locate` will know them."""
        nodes = way.nodes
        if len(nodes) and nodes[0].location.valid():
            self._inline.update((node.ref, position(node.location)) for node in nodes)
        return [node.ref for node in nodes]

    def locate(self, ids: Ints) -> Floats:
        """The longitude and latitude of these nodes, or NaN where the extract holds no valid position."""
        known = self._inline
        if (ids < 0).any():
            # Objects not yet uploaded have negative ids, which osmium's index leaves out.
            known = known | {node.id: position(node.location) for node in self.objects("NODE") if node.id < 0}
        index = osmium.index.create_map("flex_mem")
        indexer = osmium.NodeLocationsForWays(index)
        indexer.ignore_errors()
        # The index is sorted when the first way arrives, so ways come in a pass of their own, after every node.
        for kind in (osmium.osm.NODE, osmium.osm.WAY):
            with osmium.io.Reader(self._buffer, kind) as reader:
                osmium.apply(reader, indexer)
        found = array("d")
        for node in ids.data:
            try:
                found.extend(known[node] if node in known or node < 0 else position(index.get(node)))
            except KeyError:
                found.extend(_NO_POSITION)
        return np.frombuffer(found).reshape(-1, 2)


def position(location: Any) -> Position:
    return (location.lon, location.lat) if location.valid() else _NO_POSITION


@contextmanager
def open_extract(data: bytes, context: ReadContext | None = None) -> Iterator[Extract]:
    """An extract, from the result of `unpack`. Damage that osmium meets while reading it is an InputError."""
    try:
        yield Extract(data, context or ReadContext())
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, OverflowError, DecodeError, osmium.InvalidLocationError) as error:
        raise InputError(f"{_DAMAGED} ({error!s:.120}).") from None


def _with_known_version(xml: bytes) -> bytes:
    """osmium insists on version 0.6, while OSMnx and some converters write the same format under another or none."""
    root = _ROOT_ELEMENT.search(xml)
    if not root or re.search(rb"""\sversion=["']0\.6["']""", root[0]):
        return xml
    return b"".join([xml[: root.start()], b'<osm version="0.6">', memoryview(xml)[root.end() :]])


def _refuse_remark(name: str, text: str) -> None:
    if name == "remark" and "error" in text:
        raise InputError(f"the server that made this extract stopped early, so it is incomplete ({text:.120}).")


def _unpacked_size(pbf: bytes) -> int:
    """The sum of the sizes that a PBF's blocks declare, and that osmium holds them to."""

    def number(message: bytes, field: int) -> int:
        fields = UnknownFieldSet(Empty.FromString(message))
        return max((each.data for each in fields if (each.field_number, each.wire_type) == (field, 0)), default=0)

    total = at = 0
    while at < len(pbf):
        blob = at + 4 + int.from_bytes(pbf[at : at + 4])
        size = number(pbf[at + 4 : blob], field=3)
        at = blob + size
        if not size or at > len(pbf):
            raise InputError(f"{_DAMAGED}.")
        total += number(pbf[blob:at], field=2) or size
    return total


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
    data: bytes, mode: Mode, area: Area | None = None, context: ReadContext | None = None, modes: Sequence[Mode] = MODES
) -> Streets:
    """The streets for `mode` in unpacked OSM XML or PBF, from junction to junction, islands included.

    Those that leave the area run on to the next junction. The extract holds all the ways for the `modes`.
    """
    with open_extract(data, context) as extract:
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

    return pieces.networks(ways.usable, mode, build, context.notes if context else [])


def _ways(extract: Extract, modes: Sequence[Mode]) -> _Ways:
    """Those that any of the `modes` can use."""
    ids, sizes, nodes, open_to, flags, names = array("q"), array("q"), array("q"), array("b"), array("b"), []
    display_name = cache(street_tags.display_name)
    for way in extract.objects("WAY", osmium.filter.KeyFilter("highway")):
        tags = {tag.k: tag.v for tag in way.tags}
        if any(usable := [not street_tags.barred_by(mode, tags) for mode in modes]):
            nodes.extend(own := extract.node_ids(way))
            limits.check("The number of points on its ways", len(nodes), _UNCLIPPED_LIMIT_FACTOR * limits.STREET_POINTS)
            ids.append(way.id)
            sizes.append(len(own))
            open_to.extend(usable)
            flags.extend(street_tags.way_flags(tags, street_tags.way_direction(tags)))
            names.append(display_name(tags.get("name")))
    by_mode = dict(zip(modes, np.array(open_to, bool).reshape(-1, len(modes)).T, strict=True))
    return _Ways(np.array(ids), np.array(sizes), np.array(nodes), by_mode, pieces.LineAttributes.of(flags, names))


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
