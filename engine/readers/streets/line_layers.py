"""The streets in a GIS layer of lines."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from engine.arrays import Flags, Ints
from engine.geo.areas import Area
from engine.geo.streets import OSM_CREDIT, Mode, Streets, main_share
from engine.readers.ambiguity import AmbiguityError
from engine.readers.choices import Meanings, Where
from engine.readers.features import LAYER, Features, layer_choice
from engine.readers.streets.junctions import LOOSE_END_METRES, split_at_junctions
from engine.readers.streets.layer_columns import Reading, read_columns
from engine.readers.streets.layer_fields import COMPASS
from engine.readers.streets.non_streets import with_other_tags
from engine.readers.streets.pieces import DECIMALS, LineAttributes, networks, to_streets
from engine.readers.tables.bad_rows import numbered
from engine.readers.tables.cells import listed
from engine.readers.tables.headers import key

_STREET_LAYER = re.compile(r"road|street|edge|link|highway|path|footway|cent(er|re)[_ ]?line|^lines$", re.IGNORECASE)
_OTHER_LAYER = re.compile(r"rail|water|river|stream|hedge", re.IGNORECASE)
# A line is an outlier when it is this many times as far from the median as most are, and over about 300 km.
_OUTLIER_FACTOR, _MIN_OUTLIER_DEGREES = 20, 3.0
# Fallbacks for a disconnected network: the snapping distance in metres, and whether lines join where they cross.
_FALLBACK_JOINS = ((3.0, False), (LOOSE_END_METRES, True), (3.0, True))
_MIN_CONNECTED_SHARE, _MIN_CONNECTED_GAIN = 0.5, 0.25


@dataclass(frozen=True)
class LayerAnswers:
    """The planner's choices for a layer. In `where`, the column "layer" chooses among a file's layers."""

    columns: Mapping[str, str | None] = field(default_factory=dict)
    values: Meanings = field(default_factory=dict)
    where: Where = field(default_factory=dict)


def default_layers(layers: Sequence[str]) -> list[str]:
    """Those named as streets: rivers and railways often come in the same file."""
    return [name for name in layers if _STREET_LAYER.search(name) and not _OTHER_LAYER.search(name)]


def chosen_lines(lines: Features, where: Where, notes: list[str]) -> Features:
    """The chosen rows of the chosen layers, or else of the only layer that is named as streets."""
    if (layers := lines.layers) and not where.get(layer_choice(where) or LAYER):
        if len(named := default_layers(layers)) != 1:
            raise AmbiguityError(
                f"the file has several layers of lines ({listed(layers)}). Which hold the streets, each drawn once, "
                f"as in {LAYER}={(named or layers)[0]:.40}?",
                "streets-where",
            )
        where = {**where, LAYER: named}
        notes.append(f"Of the layers {listed(layers)}, the streets were taken from {listed(named)}.")
    chosen = lines.where(where)
    notes += [note[0].upper() + note[1:] for note in chosen.table.notes]
    if layers:
        chosen = replace(chosen, table=chosen.table.without([LAYER])).without_empty_columns()
    return replace(chosen, table=with_other_tags(chosen.table))


def streets_of_layers(
    lines: Features, mode: Mode, answers: LayerAnswers, area: Area | None, notes: list[str]
) -> Streets:
    """The network that a file's lines make, under the rules in their columns."""
    layer = chosen_lines(lines, answers.where, notes)
    reading = read_columns(layer.table, mode, answers.columns, answers.values, notes)
    if reading.question and mode == "drive":
        raise AmbiguityError(reading.question, "value")
    plausible = _plausible_lines(layer.shapes, layer.table.row_numbers, notes)
    credit = OSM_CREDIT if "osmid" in map(key, layer.table.headers) else ""

    def build(usable: Flags, notes: list[str]) -> Streets:
        lines, row = shapely.get_parts(np.where(usable, layer.shapes, np.array(None)), return_index=True)
        drawn = ~shapely.is_empty(lines)
        lines, row = lines[drawn], row[drawn]
        kept, attributes = _deduplicate(lines, _attributes(reading, lines, row))
        return _build_network(lines[kept], attributes, _levels(reading)[row[kept]], credit, area, notes)

    return networks({each: usable & plausible for each, usable in reading.usable.items()}, mode, build, notes)


