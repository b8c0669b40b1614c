"""The Hazards page: the areas of danger, the rule for routes in each, and the safe ground that they leave."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import maps, widgets
from dashboard.controls import escape
from dashboard.session import Session, current
from dashboard.views import hazard_files
from engine.geo.ground import DEFAULT_SAFE_LENGTH, ISLAND, REJECTED
from engine.geo.hazards import Hazard, RouteRule, unknown_ground
from engine.output import formatting
from engine.output.maps import city_layers
from engine.output.maps.ground_layer import ground_layer, marks_layer
from engine.output.routes.words import LEAVE_FIRST
from engine.scenario import operations
from engine.scenario.readings import bridges_in_words, unknown_depths
from engine.scenario.remarks import hazard_in_words
from engine.scenario.scenario import ScenarioData

MAX_HAZARDS_DESCRIBED = 6
ROUTE_RULES: dict[RouteRule, str] = {"leave first": LEAVE_FIRST, "closed": "Closed", "through": "Open"}
DRAW, OVERRULE = "Draw a hazard", "Mark ground"
_CAPTIONS = [
    "It is coming: the quickest way out, then on to a site",
    "It is there already: people may leave, but not enter",
    "It only rules out sites: routes pass through",
]
_NOW = {
    "leave first": "People now leave “{}” by the quickest way, and nobody enters it.",
    "closed": "The streets through “{}” are now closed.",
    "through": "The streets through “{}” are now open.",
}


def show() -> None:
    session = current()
    scenario, streets, inputs = session.scenario, session.scenario.streets, session.scenario.inputs
    preview, clicking = st.container(key="notices-below"), DRAW
    with st.sidebar:
        widgets.text("Draw a hazard on the map, or load one. No site opens inside it, unless it is a refuge.", "status")
        if inputs.hazards:
            help = "Under Mark ground, a click makes a dry patch safe, or safe ground part of the hazard."
            look = {"options": [DRAW, OVERRULE], "required": True, "width": "stretch"}
            clicking = widgets.choice(st.segmented_control, "Click the map to", DRAW, help, **look)
        rule = _route_rule(session)
        if inputs.hazards:
            _table(inputs.hazards)
            escape.timing(session)
            widgets.folded("Safe ground and bridges", partial(_ground_controls, session))
        with widgets.section("Load a hazard"):
            hazard_files.show(session, preview, lambda hazard: _add(session, hazard.replace(rule=rule)), _describe)
    widgets.metrics(_figures(session))
    with st.sidebar if len(inputs.hazards) > MAX_HAZARDS_DESCRIBED else st.container(gap=None):
        for hazard in inputs.hazards:
            _describe(scenario, hazard)
        if bridges := bridges_in_words(scenario.ground):
            widgets.text(bridges, "status")
        _beyond_question(session)
    spec = city_layers.spec_of(
        streets,
        ground_layer(scenario.ground) if inputs.hazards else city_layers.streets_layer(streets, inputs.mode),
        city_layers.hazards_layer(streets, inputs.hazards),
        city_layers.unknown_depth_layer(streets, inputs.hazards),
        city_layers.candidates_layer(inputs.sites, scenario.findings),
        marks_layer(inputs.safe_ground.marks),
    )
    name = formatting.next_name("Hazard", [hazard.name for hazard in inputs.hazards])
    draw = maps.area_tool("a hazard", lambda area: _add(session, Hazard(name=name, area=area, rule=rule)))
    mark = maps.point_tool("Click a dry street to overrule it", partial(_overrule, session))
    maps.show(spec, mark if clicking == OVERRULE else draw)


def _figures(session: Session) -> dict[str, str]:
    scenario, inputs = session.scenario, session.scenario.inputs
    found = {
        "Hazards": str(len(inputs.hazards)),
        "Sites ruled out": f"{sum(one.kind == 'hazard' for one in scenario.findings)} of {len(inputs.sites)}",
        "People with no route": session.units.number(scenario.geo.always_cut_off) if inputs.sites else "all",
    }
    kinds = {"Islands": ISLAND, "Dry patches rejected": REJECTED} if inputs.hazards else {}
    return found | {name: f"{scenario.ground.count_of(kind):,}" for name, kind in kinds.items()}


def _describe(scenario: ScenarioData, hazard: Hazard) -> None:
    widgets.text(hazard_in_words(scenario, hazard), "status")
    if unknown := unknown_depths(scenario, hazard):
        widgets.note(unknown, "warning")


def _add(session: Session, hazard: Hazard) -> None:
    session.apply(operations.with_hazard, hazard)


def _overrule(session: Session, lat: float, lon: float) -> None:
    notes: list[str] = []
    session.apply(operations.with_ground_overruled, lat, lon, notes)
    session.tell(" ".join(notes), "info")


def _beyond_question(session: Session) -> None:
    streets, hazards = session.scenario.streets, session.scenario.inputs.hazards
    if any(each.raster and not each.raster.beyond and unknown_ground(streets, each) for each in hazards):
        with st.container(horizontal=True, vertical_alignment="center"):
            widgets.text("What lies beyond the raster?", "sentence")
            widgets.button("Dry ground", partial(session.state, beyond="dry"), "Sites may open there, and it is safe.")
            widgets.button("More of the hazard", partial(session.state, beyond="hazard"), "Nothing there is safe.")


def _ground_controls(session: Session) -> None:
    scenario = session.scenario
    rule, hazards, stretches = scenario.inputs.safe_ground, scenario.inputs.hazards, scenario.ground.stretches
    look: dict[str, Any] = {
        "min_value": 0.0,
        "step": 100.0,
        "format": "%g",
        "placeholder": f"{DEFAULT_SAFE_LENGTH:g}, assumed",
    }
    stated = None if "length" in rule.unstated else rule.length
    widgets.stated(partial(st.number_input, value=None), "safe_length", stated, **look)
    if rule.marks:
        clear = partial(session.edit, safe_ground=rule.replace(marks=()))
        widgets.button("Clear my marks", clear, "Judge every dry part by its length and its sites again.")
    if stretches.bridges_open or stretches.bridges_closed:
        widgets.stated(st.checkbox, "close_bridges", all(hazard.closes_bridges for hazard in hazards))
    if rasters := [hazard.raster for hazard in hazards if hazard.raster]:
        words = {"": "Hazard, where a street leaves it in the water", "dry": "Dry", "hazard": "Hazard"}
        look = {"options": list(words), "format_func": words.get}
        help = "What lies where a raster gives no depth."
        widgets.bound(
            st.selectbox,
            "Beyond the raster",
            rasters[-1].beyond or "",
            lambda new: session.state(beyond=new or None),
            help,
            **look,
        )


def _route_rule(session: Session) -> RouteRule:
    """The choice shows and changes the newest hazard, so that it works before drawing and after."""
    hazards = session.scenario.inputs.hazards
    present: RouteRule = hazards[-1].rule if hazards else session.choices.get("street-rule", "leave first")

    def change(rule: RouteRule) -> None:
        session.choices["street-rule"] = rule
        if hazards:
            session.edit(hazards=(*hazards[:-1], hazards[-1].replace(rule=rule)))
            session.tell(_NOW[rule].format(hazards[-1].name), "info")

    help = "For the newest hazard and the next. Draw over a bridge to close it."
    look = {"options": list(ROUTE_RULES), "format_func": ROUTE_RULES.get, "captions": _CAPTIONS}
    widgets.bound(st.radio, "Its streets", present, change, help, **look)
    return present


def _table(hazards: tuple[Hazard, ...]) -> None:
    columns = {
        "name": st.column_config.TextColumn("Hazard", required=True, width=100),
        "streets": st.column_config.SelectboxColumn(
            "Its streets", options=list(ROUTE_RULES.values()), required=True, width=125
        ),
    }
    widgets.editor(
        "hazards",
        hazards,
        lambda rows: pd.DataFrame([(row.name, ROUTE_RULES[row.rule]) for row in rows], columns=list(columns)),
        _revised,
        lambda rows: current().edit(hazards=rows),
        column_config=columns,
        num_rows="delete",
    )


def _revised(hazard: Hazard, cells: dict[str, Any]) -> Hazard:
    rules = {words: rule for rule, words in ROUTE_RULES.items()}
    return hazard.replace(name=cells.get("name", hazard.name), rule=rules.get(cells.get("streets", ""), hazard.rule))
