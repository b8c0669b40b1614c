"""The Streets page: a sample, a file, or a download from OpenStreetMap; and their heights."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import shapely
import streamlit as st

from dashboard import maps, widgets
from dashboard.jobs import Job
from dashboard.session import SET_ASIDE, Session, current
from dashboard.views import map_areas, uploads
from dashboard.views.map_areas import CIRCLE, DRAWN, PLACE, AreaChoice
from dashboard.views.uploads import File
from engine import limits
from engine.files import naming, unpack
from engine.geo.elevation import Elevation
from engine.geo.streets import MODE_PHRASE, Mode, Streets, on_main_component
from engine.keywords import KEYWORDS
from engine.output.maps import city_layers
from engine.output.maps.colours import GAIN
from engine.output.maps.spec import Bounds, Key, Layer, outline
from engine.phrases import town_name
from engine.readers.features import read_layers
from engine.readers.osm import download
from engine.readers.osm.amenities import EXTRACT_SUFFIXES
from engine.readers.osm.extract import open_extract
from engine.readers.rasters.grid import joined
from engine.readers.source import Source
from engine.readers.streets.layer_columns import FIELDS, LayerFields, read_columns
from engine.readers.streets.line_layers import chosen_lines, default_layers
from engine.readers.streets.street_files import kind_of, read_streets
from engine.readers.tables.table import LAYER, Table
from engine.results.stored_plans import planned_sample
from engine.scenario.load import SAMPLES, sample
from engine.scenario.operations import with_mode
from engine.scenario.remarks import UNIT_WORDS, hills_in_words, unit_in_words
from engine.scenario.scenario import ScenarioData, new_scenario

MODES = {"walk": "On foot", "drive": "By car"}
FILE, SAMPLE, WHOLE = "A file", "A sample", "The whole file"
# The label and the help of the picker for each field of a layer of streets.
COLUMNS = {
    "street_name": ("Street name column", "Only shown on the map and in exports."),
    "oneway": ("One-way column", "Forward and backward are the way that a line is drawn. Only cars are bound by it."),
    "road_class": ("Road class column", "A path is not driven, a motorway is not walked, and ignore drops the line."),
    "tunnel": ("Tunnel column", "Nobody lives in a tunnel, and no site opens onto one."),
    "bridge": ("Bridge column", "A bridge does not join the streets that pass beneath it."),
    "level": ("Level column", "Whole numbers, with 0 for the ground. Lines on different levels do not join."),
    "end_level": ("End level column", "Only if each end of a line has a level. The level column is then the start's."),
}


def show() -> None:
    session = current()
    scenario, streets = session.scenario, session.scenario.streets
    questions = st.container()
    with st.sidebar:
        help = "Loading other streets starts a new scenario. The present one stays under Save & share."
        options = [FILE, PLACE, CIRCLE, DRAWN, SAMPLE]
        source = widgets.choice(st.selectbox, "Take streets from", FILE, help, options=options)
        help = "Cars keep off paths and steps, and respect one-way streets. Walkers keep off motorways."
        mode = widgets.choice(st.radio, "People travel", scenario.inputs.mode, help, options=MODES, horizontal=True)
        if mode != scenario.inputs.mode:
            help = "Keep the sites, demand and hazards, on this town's streets for that way of travelling."
            widgets.button("Apply to the present streets", partial(_change_mode, session, mode), help)
        if source == FILE:
            chosen = _file(session, mode, questions)
        elif source == SAMPLE:
            chosen = _sample(session, mode)
        else:
            chosen = _download(session, mode, map_areas.choose(session, source, streets.bounds))
        with widgets.section("Hills"):
            if elevation := scenario.inputs.elevation:
                _loaded_heights(session, elevation)
            else:
                _height_files(session)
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
    widgets.text(hills_in_words(streets, elevation) if elevation else "", "status")
    slopes = city_layers.slope_layer(streets, elevation) if elevation else None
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
    session: Session, name: str, mode: Mode, fetch: Callable[[Job, list[str]], Streets], file: File | None = None
) -> None:
    notes: list[str] = []

    def work(job: Job) -> ScenarioData:
        return new_scenario(name, fetch(job, notes), mode).with_generated_sites()

    def finish(scenario: ScenarioData) -> None:
        current().switch_to(scenario)
        current().ui.extract = file if file and file[0].lower().endswith(EXTRACT_SUFFIXES) else None
        current().tell(
            f"Loaded {scenario.name}, with made-up sites and guessed demand. See Demand and Sites next. {SET_ASIDE}"
        )
        current().warn(notes)

    session.start("streets", Job("Loading the streets…", work, finish))


@lru_cache(maxsize=1)
def _look_inside(name: str, data: bytes, crs: str | None, encoding: str | None) -> tuple[Table | None, Bounds | None]:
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


def _file(session: Session, mode: Mode, questions: Any) -> AreaChoice:
    help = (
        "An OpenStreetMap extract (PBF or XML, as from download.geofabrik.de or extract.bbbike.org), GraphML, or a "
        "GIS layer of lines."
    )
    upload = uploads.ask_for("Street file", help, "streets")
    help = "For a region's file. A street that leaves the area runs on to its next junction."
    part = widgets.choice(st.selectbox, "Keep", WHOLE, help, options=[WHOLE, CIRCLE, DRAWN, PLACE], key="streets-part")
    bounds, file, options = session.scenario.streets.bounds, None, {}
    if upload:
        with questions, uploads.previewing(upload.key, "crs", "encoding") as options:
            lines, extent = _look_inside(*upload.files[0], **options)
            if extent and not shapely.box(*extent).intersects(shapely.box(*bounds)):
                bounds = extent
            if lines:
                with st.expander("The file's columns", session.choices.get("streets-loaded") != upload.files[0][0]):
                    options |= _ask_about_layer(lines, mode, f"streets-{hash(upload.files[0])}")
            file = upload.files[0]
    chosen = AreaChoice() if part == WHOLE else map_areas.choose(session, part, bounds)

    def load() -> None:
        assert file
        session.choices["streets-loaded"] = file[0]
        read = partial(read_streets, *file, mode=mode, area=chosen.area, **options)
        _load(session, town_name(file[0].split(".")[0], "My town"), mode, lambda _, notes: read(notes=notes), file)

    ready = file and (part == WHOLE or chosen.area)
    widgets.button("Load streets", load, "Start a new scenario on these streets.", type="primary", disabled=not ready)
    return chosen


def _ask_about_layer(lines: Table, mode: Mode, key: str) -> dict[str, Any]:
    """Which layers, rows and columns count. `key` stands for the file, so that another's answers start afresh."""
    where: dict[str, Sequence[str]] = {}
    if layers := lines.layers:
        help = "The file's layers of lines that hold streets."
        look: dict[str, Any] = {"options": layers, "key": f"{key}-layers"}
        where[LAYER] = widgets.choice(st.multiselect, "Street layers", default_layers(layers), help, **look)
    table = chosen_lines(lines, where, [])
    if rows := uploads.row_picker(table, key):
        where |= rows
        table = chosen_lines(lines, where, [])
    usual = read_columns(table, mode, {}, {}, []).columns
    named = uploads.column_pickers(table, COLUMNS, usual, key, per_row=4)
    notes: list[str] = []
    reading = read_columns(table, mode, named, {}, notes)
    values = _meanings(table, reading, key)
    if any(values.values()):
        notes.clear()
        reading = read_columns(table, mode, named, values, notes)
    if reading.question and mode == "drive":
        widgets.note(reading.question[0].upper() + reading.question[1:], "error")
    for note in notes:
        widgets.note(note, "warning")
    for name, headers in reading.suggestions.items():
        uploads.offer_columns(table, headers, COLUMNS[name][0].lower(), f"{key}-{name}")
    return {"columns": named, "values": values, "where": where}


