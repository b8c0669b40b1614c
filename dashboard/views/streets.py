"""The Streets page: a sample, a file, or a download from OpenStreetMap; and their heights."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import shapely
import streamlit as st

from dashboard import maps, osm_servers, widgets
from dashboard.jobs import Job
from dashboard.session import SET_ASIDE, Session, current
from dashboard.views import file_choices, hills, reading_options, street_columns
from engine import limits
from engine.errors import EdgesiteError
from engine.files import naming, unpack
from engine.geo.areas import Area
from engine.geo.streets import MODE_PHRASE, Mode, Streets, on_main_component
from engine.output.maps import city_layers
from engine.output.maps.colours import GAIN
from engine.output.maps.slope_layer import slope_layer
from engine.output.maps.spec import Key, Layer, outline
from engine.output.stored_plans import planned_sample
from engine.readers.features import Features, read_layers
from engine.readers.osm import download
from engine.readers.osm.amenities import EXTRACT_SUFFIXES
from engine.readers.osm.extract import open_extract
from engine.readers.streets.line_layers import LayerAnswers
from engine.readers.streets.street_files import kind_of, read_streets
from engine.scenario.hills import hills_in_words
from engine.scenario.load import SAMPLES, sample
from engine.scenario.scenario import ScenarioData, new_scenario
from engine.scenario.travel_mode import with_mode

Bounds = tuple[float, float, float, float]
MODES = {"walk": "On foot", "drive": "By car"}
FILE, PLACE, CIRCLE, DRAWN, SAMPLE = "A file", "A place name", "A point and radius", "A drawn area", "A sample"
WHOLE = "The whole file"


@dataclass(frozen=True)
class _Outline:
    """An area in the making: the tool that shapes it, and what the map should show meanwhile."""

    name: str = ""
    area: Area | None = None
    tool: maps.Tool | None = None
    bounds: Bounds | None = None


def show() -> None:
    session = current()
    scenario, streets = session.scenario, session.scenario.streets
    questions = st.container()
    with st.sidebar:
        help = "Loading other streets starts a new scenario. The present one stays under Save & share."
        options = [FILE, PLACE, CIRCLE, DRAWN, SAMPLE]
        source = widgets.choice(st.selectbox, "Take streets from", FILE, help, options=options)
        help = "Cars keep off paths and steps, and respect one-way streets. Walkers keep off motorways."
        look = {"options": list(MODES), "format_func": MODES.get, "horizontal": True}
        mode = widgets.choice(st.radio, "People travel", scenario.inputs.mode, help, **look)
        if mode != scenario.inputs.mode:
            help = "Keep the sites, demand and hazards, on this town's streets for that way of travelling."
            widgets.button("Apply to the present streets", partial(_change_mode, session, mode), help)
        if source == FILE:
            chosen = _file(session, mode, questions)
        elif source == SAMPLE:
            chosen = _sample(session, mode)
        else:
            chosen = _download(session, mode, _outline(session, source, streets.bounds))
        hills.show(session)
    apart = streets.length[~on_main_component(streets, scenario.inputs.mode)].sum()
    widgets.metrics(
        {
            "Scenario": scenario.name,
            "Travel": MODES[scenario.inputs.mode],
            "Streets": f"{len(streets):,}",
            "Length": f"{streets.length.sum() / 1000:,.1f} km",
            "Islands and one-way traps": f"{apart / 1000:,.1f} km",
        }
    )
    elevation = scenario.inputs.elevation
    widgets.text(hills_in_words(streets, elevation) if elevation else "", "status")
    slopes = slope_layer(streets, elevation) if elevation else None
    spec = city_layers.spec_of(streets, slopes, city_layers.streets_layer(streets, scenario.inputs.mode))
    if chosen.area:
        key = Key("area", GAIN, "To keep" if source == FILE else "To download")
        spec = replace(spec, layers=[*spec.layers, Layer("Area", [key], outlines=[outline(chosen.area, GAIN)])])
    maps.show(replace(spec, bounds=chosen.bounds or spec.bounds), chosen.tool)


def _change_mode(session: Session, mode: Mode) -> None:
    notes: list[str] = []
    changed = with_mode(session.scenario, mode, notes)
    if changed.streets is session.scenario.streets:
        session.update(changed)
    else:
        session.switch_to(changed)
        session.tell(f"Now on the streets {MODE_PHRASE[mode]}, with no plans yet. {SET_ASIDE}")
    session.warn(notes)


def _load(
    session: Session,
    name: str,
    mode: Mode,
    fetch: Callable[[Job, list[str]], Streets],
    file: tuple[str, bytes] | None = None,
) -> None:
    notes: list[str] = []

    def work(job: Job) -> ScenarioData:
        return new_scenario(name, fetch(job, notes), mode).with_generated_sites()

    def finish(scenario: ScenarioData) -> None:
        current().switch_to(scenario)
        current().desk.extract = file if file and file[0].lower().endswith(EXTRACT_SUFFIXES) else None
        current().tell(
            f"Loaded {scenario.name}, with made-up sites and guessed demand. See Demand and Sites next. {SET_ASIDE}"
        )
        for note in notes:
            current().tell(note, "warning")

    session.start("streets", Job("Loading the streets…", work, finish))


@lru_cache(maxsize=1)
def _look_inside(
    name: str, data: bytes, crs: str | None, encoding: str | None
) -> tuple[Features | None, Bounds | None]:
    """The file's lines, if it is a GIS file, and where it lies, if that is quickly told."""
    with naming(name):
        data = unpack(data)
        kind = kind_of(name, data)
        if kind == "extract":
            with open_extract(data) as extract:
                return None, extract.rough_bounds()
        if kind == "graph":
            return None, None
        lines = read_layers(data, 1, crs=crs, encoding=encoding)
    west, south, east, north = shapely.total_bounds(lines.shapes)
    return lines, (float(west), float(south), float(east), float(north))


