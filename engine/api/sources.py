"""Graphs, frames and paths, brought to the readers that uploaded files go through."""

import os
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries

from engine import files
from engine.errors import InputError
from engine.geo.streets import OSM_CREDIT, Mode, Streets
from engine.readers.source import Source
from engine.readers.streets.graphs import streets_from_graph
from engine.readers.streets.street_files import plausibility_warnings, read_streets


def as_path(argument: str, given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{argument}: should be a file's path, not {kind_of(given)}.")
    return Path(given).expanduser()


def kind_of(value: Any) -> str:
    return "None" if value is None else f"a value of type {type(value).__name__}"


def source_of(argument: str, given: Any, crs: str | None) -> Source:
    """A path, a GeoDataFrame or GeoSeries, a Shapely geometry, or a DataFrame with columns of coordinates."""
    if isinstance(given, Source):
        return given
    if not isinstance(crs, str | None):
        raise InputError(f"crs: should be text such as 'EPSG:2263', not {kind_of(crs)}.")
    if isinstance(given, str | os.PathLike):
        read = Source.of if argument.startswith(("streets", "sites", "districts")) else Source.of_raster_or_layer
        return read(as_path(argument, given), crs=crs)
    if isinstance(given, shapely.Geometry):
        given = GeoSeries([given])
    if isinstance(given, GeoSeries):
        given = GeoDataFrame(geometry=given.reset_index(drop=True))
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"{argument}: should be a GeoDataFrame or a file's path, not {kind_of(given)}.")
    if given.empty:
        raise InputError(f"{argument}: the frame is empty.")
    frame = _plain_columns(argument, given)
    if not isinstance(frame, GeoDataFrame) or frame.active_geometry_name is None:
        return Source(
            f"{argument}.csv", frame.to_csv(index=False).encode(), {"crs": crs, "encoding": "utf-8", "decimal": "."}
        )
    if frame.crs is not None:
        frame, crs = frame.to_crs("EPSG:4326"), None
    # GeoJSON holds any column, such as the lists and the names that differ only in case which OpenStreetMap gives.
    return Source(f"{argument}.geojson", frame.to_json(drop_id=True, default=str).encode(), {"crs": crs})


def _plain_columns(argument: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Headers as text, with a named index among them, since it may hold the names of the sites."""
    frame = frame.rename(columns=str)
    if frame.columns.has_duplicates:
        raise InputError(f"{argument}: two columns are named {frame.columns[frame.columns.duplicated()][0]!r}.")
    named = all(isinstance(name, str) and name not in frame.columns for name in frame.index.names)
    return frame.reset_index(drop=not named)


def streets_of(given: Any, mode: Mode, crs: str | None, columns: dict[str, str | None], notes: list[str]) -> Streets:
    """A graph, or lines in a frame, or any street file."""
    if isinstance(given, nx.Graph):
        if columns:
            raise InputError(
                f"columns: {next(iter(columns))} is a field of a layer of lines, and the streets are a graph."
            )
        with files.naming("streets"):
            streets = _graph_streets(given, mode, crs, notes)
        notes += plausibility_warnings(streets, mode)
        return streets
    if not isinstance(given, str | os.PathLike | GeoDataFrame | GeoSeries):
        raise InputError(
            f"streets: should be an OSMnx graph, a GeoDataFrame of lines or a file's path, not {kind_of(given)}."
        )
    source = source_of("streets", given, crs)
    return read_streets(source.name, source.data, mode=mode, crs=source.options["crs"], columns=columns, notes=notes)


def _graph_streets(graph: Any, mode: Mode, crs: str | None, notes: list[str]) -> Streets:
    from_osm = any("osmid" in tags for *_, tags in graph.edges(data=True))
    return streets_from_graph(graph, mode, crs=crs, credit=OSM_CREDIT if from_osm else "", notes=notes)