def _meanings(table: Table, reading: LayerFields, key: str) -> dict[str, dict[str, str]]:
    """Asks what the values of each field mean. Those of the road class include whatever else rules a line out."""
    values = {}
    for name, header in reading.columns.items():
        field, is_class = FIELDS[name], name == "road_class"
        cells = table.column(header) if header else []
        if is_class:
            cells += filter(None, reading.excluding)
        if cells and field.words:
            with st.expander(f"What the {field.label} values mean"):
                values[name] = uploads.value_picker(cells, list(field.words), f"{key}-{name}-{header}", blanks=is_class)
    return values


def _sample(session: Session, mode: Mode) -> AreaChoice:
    def take(name: str) -> None:
        notes: list[str] = []
        session.switch_to(with_mode(planned_sample(name), mode, notes))
        session.warn(notes)
        session.tell(f"Opened {sample(name).name}. {SET_ASIDE}")

    for name in SAMPLES:
        widgets.button(sample(name).name, partial(take, name), "Open this sample town.")
    return AreaChoice()


def _download(session: Session, mode: Mode, chosen: AreaChoice) -> AreaChoice:
    if area := chosen.area:
        # A place goes by the first part of its full name.
        name = chosen.name if chosen.tool else chosen.name.split(",")[0]

        def fetch() -> None:
            get = partial(download.download_streets, area, mode, servers=map_areas.servers())
            _load(session, name, mode, lambda job, _: get(progress=job.report, cancel=job.cancel))

        widgets.text(f"{download.area_km2(area):,.1f} km² (the limit is {limits.DOWNLOAD_KM2:,} km²)", "status")
        help = f"Needs the internet. Waits for a busy server, for up to {download.DEADLINE_SECONDS // 60} minutes."
        widgets.button("Download streets", fetch, help, type="primary")
    map_areas.server_fields()
    return chosen


def _loaded_heights(session: Session, elevation: Elevation) -> None:
    sources = {"stated": "", "read": " The file gives its unit.", "assumed": " It gives no unit, so check this one."}
    widgets.text(f"Heights are from {elevation.source}.{sources[elevation.unit_source]}")
    units = UNIT_WORDS | {elevation.unit: unit_in_words(elevation)}
    widgets.stated(st.radio, "elevation_unit", elevation.unit, options=units, horizontal=True)
    widgets.button("Remove the heights", partial(session.state, elevation=None), "Every street counts as level again.")


def _height_files(session: Session) -> None:
    help = "The ground's heights, as a raster or its tiles, with the files beside them. Walking is then slower uphill."
    if not (upload := uploads.ask_for("Elevation raster", help, "elevation", several=True)):
        return
    label, blank = KEYWORDS["elevation_unit"].label, "the file's unit, or else metres"
    unit = uploads.pick(label, UNIT_WORDS, blank, "Many rasters do not say.", f"{upload.key}-unit")
    with uploads.previewing(upload.key, "crs") as options:
        name, tiles = joined(upload.files)
        band = uploads.band_picker(name, tiles, session.scenario.streets, options["crs"], upload.key)
        uploads.raster_preview(name, tiles, session.scenario.streets, options["crs"], band)
        files = tuple(Source(*file, options) for file in upload.files)
        use = partial(session.state, elevation=files, elevation_unit=unit or None, elevation_band=band)
        upload.use_button("Use these heights", use, "Trips then depend on slope and direction.")
