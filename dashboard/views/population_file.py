"""Loading a population on the Demand page."""

from functools import lru_cache
from typing import Any

import streamlit as st

from dashboard import widgets
from dashboard.session import LABELS, Session
from dashboard.views import file_choices, raster_preview, reading_options
from engine.errors import InputError
from engine.readers.features import SHEET
from engine.readers.population import ONE_EACH, population_columns, population_features
from engine.readers.source import Source

_features = lru_cache(maxsize=2)(population_features)


def show(session: Session, preview: Any) -> None:
    number = session.choices.get("population-files", 0)
    key = f"population-{number}"
    help = "Polygons or points, in a GIS layer or a table, or a raster with the files beside it."
    if not (file := file_choices.upload("Population file", help, f"{key}-file")):
        return
    with preview, st.container(border=True):
        columns = st.container()
        options = reading_options.show(key, "crs", "encoding", "decimal")
        try:
            with columns:
                options |= _choices(session, file, {"crs": options["crs"], "encoding": options["encoding"]}, key)
        except InputError as error:
            reading_options.refuse(error)
            return

        help = (
            "Tick this if the file holds only this town's people. Otherwise a zone or cell that reaches beyond the "
            "streets counts by its part in the town."
        )
        whole = widgets.choice(st.checkbox, LABELS["whole_population"], False, help, key=f"{key}-whole")

        def load() -> None:
            with st.spinner("Putting the people on the streets…", show_time=True):
                session.state(population=Source(*file, options), whole_population=whole)
            session.choices["population-files"] = number + 1

        help = "Spread the demand as these people live."
        widgets.button("Use this population", load, help, type="primary")


def _choices(session: Session, file: tuple[str, bytes], text: dict[str, Any], key: str) -> dict[str, Any]:
    features = _features(*file, session.scenario.streets, **text)
    if features is None:
        band = raster_preview.band(*file, session.scenario.streets, text["crs"], key)
        raster_preview.show(*file, session.scenario.streets, text["crs"], band)
        with st.container(width=320):
            kinds, help = ["People", "People a km²"], "A density is multiplied by each cell's area."
            kind = widgets.choice(st.selectbox, "A cell holds", kinds[0], help, options=kinds, key=f"{key}-cells")
        return {"density": kind != kinds[0], "band": band}
    where = {}
    if sheet := file_choices.sheet_picker(features.table, f"{key}-sheet"):
        features, where = _features(*file, session.scenario.streets, **text, sheet=sheet) or features, {SHEET: [sheet]}
    offered, usual = population_columns(features)
    with st.container(width=320):
        column = widgets.choice(
            st.selectbox,
            "Column of people",
            usual,
            "The column that counts people.",
            options=[*offered, ONE_EACH],
            format_func=lambda header: header or "One person a row",
            key=f"{key}-column-{hash(features.table.headers)}",
        )
    return {"column": column, "where": {**where, **file_choices.row_picker(features.table, key)}}
