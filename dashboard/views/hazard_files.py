"""Loading hazards from files on the Hazards page, with a preview of what they cover."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import streamlit as st

from dashboard import widgets
from dashboard.session import Session
from dashboard.views import file_choices, reading_options
from engine.errors import InputError
from engine.geo.hazards import Hazard
from engine.geo.streets import Streets
from engine.readers.hazard_classes import class_columns
from engine.readers.hazards import hazard_features
from engine.readers.rasters.opening import is_raster
from engine.scenario import operations
from engine.scenario.readings import UNIT_NAMES
from engine.scenario.scenario import ScenarioData

_features = lru_cache(maxsize=2)(hazard_features)


def show(
    session: Session, preview: Any, take: Callable[[Hazard], None], describe: Callable[[ScenarioData, Hazard], None]
) -> None:
    """`take` adds a hazard that was read, and `describe` shows what it covers in a scenario that has it."""
    number = session.choices.get("hazard-files", 0)
    key, streets, present = f"hazard-{number}", session.scenario.streets, session.scenario.inputs.hazards
    help = "Polygons in a GIS layer, or a raster of depths (GeoTIFF or ASCII grid) with any .prj or world file."
    if not (file := file_choices.upload("Hazard file", help, f"{key}-file")):
        return
    with preview, st.container(border=True):
        outcome, choices, (left, right) = st.container(), st.container(), st.columns(2)
        crs = reading_options.show(key, "crs")["crs"]
        where, depth, unit = {}, None, None
        try:
            if is_raster(*file):
                with right:
                    unit = _depth_unit(f"{key}-unit")
                with left:
                    look = {"min_value": 0.0, "step": 0.1, "format": "%g", "key": f"{key}-depth"}
                    depth = widgets.choice(
                        st.number_input, "Deeper than (m)", 0.0, "Such cells are the hazard.", **look
                    )
            else:
                with outcome, _reading():
                    table = _features(*file, streets, crs=crs).table
                with choices:
                    offered = list(dict.fromkeys([*class_columns(table), *table.headers]))
                    where = dict(file_choices.row_picker(table, key, offered)) if offered else {}
            chosen = tuple((header, tuple(cells)) for header, cells in where.items())
            with outcome, _reading():
                hazards, notes = _read(*file, streets, crs, chosen, depth, unit)
        except InputError as error:
            with outcome:
                reading_options.refuse(error)
            return

        def add() -> None:
            take(hazards[0])
            session.choices["hazard-files"] = number + 1

        with outcome:
            if hazards:
                widgets.button("Add this hazard", add, "All that is chosen becomes one hazard.", type="primary")
                with_it = replace(
                    session.scenario, inputs=session.scenario.inputs.replace(hazards=(*present, *hazards))
                )
                describe(with_it, hazards[0])
            for note in notes:
                widgets.note(note, "warning")


def _reading() -> Any:
    return st.spinner("Reading the hazard…", show_time=True)


def _depth_unit(key: str) -> str | None:
    help = "The unit of the raster's cells. If neither you nor the file says, it is metres."
    look = {"options": ["", *UNIT_NAMES], "format_func": lambda unit: UNIT_NAMES.get(unit, "(as the file says)")}
    return widgets.choice(st.selectbox, "Depths are in", "", help, key=key, **look) or None


@lru_cache(maxsize=4)
def _read(
    name: str,
    data: bytes,
    streets: Streets,
    crs: str | None,
    where: tuple[tuple[str, tuple[str, ...]], ...],
    depth: float | None,
    unit: str | None,
) -> tuple[tuple[Hazard, ...], list[str]]:
    """The file's one hazard, or none if it lies outside the town."""
    notes: list[str] = []
    options = {"crs": crs, "where": dict(where), "depth": depth, "depth_unit": unit}
    return operations.with_hazard_file(ScenarioData("", streets), name, data, notes, **options).inputs.hazards, notes
