"""The Demand page: how many people arrive, and from where."""

from functools import lru_cache, partial
from typing import Any

import streamlit as st

from dashboard import maps, widgets
from dashboard.controls import events
from dashboard.session import Session, current
from dashboard.views import uploads
from dashboard.views.uploads import File
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.demand import AreaEdit, Centre, first_centre
from engine.geo.hazards import share_inside
from engine.geo.streets import Streets, on_main_component
from engine.keywords import KEYWORDS
from engine.model.settings import MOST_SERVED
from engine.output.maps import city_layers
from engine.phrases import head_count, in_hours, whole
from engine.readers.population import ONE_EACH, population_columns, population_features
from engine.readers.source import Source
from engine.readers.tables.table import SHEET
from engine.scenario import operations, remarks

ACTIONS = {"multiply": "Multiply demand", "set": "Set demand", "clear": "Clear demand"}
BASES = {"population": "Population", "length": "Street length"}
TOTALS = {"people": "A number of people", "arrivals": "People an hour", "share": "A share of the population"}
_features = lru_cache(maxsize=2)(population_features)


def show() -> None:
    session = current()
    streets, inputs = session.scenario.streets, session.scenario.inputs
    preview = st.container(key="notices-below")
    with st.sidebar:
        events.switch(session)
        _total(session)
        help = "What a click on the map does."
        tools = {"Move a centre": _move_centre, "Add a centre": _add_centre, "Draw an area": _draw_area}
        look = {"options": list(tools), "required": True, "key": "demand-tool"}
        tool = tools[widgets.choice(st.pills, "On the map", "Move a centre", help, **look)](session)
        with widgets.section("Load population"):
            _population_file(session, preview)
    rates, population = session.scenario.street_demand, inputs.demand.residents
    values = {
        "Arrivals an hour": head_count(rates.sum()),
        f"In {in_hours(inputs.demand.hours)}": head_count(session.scenario.people),
    }
    if population:
        values |= {
            "People on streets": whole(population.people.sum()),
            "Outside the town, left out": whole(population.unplaced),
        }
    on_islands = rates[~on_main_component(streets, inputs.mode)].sum() * inputs.demand.hours
    widgets.metrics(values | {"Arrivals from islands": head_count(on_islands)})
    _warnings(session)
    layers = (
        city_layers.demand_layer(streets, inputs.demand, session.scenario.ground),
        city_layers.demand_edits_layer(inputs.demand, session.ui.centre),
    )
    maps.show(city_layers.spec_of(streets, *layers, city_layers.hazards_layer(streets, inputs.hazards)), tool)


def _warnings(session: Session) -> None:
    scenario, demand = session.scenario, session.scenario.inputs.demand
    if problems := remarks.problems(scenario):
        widgets.note(" ".join(problems), "warning")
    if demand.from_hazard and scenario.inputs.hazards and any(each.strength for each in demand.centres):
        widgets.note("A centre of demand still pulls, so more of those who leave start near it. You can remove it.")
    serves_most = scenario.settings.serve_most or scenario.settings.weights == MOST_SERVED
    if scenario.falls_short and not (serves_most and scenario.settings.rules.assignment == "assigned"):
        help = "Put people served before the weights, assign them to sites with room, and ask for no set share."
        widgets.button("Serve as many as can be served", lambda: session.update(session.scenario.serving_most()), help)


def _total(session: Session) -> None:
    demand, hazards = session.scenario.inputs.demand, session.scenario.inputs.hazards

    help = "All who come over the event, a rate, or a share of those who live on each street."
    units = {unit: words for unit, words in TOTALS.items() if unit != "share" or demand.residents}
    restate = partial(session.apply, operations.with_demand_unit)
    widgets.bound(st.selectbox, "Give demand as", demand.unit, restate, help, options=units)
    left, right = st.columns(2)
    with left:
        if demand.people is not None:
            widgets.stated(st.number_input, "people", demand.people, step=1000.0, format="%.0f")
        elif demand.unit == "share":
            field = partial(st.number_input, min_value=0.0, max_value=100.0, step=1.0, format="%g")
            help, percent = KEYWORDS["share"].help, round(100 * demand.share, 6)
            widgets.bound(field, "Share (%)", percent, lambda new: session.state(share=new / 100), help)
        else:
            widgets.stated(st.number_input, "arrivals", demand.arrivals, step=100.0, format="%.0f")
    with right:
        widgets.stated(st.number_input, "hours", demand.hours, step=1.0, format="%g")
    widgets.stated(st.checkbox, "from_hazard", demand.from_hazard, disabled=not (hazards or demand.from_hazard))
    if demand.population:
        help, spread = "Where people start. The total stays.", partial(session.apply, operations.with_demand_basis)
        widgets.bound(st.selectbox, "Spread by", demand.basis, spread, help, options=BASES)
    widgets.text(f"Spread by population: {demand.residents.source}" if demand.residents else "Spread by street length")
    if demand.population:
        help = "Spread the demand by street length again. Undo brings it back."
        widgets.button("Remove the population", partial(session.state, population=None), help)


def _add_centre(session: Session) -> maps.Tool:
    def add(lat: float, lon: float) -> None:
        centres = session.scenario.inputs.demand.centres
        session.apply(
            operations.with_demand, centres=(*centres, first_centre(session.scenario.streets).replace(lat=lat, lon=lon))
        )
        session.ui.centre, session.choices["demand-tool"] = len(centres), "Move a centre"

    return maps.point_tool("Click to place a centre of demand", add)


