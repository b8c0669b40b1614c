"""A site file as it is being read, with the questions that correct the reading."""

from functools import lru_cache
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import widgets
from dashboard.session import current
from dashboard.views import file_choices, reading_options
from engine.errors import InputError
from engine.geo.sites import Site
from engine.geo.streets import Streets
from engine.readers import floor_area, site_files
from engine.readers.features import Features
from engine.readers.site_cells import MEANINGS
from engine.readers.site_columns import Columns, choose_columns, likely_columns
from engine.scenario.derived import completed

FIELDS = {
    "name": "Name",
    "lat": "Latitude or Y",
    "lon": "Longitude or X",
    "position": "Both in one cell",
    "cost": "Cost",
    "max_servers": "Most servers",
    "places": "Places",
    "floor_area": "Floor area",
    "status": "Status",
    "refuge": "Refuge",
}
ROWS_SHOWN = 100
_features = lru_cache(maxsize=4)(site_files.site_features)


def show(name: str, data: bytes, streets: Streets, key: str) -> list[Site]:
    """The sites as they are read with the planner's answers so far, or none while there is an error."""
    outcome, offers, rows, for_all, columns, answers = (st.container() for _ in range(6))
    with answers:
        options = reading_options.show(key, "crs", "encoding", "decimal", "several")
    text = {"streets": streets, "crs": options["crs"], "encoding": options.pop("encoding")}
    try:
        features = _features(name, data, **text)
        with rows:
            if sheet := file_choices.sheet_picker(features.table, f"{key}-sheet"):
                features = _features(name, data, **text, sheet=sheet)
            features = site_files.chosen_rows(name, features, file_choices.row_picker(features.table, key))
        with for_all:
            options |= _for_all(key)
        with columns, st.expander("The file's columns, and what their values mean"):
            options |= _columns(features, key, offers, places_given="places" in options or "area_per_person" in options)
        read = site_files.sites_from(name, features, streets=streets, **options)
    except InputError as error:
        with outcome:
            reading_options.refuse(error)
        return []
    with outcome:
        widgets.text(read.summary)
        for note in read.notes:
            widgets.note(note, "warning")
    sites = completed(streets, current().scenario.inputs.replace(sites=read.sites)).sites
    shown = pd.DataFrame([site.model_dump(include=set(FIELDS)) for site in sites[:ROWS_SHOWN]])
    shown = shown[[field for field in FIELDS if field in shown]]
    shown = shown.astype({"places": float}).rename(columns=FIELDS | {"lat": "Latitude", "lon": "Longitude"})
    st.dataframe(shown, hide_index=True, height=180, placeholder="")
    return read.sites


def _for_all(key: str) -> dict[str, Any]:
    """Where the places come from, and whether the sites are refuges."""
    source, amount, kind = st.columns(3, vertical_alignment="bottom")
    options: dict[str, Any] = {}
    with source:
        help = "The most people that a site takes over the whole event."
        sources = ["The file", "One number for all", "Floor area"]
        chosen = widgets.choice(st.selectbox, "Places from", sources[0], help, options=sources, key=f"{key}-source")
    with amount:
        if chosen == "One number for all":
            look = {"min_value": 1, "step": 50, "key": f"{key}-places"}
            options["places"] = float(widgets.choice(st.number_input, "Places a site", 500, help, **look))
        elif chosen == "Floor area":
            options["area_per_person"] = _area_per_person(key)
    with kind:
        help = "Tall buildings or mounds, which may open inside a hazard."
        options["refuges"] = widgets.choice(st.checkbox, "These are refuges", False, help, key=f"{key}-refuges")
    return options


def _area_per_person(key: str) -> str:
    labels = {area: f"{area} ({source})" for area, source in floor_area.PRESETS.items()} | {"": "Another"}
    help = "Starting values from public guidance. Your own rules may differ."
    look = {"options": list(labels), "format_func": labels.get, "key": f"{key}-preset"}
    preset = widgets.choice(st.selectbox, "Area a person", next(iter(labels)), help, **look)
    return preset or widgets.choice(st.text_input, "Your area", "3 m²", "Such as 3 m2 or 30 ft2.", key=f"{key}-area")


def _columns(features: Features, key: str, offers: Any, *, places_given: bool) -> dict[str, Any]:
    """The first rows as the file has them, and a picker for each field that starts at the reader's choice.

    The likely columns of the fields that were not found are drawn in the container `offers`.
    """
    table, usual = features.table, choose_columns(features)
    st.dataframe(pd.DataFrame(table.rows[:3], columns=table.headers), hide_index=True)
    key = f"{key}-{hash((table.headers, usual))}"
    cells, chosen = st.columns(5), {}
    for at, (field, label) in enumerate(FIELDS.items()):
        with cells[at % len(cells)]:
            look = {"options": ["", *table.headers], "format_func": lambda header: header or "(none)"}
            header, help = getattr(usual, field) or "", "The file's column for this."
            chosen[field] = widgets.choice(st.selectbox, label, header, help, key=f"{key}-{field}", **look) or None
    for field, headers in likely_columns(table, Columns(**chosen)).items():
        if not getattr(usual, field) and not (field == "places" and places_given):
            with offers:
                file_choices.offer_columns(table, headers, FIELDS[field].lower(), f"{key}-{field}")
    values = {}
    for field, meanings in MEANINGS.items():
        if header := chosen[field]:
            widgets.text(f"{FIELDS[field]}, from “{header}”", "status")
            values[field] = file_choices.value_picker(table.column(header), meanings, f"{key}-{field}-{header}")
    return {
        "columns": {field: header for field, header in chosen.items() if header != getattr(usual, field)},
        "values": {field: meanings for field, meanings in values.items() if meanings},
    }
