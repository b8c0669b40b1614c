"""Who fares worst: loading a layer of districts, and a plan's figures for each, on Test and on Compare."""

from functools import lru_cache, partial
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import maps, widgets
from dashboard.session import Session
from dashboard.views import uploads
from engine.geo.districts import MAX_GROUPS
from engine.output import districts as district_tables
from engine.output import formatting
from engine.output.maps.district_layers import district_map
from engine.readers.districts import NUMBERED, district_features, group_columns, name_column
from engine.readers.source import Source
from engine.results.solved_plan import SolvedPlan

INVITATION = (
    "Load a layer of districts, such as wards or census blocks, to see who fares worst. If it counts groups, such as "
    "the over-65s, each gets its own figures."
)
_features = lru_cache(maxsize=2)(district_features)


def examine(session: Session, solved: SolvedPlan, controls: Any) -> None:
    """`controls` is their place in the sidebar."""
    if not (layer := session.scenario.districts):
        widgets.note(INVITATION)
        _load(session)
        return
    with controls:
        measures, help = ["Share served", "Mean trip"], "What the districts' colours stand for."
        usual = measures[0] if solved.people.not_served else measures[1]
        measure = widgets.choice(st.radio, "Colour by", usual, help, options=measures, horizontal=True)
        widgets.text(f"{formatting.counted(len(layer.members), 'district')} from {layer.source}, listed below the map.")
        widgets.button(
            "Remove the districts", lambda: session.state(districts=None), "Another layer can then be loaded."
        )
    widgets.text(district_tables.sentence(solved), "sentence")
    maps.show(district_map(solved, by_trip=measure == measures[1]))
    _table(district_tables.district_table(solved))
    if layer.groups:
        _table(district_tables.group_table(solved))
        widgets.text(district_tables.GROUPS_CAVEAT)


def compare(session: Session, first: SolvedPlan, second: SolvedPlan) -> None:
    """From plan A to plan B, with the district that loses most first."""
    if not (layer := session.scenario.districts):
        widgets.text("Load a layer of districts on the Test page, to see which gain and which lose.")
        return
    widgets.text(district_tables.change_sentence(first, second), "status")
    _table(district_tables.district_changes(first, second))
    if layer.groups:
        _table(district_tables.group_changes(first, second))
        widgets.text(district_tables.GROUPS_CAVEAT)


def _table(table: pd.DataFrame) -> None:
    """Where nobody goes to a site, there is no trip to show."""
    widgets.dataframe(table, placeholder="–")


def _load(session: Session) -> None:
    help = "Polygons in any GIS format. Choose a Shapefile's parts together."
    if not (upload := uploads.ask_for("Districts file", help, "districts")):
        return
    file = upload.files[0]
    with uploads.previewing(upload.key, "crs", "encoding", "decimal") as options:
        table = _features(*file, session.scenario.streets, crs=options["crs"], encoding=options["encoding"])
        key, (offered, usual) = f"{upload.key}-{hash(table.headers)}", group_columns(table)
        help = "Polygons with the same name make one district."
        names = {header: header for header in table.headers} | {NUMBERED: "(number them)"}
        options["column"] = widgets.choice(
            st.selectbox, "Column of names", name_column(table), help, options=names, key=f"{key}-names"
        )
        help = "Columns that count people, such as the over-65s. Shares and averages will not do."
        options["groups"] = widgets.choice(
            st.multiselect, "Groups", usual, help, options=offered, max_selections=MAX_GROUPS, key=f"{key}-groups"
        )
        options["where"] = uploads.row_picker(table, key)
        use = partial(session.state, districts=Source(*file, options))
        upload.use_button("Use these districts", use, "They are saved with the scenario.")
