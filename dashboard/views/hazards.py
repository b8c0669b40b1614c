"""The Hazards page: areas that rule sites out and may close streets, or be left first."""

from typing import Any

import pandas as pd
import streamlit as st

from dashboard import maps, widgets
from dashboard.controls import escape
from dashboard.session import Session, current
from dashboard.views import hazard_files
from engine.geo.hazards import Hazard, StreetRule
from engine.output import formatting
from engine.output.maps import city_layers
from engine.output.routes.words import LEAVE_FIRST
from engine.scenario import operations
from engine.scenario.readings import unknown_depths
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
            hazard_files.show(session, preview, lambda hazard: _add(session, hazard.with_street_rule(rule)), _describe)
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
