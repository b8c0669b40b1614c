"""Where the Sites page gets a list from: OpenStreetMap, a planner's file, or the generator."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import streamlit as st

from dashboard import osm_servers, widgets
from dashboard.jobs import Job
from dashboard.session import Offer, Session
from dashboard.views import file_choices, site_preview
from engine import limits
from engine.geo.areas import Area
from engine.geo.site_generator import default_count
from engine.geo.sites import Site
from engine.output import formatting
from engine.readers.osm import download
from engine.readers.osm.amenities import AMENITY_KINDS, DEFAULT_KINDS, read_amenities
from engine.scenario import operations
from engine.scenario.several_files import joined_sites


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


def offer(session: Session, sites: Sequence[Site] | None) -> None:
    """Takes this list, or the generator's for None. If real sites would be lost, the planner is asked first."""
    if all(site.generated for site in session.scenario.inputs.sites):
        _take(session, sites)
    else:
        session.desk.offered_sites = Offer(None if sites is None else tuple(sites))


def ask_before_replacing(session: Session) -> None:
    if not (offered := session.desk.offered_sites):
        return
    sites, present = offered.sites, session.scenario.inputs.sites
    new = "made-up ones" if sites is None else f"the {len(sites):,} new ones" if sites else "an empty list"
    with st.container(horizontal=True, vertical_alignment="center", key="replacing"):
        widgets.note(f"Replace your {formatting.counted(len(present), 'site')} with {new}?", "warning")
        widgets.button("Replace them", partial(_take, session, sites), "Undo brings them back.", type="primary")
        if sites:
            widgets.button(
                "Keep both lists",
                partial(_take, session, joined_sites([present, sites], [])),
                "Add the new ones to yours.",
            )
        widgets.button("Cancel", partial(setattr, session.desk, "offered_sites", None), "Leave the list as it is.")


def _take(session: Session, sites: Sequence[Site] | None) -> None:
    session.desk.offered_sites = None
    if sites is None:
        session.update(session.scenario.with_generated_sites(session.choices.get("How many")))
        return
    session.apply(operations.with_site_list, sites, [])  # its notes are the findings, which the Check view lists
    flagged = len(session.scenario.flagged)
    astray = sum(found.kind in ("swapped", "outside") for found in session.scenario.findings)
    news = f"Loaded {formatting.counted(len(sites), 'site')}." + (f" The check flags {flagged}." if flagged else "")
    if astray:
        session.tell(f"{news} Outside the area, and so never opened: {astray}.", "warning")
    elif sites:
        session.tell(news)
    session.choices["View"] = "Check" if astray else "Map"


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
    extract = extract or session.desk.extract

    def fetch() -> None:
        servers, area = osm_servers.chosen(), Area.of(session.scenario.streets.hull)

        def work(job: Job) -> list[Site]:
            if extract:
                return read_amenities(*extract, kinds, area)
            return download.download_amenities(area, kinds, servers=servers, progress=job.report, cancel=job.cancel)

        session.start("sites", Job("Looking for places…", work, partial(offer, session)))

    widgets.button("Find places", fetch, "Take these kinds of place as candidates.", type="primary")
    widgets.text(f"From {extract[0]}." if extract else "Downloads them, so it needs the internet.")


def _generated(session: Session, _: Any) -> None:
    help = "Made-up sites on the streets, closer together where more people live."
    widgets.choice(
        st.number_input,
        "How many",
        default_count(session.scenario.streets),
        help,
        min_value=1,
        max_value=limits.CANDIDATES,
        step=10,
    )
    widgets.button("Generate sites", partial(offer, session, None), "Replace the present list.", type="primary")


def _file(session: Session, preview: Any) -> None:
    number = session.choices.get("site-files", 0)
    help = "A table (CSV, Excel, OpenDocument, JSON) or a GIS layer (GeoPackage, GeoJSON, KML, Shapefile and others)."
    if not (files := file_choices.uploads("Site file", help, f"site-file-{number}")):
        return
    with preview, st.container(border=True):
        action = st.container(horizontal=True, vertical_alignment="center")
        streets, notes = session.scenario.streets, list[str]()
        lists = [site_preview.show(name, data, streets, f"site-{number}-{name}") for name, data in files]
        if not all(lists):
            return
        sites = joined_sites(lists, notes)
        for note in notes:
            widgets.note(note, "warning")

        def use() -> None:
            offer(session, sites)
            session.choices["site-files"] = number + 1

        with action:
            label = f"Use these {len(sites):,} sites" if len(sites) > 1 else "Use this site"
            widgets.button(label, use, "Take them as they are read below.", type="primary")
