"""GeoPackage and GeoJSON, in WGS 84: sites, streets cut at their split points, those points, routes, and areas."""

import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.files import temporary_folder
from engine.geo.catchment_areas import catchment_areas
from engine.geo.ground import DRY, ISLAND, REJECTED, WET
from engine.geo.linear_referencing import points_along, sublines
from engine.model.catchments import NO_PLACE, OUT_OF_REACH
from engine.output.answers import answer_of
from engine.output.export.site_list import joint_site_list, site_list
from engine.output.hazards import exit_records
from engine.output.joint import name_of
from engine.output.maps.colours import INK, STREET, UNPLACED, UNREACHED, site_colours
from engine.output.maps.spec import MapStreets
from engine.results.routes import all_routes
from engine.results.solved_plan import SolvedPlan
from engine.scenario.build import people_at_risk, ways_of

DIGITS = 8  # of a degree: about a millimetre
NO_SITE = -1
# This version opens without a warning in the GDAL of long-term QGIS releases.
GEOPACKAGE_OPTIONS = {"VERSION": "1.3"}
GROUND_WORDS = {ISLAND: "island", REJECTED: "rejected patch", WET: "hazard"}
# Those of the sites' columns that their catchments have too, where the plan has them.
CATCHMENT_COLUMNS = [
    "site_index",
    "map_number",
    "servers",
    "places",
    "people_served",
    "people_saved",
    "people_turned_away",
    "colour",
]


class GisLayer(NamedTuple):
    """`kind` is that of its geometry, which an empty frame could not tell."""

    frame: Any
    kind: str


def geopackage_bytes(solved: SolvedPlan, *, every_event: bool = False) -> bytes:
    layers = _for_every_event(solved, _all_layers) if every_event else _all_layers(solved)
    with temporary_folder(RuntimeError) as folder:  # the base of pyogrio's errors
        path = folder / "plan.gpkg"
        for name, (frame, kind) in layers.items():
            about = {"DESCRIPTION": solved.geo.streets.credit}
            frame.to_file(path, layer=name, geometry_type=kind, layer_options=about, dataset_options=GEOPACKAGE_OPTIONS)
        return path.read_bytes()


def _for_every_event(solved: SolvedPlan, layers_of: Callable[[SolvedPlan], dict[str, GisLayer]]) -> dict[str, GisLayer]:
    """`sites` is the plan as a whole. The other layers hold every event's rows, with its name under `event`."""
    sites, by_name = joint_site_list(solved), dict[str, list[GisLayer]]()
    for each in solved.events:
        for name, (frame, kind) in layers_of(each).items():
            named = frame.rename(columns=lambda column: f"own {column}" if column.casefold() == "event" else column)
            layer = GisLayer(named.assign(event=name_of(each)), kind)
            by_name.setdefault("event_sites" if name == "sites" else name, []).append(layer)
    layers = {
        "sites": _layer(sites.assign(site_index=sites.index), shapely.points(sites["lon"], sites["lat"]), "Point")
    }
    for name, parts in by_name.items():
        layers[name] = GisLayer(pd.concat([part.frame for part in parts], ignore_index=True), parts[0].kind)
    return layers


def _all_layers(solved: SolvedPlan) -> dict[str, GisLayer]:
    layers = plan_layers(solved)
    layers["catchments"] = _catchments(solved, layers["sites"].frame)
    if hazards := solved.geo.inputs.hazards:
        table = {
            "name": [hazard.name for hazard in hazards],
            "closes_streets": [hazard.rule != "through" for hazard in hazards],
            "leave_first": [hazard.rule == "leave first" for hazard in hazards],
        }
        layers["hazards"] = _areas(table, [hazard.area.shape for hazard in hazards])
    if solved.scenario.districts:
        layers["districts"] = district_layer(solved)
    return layers | _evacuation_layers(solved)


