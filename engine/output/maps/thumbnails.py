"""Small pictures of plans, all in one frame and on one scale of colours, to be compared by eye.

A town's streets are rasterised once. Each plan then only colours the pixels, so a picture takes milliseconds.
"""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from html import escape
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageColor

from engine.arrays import Floats, Ints, shares_within
from engine.geo.streets import Streets
from engine.output.maps.colours import ALARM
from engine.output.maps.framing import inhabited_box
from engine.results.solved_plan import Overview, overview_in, solved_in
from engine.results.units import Units
from engine.scenario.plans import NamedPlan
from engine.scenario.scenario import ScenarioData

WIDTH_PIXELS = 480
# The limits on a picture's height, and the room around the town, as shares of its width.
MIN_HEIGHT, MAX_HEIGHT, MARGIN = 0.8, 1.3, 0.06
MIN_SPAN_METRES = 100.0
# Two labels fit if their centres are this share of the picture's width apart.
LABEL_SPACING = 0.075
ROUND_MINUTES = (0.5, 1, 2, 3, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240)
BACKGROUND, NOBODY, NEAR, FARTHER, FAR, LEFT_OUT = "#F8F9F8", "#DFE3E6", "#A3C9E3", "#EDBE6B", "#D9731A", ALARM
_COLOURS = (BACKGROUND, NOBODY, NEAR, FARTHER, FAR, LEFT_OUT)


class Pin(NamedTuple):
    """An open site. `left` and `top` are shares of the picture; one with no room for its label is a dot."""

    left: float
    top: float
    name: str
    servers: int
    labelled: bool
    exists: bool


@dataclass(frozen=True)
class _Frame:
    """A rectangle of the flat map, in metres."""

    west: float
    north: float
    width: float
    height: float

    @property
    def size(self) -> tuple[int, int]:
        return WIDTH_PIXELS, round(WIDTH_PIXELS * self.height / self.width)

    def pixels(self, points: Floats) -> Floats:
        return np.asarray((points - (self.west, self.north)) * (1, -1) * WIDTH_PIXELS / self.width)


class Thumbnails:
    """Pictures of these plans. The first sets the scale of colours, so that it holds still as the others arrive."""

    def __init__(self, scenario: ScenarioData, plans: Sequence[NamedPlan]) -> None:
        first = solved_in(scenario, plans[0])
        self._scenario, self._units = scenario, first.units
        self._band = _round_trip(overview_in(scenario, plans[0]).metrics.mean_trip, first.units)
        town = scenario.streets.to_metres(inhabited_box(first.geo))
        self._frame = _frame_around(np.concatenate([town, *map(self._open_positions, plans)]))
        self.size = self._frame.size

    def legend(self, plans: Sequence[NamedPlan]) -> dict[str, str]:
        """The meaning of each colour that streets have."""
        noun, near, far = self._units.trip_noun, *(self._units.trip_words(n * self._band) for n in (1, 2))
        keys = {NEAR: f"A {noun} of up to {near}", FARTHER: f"Up to {far}", FAR: "Longer"}
        keys[LEFT_OUT] = "Out of reach, or no place"
        used = {_COLOURS[at] for named in plans for at in np.unique(_colours(self._trips(named), self._band))}
        return {colour: text for colour, text in keys.items() if colour in used}

    def _trips(self, named: NamedPlan) -> Floats:
        return overview_in(self._scenario, named).street_trips

    def png(self, named: NamedPlan | None) -> bytes:
        """The streets, coloured by the length of the trip from them. Without a plan they are all faint."""
        return _png(self._scenario.streets, self._frame, named and overview_in(self._scenario, named), self._band)

    def html(self, named: NamedPlan | None) -> str:
        """The picture with its pins, for a page that has the styles of `es-thumbnail`."""
        image, (width, height) = base64.b64encode(self.png(named)).decode(), self.size
        pins = "".join(
            f'<b class="es-pin{" es-existing" if pin.exists else ""}" style="left: {pin.left:.1%}; top: {pin.top:.1%}">'
            f"{pin.servers if pin.labelled and self._units.has_queues else ''}</b>"
            for pin in reversed(self.pins(named) if named else [])
        )
        picture = f'<img alt="" width="{width}" height="{height}" src="data:image/png;base64,{image}">'
        return f'<div class="es-thumbnail">{picture}{pins}</div>'

    def legend_html(self, plans: Sequence[NamedPlan], also: str = "") -> str:
        keys = "".join(
            f'<span><i style="background: {colour}"></i>{escape(text)}</span>'
            for colour, text in self.legend(plans).items()
        )
        also = f"<span>{escape(also)}</span>" if also else ""
        label, meaning = ("8", "A site and its servers") if self._units.has_queues else ("", "An open site")
        return f'<div class="es-keys">{keys}<span><b class="es-pin">{label}</b>{meaning}</span>{also}</div>'

    def pins(self, named: NamedPlan) -> list[Pin]:
        """Where labels would overlap, the site with more servers has its label."""
        named = named.part_for(self._scenario)
        opened, servers, pins = named.plan.open_sites, named.plan.servers, []
        pixels, labels = self._frame.pixels(self._open_positions(named)), np.empty((0, 2))
        for site, pixel in sorted(zip(opened, pixels, strict=True), key=lambda pair: -servers[pair[0]]):
            labelled = bool((np.linalg.norm(labels - pixel, axis=1) >= LABEL_SPACING * WIDTH_PIXELS).all())
            if labelled:
                labels = np.vstack([labels, pixel])
            left, top = (pixel / self.size).tolist()
            pins.append(
                Pin(left, top, named.inputs.sites[site].name, servers[site], labelled, named.inputs.sites[site].exists)
            )
        return pins

    def _open_positions(self, named: NamedPlan) -> Floats:
        """Where the open sites join the streets, on the flat map."""
        part = named.part_for(self._scenario)
        joints = part.geo.topology.nodes[part.geo.instance.site_node[list(part.plan.open_sites)]]
        return self._scenario.streets.to_metres(joints)


