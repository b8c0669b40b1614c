"""Maps for paper, where nobody can zoom in or switch a layer off: the report's own, and each site's on its sheet."""

import base64
import json
import math
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from markupsafe import Markup

from engine.geo.areas import Area, polygons_of
from engine.output.maps.city_layers import hazards_layer
from engine.output.maps.colours import GAIN, INK, MUTED, STREET
from engine.output.maps.framing import bounds_of
from engine.output.maps.plan_layers import UNOPENED, stretches_of
from engine.output.maps.spec import (
    COARSE_SCALE,
    Bounds,
    Key,
    Layer,
    Lines,
    LonLat,
    MapSpec,
    MapStreets,
    Symbol,
    steps_between,
)
from engine.output.maps.street_names import street_names_within
from engine.results.main_routes import MainRoute
from engine.results.solved_plan import SolvedPlan

# Above the first count of sites their markers are small, and above the second there is no room for their labels.
FEW_SITES, MAX_LABELLED = 30, 150
# In pixels.
SMALL_MARKER, DOT, SPECK = 14, 7, 4
# A larger map is compressed. Smaller ones are not, so that they are drawn by the time that the page has loaded.
MAX_PLAIN_BYTES = 4_000_000
COMPRESSION_LEVEL = 3  # a quarter of the default's time, for 7% more bytes
OVERVIEW_SCALE = 10_000  # steps to a degree
# The map's frame in pixels, as report.css sets it. It takes the height that the sheet's words leave.
WIDTH, MIN_HEIGHT, MAX_HEIGHT = 700, 400, 660
# The view is this much larger than the zone's frame at most, because of its margin and the steps of the zoom.
VIEW_SLACK = 1.15
# A map reaches at least this far from its site: about 200 m.
MIN_DEGREES = 0.002
ZONE, OTHER_SITE = "#6FB9E6", Symbol("ring", MUTED, 11, "Another open site")


def map_script(spec: MapSpec, *, sheet: bool = False, compress: bool = False) -> Markup:
    """The call of report.js that draws this map. Base64 needs no escaping."""
    data = for_paper(spec if sheet else _named_if_legible(spec)).packed()
    if compress := compress or len(data) > MAX_PLAIN_BYTES:
        data = base64.b64encode(zlib.compress(base64.b64decode(data), COMPRESSION_LEVEL)).decode()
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
    return replace(lines, steps=steps_between(points), scale=OVERVIEW_SCALE)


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


class SheetMaps:
    """Indexes the plan once, so that each map costs the size of its zone and not that of the town."""

    def __init__(self, solved: SolvedPlan) -> None:
        parts, sites = solved.segments, solved.geo.inputs.sites
        self._solved = solved
        self._stretches = pd.Series(parts.site).groupby(np.where(parts.demand > 0, parts.site, -1)).indices
        self._opened = np.array(solved.plan.open_sites, np.int64)
        self._positions = np.reshape([(sites[site].lon, sites[site].lat) for site in self._opened], (-1, 2))
        self._hazards = [
            (hazard, shapely.STRtree(shapely.get_parts(hazard.area.shape))) for hazard in solved.geo.inputs.hazards
        ]

    def of(self, site: int, routes: dict[str, MainRoute]) -> MapSpec:
        geo = self._solved.geo
        streets, nodes = geo.streets, geo.topology.nodes
        zone = stretches_of(self._solved)[np.asarray(self._stretches.get(site, []), np.int64)]
        edges = np.unique(np.concatenate([np.zeros(0, np.int64), *(route.edges for route in routes.values())]))
        on_routes = MapStreets.of(streets, geo.topology)[edges]
        near_site = nodes[geo.instance.site_node[site]] + np.array([[-MIN_DEGREES], [MIN_DEGREES]])
        focus = bounds_of(zone.geometry()[0], streets.nodes[streets.u[on_routes.street]], near_site)
        view = _view_of(focus)

        around = zone[edges[:0]].lines(STREET, 0.6)  # report.js fills these in from the first map
        lines = Layer("Streets", [Key("line", ZONE, "Streets that come here")], [around], base=True)
        lines.draw(zone, ZONE, 2.4)
        lines.draw(on_routes, INK, 1.0, "Main route")
        starts = Layer("Routes")
        for letter, route in routes.items():
            starts.mark(LonLat(*nodes[route.start].tolist()), f"Route {letter}", Symbol("disc", INK, 18), label=letter)
        layers = list(filter(None, [lines, starts, self._sites(site, view), self._hazards_in(view)]))
        names = street_names_within(streets, view, first=np.append(zone.street, on_routes.street))
        return MapSpec(layers, view, streets.credit, focus=focus, to_scale=not geo.schematic, street_names=names)

    def _sites(self, site: int, view: Bounds) -> Layer:
        sites, number = self._solved.geo.inputs.sites, str(self._solved.site_numbers[site])
        layer = Layer("Sites", [Key("disc", GAIN, "This site", number)])
        shown = self._opened[shapely.contains_xy(shapely.box(*view), self._positions)].tolist()
        for other in shown:
            if other != site:
                layer.mark(sites[other], sites[other].name, OTHER_SITE)
        if site in shown:
            layer.mark(sites[site], sites[site].name, Symbol("disc", GAIN, 30), label=number)
        return layer

    def _hazards_in(self, view: Bounds) -> Layer | None:
        """Cut to the view, and without detail smaller than a pixel."""
        pixel, clipped = (view[3] - view[1]) / MAX_HEIGHT, []
        for hazard, tree in self._hazards:
            near: Any = tree.geometries[tree.query(shapely.box(*view))]
            shapes = polygons_of(shapely.simplify(shapely.clip_by_rect(near, *view), pixel))
            if len(shapes := shapes[shapely.area(shapes) > pixel**2]):
                clipped.append(hazard.replace(area=Area.of(shapes), raster=None))
        return hazards_layer(self._solved.geo.streets, tuple(clipped), with_rule=False)


def _view_of(focus: Bounds) -> Bounds:
    """All that the frame may show when it is fitted to the focus."""
    west, south, east, north = focus
    lon, lat = (west + east) / 2, (south + north) / 2
    narrowing = math.cos(math.radians(lat))
    across = VIEW_SLACK / 2 * max(east - west, (north - south) * WIDTH / MIN_HEIGHT / narrowing)
    up = VIEW_SLACK / 2 * max(north - south, (east - west) * narrowing * MAX_HEIGHT / WIDTH)
    return max(lon - across, -180), max(lat - up, -90), min(lon + across, 180), min(lat + up, 90)