def geojson_bytes(solved: SolvedPlan, *, every_event: bool = False) -> bytes:
    """One collection, in which the property `layer` tells the kinds apart."""

    def without_areas(each: SolvedPlan) -> dict[str, GisLayer]:
        return plan_layers(each) | _evacuation_layers(each)

    layers = _for_every_event(solved, without_areas) if every_event else without_areas(solved)
    features = [
        feature
        for name, (frame, _) in layers.items()
        for feature in json.loads(frame.assign(layer=name).to_json(drop_id=True))["features"]
    ]
    collection = {"type": "FeatureCollection", "attribution": solved.geo.streets.credit, "features": features}
    return json.dumps(collection, ensure_ascii=False, separators=(",", ":")).encode()


def plan_layers(solved: SolvedPlan) -> dict[str, GisLayer]:
    """`sites`, `segments` and `split_points`. Other programs rely on their columns' names: add, and never rename."""
    if solved.geo.schematic:
        raise InputError("A bare instance has no place on Earth, so it cannot become a GIS file. Export a scenario.")
    sites, colours = site_list(solved), site_colours(solved)
    sites = sites.assign(site_index=sites.index, colour=[colours.get(key) for key in solved.site_keys])
    return {
        "sites": _layer(sites, shapely.points(sites["lon"], sites["lat"]), "Point"),
        "segments": _segments(solved, sites),
        "split_points": _split_points(solved),
    }


def routes_layer(solved: SolvedPlan) -> GisLayer:
    """Each stretch that people use to reach a site, drawn in the direction of travel, with those who reach its end."""
    streets, (legs, site, rate) = solved.geo.streets, all_routes(solved)
    table = {
        "street": np.array(streets.names, object)[legs.street],
        "site": np.array(solved.geo.instance.site_names, object)[site],
        "site_index": site,
        "people": rate * solved.units.count(1),
    }
    return _layer(table, _lines(*legs.points(streets)), "LineString")


def exits_layer(solved: SolvedPlan) -> GisLayer:
    exits = exit_records(solved)
    return _layer(exits, shapely.points(exits["lon"], exits["lat"]), "Point")


def _evacuation_layers(solved: SolvedPlan) -> dict[str, GisLayer]:
    if not solved.hazards:
        return {}
    return {"routes": routes_layer(solved), "exits": exits_layer(solved), "ways_to_safety": _ways_layer(solved)}


def _ways_layer(solved: SolvedPlan) -> GisLayer:
    """Each stretch in a hazard or on an island, with its people, its longest trip to safe ground, and its exit."""
    streets, inputs = solved.geo.streets, solved.geo.inputs
    ways = ways_of(streets, inputs)
    topology = ways.network.topology
    edge = np.flatnonzero((topology.kind != DRY) & ~topology.link)
    from_start, from_end, node = ways.way_out(edge, np.zeros(len(edge)), np.ones(len(edge)), ways.reach)
    trip = np.maximum(from_start, from_end)
    has_exit = np.isfinite(trip) & (trip > 0)
    lon, lat = np.where(has_exit, topology.nodes[node].round(6).T, np.nan)
    table = {
        "street": np.array(streets.names, object)[topology.street[edge]],
        "ground": [GROUND_WORDS[kind] for kind in topology.kind[edge].tolist()],
        "people": people_at_risk(streets, inputs)[edge],
        "minutes_to_safety": np.where(np.isfinite(trip), trip / (60 * solved.scenario.speed), np.nan),
        "exit_lat": lat,
        "exit_lon": lon,
        "to_island": np.isfinite(trip) & ~ways.connected[node],
    }
    return _layer(table, _lines(*MapStreets.of(streets, topology)[edge].geometry()), "LineString")


def _lines(points: Floats, counts: Ints) -> Any:
    return shapely.linestrings(points.round(DIGITS), indices=np.repeat(np.arange(len(counts)), counts))


def _layer(table: Any, shapes: Any, kind: str) -> GisLayer:
    from geopandas import GeoDataFrame

    return GisLayer(GeoDataFrame(table, geometry=shapes, crs="EPSG:4326"), kind)


def _areas(table: Any, shapes: Sequence[Any]) -> GisLayer:
    return _layer(table, [shapely.multipolygons(shapely.get_parts(shape)) for shape in shapes], "MultiPolygon")


