"""The map on a site's sheet: its zone among the streets around it, with their names."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from engine.arrays import Ints
from engine.geo.areas import Area, polygons_of
from engine.geo.linear_referencing import sublines
from engine.output.export.main_routes import MainRoute
from engine.output.maps.city_layers import hazards_layer
from engine.output.maps.colours import GAIN, INK, STREET
from engine.output.maps.spec import Bounds, Key, Layer, MapSpec, Marker, lines, whole_lines
from engine.output.maps.street_names import street_names_within
from engine.results.solved_plan import SolvedPlan

# The map's frame in pixels, as report.css sets it. It takes the height that the sheet's words leave.
WIDTH, MIN_HEIGHT, MAX_HEIGHT = 700, 400, 660
# The view is this much larger than the zone's frame at most, because of its margin and the steps of the zoom.
VIEW_SLACK = 1.15
# A map reaches at least this far from its site: about 200 m.
MIN_DEGREES = 0.002
ZONE, OTHER_SITE = "#6FB9E6", "#7C8894"


class SheetMaps:
    """Indexes the plan once, so that each map costs the size of its zone and not that of the town."""

    def __init__(self, solved: SolvedPlan) -> None:
        parts, sites = solved.stretches, solved.geo.inputs.sites
        self._solved = solved
        self._stretches = pd.Series(parts.site).groupby(np.where(parts.demand > 0, parts.site, -1)).indices
        self._opened = np.array(solved.plan.open_sites, np.int64)
        self._positions = np.reshape([(sites[site].lon, sites[site].lat) for site in self._opened], (-1, 2))
        self._hazards = [
            (hazard, shapely.STRtree(shapely.get_parts(hazard.area.shape))) for hazard in solved.geo.inputs.hazards
        ]

    def of(self, site: int, routes: dict[str, MainRoute]) -> MapSpec:
        geo, parts = self._solved.geo, self._solved.stretches
        own = np.asarray(self._stretches.get(site, []), np.int64)
        edges = np.unique(np.concatenate([np.zeros(0, np.int64), *(route.edges for route in routes.values())]))
        topology, on_route = geo.topology, geo.topology.street[edges]
        focus = self._focus(site, own, on_route)
        view = _view_of(focus)
        drawn = [
            whole_lines(geo.streets, own[:0], STREET, 0.6),  # report.js fills these in from the first map
            lines(geo.streets, parts.street[own], parts.start[own], parts.end[own], ZONE, 2.4),
            lines(geo.streets, on_route, topology.start[edges], topology.end[edges], INK, 1.0),
        ]
        layers = [
            Layer("Streets", [Key("line", ZONE, "Streets that come here")], drawn, base=True),
            self._route_starts(routes),
            self._sites(site, view),
            self._hazards_in(view),
        ]
        return MapSpec(
            [layer for layer in layers if layer],
            view,
            geo.streets.credit,
            focus=focus,
            to_scale=not geo.schematic,
            street_names=street_names_within(geo.streets, view, first=np.append(parts.street[own], on_route)),
        )

    def _focus(self, site: int, own: Ints, on_route: Ints) -> Bounds:
        parts, geo = self._solved.stretches, self._solved.geo
        joint = geo.topology.nodes[geo.instance.site_node[site]]
        points, _ = sublines(geo.streets, parts.street[own], parts.start[own], parts.end[own])
        points = np.vstack(
            [points, geo.streets.nodes[geo.streets.u[on_route]], joint - MIN_DEGREES, joint + MIN_DEGREES]
        )
        (west, south), (east, north) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
        return west, south, east, north

    def _route_starts(self, routes: dict[str, MainRoute]) -> Layer | None:
        starts = {letter: self._solved.geo.topology.nodes[route.start].tolist() for letter, route in routes.items()}
        markers = [Marker(lat, lon, "disc", INK, f"Route {at}", at, size=18) for at, (lon, lat) in starts.items()]
        return Layer("Routes", [Key("line", INK, "Main route")], markers=markers) if routes else None

    def _sites(self, site: int, view: Bounds) -> Layer:
        sites, numbers = self._solved.geo.inputs.sites, self._solved.site_numbers
        shown = self._opened[shapely.contains_xy(shapely.box(*view), self._positions)].tolist()
        others = [sites[other] for other in shown if other != site]
        markers = [Marker(each.lat, each.lon, "ring", OTHER_SITE, each.name, size=11) for each in others]
        keys = [Key("disc", GAIN, "This site", str(numbers[site]))]
        if others:
            keys.append(Key("ring", OTHER_SITE, "Another open site"))
        if site in shown:
            here = sites[site]
            markers.append(Marker(here.lat, here.lon, "disc", GAIN, here.name, str(numbers[site]), size=30))
        return Layer("Sites", keys, markers=markers)

    def _hazards_in(self, view: Bounds) -> Layer | None:
        """Cut to the view, and without detail smaller than a pixel."""
        pixel, clipped = (view[3] - view[1]) / MAX_HEIGHT, []
        for hazard, tree in self._hazards:
            near: Any = tree.geometries[tree.query(shapely.box(*view))]
            shapes = polygons_of(shapely.simplify(shapely.clip_by_rect(near, *view), pixel))
            if len(shapes := shapes[shapely.area(shapes) > pixel**2]):
                clipped.append(hazard.replace(area=Area.of(shapes), raster=None))
        layer = hazards_layer(self._solved.geo.streets, tuple(clipped))
        return layer and replace(layer, keys=[replace(key, text="Hazard") for key in layer.keys])


def _view_of(focus: Bounds) -> Bounds:
    """All that the frame may show when it is fitted to the focus."""
    west, south, east, north = focus
    lon, lat = (west + east) / 2, (south + north) / 2
    narrowing = math.cos(math.radians(lat))
    across = VIEW_SLACK / 2 * max(east - west, (north - south) * WIDTH / MIN_HEIGHT / narrowing)
    up = VIEW_SLACK / 2 * max(north - south, (east - west) * narrowing * MAX_HEIGHT / WIDTH)
    return max(lon - across, -180), max(lat - up, -90), min(lon + across, 180), min(lat + up, 90)
