"""The Hazards page: the areas of danger, the rule for routes in each, and the safe ground that they leave."""

from functools import lru_cache, partial
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import maps, widgets
from dashboard.controls import events
from dashboard.controls.question import escape_times
from dashboard.session import Session, current
from dashboard.views import uploads
from engine.geo.ground import DEFAULT_SAFE_LENGTH, ISLAND, REJECTED
from engine.geo.hazards import Hazard, RouteRule, unknown_ground
from engine.geo.streets import Streets
from engine.keywords import KEYWORDS
from engine.output import formatting
from engine.output.hazards import LEAVE_FIRST
from engine.output.maps import city_layers
from engine.readers.hazards import class_columns, hazard_features, tile_sets
from engine.readers.rasters.grid import Rasters
from engine.readers.rasters.raster_files import is_raster
from engine.results.units import Units
from engine.scenario import data_files, operations
from engine.scenario.events import with_event_each
from engine.scenario.remarks import UNIT_NAMES, bridges_in_words, hazard_in_words, unknown_depths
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
_features = lru_cache(maxsize=4)(hazard_features)
_tile_sets = lru_cache(maxsize=1)(tile_sets)


def show() -> None:
    session = current()
    scenario, streets, inputs = session.scenario, session.scenario.streets, session.scenario.inputs
    preview, clicking = st.container(key="notices-below"), DRAW
    with st.sidebar:
        events.switch(session)
        widgets.text("Draw a hazard on the map, or load one. No site opens inside it, unless it is a refuge.", "status")
        if inputs.hazards:
            help = "Under Mark ground, a click makes a dry patch safe, or safe ground part of the hazard."
            look = {"options": [DRAW, OVERRULE], "required": True, "width": "stretch"}
            clicking = widgets.choice(st.segmented_control, "Click the map to", DRAW, help, **look)
        rule = _route_rule(session)
        if inputs.hazards:
            _table(inputs.hazards)
            escape_times(session)
            widgets.folded("Safe ground and bridges", partial(_ground_controls, session))
        with widgets.section("Load a hazard"):
            _files(session, preview, rule)
    widgets.metrics(_figures(session))
    with st.sidebar if len(inputs.hazards) > MAX_HAZARDS_DESCRIBED else st.container(gap=None):
        for at, hazard in enumerate(inputs.hazards):
            with st.container(horizontal=True, vertical_alignment="center", key=f"hazard-{at}"):
                with st.container(gap=None):
                    _describe(scenario, hazard)
                remove = partial(session.edit, hazards=inputs.hazards[:at] + inputs.hazards[at + 1 :])
                widgets.button("Remove", remove, "Take this hazard away. Undo brings it back.", key=f"remove-{at}")
        if bridges := bridges_in_words(scenario.ground):
            widgets.text(bridges, "status")
        _beyond_question(session)
        events.offer_refuges(session)
    spec = city_layers.spec_of(
        streets,
        city_layers.ground_layer(scenario.ground)
        if inputs.hazards
        else city_layers.streets_layer(streets, inputs.mode),
        city_layers.hazards_layer(streets, inputs.hazards),
        city_layers.unknown_depth_layer(streets, inputs.hazards),
        city_layers.candidates_layer(scenario.inputs.event_sites, scenario.findings, Units.of(scenario)),
        city_layers.marks_layer(inputs.safe_ground.marks),
    )
    name = formatting.next_name("Hazard", [hazard.name for hazard in inputs.hazards])
    add = partial(session.apply, operations.with_hazard)
    draw = maps.area_tool("a hazard", lambda area: add(Hazard(name=name, area=area, rule=rule)))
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
    field = partial(st.number_input, value=None, min_value=0.0, step=100.0, format="%g")
    stated = None if "length" in rule.unstated else rule.length
    widgets.stated(field, "safe_length", stated, placeholder=f"{DEFAULT_SAFE_LENGTH:g}, assumed")
    if rule.marks:
        clear = partial(session.edit, safe_ground=rule.replace(marks=()))
        widgets.button("Clear my marks", clear, "Judge every dry part by its length and its sites again.")
    if stretches.bridges_open or stretches.bridges_closed:
        widgets.stated(st.checkbox, "close_bridges", all(hazard.closes_bridges for hazard in hazards))
    if rasters := [hazard.raster for hazard in hazards if hazard.raster]:
        words = {"": "Hazard, where a street leaves it in the water", "dry": "Dry", "hazard": "Hazard"}
        about, beyond = KEYWORDS["beyond"], rasters[-1].beyond or ""
        widgets.bound(
            st.selectbox, about.label, beyond, lambda new: session.state(beyond=new or None), about.help, options=words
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
    widgets.bound(st.radio, "Its streets", present, change, help, options=ROUTE_RULES, captions=_CAPTIONS)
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
    )


def _revised(hazard: Hazard, cells: dict[str, Any]) -> Hazard:
    rules = {words: rule for rule, words in ROUTE_RULES.items()}
    return hazard.replace(name=cells.get("name", hazard.name), rule=rules.get(cells.get("streets", ""), hazard.rule))