def _plausible_lines(lines: Any, numbers: Sequence[int], notes: list[str]) -> Flags:
    """Whether each line, in degrees, has a length and lies with the others. The rest are listed by their numbers."""
    boxes = shapely.bounds(lines).round(DECIMALS).reshape(-1, 2, 2)
    pointlike = (boxes[:, 0] == boxes[:, 1]).all(axis=1)
    offsets = np.abs(boxes - np.median(boxes.reshape(-1, 2), axis=0))
    apart = np.minimum(offsets, 360 - offsets).max(axis=(1, 2))
    outlier = apart > max(_MIN_OUTLIER_DEGREES, _OUTLIER_FACTOR * float(np.quantile(apart, 0.8, method="lower")))
    for cause, bad in (
        ("they have no length", pointlike),
        ("they reach far from all the others", outlier & ~pointlike),
    ):
        if bad.any():
            features = numbered("feature", [numbers[row] for row in np.flatnonzero(bad).tolist()])
            notes.append(f"Lines left out because {cause} ({bad.sum():,}): {features}.")
    return np.asarray(~pointlike & ~outlier)


def _levels(reading: Reading) -> Ints:
    """The level of each row's start and end. Where none is stated, a bridge is above ground and a tunnel below."""
    start, end = (np.array(list(map(_level, reading.rows[name]))) for name in ("level", "end_level"))
    if not reading.columns["end_level"]:
        bridge, tunnel = (np.array(reading.rows[name]) == "yes" for name in ("bridge", "tunnel"))
        start = end = np.select([start != 0, bridge, tunnel], [start, 1, -1])
    return np.column_stack([start, end])


def _level(cell: str) -> int:
    return int(cell) if re.fullmatch(r"[-+]?\d{1,4}", cell) else 0


def _attributes(reading: Reading, lines: Any, row: Ints) -> LineAttributes:
    way, kind, tunnel, bridge, names = (
        np.array(reading.rows[name], object)[row]
        for name in ("oneway", "road_class", "tunnel", "bridge", "street_name")
    )
    for point, heading in COMPASS.items():
        bound = np.flatnonzero(way == point)
        start, end = (shapely.get_coordinates(shapely.get_point(lines[bound], at)) for at in (0, -1))
        way[bound] = np.where((end - start) @ heading >= 0, "forward", "backward")
    return LineAttributes(
        way != "backward", way != "forward", kind == "motorway", tunnel == "yes", bridge == "yes", names
    )


def _deduplicate(lines: Any, attributes: LineAttributes) -> tuple[Ints, LineAttributes]:
    """The indices and traits of the distinct lines: an export of a directed graph draws two-way streets twice."""
    points = shapely.get_coordinates(lines).round(DECIMALS)
    forward, backward = attributes.forward.copy(), attributes.backward.copy()
    bridge = attributes.bridge.copy()
    found: dict[bytes, int] = {}
    for number, line in enumerate(np.split(points, np.cumsum(shapely.get_num_coordinates(lines))[:-1])):
        is_reversed = line[::-1].tobytes() in found
        first = found.setdefault((line[::-1] if is_reversed else line).tobytes(), number)
        along, against = (backward, forward) if is_reversed else (forward, backward)
        along[first] |= attributes.forward[number]
        against[first] |= attributes.backward[number]
        bridge[first] |= attributes.bridge[number]
    kept = np.array(list(found.values()))
    return kept, attributes._replace(forward=forward, backward=backward, bridge=bridge).take(kept)


def _build_network(
    lines: Any, attributes: LineAttributes, levels: Ints, credit: str, area: Area | None, notes: list[str]
) -> Streets:
    """Join the lines where they meet. If the result is mostly disconnected, use a fallback that connects much more."""
    best, rule = to_streets(split_at_junctions(lines, attributes, levels), credit, area), None
    strict = main_share(best, "walk")
    for reach, crossings in _FALLBACK_JOINS if strict < _MIN_CONNECTED_SHARE else ():
        other = to_streets(split_at_junctions(lines, attributes, levels, reach, crossings), credit, area)
        if main_share(other, "walk") > main_share(best, "walk") + _MIN_CONNECTED_GAIN:
            best, rule = other, (reach, crossings)
    if rule:
        reach, crossings = rule
        notes.append(
            f"As drawn, only {strict:.0%} of the streets were joined up, so lines were also joined across gaps of up "
            f"to {reach:g} m{' and wherever they cross, even on an unmarked bridge' if crossings else ''}."
        )
    return best