def _segments(solved: SolvedPlan, sites: pd.DataFrame) -> GisLayer:
    """Stretches joined up wherever the next one along the same street goes to the same site, and is as lived on."""
    parts, streets, answer = solved.segments, solved.geo.streets, answer_of(solved)
    order = np.lexsort((parts.start, parts.street))
    kinds = np.column_stack([parts.street, parts.site, parts.demand > 0])[order]
    first = np.flatnonzero(np.append(True, np.diff(kinds, axis=0).any(axis=1)))
    street, site, start = parts.street[order][first], parts.site[order][first], parts.start[order][first]
    end = np.maximum.reduceat(parts.end[order], first)
    longest = np.maximum.reduceat(parts.longest_trip[order], first)
    demand, goes_to = np.add.reduceat(parts.demand[order], first), pd.Series(site)
    unreached = INK if solved.plan.settings.rules.max_trip is None else UNREACHED
    colour = goes_to.map(sites["colour"].to_dict() | {OUT_OF_REACH: unreached, NO_PLACE: UNPLACED})
    table = {
        "street": np.array(streets.names, object)[street],
        "site": goes_to.map(sites["name"]).astype(object),
        "site_index": np.maximum(site, NO_SITE),
        "cut_off": site < 0,
        "length_m": streets.length[street] * (end - start),
        "arrivals_per_hour": demand,
        "longest_trip_m": np.where(site < 0, np.nan, longest),
        "colour": colour.where((site >= 0) | (demand > 0), STREET),
        "people": demand * solved.units.count(1),
        "left_out": goes_to.map(answer.CAUSES).astype(object).where((site < 0) & (demand > 0), None),
    }
    return _layer(answer.headed(pd.DataFrame(table)), _lines(*sublines(streets, street, start, end)), "LineString")


def _split_points(solved: SolvedPlan) -> GisLayer:
    streets, splits, names = solved.geo.streets, solved.split_points, np.array(solved.geo.instance.site_names, object)
    table = {
        "street": np.array(streets.names, object)[splits.street],
        "site_a": names[splits.site_before],
        "site_b": names[splits.site_after],
        "trip_m": splits.trip,
    }
    return _layer(table, shapely.points(points_along(streets, splits.street, splits.fraction).round(DIGITS)), "Point")


def _catchments(solved: SolvedPlan, sites: pd.DataFrame) -> GisLayer:
    parts, lived = solved.segments, solved.segments.demand > 0
    areas = catchment_areas(
        solved.geo.streets, parts.street[lived], parts.start[lived], parts.end[lived], parts.site[lived]
    )
    table = sites.loc[list(areas)].filter(["name", *CATCHMENT_COLUMNS]).rename(columns={"name": "site"})
    return _areas(table.reset_index(drop=True), list(areas.values()))


def district_layer(solved: SolvedPlan) -> GisLayer:
    """Every district, and the rest of the town if anyone lives there, so that the rows add up.

    One with nobody to serve has no other figures, and one with no whole person has no rank.
    """
    found = solved.districts
    ranks = {at: number for number, at in enumerate(found.worst_first, 1)}
    rows = {
        at: {
            "name": summary.name,
            "people": summary.exact.people,
            "out_of_reach": summary.exact.out_of_reach,
            "no_place": summary.exact.no_place,
            "turned_away": summary.exact.turned_away,
            "mean_trip_m": summary.mean_trip,
            "longest_trip_m": summary.longest_trip,
            "share_served": summary.exact.share_served,
            "worst_first": ranks.get(at, np.nan),
        }
        for at, summary in found.summaries.items()
    }
    table = [rows.get(at, {"name": each.name, "people": 0.0}) for at, each in enumerate(found.layer.members)]
    shapes = [member.area.shape for member in found.layer.members]
    if (outside := len(shapes)) in ranks:
        table.append(rows[outside])
        shapes.append(shapely.difference(solved.geo.streets.hull, shapely.union_all(shapes)))
    return _areas(answer_of(solved).headed(pd.DataFrame(table)), shapes)