def _files(session: Session, preview: Any, rule: RouteRule) -> None:
    help = "Polygons in GIS layers, or rasters of depths with the files beside them. Tiles are joined."
    if not (upload := uploads.ask_for("Hazard file", help, "hazards", several=True)):
        return
    scenario, hazards, notes = session.scenario, list[Hazard](), list[str]()

    def add(*, replacing: bool) -> None:
        changed = session.scenario
        for hazard in hazards:
            new = hazard.replace(rule=rule)
            changed = (
                operations.with_hazard_corrected(changed, new) if replacing else operations.with_hazard(changed, new)
            )
        session.update(changed)

    def add_events() -> None:
        names = [hazard.name for hazard in hazards]
        session.apply(
            with_event_each, names, lambda town, at: operations.with_hazard(town, hazards[at].replace(rule=rule))
        )

    with preview, st.container(border=True), uploads.previewing(upload.key, "crs") as options:
        outcome, streets, crs = st.container(), scenario.streets, options["crs"]
        rasters = tuple(file for file in upload.files if is_raster(*file))
        chosen = _raster_choices(rasters, streets, crs, upload.key) if rasters else []
        for name, data in (file for file in upload.files if file not in rasters):
            if len(upload.files) > 1:
                widgets.text(f"{name}:")
            chosen.append((name, data, {"where": _rows(name, data, streets, crs, f"{upload.key}-{name}")}))
        with outcome:
            for name, content, answers in chosen:
                with _spinner():
                    read, told = _read(name, content, streets, crs=crs, **answers)
                hazards += read
                notes += told
            names = {hazard.name for hazard in hazards}
            others = [hazard for hazard in scenario.event.hazards if hazard.name not in names]
            if len(others) < len(scenario.event.hazards):
                help = "It takes the place of the hazard of the same name, and keeps its rule for the streets."
                with st.container(horizontal=True):
                    upload.use_button("Replace the hazard", partial(add, replacing=True), help)
                    upload.use_button("Keep both", partial(add, replacing=False), "Both then count.", "secondary")
            elif hazards:
                label = "Add this hazard" if len(hazards) == 1 else f"Add these {len(hazards)} hazards"
                with st.container(horizontal=True):
                    help = "All that is chosen from a file becomes one hazard."
                    upload.use_button(label, partial(add, replacing=False), help)
                    if len(hazards) > 1:
                        help = "They come one at a time, as floods of several sizes do. One plan then serves in each."
                        upload.use_button("Add an event for each", add_events, help)
            with_them = scenario.with_event(hazards=(*others, *hazards))
            for hazard in hazards:
                _describe(with_them, hazard)
            for note in notes:
                widgets.note(note, "warning")


def _rows(name: str, data: bytes, streets: Streets, crs: str | None, key: str) -> tuple[Any, ...]:
    with _spinner():
        table = _features(name, data, streets, crs=crs)
    offered = list(dict.fromkeys([*class_columns(table), *table.headers]))
    where = uploads.row_picker(table, key, offered) if offered else {}
    return tuple((header, tuple(cells)) for header, cells in where.items())


def _raster_choices(
    files: tuple[tuple[str, bytes], ...], streets: Streets, crs: str | None, key: str
) -> list[tuple[str, Rasters, dict[str, Any]]]:
    """Each raster or set of tiles, with the answers on how to read it."""
    band, chosen = uploads.band_picker(*files[0], streets, crs, key), []
    for at, (name, tiles) in enumerate(_tile_sets(files, streets, crs, band)):
        classes, (left, right) = uploads.raster_preview(name, tiles, streets, crs, band), st.columns(2)
        with right:
            help = "The unit of the raster's cells. If neither you nor the file says, it is metres."
            unit = uploads.pick("Depths are in", UNIT_NAMES, "(as the file says)", help, f"{key}-unit-{at}")
        options: dict[str, Any] = {"band": band, "depth_unit": unit or None}
        with left:
            if classes and not unit:
                help = "The cells look like classes. If they are depths, choose their unit instead."
                look: dict[str, Any] = {"options": classes, "key": f"{key}-classes-{at}-{classes}"}
                options["classes"] = tuple(widgets.choice(st.multiselect, "Classes in the hazard", [], help, **look))
            else:
                look = {"min_value": 0.0, "step": 0.1, "format": "%g", "key": f"{key}-depth-{at}"}
                help = "Such cells are the hazard."
                options["depth"] = widgets.choice(st.number_input, "Deeper than (m)", 0.0, help, **look)
        chosen.append((name, tiles, options))
    return chosen


def _spinner() -> Any:
    return st.spinner("Reading the hazard…", show_time=True)


@lru_cache(maxsize=8)
def _read(
    name: str, data: Rasters, streets: Streets, where: tuple[Any, ...] = (), **options: Any
) -> tuple[tuple[Hazard, ...], list[str]]:
    """The file's one hazard, or none if it lies outside the town."""
    notes: list[str] = []
    read = data_files.with_hazard_file(
        ScenarioData(name="", streets=streets), name, data, notes, where=dict(where), **options
    )
    return read.inputs.hazards, notes
