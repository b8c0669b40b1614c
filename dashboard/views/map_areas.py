"""Choosing an area by its name, as a circle or by drawing it, and the OpenStreetMap servers that are asked about it."""

from dataclasses import dataclass
from functools import partial

import streamlit as st

from dashboard import autosave, maps, widgets
from dashboard.jobs import Job
from dashboard.session import Session, current
from engine.geo.areas import Area
from engine.output.maps.spec import Bounds
from engine.readers.osm import download
from engine.readers.osm.download import Servers

PLACE, CIRCLE, DRAWN = "A place name", "A point and radius", "A drawn area"
SERVER_FIELDS = {
    "overpass_url": ("Overpass", "Serves streets and buildings."),
    "nominatim_url": ("Nominatim", "Looks up place names."),
}


def server_fields() -> None:
    """On a team's server only its operator sets the addresses."""
    if not autosave.serves_team():
        usual = Servers.from_environment()
        with st.expander("Servers"):
            for name, (label, help) in SERVER_FIELDS.items():
                widgets.choice(st.text_input, label, getattr(usual, name), help, key=name)


def servers() -> Servers:
    choices = current().choices
    return Servers.from_environment().replace(**{name: choices[name] for name in SERVER_FIELDS if choices.get(name)})


@dataclass(frozen=True)
class AreaChoice:
    """An area in the making: the tool that shapes it, and what the map should show meanwhile."""

    name: str = ""
    area: Area | None = None
    tool: maps.Tool | None = None
    bounds: Bounds | None = None


def choose(session: Session, source: str, bounds: Bounds) -> AreaChoice:
    """The fields for one way of giving an area. `bounds` is where the planner is likely to want it."""
    if source == CIRCLE:
        return _circle(session, bounds)
    if source == PLACE:
        _find_place(session)
        name, area = session.ui.areas.get(PLACE, ("", None))
        return AreaChoice(name, area, None, area.shape.bounds if area else None)
    name, area = session.ui.areas.get(DRAWN, ("", None))
    tool = maps.area_tool("the area", lambda area: session.ui.areas.update({DRAWN: ("Drawn area", area)}))
    return AreaChoice(name, area, tool, bounds)


def _find_place(session: Session) -> None:
    def find() -> None:
        name, find_place = st.session_state["place"], partial(download.find_place, servers=servers())
        session.ui.areas.pop(PLACE, None)
        job = Job(
            "Looking the place up…",
            lambda job: find_place(name, progress=job.report, cancel=job.cancel),
            lambda found: current().ui.areas.update({PLACE: (found.name, found.area)}),
        )
        session.start("streets", job)

    with st.form("place-form", border=False):
        st.text_input(
            "Place", key="place", placeholder="Piedmont, California", help="A town or district, best with its country."
        )
        st.form_submit_button(
            "Show the area", on_click=session.act, args=(find,), help="Look up the outline. Needs the internet."
        )
    if PLACE in session.ui.areas:
        widgets.text(f"Found {session.ui.areas[PLACE][0]}", "status")


def _circle(session: Session, bounds: Bounds) -> AreaChoice:
    west, south, east, north = bounds
    degrees = partial(widgets.choice, st.number_input, format="%.4f")
    lat = degrees("Latitude", round((south + north) / 2, 4), "Degrees north; south is negative.")
    lon = degrees("Longitude", round((west + east) / 2, 4), "Degrees east; west is negative.")
    radius = widgets.choice(st.number_input, "Radius (m)", 1500, "How far around the point.", min_value=100, step=250)
    tool = maps.point_tool(
        "Click to move the centre", lambda lat, lon: session.choices.update({"Latitude": lat, "Longitude": lon})
    )
    area = download.circle(lat, lon, radius)
    return AreaChoice(f"Around {lat:.3f}, {lon:.3f}", area, tool, area.shape.bounds)
