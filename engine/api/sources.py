"""Python's keywords as statements. Graphs, frames and paths go to the readers that uploaded files go through."""

import os
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries

from engine import files
from engine.api.question import QUESTION
from engine.api.site_frames import typed_sites
from engine.errors import InputError
from engine.geo.sites import Site
from engine.geo.streets import OSM_CREDIT, Mode, Streets
from engine.keywords import ADDING_UP, FILES, KEYWORDS, Statements
from engine.readers.source import Source
from engine.scenario.scenario import ScenarioData

_DOCSTRING_WIDTH = 110
CHANGES = (*KEYWORDS, "crs", *QUESTION)


def described(indent: str) -> str:
    """The keywords as the parameters of a docstring."""
    lines = []
    for name, keyword in KEYWORDS.items():
        help = keyword.help + (f" Default: {keyword.default}." if keyword.default else "")
        lines += [name, *textwrap.wrap(help, _DOCSTRING_WIDTH, initial_indent="    ", subsequent_indent="    ")]
    return f"\n{indent}".join(lines)


def statements_of(scenario: ScenarioData, changes: Mapping[str, Any], notes: list[str]) -> Statements:
    """All the keywords but those of the question."""
    given = {name: value for name, value in changes.items() if name in KEYWORDS}

    def parts(keyword: str, value: Any, name: str) -> Sequence[Site | Source]:
        typed = keyword == "sites" and not given.get("columns") and typed_sites(value, scenario, notes)
        return typed or [source_of(name, value, changes.get("crs"))]

    for keyword in FILES:
        if (value := given.get(keyword)) is None:
            continue
        if keyword not in ADDING_UP:
            given[keyword] = source_of(keyword, value, changes.get("crs"))
        elif not isinstance(value, list | tuple):
            given[keyword] = tuple(parts(keyword, value, keyword))
        elif not value:
            raise InputError(f"{keyword}: the list is empty.")
        else:
            numbered = enumerate(value, 1)
            given[keyword] = tuple(part for at, each in numbered for part in parts(keyword, each, f"{keyword} {at}"))
    return Statements(**given)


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
        read = (
            Source.of
            if argument.startswith(("streets", "sites", "existing", "districts"))
            else Source.of_raster_or_layer
        )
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
    import networkx as nx

    from engine.readers.streets.street_files import plausibility_warnings, read_streets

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
    from engine.readers.streets.graphs import streets_from_graph

    from_osm = any("osmid" in tags for *_, tags in graph.edges(data=True))
    return streets_from_graph(graph, mode, crs=crs, credit=OSM_CREDIT if from_osm else "", notes=notes)
