"""Where a graph's nodes are, in whichever coordinate system it was saved."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyproj

from engine.arrays import Floats
from engine.errors import InputError
from engine.readers.ambiguity import AmbiguityError
from engine.readers.vector.crs import in_degrees, parse_crs, reproject

_AXES = (("x", "y"), ("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"))


def locate(
    graph: Any, ids: Sequence[Any], crs: str | None, faults: list[str]
) -> tuple[Floats, Callable[[Floats], Floats]]:
    """The longitude and latitude of these nodes, and the function that converts the edges' geometry likewise.

    What has no position is NaN, and for a node the cause is added to `faults`.
    """
    keys = {str(key).lower(): key for node in ids for key in graph.nodes[node]}
    pairs = [(keys[x], keys[y]) for x, y in _AXES if x in keys and y in keys]
    if not pairs:
        raise InputError("the nodes have no position: each needs x and y, or lon and lat.")
    axes = pairs[0]
    places = _read(graph, ids, axes)
    stated = str(graph.graph.get("crs") or "").strip()
    system = _parse(stated) if stated else parse_crs(crs) if crs else None
    if len(pairs) > 1 and (system is None or system.is_geographic) and not in_degrees(np.nan_to_num(places)):
        # Graph editors put their own layout in x and y.
        axes = pairs[1]
        places = _read(graph, ids, axes)

    def to_degrees(points: Floats) -> Floats:
        degrees = reproject(points, system) if system and len(points) else points
        return np.where((np.abs(degrees) <= (180, 90)).all(axis=1, keepdims=True), degrees, np.nan)

    degrees = to_degrees(places)
    given = np.isfinite(places).all(axis=1)
    wrong = given & np.isnan(degrees[:, 0])
    if not system and 2 * wrong.sum() > given.sum():
        x, y = places[wrong][0]
        raise AmbiguityError(
            f"the position x = {x:.10g}, y = {y:.10g} is not a longitude and latitude, and the file does not state "
            "its coordinate system.",
            "crs",
        )
    outside = f"lies outside the coordinate system {system.name!r:.60}" if system else "is not a longitude and latitude"
    for at in np.flatnonzero(wrong).tolist():
        faults.append(f"node {ids[at]!s:.40}, at x = {places[at, 0]:.10g}, y = {places[at, 1]:.10g} {outside}")
    for at in np.flatnonzero(~given).tolist():
        node, key = ids[at], axes[int(np.isfinite(places[at, 0]))]
        value = graph.nodes[node].get(key)
        cause = f" has no {key}" if value is None else f": {key} is {value!r:.40}, which is not a number"
        faults.append(f"node {node!s:.40}{cause}")
    return degrees, to_degrees


def _read(graph: Any, ids: Sequence[Any], axes: tuple[Any, Any]) -> Floats:
    def coordinate(value: Any) -> float:
        try:
            return float(value)
        except (TypeError, ValueError):
            return math.nan

    return np.array([[coordinate(graph.nodes[node].get(key)) for key in axes] for node in ids])


def _parse(text: str) -> pyproj.CRS:
    """The CRS that a graph states. Early OSMnx saved PROJ's parameters as the text of a dict, or an "init" code."""
    if code := re.search(r"init\W+(epsg:\d+)", text, re.IGNORECASE):
        text = code[1]
    elif text.startswith(("{'", "{u'")):
        parameters = re.findall(r"'(\w+)': *u?'?([^',}]*)", text)
        parameters.sort(key=lambda parameter: parameter[0] != "proj")
        text = " ".join(f"+{key}" if value == "True" else f"+{key}={value}" for key, value in parameters)
    return parse_crs(text)
