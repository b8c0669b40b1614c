"""Where the Sites page gets a list from: OpenStreetMap, a planner's file, or the generator."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import widgets
from dashboard.jobs import Job
from dashboard.session import Offer, Session
from dashboard.views import map_areas, uploads
from engine import limits
from engine.geo.areas import Area
from engine.geo.site_generator import default_count
from engine.geo.sites import Site
from engine.output import formatting
from engine.readers import floor_area, site_files
from engine.readers.osm import download
from engine.readers.osm.amenities import AMENITY_KINDS, DEFAULT_KINDS, read_amenities
from engine.readers.site_columns import Columns, choose_columns, likely_columns
from engine.readers.site_files import MEANINGS
from engine.readers.tables.table import Table
from engine.results.units import Units
from engine.scenario import operations
from engine.scenario.data_files import as_existing, joined_sites
from engine.scenario.derived import completed
from engine.scenario.scenario import ScenarioData

# The label of each field of a site list.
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


def show(session: Session, preview: Any) -> None:
    """`preview` is the place on the page for a file as it is being read."""
    sources: dict[str, Callable[[Session], None]] = {
        "OpenStreetMap": _amenities,
        "A file": partial(_files, preview=preview),
        "The generator": _generated,
    }
    help = "Real buildings from the map, your own list, or made-up sites spread where the demand is."
    sources[widgets.choice(st.selectbox, "Take sites from", "OpenStreetMap", help, options=list(sources))](session)


def offer(session: Session, sites: Sequence[Site] | None) -> None:
    """Takes this list, or the generator's for None. If real sites or edits would be lost, it asks first."""
    present = session.scenario.inputs.sites
    if sites and all(site.exists for site in sites):  # they join the candidates, and nothing is lost
        _take(session, joined_sites([present, sites], []), len(sites))
    elif session.scenario.inputs.generated_count or not present:
        _take(session, sites)
    else:
        session.ui.offered_sites = Offer(None if sites is None else tuple(sites))


def ask_before_replacing(session: Session) -> None:
    if not (offered := session.ui.offered_sites):
        return
    sites, present = offered.sites, session.scenario.inputs.sites
    new = "made-up ones" if sites is None else f"the {len(sites):,} new ones" if sites else "an empty list"
    with st.container(horizontal=True, vertical_alignment="center", key="replacing"):
        widgets.note(f"Replace your {formatting.counted(len(present), 'site')} with {new}?", "warning")
        widgets.button("Replace them", partial(_take, session, sites), "Undo brings them back.", type="primary")
        if sites:
            both = joined_sites([present, sites], [])
            widgets.button("Keep both lists", partial(_take, session, both, len(sites)), "Add the new ones to yours.")
        widgets.button("Cancel", partial(setattr, session.ui, "offered_sites", None), "Leave the list as it is.")


def _take(session: Session, sites: Sequence[Site] | None, new: int = 0) -> None:
    """`new` counts those that were loaded, if the rest were there before."""
    session.ui.offered_sites = None
    if sites is None:
        session.update(session.scenario.with_generated_sites(session.choices.get("How many")))
        return
    session.apply(operations.with_site_list, sites, [])  # its notes are the findings, which the Check view lists
    flagged = len(session.scenario.flagged)
    astray = sum(found.kind in ("swapped", "outside") for found in session.scenario.findings)
    loaded = formatting.counted(new or len(sites), "site") + (f", which makes {len(sites):,}" if new else "")
    news = f"Loaded {loaded}." + (f" The check flags {flagged}." if flagged else "")
    if astray:
        session.tell(f"{news} Outside the area, and so never opened: {astray}.", "warning")
    elif sites:
        session.tell(news)
    session.choices["View"] = "Check" if astray else "Map"


def _amenities(session: Session) -> None:
    help = "What could serve as a site."
    kinds = widgets.choice(st.multiselect, "Kinds of place", list(DEFAULT_KINDS), help, options=list(AMENITY_KINDS))
    with st.expander("From another extract"):
        extract = widgets.upload(
            "OpenStreetMap extract", "A PBF or XML file to take the places from, with no internet."
        )
    extract = extract or session.ui.extract

    def fetch() -> None:
        servers, area = map_areas.servers(), Area.of(session.scenario.streets.hull)

        def work(job: Job) -> list[Site]:
            if extract:
                return read_amenities(*extract, kinds, area)
            return download.download_amenities(area, kinds, servers=servers, progress=job.report, cancel=job.cancel)

        session.start("sites", Job("Looking for places…", work, partial(offer, session)))

    widgets.button("Find places", fetch, "Take these kinds of place as candidates.", type="primary")
    widgets.text(f"From {extract[0]}." if extract else "Downloads them, so it needs the internet.")


