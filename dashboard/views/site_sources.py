"""Where the Sites page gets a list from: OpenStreetMap, a planner's file, or the generator."""

from collections.abc import Callable, Sequence
from typing import Any

import streamlit as st

from dashboard import osm_servers, widgets
from dashboard.jobs import Job
from dashboard.session import Session, current
from dashboard.views import file_choices, site_preview
from engine import limits
from engine.geo.areas import Area
from engine.geo.site_generator import default_count
from engine.geo.sites import Site
from engine.output import formatting
from engine.readers.osm import download
from engine.readers.osm.amenities import AMENITY_KINDS, DEFAULT_KINDS, read_amenities


def show(session: Session, preview: Any) -> None:
    sources: dict[str, Callable[[Session, Any], None]] = {
        "OpenStreetMap": _amenities,
        "A file": _file,
        "The generator": _generated,
    }
    help = "Real buildings from the map, your own list, or made-up sites spread where the demand is."
    sources[widgets.choice(st.selectbox, "Take sites from", "OpenStreetMap", help, options=list(sources))](
        session, preview
    )


def _adding() -> bool:
    return widgets.choice(
        st.checkbox, "Add to the present list", False, "Otherwise the new sites replace it. Undo brings it back."
    )


def _take(sites: Sequence[Site], adding: bool) -> None:
    session = current()
    session.update(session.scenario.load_sites((*session.scenario.inputs.sites, *sites) if adding else sites))
    flagged = len(session.scenario.flagged)
    astray = sum(found.kind in ("swapped", "outside") for found in session.scenario.findings)
    news = f"Loaded {formatting.counted(len(sites), 'site')}."
    if flagged:
        news += f" The check flags {flagged}."
    if astray:
        session.tell(f"{news} Outside the area, and so never opened: {astray}.", "warning")
    else:
        session.tell(news)
    if any(site.places for site in sites):
        assign_if_limited(session)
    session.choices["View"] = "Check" if astray else "Map"


def assign_if_limited(session: Session) -> None:
    """Sites that have just been given places start with people sent to those with room."""
    scenario = session.scenario
    if scenario.settings.rules.assignment == "nearest" and any(site.places for site in scenario.inputs.sites):
        session.update(scenario.assigning())
        session.tell(
            "These sites have places, so people are now assigned to a site with room, and not simply to the nearest. "
            "The Plan page can change that.",
            "info",
        )


def _amenities(session: Session, _: Any) -> None:
    kinds = widgets.choice(
        st.multiselect,
        "Kinds of place",
        list(DEFAULT_KINDS),
        "What could serve as a site.",
        options=list(AMENITY_KINDS),
    )
    with st.expander("From another extract"):
        extract = widgets.upload(
            "OpenStreetMap extract", "A PBF or XML file to take the places from, with no internet."
        )
    extract, adding = extract or session.desk.extract, _adding()

    def fetch() -> None:
        servers, area = osm_servers.chosen(), Area.of(session.scenario.streets.hull)

        def work(job: Job) -> list[Site]:
            if extract:
                return read_amenities(*extract, kinds, area)
            return download.download_amenities(area, kinds, servers=servers, progress=job.report, cancel=job.cancel)

        session.start("sites", Job("Looking for places…", work, lambda sites: _take(sites, adding)))

    widgets.button("Find places", fetch, "Take these kinds of place as candidates.", type="primary")
    widgets.text(f"From {extract[0]}." if extract else "Downloads them, so it needs the internet.")


def _generated(session: Session, _: Any) -> None:
    help = "Made-up sites on the streets, closer together where demand is high."
    count = widgets.choice(
        st.number_input,
        "How many",
        default_count(session.scenario.streets),
        help,
        min_value=1,
        max_value=limits.CANDIDATES,
        step=10,
    )
    help = "Replace the present list with sites of its median cost and size. Undo brings it back."
    widgets.button(
        "Generate sites", lambda: session.update(session.scenario.with_generated_sites(count)), help, type="primary"
    )


def _file(session: Session, preview: Any) -> None:
    number = session.choices.get("site-files", 0)
    help = "A table (CSV, Excel, OpenDocument, JSON) or a GIS layer (GeoPackage, GeoJSON, KML, Shapefile and others)."
    if not (file := file_choices.upload("Site file", help, f"site-file-{number}")):
        return
    with preview, st.container(border=True):
        action = st.container(horizontal=True, vertical_alignment="center")
        if not (sites := site_preview.show(*file, session.scenario.streets, f"site-{number}")):
            return

        def use() -> None:
            _take(sites, adding)
            session.choices["site-files"] = number + 1

        with action:
            label = f"Use these {len(sites):,} sites" if len(sites) > 1 else "Use this site"
            widgets.button(label, use, "Take them as they are read below.", type="primary")
            adding = _adding()
