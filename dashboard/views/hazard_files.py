"""Loading hazards from files on the Hazards page, with a preview of what they cover."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import streamlit as st

from dashboard import widgets
from dashboard.session import Session
from dashboard.views import file_choices, raster_preview, reading_options
from engine.errors import InputError
from engine.geo.hazards import Hazard
from engine.geo.streets import Streets
from engine.readers.hazards import class_columns, hazard_features, tile_sets
from engine.readers.rasters.grid import Rasters
from engine.readers.rasters.raster_files import is_raster
from engine.scenario import operations
from engine.scenario.readings import UNIT_NAMES
from engine.scenario.scenario import ScenarioData

_features = lru_cache(maxsize=4)(hazard_features)
_tile_sets = lru_cache(maxsize=1)(tile_sets)


def show(
    session: Session, preview: Any, take: Callable[[Hazard], None], describe: Callable[[ScenarioData, Hazard], None]
) -> None:
    """`take` adds a hazard that was read, and `describe` shows what it covers in a scenario that has it."""
    number = session.choices.get("hazard-files", 0)
    key, streets, present = f"hazard-{number}", session.scenario.streets, session.scenario.inputs.hazards
    help = "Polygons in GIS layers, or rasters of depths with the files beside them. Tiles are joined."
    if not (files := file_choices.uploads("Hazard file", help, f"{key}-file")):
        return
    with preview, st.container(border=True):
        outcome, choices = st.container(), st.container()
        crs = reading_options.show(key, "crs")["crs"]
        hazards, notes = list[Hazard](), list[str]()
        try:
            with choices:
                rasters = tuple(file for file in files if is_raster(*file))
                chosen = _raster_choices(rasters, streets, crs, key) if rasters else []
                for name, data in (file for file in files if file not in rasters):
                    if len(files) > 1:
                        widgets.text(f"{name}:")
                    chosen.append((name, data, {"where": _rows(name, data, streets, crs, f"{key}-{name}")}))
            for name, content, options in chosen:
                with outcome, _reading():
                    hazard, told = _read(name, content, streets, crs=crs, **options)
                hazards += hazard
                notes += told
        except InputError as error:
            with outcome:
                reading_options.refuse(error)
            return

        def add() -> None:
            for hazard in hazards:
                take(hazard)
            session.choices["hazard-files"] = number + 1

        with outcome:
            if hazards:
                label = "Add this hazard" if len(hazards) == 1 else f"Add these {len(hazards)} hazards"
                widgets.button(label, add, "All that is chosen from a file becomes one hazard.", type="primary")
                inputs = session.scenario.inputs.replace(hazards=(*present, *hazards))
                for each in hazards:
                    describe(replace(session.scenario, inputs=inputs), each)
            for note in notes:
                widgets.note(note, "warning")


def _rows(name: str, data: bytes, streets: Streets, crs: str | None, key: str) -> tuple[Any, ...]:
    with _reading():
        table = _features(name, data, streets, crs=crs).table
    offered = list(dict.fromkeys([*class_columns(table), *table.headers]))
    where = file_choices.row_picker(table, key, offered) if offered else {}
    return tuple((header, tuple(cells)) for header, cells in where.items())


def _raster_choices(
    files: tuple[tuple[str, bytes], ...], streets: Streets, crs: str | None, key: str
) -> list[tuple[str, Rasters, dict[str, Any]]]:
    """Each raster or set of tiles, with the answers on how to read it."""
    band, chosen = raster_preview.band(*files[0], streets, crs, key), []
    for at, (name, tiles) in enumerate(_tile_sets(files, streets, crs, band)):
        classes, (left, right) = raster_preview.show(name, tiles, streets, crs, band), st.columns(2)
        with right:
            options: dict[str, Any] = {"band": band, "depth_unit": _depth_unit(f"{key}-unit-{at}")}
        with left:
            if classes and not options["depth_unit"]:
                help = "The cells look like classes. If they are depths, choose their unit instead."
                look: dict[str, Any] = {"options": classes, "key": f"{key}-classes-{at}-{classes}"}
                options["classes"] = tuple(widgets.choice(st.multiselect, "Classes in the hazard", [], help, **look))
            else:
                look = {"min_value": 0.0, "step": 0.1, "format": "%g", "key": f"{key}-depth-{at}"}
                help = "Such cells are the hazard."
                options["depth"] = widgets.choice(st.number_input, "Deeper than (m)", 0.0, help, **look)
        chosen.append((name, tiles, options))
    return chosen


def _reading() -> Any:
    return st.spinner("Reading the hazard…", show_time=True)


def _depth_unit(key: str) -> str | None:
    help = "The unit of the raster's cells. If neither you nor the file says, it is metres."
    look = {"options": ["", *UNIT_NAMES], "format_func": lambda unit: UNIT_NAMES.get(unit, "(as the file says)")}
    return widgets.choice(st.selectbox, "Depths are in", "", help, key=key, **look) or None


@lru_cache(maxsize=8)
def _read(
    name: str, data: Rasters, streets: Streets, where: tuple[Any, ...] = (), **options: Any
) -> tuple[tuple[Hazard, ...], list[str]]:
    """The file's one hazard, or none if it lies outside the town."""
    notes: list[str] = []
    read = operations.with_hazard_file(ScenarioData("", streets), name, data, notes, where=dict(where), **options)
    return read.inputs.hazards, notes