def _generated(session: Session) -> None:
    help = "Made-up sites on the streets, closer together where more people live."
    field = partial(st.number_input, min_value=1, max_value=limits.CANDIDATES, step=10)
    widgets.choice(field, "How many", default_count(session.scenario.streets), help)
    widgets.button("Generate sites", partial(offer, session, None), "Replace the present list.", type="primary")


def _files(session: Session, preview: Any) -> None:
    help = "A table (CSV, Excel, OpenDocument, JSON) or a GIS layer (GeoPackage, GeoJSON, KML, Shapefile and others)."
    if not (upload := uploads.ask_for("Site file", help, "sites", several=True)):
        return
    with preview, st.container(border=True):
        action, notes = st.container(), list[str]()
        lists = [_preview(session.scenario, name, data, f"{upload.key}-{name}") for name, data in upload.files]
        if not all(lists):
            return
        sites = joined_sites(lists, notes)
        for note in notes:
            widgets.note(note, "warning")
        with action:
            help = "They join the candidates, cost nothing to open, and every plan says what changes from them."
            if widgets.choice(st.checkbox, "These sites are open today", False, help, key=f"{upload.key}-existing"):
                sites = as_existing(sites)
            label = f"Use these {len(sites):,} sites" if len(sites) > 1 else "Use this site"
            upload.use_button(label, partial(offer, session, sites), "Take them as they are read below.")


def _preview(scenario: ScenarioData, name: str, data: bytes, key: str) -> list[Site]:
    """The sites as they are read with the planner's answers so far, or none while the file is refused."""
    sites, streets, fields = [], scenario.streets, formatting.applicable(FIELDS, Units.of(scenario))
    with uploads.previewing(key, "crs", "encoding", "decimal", "several") as options:
        outcome, offers = st.container(), st.container()
        read_table = partial(
            _features, name, data, streets=streets, crs=options["crs"], encoding=options.pop("encoding")
        )
        table = read_table()
        if sheet := uploads.sheet_picker(table, f"{key}-sheet"):
            table = read_table(sheet=sheet)
        table = site_files.chosen_rows(name, table, uploads.row_picker(table, key))
        options |= _for_all(key)
        with st.expander("The file's columns, and what their values mean"):
            places_given = "places" in options or "area_per_person" in options
            options |= _columns(table, key, fields, offers, places_given=places_given)
        read = site_files.sites_from(name, table, streets=streets, **options)
        with outcome:
            widgets.text(read.summary)
            for note in read.notes:
                widgets.note(note, "warning")
        sites = read.sites
        first = completed(streets, scenario.inputs.replace(sites=sites)).sites[:ROWS_SHOWN]
        shown = pd.DataFrame([site.model_dump(include=set(fields)) for site in first]).filter(list(fields))
        shown = shown.astype({"places": float}).rename(columns=FIELDS | {"lat": "Latitude", "lon": "Longitude"})
        st.dataframe(shown, hide_index=True, height=180, placeholder="")
    return sites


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
    preset = widgets.choice(
        st.selectbox, "Area a person", next(iter(labels)), help, options=labels, key=f"{key}-preset"
    )
    return preset or widgets.choice(st.text_input, "Your area", "3 m²", "Such as 3 m2 or 30 ft2.", key=f"{key}-area")


def _columns(table: Table, key: str, fields: dict[str, str], offers: Any, *, places_given: bool) -> dict[str, Any]:
    """The first rows as the file has them, and a picker for each field that starts at the reader's choice.

    The likely columns of the fields that were not found are drawn in the container `offers`.
    """
    usual = choose_columns(table)
    st.dataframe(pd.DataFrame({header: cells[:3] for header, cells in table.columns.items()}), hide_index=True)
    key = f"{key}-{hash((table.headers, usual))}"
    asked = {field: (label, "The file's column for this.") for field, label in fields.items()}
    found = {field: getattr(usual, field) for field in FIELDS}
    changed = uploads.column_pickers(table, asked, found, key, per_row=5)
    chosen = found | changed
    for field, headers in likely_columns(table, Columns(**chosen)).items():
        if field in fields and not found[field] and not (field == "places" and places_given):
            with offers:
                uploads.offer_columns(table, headers, FIELDS[field].lower(), f"{key}-{field}")
    values = {}
    for field, meanings in MEANINGS.items():
        if header := chosen[field]:
            widgets.text(f"{FIELDS[field]}, from “{header}”", "status")
            values[field] = uploads.value_picker(table.column(header), meanings, f"{key}-{field}-{header}")
    return {"columns": changed, "values": {field: meanings for field, meanings in values.items() if meanings}}
