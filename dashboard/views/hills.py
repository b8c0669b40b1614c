"""The Streets page's section for an elevation raster."""

import streamlit as st

from dashboard import widgets
from dashboard.session import Session
from dashboard.views import file_choices, reading_options
from engine.geo.elevation import Elevation
from engine.scenario import hills
from engine.scenario.statements import Source

UNIT_LABEL = "Heights are in"


def show(session: Session) -> None:
    with widgets.section("Hills"):
        if elevation := session.scenario.inputs.elevation:
            _loaded(session, elevation)
        else:
            _file(session)


def _loaded(session: Session, elevation: Elevation) -> None:
    def change(unit: str) -> None:
        session.state(elevation_unit=unit)

    sources = {"stated": "", "read": " The file gives its unit.", "assumed": " It gives no unit, so check this one."}
    widgets.text(f"Heights are from {elevation.source}.{sources[elevation.unit_source]}")
    units = hills.UNIT_WORDS | {elevation.unit: hills.unit_in_words(elevation)}
    look = {"options": list(units), "format_func": units.get, "horizontal": True, "key": "loaded-elevation-unit"}
    widgets.bound(st.radio, UNIT_LABEL, elevation.unit, change, "Feet read as metres triple every slope.", **look)
    widgets.button("Remove the heights", lambda: session.state(elevation=None), "Every street counts as level again.")


def _file(session: Session) -> None:
    key = f"elevation-{session.choices.get('elevation-files', 0)}"
    help = "The ground's heights, as a GeoTIFF or an ASCII grid with its .prj. Walking is then slower uphill."
    if not (file := file_choices.upload("Elevation raster", help, f"{key}-file")):
        return
    units = {"": "the file's unit, or else metres"} | hills.UNIT_WORDS
    look = {"options": list(units), "format_func": units.get, "key": f"{key}-unit"}
    unit = widgets.choice(st.selectbox, UNIT_LABEL, "", "Many rasters do not say.", **look)
    crs = reading_options.show(key, "crs")["crs"]

    def use() -> None:
        session.state(elevation=Source(*file, {"crs": crs}), elevation_unit=unit or None)
        session.choices["elevation-files"] = session.choices.get("elevation-files", 0) + 1

    widgets.button("Use these heights", use, "Trips then depend on slope and direction.", type="primary")