def _file(session: Session, mode: Mode, questions: Any) -> _Outline:
    help = (
        "An OpenStreetMap extract (PBF or XML, as from download.geofabrik.de or extract.bbbike.org), GraphML, or a "
        "GIS layer of lines."
    )
    file = file_choices.upload("Street file", help, "street-file")
    help = "For a region's file. A street that leaves the area runs on to its next junction."
    part = widgets.choice(st.selectbox, "Keep", WHOLE, help, options=[WHOLE, CIRCLE, DRAWN, PLACE], key="streets-part")
    area_fields, load_button = st.container(), st.container()
    answers, bounds = LayerAnswers(), session.scenario.streets.bounds
    options = reading_options.show("streets", "crs", "encoding") if file else {}
    crs, encoding = options.get("crs"), options.get("encoding")
    if file:
        try:
            lines, extent = _look_inside(*file, crs, encoding)
            if extent and not shapely.box(*extent).intersects(shapely.box(*bounds)):
                bounds = extent
            if lines:
                key = f"streets-{hash(file)}"
                with questions.expander(
                    "The file's columns", expanded=session.choices.get("streets-loaded") != file[0]
                ):
                    answers = street_columns.ask(lines, mode, key)
        except EdgesiteError as error:
            with questions:
                reading_options.refuse(error)
            file = None
    with area_fields:
        chosen = _Outline() if part == WHOLE else _outline(session, part, bounds)

    def load() -> None:
        assert file
        session.choices["streets-loaded"] = file[0]
        read = partial(read_streets, *file, mode=mode, crs=crs, encoding=encoding, area=chosen.area, **vars(answers))
        _load(session, file[0].split(".")[0], mode, lambda _, notes: read(notes=notes), file)

    with load_button:
        ready = file and (part == WHOLE or chosen.area)
        widgets.button(
            "Load streets", load, "Start a new scenario on these streets.", type="primary", disabled=not ready
        )
    return chosen


def _sample(session: Session, mode: Mode) -> _Outline:
    def take(name: str) -> None:
        notes: list[str] = []
        session.switch_to(with_mode(planned_sample(name), mode, notes))
        session.warn(notes)
        session.tell(f"Opened {sample(name).name}. {SET_ASIDE}")

    for name in SAMPLES:
        widgets.button(sample(name).name, partial(take, name), "Open this sample town.")
    return _Outline()


def _outline(session: Session, source: str, bounds: Bounds) -> _Outline:
    """The fields for one way of giving an area. `bounds` is where the planner is likely to want it."""
    if source == CIRCLE:
        return _circle(session, bounds)
    if source == PLACE:
        _find_place(session)
        name, area = session.desk.areas.get(PLACE, ("", None))
        return _Outline(name, area, None, area.shape.bounds if area else None)
    name, area = session.desk.areas.get(DRAWN, ("", None))
    tool = maps.area_tool("the area", lambda area: session.desk.areas.update({DRAWN: ("Drawn area", area)}))
    return _Outline(name, area, tool, bounds)


def _find_place(session: Session) -> None:
    def find() -> None:
        name, servers = st.session_state["place"], osm_servers.chosen()
        session.desk.areas.pop(PLACE, None)
        job = Job(
            "Looking the place up…",
            lambda job: download.find_place(name, servers=servers, progress=job.report, cancel=job.cancel),
            lambda found: current().desk.areas.update({PLACE: (found.name, found.area)}),
        )
        session.start("streets", job)

    with st.form("place-form", border=False):
        st.text_input(
            "Place", key="place", placeholder="Piedmont, California", help="A town or district, best with its country."
        )
        st.form_submit_button(
            "Show the area", on_click=session.act, args=(find,), help="Look up the outline. Needs the internet."
        )
    if PLACE in session.desk.areas:
        widgets.text(f"Found {session.desk.areas[PLACE][0]}", "status")


def _circle(session: Session, bounds: Bounds) -> _Outline:
    west, south, east, north = bounds
    lat = widgets.choice(
        st.number_input, "Latitude", round((south + north) / 2, 4), "Degrees north; south is negative.", format="%.4f"
    )
    lon = widgets.choice(
        st.number_input, "Longitude", round((west + east) / 2, 4), "Degrees east; west is negative.", format="%.4f"
    )
    radius = widgets.choice(st.number_input, "Radius (m)", 1500, "How far around the point.", min_value=100, step=250)
    tool = maps.point_tool(
        "Click to move the centre", lambda lat, lon: session.choices.update({"Latitude": lat, "Longitude": lon})
    )
    area = download.circle(lat, lon, radius)
    return _Outline(f"Around {lat:.3f}, {lon:.3f}", area, tool, area.shape.bounds)


def _download(session: Session, mode: Mode, chosen: _Outline) -> _Outline:
    if area := chosen.area:
        # A place goes by the first part of its full name.
        name = chosen.name if chosen.tool else chosen.name.split(",")[0]

        def fetch() -> None:
            get = partial(download.download_streets, area, mode, servers=osm_servers.chosen())
            _load(session, name, mode, lambda job, _: get(progress=job.report, cancel=job.cancel))

        widgets.text(f"{download.area_km2(area):,.1f} km² (the limit is {limits.DOWNLOAD_KM2:,} km²)", "status")
        help = f"Needs the internet. Waits for a busy server, for up to {download.DEADLINE_SECONDS // 60} minutes."
        widgets.button("Download streets", fetch, help, type="primary")
    osm_servers.fields()
    return chosen
