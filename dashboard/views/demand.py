"""The Demand page: how many people arrive, and from where."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from dashboard import maps, widgets
from dashboard.session import Session, current
from dashboard.views import population_file
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.demand import AreaEdit, Centre, first_centre
from engine.geo.hazards import share_inside
from engine.geo.streets import on_main_component
from engine.model.settings import MOST_SERVED
from engine.output import formatting
from engine.output.maps import city_layers
from engine.phrases import in_hours, whole
from engine.scenario import operations, remarks

ACTIONS = {"multiply": "Multiply demand", "set": "Set demand", "clear": "Clear demand"}
BASES = {"population": "Population", "length": "Street length"}
TOTALS = {"people": "A number of people", "arrivals": "People an hour", "share": "A share of the population"}


def _change(session: Session, **fields: Any) -> None:
    session.apply(operations.with_demand, **fields)


def show() -> None:
    session = current()
    streets, inputs = session.scenario.streets, session.scenario.inputs
    preview = st.container(key="notices-below")
    with st.sidebar:
        _total(session)
        help = "What a click on the map does."
        tools = {"Move a centre": _move_centre, "Add a centre": _add_centre, "Draw an area": _draw_area}
        tool = tools[
            widgets.choice(
                st.pills, "On the map", "Move a centre", help, options=list(tools), required=True, key="demand-tool"
            )
        ](session)
        with widgets.section("Load population"):
            population_file.show(session, preview)
    rates, population = session.scenario.street_demand, inputs.demand.residents
    values = {
        "Arrivals an hour": formatting.people(rates.sum()),
        f"In {in_hours(inputs.demand.hours)}": formatting.people(session.scenario.people),
    }
    if population:
        values |= {
            "People on streets": whole(population.people.sum()),
            "Outside the town, left out": whole(population.unplaced),
        }
    on_islands = rates[~on_main_component(streets, inputs.mode)].sum() * inputs.demand.hours
    widgets.metrics(values | {"Arrivals from islands": formatting.people(on_islands)})
    _warnings(session)
    layers = (
        city_layers.demand_layer(streets, inputs.demand, session.scenario.ground),
        city_layers.demand_edits_layer(inputs.demand, session.desk.centre),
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

    def number(label: str, value: float, change: Callable[[float], None], help: str, step: float, **look: Any) -> None:
        widgets.bound(st.number_input, label, value, change, help, **{"format": "%g", "step": step} | look)

    help = "All who come over the event, a rate, or a share of those who live on each street."
    look = {"options": [unit for unit in TOTALS if unit != "share" or demand.residents], "format_func": TOTALS.get}
    restate = partial(session.apply, operations.with_demand_unit)
    widgets.bound(st.selectbox, "Give demand as", demand.unit, restate, help, **look)
    left, right = st.columns(2)
    with left:
        if demand.people is not None:
            help = "All who come to a site, over all the hours. Drawn areas change it."
            number("People", demand.people, lambda new: session.state(people=new), help, 1000.0, format="%.0f")
        elif demand.unit == "share":
            help, percent = "The share of the population that comes to a site.", round(100 * demand.share, 6)
            limits = {"min_value": 0.0, "max_value": 100.0}
            number("Share (%)", percent, lambda new: session.state(share=new / 100), help, 1.0, **limits)
        else:
            help, rate = "Arrivals in the whole town. Motorways get none.", demand.arrivals
            number("People an hour", rate, lambda new: session.state(arrivals=new), help, 100.0, format="%.0f")
    with right:
        help = "How long people keep arriving. A site with a limited number of places fills over this time."
        number("Over hours", demand.hours, lambda hours: session.state(hours=hours), help, 1.0)
    widgets.bound(
        st.checkbox,
        "Only from inside the hazards",
        demand.from_hazard,
        lambda only: session.state(from_hazard=only),
        "A number of people then all start inside; of a rate or a share, those inside remain. It needs a hazard.",
        disabled=not (hazards or demand.from_hazard),
    )
    if demand.population:
        help, look = "Where people start. The total stays.", {"options": list(BASES), "format_func": BASES.get}
        widgets.bound(
            st.selectbox, "Spread by", demand.basis, partial(session.apply, operations.with_demand_basis), help, **look
        )
    widgets.text(f"Spread by population: {demand.residents.source}" if demand.residents else "Spread by street length")


def _add_centre(session: Session) -> maps.Tool:
    def add(lat: float, lon: float) -> None:
        centres = session.scenario.inputs.demand.centres
        _change(session, centres=(*centres, first_centre(session.scenario.streets).replace(lat=lat, lon=lon)))
        session.desk.centre, session.choices["demand-tool"] = len(centres), "Move a centre"

    return maps.point_tool("Click to place a centre of demand", add)


def _move_centre(session: Session) -> maps.Tool:
    centres = session.scenario.inputs.demand.centres
    if not centres:
        return _add_centre(session)
    at = session.desk.centre = min(session.desk.centre, len(centres) - 1)

    def put(*new: Centre) -> None:
        now = session.scenario.inputs.demand.centres
        _change(session, centres=(*now[:at], *new, *now[at + 1 :]))

    def alter(**fields: float) -> None:
        put(session.scenario.inputs.demand.centres[at].replace(**fields))

    if len(centres) > 1:
        look = {"options": range(len(centres)), "format_func": city_layers.centre_name}
        widgets.bound(
            st.selectbox, "Centre", at, lambda new: setattr(session.desk, "centre", new), "The one to change.", **look
        )
    strength, reach = centres[at].strength, centres[at].reach
    help = "At 4, a street at the centre draws five times as many people as one far away. The total stays the same."
    widgets.bound(
        st.slider,
        "Strength",
        strength,
        lambda new: alter(strength=new),
        help,
        min_value=0.0,
        max_value=max(20.0, strength),
        step=0.5,
        format="%g",
    )
    help = "How fast the centre's pull falls off: it halves over each such distance."
    widgets.bound(
        st.slider,
        "Pull halves every",
        reach,
        lambda new: alter(reach=new),
        help,
        min_value=min(100.0, reach),
        max_value=max(5000.0, reach),
        step=100.0,
        format="%d m",
    )
    widgets.button("Remove this centre", put, "Take this centre's pull away.")
    name = city_layers.centre_name(at).lower()
    return maps.point_tool(f"Click to move {name}", lambda lat, lon: alter(lat=lat, lon=lon))


def _draw_area(session: Session) -> maps.Tool:
    help = "What happens to the streets inside the next area that you draw."
    action = widgets.choice(
        st.selectbox, "In the area", "multiply", help, options=list(ACTIONS), format_func=ACTIONS.get
    )
    value, number = 0.0, {"min_value": 0.0, "format": "%g"}
    if action == "multiply":
        value = widgets.choice(
            st.number_input, "Times", 2.0, "2 doubles the demand there; 0.5 halves it.", step=0.5, **number
        )
    elif action == "set":
        value = widgets.choice(
            st.number_input, "People an hour in it", 100.0, "Shared out by street length.", step=50.0, **number
        )

    def draw(area: Area) -> None:
        streets = session.scenario.streets
        if not share_inside(streets, area)[streets.inhabited].any():
            raise InputError("That area holds no street, so there is no demand in it to change.")
        _change(session, edits=(*session.scenario.inputs.demand.edits, AreaEdit(area=area, action=action, value=value)))

    edits = session.scenario.inputs.demand.edits
    for at, edit in enumerate(edits):
        with st.container(horizontal=True, vertical_alignment="center"):
            what = {"multiply": f"times {edit.value:g}", "set": f"{edit.value:g} an hour", "clear": "cleared"}[
                edit.action
            ]
            widgets.text(f"Area {at + 1}: {what}", "status")
            rest = edits[:at] + edits[at + 1 :]
            widgets.button(
                "Remove", partial(_change, session, edits=rest), "Take this area's edit away.", key=f"edit-{at}"
            )
    return maps.area_tool("the area", draw)
