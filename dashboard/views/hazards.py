"""The Hazards page: areas that rule sites out and may close streets, or be left first."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import maps, widgets
from dashboard.controls import escape
from dashboard.session import Session, current
from dashboard.views import file_choices, reading_options
from engine.errors import InputError
from engine.geo.hazards import Hazard, StreetRule
from engine.geo.streets import Streets
from engine.output import formatting
from engine.output.maps import city_layers
from engine.output.routes.words import LEAVE_FIRST
from engine.readers.hazard_classes import class_columns
from engine.readers.hazards import hazard_features
from engine.readers.rasters.opening import is_raster
from engine.scenario import operations
from engine.scenario.readings import UNIT_NAMES, unknown_depths
from engine.scenario.remarks import hazard_in_words
from engine.scenario.scenario import ScenarioData

MAX_HAZARDS_DESCRIBED = 6
STREET_RULES: dict[StreetRule, str] = {"open": "Open", "closed": "Closed", "leave first": LEAVE_FIRST}
_CAPTIONS = ["Routes may pass through", "People may leave, but not enter", "The quickest way out, then on to a site"]
_NOW = {
    "open": "The streets through “{}” are now open.",
    "closed": "The streets through “{}” are now closed.",
    "leave first": "People now leave “{}” by the quickest way, and nobody enters it.",
}
_features = lru_cache(maxsize=2)(hazard_features)


def show() -> None:
    session = current()
    scenario, streets, inputs = session.scenario, session.scenario.streets, session.scenario.inputs
    preview = st.container(key="notices-below")
    with st.sidebar:
        widgets.text("Draw a hazard on the map, or load one. No site opens inside it, unless it is a refuge.", "status")
        rule = _street_rule(session)
        if inputs.hazards:
            _table(inputs.hazards)
            escape.timing(session)
        with widgets.section("Load a hazard"):
            _file(session, preview, rule)
    widgets.metrics(
        {
            "Hazards": str(len(inputs.hazards)),
            "Sites ruled out": f"{sum(one.kind == 'hazard' for one in scenario.findings)} of {len(inputs.sites)}",
            "People with no route": session.units.number(scenario.geo.always_cut_off) if inputs.sites else "all",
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
    draw = maps.area_tool("a hazard", lambda area: _add(session, Hazard(name=name, area=area).with_street_rule(rule)))
    maps.show(spec, draw)


def _describe(scenario: ScenarioData, hazard: Hazard) -> None:
    widgets.text(hazard_in_words(scenario, hazard), "status")
    if unknown := unknown_depths(scenario, hazard):
        widgets.note(unknown, "warning")


def _add(session: Session, hazard: Hazard) -> None:
    session.apply(operations.with_hazard, hazard)


def _street_rule(session: Session) -> StreetRule:
    """The choice shows and changes the newest hazard, so that it works before drawing and after."""
    hazards = session.scenario.inputs.hazards
    present: StreetRule = hazards[-1].street_rule if hazards else session.choices.get("street-rule", "open")

    def change(rule: StreetRule) -> None:
        session.choices["street-rule"] = rule
        if hazards:
            session.edit(hazards=(*hazards[:-1], hazards[-1].with_street_rule(rule)))
            session.tell(_NOW[rule].format(hazards[-1].name), "info")

    help = "For the newest hazard and the next. Draw over a bridge to close it."
    look = {"options": list(STREET_RULES), "format_func": STREET_RULES.get, "captions": _CAPTIONS}
    widgets.bound(st.radio, "Its streets", present, change, help, **look)
    return present


def _table(hazards: tuple[Hazard, ...]) -> None:
    columns = {
        "name": st.column_config.TextColumn("Hazard", required=True, width=100),
        "streets": st.column_config.SelectboxColumn(
            "Its streets", options=list(STREET_RULES.values()), required=True, width=125
        ),
    }
    widgets.editor(
        "hazards",
        hazards,
        lambda rows: pd.DataFrame([(row.name, STREET_RULES[row.street_rule]) for row in rows], columns=list(columns)),
        _revised,
        lambda rows: current().edit(hazards=rows),
        column_config=columns,
        num_rows="delete",
    )


def _revised(hazard: Hazard, cells: dict[str, Any]) -> Hazard:
    rules = {words: rule for rule, words in STREET_RULES.items()}
    renamed = hazard.replace(name=cells.get("name", hazard.name))
    return renamed.with_street_rule(rules[cells["streets"]]) if "streets" in cells else renamed


def _file(session: Session, preview: Any, rule: StreetRule) -> None:
    number = session.choices.get("hazard-files", 0)
    key, streets, present = f"hazard-{number}", session.scenario.streets, session.scenario.inputs.hazards
    help = "Polygons in a GIS layer, or a raster of depths (GeoTIFF or ASCII grid) with any .prj or world file."
    if not (file := file_choices.upload("Hazard file", help, f"{key}-file")):
        return
    with preview, st.container(border=True):
        outcome, choices, (left, right) = st.container(), st.container(), st.columns(2)
        crs = reading_options.show(key, "crs")["crs"]
        where, depth, unit = {}, None, None
        try:
            if is_raster(*file):
                with right:
                    unit = _depth_unit(f"{key}-unit")
                with left:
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
                reading_options.refuse(error)
            return

        def add() -> None:
            _add(session, hazards[0].with_street_rule(rule))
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
