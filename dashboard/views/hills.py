"""The Streets page's section for an elevation raster."""

import streamlit as st

from dashboard import widgets
from dashboard.session import Session
from dashboard.views import file_choices, raster_preview, reading_options
from engine.errors import InputError
from engine.geo.elevation import Elevation
from engine.readers.rasters.grid import joined
from engine.readers.source import Source
from engine.scenario import hills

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
    help = "The ground's heights, as a raster or its tiles, with the files beside them. Walking is then slower uphill."
    if not (files := file_choices.uploads("Elevation raster", help, f"{key}-file")):
        return
    units = {"": "the file's unit, or else metres"} | hills.UNIT_WORDS
    look = {"options": list(units), "format_func": units.get, "key": f"{key}-unit"}
    unit = widgets.choice(st.selectbox, UNIT_LABEL, "", "Many rasters do not say.", **look)
    crs = reading_options.show(key, "crs")["crs"]
    try:
        band = raster_preview.band(*joined(files), session.scenario.streets, crs, key)
        raster_preview.show(*joined(files), session.scenario.streets, crs, band)
    except InputError as error:
        reading_options.refuse(error)
        return

    def use() -> None:
        tiles = tuple(Source(*file, {"crs": crs}) for file in files)
        session.state(elevation=tiles, elevation_unit=unit or None, elevation_band=band)
        session.choices["elevation-files"] = session.choices.get("elevation-files", 0) + 1

    widgets.button("Use these heights", use, "Trips then depend on slope and direction.", type="primary")
