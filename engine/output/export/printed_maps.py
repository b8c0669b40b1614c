"""Maps made fit for paper, where nobody can zoom in or switch a layer off, and packed for the report."""

import base64
import json
import math
import zlib
from dataclasses import replace

import numpy as np
from markupsafe import Markup

from engine.output.maps.colours import INK
from engine.output.maps.plan_layers import UNOPENED, distance_layer, sites_layer, spec_for
from engine.output.maps.spec import COARSE_SCALE, Key, Layer, Lines, MapSpec
from engine.results.solved_plan import SolvedPlan

# Above the first count of sites their markers are small, and above the second there is no room for their labels.
FEW_SITES, MAX_LABELLED = 30, 150
# In pixels.
SMALL_MARKER, DOT, SPECK = 14, 7, 4
# A larger map is compressed. Smaller ones are not, so that they are drawn by the time that the page has loaded.
MAX_PLAIN_BYTES = 4_000_000
OVERVIEW_SCALE = 10_000  # steps to a degree


def trips_map(solved: SolvedPlan) -> MapSpec:
    """Streets by the length of their trip. A site has the same number as on every other page."""
    sites = sites_layer(solved, dict.fromkeys(solved.plan.open_sites, INK), numbered=True)
    return spec_for(solved, distance_layer(solved), sites)


def map_script(spec: MapSpec, *, sheet: bool = False, compress: bool = False) -> Markup:
    """The call of report.js that draws this map. Base64 needs no escaping."""
    data = for_paper(spec if sheet else _named_if_legible(spec)).packed()
    if compress := compress or len(data) > MAX_PLAIN_BYTES:
        data = base64.b64encode(zlib.compress(base64.b64decode(data))).decode()
    return Markup(f'edgesite.report.show("{data}", {json.dumps({"compressed": compress, "sheet": sheet})})')


def _named_if_legible(spec: MapSpec) -> MapSpec:
    """On one page, a very large town has no street that can be told from the next, so its names are left out."""
    if all(lines.scale > COARSE_SCALE for layer in spec.layers for lines in layer.lines):
        return spec
    return replace(spec, street_names=None, twin=spec.twin and _named_if_legible(spec.twin))


def overview(spec: MapSpec) -> MapSpec:
    """A map of a very large town with its streets to about 10 m, which is still far finer than a page shows them."""
    layers = [replace(layer, lines=list(map(_coarser, layer.lines))) for layer in spec.layers]
    return replace(spec, layers=layers, twin=spec.twin and overview(spec.twin))


def _coarser(lines: Lines) -> Lines:
    if lines.scale != COARSE_SCALE:
        return lines
    points = np.cumsum(np.reshape(lines.steps, (-1, 2)), axis=0) * (OVERVIEW_SCALE / lines.scale)
    steps = np.diff(points.round(), axis=0, prepend=0).astype(np.int64)
    return replace(lines, steps=steps.ravel().tolist(), scale=OVERVIEW_SCALE)


def for_paper(spec: MapSpec) -> MapSpec:
    """Without the unopened sites. Many open ones are drawn small, and their split points left out."""
    layers = [layer for layer in spec.layers if layer.name != UNOPENED]
    if any(_labelled(layer) > FEW_SITES for layer in layers):
        layers = [_small(layer) if _labelled(layer) > FEW_SITES else layer for layer in layers if not layer.splits]
    if spec.twin:
        layers = list(map(_without_counts, layers))
    return replace(spec, layers=layers, twin=spec.twin and for_paper(spec.twin))


def is_tall(spec: MapSpec) -> bool:
    """Whether the town reaches further from north to south than from east to west."""
    west, south, east, north = spec.focus or spec.bounds
    return north - south > (east - west) * math.cos(math.radians(south))


def _labelled(layer: Layer) -> int:
    return sum(bool(marker.label) for marker in layer.markers)


def _small(layer: Layer) -> Layer:
    """Markers that may shrink show only servers, which the tables give too, so they make way for the streets."""
    too_many = _labelled(layer) > MAX_LABELLED
    if layer.crowded != "shrink" and not too_many:
        return replace(layer, markers=[replace(each, size=min(each.size, SMALL_MARKER)) for each in layer.markers])
    if too_many:  # in the colour of its zone, so small a marker would not show
        markers = [replace(each, shape="disc", colour=INK, size=SPECK, label="") for each in layer.markers]
        return replace(layer, keys=[Key("disc", INK, "Open site")], markers=markers, crowded=None)
    keys = [replace(key, label="", text="Open site" if key.swatch == "disc" else key.text) for key in layer.keys]
    return replace(
        layer, keys=keys, markers=[replace(each, size=DOT, label="") for each in layer.markers], crowded=None
    )


def _without_counts(layer: Layer) -> Layer:
    """One legend serves two maps, so "Out of reach: 700 people" would be true of only one."""
    return replace(layer, keys=[replace(key, text=key.text.partition(":")[0]) for key in layer.keys])