def _move_centre(session: Session) -> maps.Tool | None:
    centres = session.scenario.inputs.demand.centres
    if not centres:
        widgets.text("There is no centre of demand to move.")
        return None
    at = session.ui.centre = min(session.ui.centre, len(centres) - 1)

    def put(*new: Centre) -> None:
        now = session.scenario.inputs.demand.centres
        session.apply(operations.with_demand, centres=(*now[:at], *new, *now[at + 1 :]))

    def alter(**fields: float) -> None:
        put(session.scenario.inputs.demand.centres[at].replace(**fields))

    if len(centres) > 1:
        names = {number: city_layers.centre_name(number) for number in range(len(centres))}
        choose = partial(setattr, session.ui, "centre")
        widgets.bound(st.selectbox, "Centre", at, choose, "The one to change.", options=names)
    strength, reach = centres[at].strength, centres[at].reach
    help = "At 4, a street at the centre draws five times as many people as one far away. The total stays the same."
    slider = partial(st.slider, min_value=0.0, max_value=max(20.0, strength), step=0.5, format="%g")
    widgets.bound(slider, "Strength", strength, lambda new: alter(strength=new), help)
    help = "How fast the centre's pull falls off: it halves over each such distance."
    slider = partial(st.slider, min_value=min(100.0, reach), max_value=max(5000.0, reach), step=100.0, format="%d m")
    widgets.bound(slider, "Pull halves every", reach, lambda new: alter(reach=new), help)
    widgets.button("Remove this centre", put, "Take this centre's pull away.")
    name = city_layers.centre_name(at).lower()
    return maps.point_tool(f"Click to move {name}", lambda lat, lon: alter(lat=lat, lon=lon))


def _draw_area(session: Session) -> maps.Tool:
    help = "What happens to the streets inside the next area that you draw."
    action = widgets.choice(st.selectbox, "In the area", "multiply", help, options=ACTIONS)
    value, number = 0.0, partial(widgets.choice, st.number_input, min_value=0.0, format="%g")
    if action == "multiply":
        value = number("Times", 2.0, "2 doubles the demand there; 0.5 halves it.", step=0.5)
    elif action == "set":
        value = number("People an hour in it", 100.0, "Shared out by street length.", step=50.0)

    def draw(area: Area) -> None:
        streets, edits = session.scenario.streets, session.scenario.inputs.demand.edits
        if not share_inside(streets, area)[streets.inhabited].any():
            raise InputError("That area holds no street, so there is no demand in it to change.")
        session.apply(operations.with_demand, edits=(*edits, AreaEdit(area=area, action=action, value=value)))

    edits = session.scenario.inputs.demand.edits
    for at, edit in enumerate(edits):
        with st.container(horizontal=True, vertical_alignment="center"):
            words = {"multiply": f"times {edit.value:g}", "set": f"{edit.value:g} an hour", "clear": "cleared"}
            widgets.text(f"Area {at + 1}: {words[edit.action]}", "status")
            remove = partial(session.apply, operations.with_demand, edits=edits[:at] + edits[at + 1 :])
            widgets.button("Remove", remove, "Take this area's edit away.", key=f"edit-{at}")
    return maps.area_tool("the area", draw)


def _population_file(session: Session, preview: Any) -> None:
    help = "Polygons or points, in a GIS layer or a table, or a raster with the files beside it."
    if not (upload := uploads.ask_for("Population file", help, "population")):
        return
    file, key = upload.files[0], upload.key
    with preview, st.container(border=True), uploads.previewing(key, "crs", "encoding", "decimal") as options:
        options |= _ask_about_population(file, session.scenario.streets, options["crs"], options["encoding"], key)
        help = (
            "Tick this if the file holds only this town's people. Otherwise a zone or cell that reaches beyond the "
            "streets counts by its part in the town."
        )
        whole = widgets.choice(st.checkbox, KEYWORDS["whole_population"].label, False, help, key=f"{key}-whole")
        demand, centres = session.scenario.inputs.demand, dict[str, None]()
        if demand.centres and "centres" not in demand.unstated:
            help = "The file already says where people live, and a centre would move them towards itself."
            if not widgets.choice(st.checkbox, "Keep my centres of demand", False, help, key=f"{key}-centres"):
                centres = {"downtown": None}

        def use() -> None:
            with st.spinner("Putting the people on the streets…", show_time=True):
                session.state(population=Source(*file, options), whole_population=whole, **centres)
            if centres:
                session.tell("Your centres of demand are removed, since the file says where people live.", "info")

        upload.use_button("Use this population", use, "Spread the demand as these people live.")


def _ask_about_population(
    file: File, streets: Streets, crs: str | None, encoding: str | None, key: str
) -> dict[str, Any]:
    """The reader's options: what a raster's cells hold, or which sheet, column and rows count people."""
    read = partial(_features, *file, streets, crs=crs, encoding=encoding)
    select = partial(widgets.choice, st.selectbox, width=320)
    if (features := read()) is None:
        band = uploads.band_picker(*file, streets, crs, key)
        uploads.raster_preview(*file, streets, crs, band)
        kinds, help = {False: "People", True: "People a km²"}, "A density is multiplied by each cell's area."
        return {"density": select("A cell holds", False, help, options=kinds, key=f"{key}-cells"), "band": band}
    where = {}
    if sheet := uploads.sheet_picker(features, f"{key}-sheet"):
        features, where = read(sheet=sheet) or features, {SHEET: [sheet]}
    offered, usual = population_columns(features)
    columns = {header: header for header in offered} | {ONE_EACH: "One person a row"}
    column_key = f"{key}-column-{hash(features.headers)}"
    column = select("Column of people", usual, "The column that counts people.", options=columns, key=column_key)
    return {"column": column, "where": {**where, **uploads.row_picker(features, key)}}