def _round_trip(trip: float, units: Units) -> float:
    """The shortest trip of a round number of minutes that is at least this long."""
    minute = 60 * (units.speed or 1)
    return minute * next((minutes for minutes in ROUND_MINUTES if minutes * minute >= trip), ROUND_MINUTES[-1])


def _frame_around(points: Floats) -> _Frame:
    low, high = points.min(axis=0), points.max(axis=0)
    across, up = np.maximum(high - low, MIN_SPAN_METRES).tolist()
    width = max(across / (1 - 2 * MARGIN), up / (MAX_HEIGHT - 2 * MARGIN))
    height = max(up + 2 * MARGIN * width, MIN_HEIGHT * width)
    x, y = ((low + high) / 2).tolist()
    return _Frame(x - width / 2, y + height / 2, width, height)


@lru_cache(maxsize=2)
def _rasterised(streets: Streets, frame: _Frame) -> tuple[Ints, Ints]:
    """Each pixel that a street covers, counted row by row, and that street. Lines are two pixels wide."""
    points, (width, height) = frame.pixels(streets.flat_points), frame.size
    owner = np.repeat(np.arange(len(streets)), np.diff(streets.offsets))
    start, end = points[:-1], points[1:]
    in_view = ((np.maximum(start, end) >= 0) & (np.minimum(start, end) < frame.size)).all(axis=1)
    segments = np.flatnonzero((owner[:-1] == owner[1:]) & in_view)
    steps = np.ceil(np.abs(end - start)[segments].max(axis=1)).clip(1, 4 * WIDTH_PIXELS).astype(np.int64)
    segment = np.repeat(segments, steps)
    along = shares_within(steps)
    x, y = np.floor(start[segment] + along[:, None] * (end - start)[segment]).astype(np.int64).T
    inside = (x >= 1) & (x < width) & (y >= 1) & (y < height)
    pixel, street = (y * width + x)[inside], owner[segment[inside]]
    return np.concatenate([pixel - shift for shift in (0, 1, width, width + 1)]), np.tile(street, 4)


def _colours(trips: Floats, band: float) -> Ints:
    """Each street's place in `_COLOURS`."""
    cases = {NOBODY: np.isnan(trips), NEAR: trips <= band, FARTHER: trips <= 2 * band, FAR: np.isfinite(trips)}
    return np.select(list(cases.values()), list(map(_COLOURS.index, cases)), _COLOURS.index(LEFT_OUT))


@lru_cache(maxsize=16)
def _png(streets: Streets, frame: _Frame, overview: Overview | None, band: float) -> bytes:
    trips = overview.street_trips if overview else np.full(len(streets), np.nan)
    pixel, street = _rasterised(streets, frame)
    width, height = frame.size
    # Where streets share a pixel, the one that fares worst shows.
    canvas = np.zeros(width * height, np.uint8)
    np.maximum.at(canvas, pixel, _colours(trips, band).astype(np.uint8)[street])
    image, buffer = Image.frombytes("P", frame.size, canvas.tobytes()), io.BytesIO()
    image.putpalette([channel for each in _COLOURS for channel in ImageColor.getrgb(each)])
    image.save(buffer, "PNG")
    return buffer.getvalue()
