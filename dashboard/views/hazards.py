"""The Hazards page: areas that rule sites out and may close streets."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import maps, widgets
from dashboard.session import Session, current, describe
from dashboard.views import file_choices
from engine.errors import InputError
from engine.geo.hazards import Hazard
from engine.geo.streets import Streets
from engine.output import formatting
from engine.output.maps import city_layers
from engine.readers.hazard_classes import class_columns
from engine.readers.hazards import hazard_features
from engine.readers.rasters.opening import is_raster
from engine.scenario import operations
from engine.scenario.readings import UNIT_NAMES, unknown_depths
from engine.scenario.remarks import hazard_in_words
from engine.scenario.scenario import ScenarioData

MAX_HAZARDS_DESCRIBED = 6
_features = lru_cache(maxsize=2)(hazard_features)


def show() -> None:
    session = current()
    scenario, streets, inputs = session.scenario, session.scenario.streets, session.scenario.inputs
    preview = st.container(key="notices-below")
    with st.sidebar:
        widgets.text("Draw a hazard on the map, or load one. No site opens inside it, unless it is a refuge.", "status")
        closes = _closing(session)
        if inputs.hazards:
            _table(inputs.hazards)
        with widgets.section("Load a hazard"):
            _file(session, preview, closes)
    widgets.metrics(
        {
            "Hazards": str(len(inputs.hazards)),
            "Sites ruled out": f"{sum(one.kind == 'hazard' for one in scenario.findings)} of {len(inputs.sites)}",
            "People an hour cut off": formatting.people(scenario.geo.always_cut_off) if inputs.sites else "all",
        }
    )
    with st.sidebar if len(inputs.hazards) > MAX_HAZARDS_DESCRIBED else st.container(gap=None):
        for hazard in inputs.hazards:
            _describe(scenario, hazard)
    spec = city_layers.spec_of(
        streets,
        city_layers.streets_layer(streets, inputs.mode),
        city_layers.hazards_layer(inputs.hazards),
        city_layers.unknown_depth_layer(streets, inputs.hazards),
        city_layers.candidates_layer(inputs.sites, scenario.findings),
    )
    name = formatting.next_name("Hazard", [hazard.name for hazard in inputs.hazards])
    draw = maps.area_tool("a hazard", lambda area: _add(session, Hazard(name=name, area=area, closes_streets=closes)))
    maps.show(spec, draw)


def _describe(scenario: ScenarioData, hazard: Hazard) -> None:
    widgets.text(hazard_in_words(scenario, hazard), "status")
    if unknown := unknown_depths(scenario, hazard):
        widgets.note(unknown, "warning")


def _add(session: Session, hazard: Hazard) -> None:
    session.apply(operations.with_hazard, hazard)


def _closing(session: Session) -> bool:
    """The tick shows and changes the newest hazard, so that it works before drawing and after."""
    hazards = session.scenario.inputs.hazards
    closes = hazards[-1].closes_streets if hazards else bool(session.choices.get("close-streets"))

    def change(closing: bool) -> None:
        session.choices["close-streets"] = closing
        if hazards:
            session.edit(hazards=(*hazards[:-1], hazards[-1].replace(closes_streets=closing)))
            session.tell(f"The streets through “{hazards[-1].name}” are now {'closed' if closing else 'open'}.", "info")

    help = (
        "For the newest hazard and the next. People inside can still leave, but no route enters or passes through. "
        "Draw over a bridge to close it."
    )
    widgets.bound(st.checkbox, "Also close the streets through it", closes, change, help)
    return closes


def _table(hazards: tuple[Hazard, ...]) -> None:
    columns = {
        "name": st.column_config.TextColumn("Hazard", required=True),
        "closes_streets": st.column_config.CheckboxColumn("Closes streets", help="No route passes through it."),
    }
    widgets.editor(
        "hazards",
        hazards,
        lambda rows: pd.DataFrame([(row.name, row.closes_streets) for row in rows], columns=list(columns)),
        lambda hazard, cells: hazard.replace(**cells),
        lambda rows: current().edit(hazards=rows),
        column_config=columns,
        num_rows="delete",
    )


def _file(session: Session, preview: Any, closes: bool) -> None:
    number = session.choices.get("hazard-files", 0)
    key, streets, present = f"hazard-{number}", session.scenario.streets, session.scenario.inputs.hazards
    help = "Polygons in a GIS layer, or a raster of depths (GeoTIFF or ASCII grid) with any .prj or world file."
    if not (file := file_choices.upload("Hazard file", help, f"{key}-file")):
        return
    with preview, st.container(border=True):
        outcome, choices, (left, middle, right) = st.container(), st.container(), st.columns(3)
        with left:
            crs = widgets.crs_field(f"{key}-crs")
        where, depth, unit = {}, None, None
        try:
            if is_raster(*file):
                with right:
                    unit = _depth_unit(f"{key}-unit")
                with middle:
                    look = {"min_value": 0.0, "step": 0.1, "format": "%g", "key": f"{key}-depth"}
                    depth = widgets.choice(
                        st.number_input, "Deeper than (m)", 0.0, "Such cells are the hazard.", **look
                    )
            else:
                with outcome, _reading():
                    table = _features(*file, streets, crs=crs).table
                with choices:
                    offered = list(dict.fromkeys([*class_columns(table), *table.headers]))
                    where = dict(file_choices.row_picker(table, key, offered)) if offered else {}
            chosen = tuple((header, tuple(cells)) for header, cells in where.items())
            with outcome, _reading():
                hazards, notes = _read(*file, streets, crs, chosen, depth, unit)
        except InputError as error:
            with outcome:
                widgets.note(describe(error), "error")
            return

        def add() -> None:
            _add(session, hazards[0].replace(closes_streets=closes))
            session.choices["hazard-files"] = number + 1

        with outcome:
            if hazards:
                widgets.button("Add this hazard", add, "All that is chosen becomes one hazard.", type="primary")
                with_it = replace(
                    session.scenario, inputs=session.scenario.inputs.replace(hazards=(*present, *hazards))
                )
                _describe(with_it, hazards[0])
            for note in notes:
                widgets.note(note, "warning")


def _reading() -> Any:
    return st.spinner("Reading the hazard…", show_time=True)


def _depth_unit(key: str) -> str | None:
    help = "The unit of the raster's cells. If neither you nor the file says, it is metres."
    look = {"options": ["", *UNIT_NAMES], "format_func": lambda unit: UNIT_NAMES.get(unit, "(as the file says)")}
    return widgets.choice(st.selectbox, "Depths are in", "", help, key=key, **look) or None


@lru_cache(maxsize=4)
def _read(
    name: str,
    data: bytes,
    streets: Streets,
    crs: str | None,
    where: tuple[tuple[str, tuple[str, ...]], ...],
    depth: float | None,
    unit: str | None,
) -> tuple[tuple[Hazard, ...], list[str]]:
    """The file's one hazard, or none if it lies outside the town."""
    notes: list[str] = []
    options = {"crs": crs, "where": dict(where), "depth": depth, "depth_unit": unit}
    return operations.with_hazard_file(ScenarioData("", streets), name, data, notes, **options).inputs.hazards, notes
