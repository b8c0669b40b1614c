"""The questions about a layer of streets: which layers, rows and columns count, and what their values mean."""

from collections.abc import Sequence
from typing import Any

import streamlit as st

from dashboard import widgets
from dashboard.views.file_choices import offer_columns, row_picker, value_picker
from engine.geo.streets import Mode
from engine.readers.features import LAYER, Features
from engine.readers.streets.layer_columns import FIELDS, Reading, read_columns
from engine.readers.streets.line_layers import LayerAnswers, chosen_lines, default_layers
from engine.readers.tables.table import Table

ASKED = {
    "street_name": ("Street name column", "Only shown on the map and in exports."),
    "oneway": ("One-way column", "Forward and backward are the way that a line is drawn. Only cars are bound by it."),
    "road_class": ("Road class column", "A path is not driven, a motorway is not walked, and ignore drops the line."),
    "tunnel": ("Tunnel column", "Nobody lives in a tunnel, and no site opens onto one."),
    "bridge": ("Bridge column", "A bridge does not join the streets that pass beneath it."),
    "level": ("Level column", "Whole numbers, with 0 for the ground. Lines on different levels do not join."),
    "end_level": ("End level column", "Only if each end of a line has a level. The level column is then the start's."),
}
PICKERS_PER_ROW = 4


def ask(lines: Features, mode: Mode, key: str) -> LayerAnswers:
    """`key` stands for the file, so that another file's answers start afresh."""
    where: dict[str, Sequence[str]] = {}
    if layers := lines.layers:
        help = "The file's layers of lines that hold streets."
        look: dict[str, Any] = {"options": layers, "key": f"{key}-layers"}
        where[LAYER] = widgets.choice(st.multiselect, "Street layers", default_layers(layers), help, **look)
    table = chosen_lines(lines, where, []).table
    if rows := row_picker(table, key):
        where |= rows
        table = chosen_lines(lines, where, []).table
    found = read_columns(table, mode, {}, {}, []).columns
    columns = {}
    for at, (name, (label, help)) in enumerate(ASKED.items()):
        if at % PICKERS_PER_ROW == 0:
            boxes = st.columns(PICKERS_PER_ROW)
        with boxes[at % PICKERS_PER_ROW]:
            look = {"options": ["", *table.headers], "format_func": lambda header: header or "(none)"}
            columns[name] = widgets.choice(st.selectbox, label, found[name] or "", help, key=f"{key}-{name}", **look)
    named = {name: header or None for name, header in columns.items() if (header or None) != found[name]}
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
        offer_columns(table, headers, ASKED[name][0].lower(), f"{key}-{name}")
    return LayerAnswers(named, values, where)


def _meanings(table: Table, reading: Reading, key: str) -> dict[str, dict[str, str]]:
    """Asks what the values of each field mean. Those of the road class include whatever else rules a line out."""
    values = {}
    for name, header in reading.columns.items():
        field, is_class = FIELDS[name], name == "road_class"
        cells = table.column(header) if header else []
        if is_class:
            cells += filter(None, reading.excluding)
        if cells and field.words:
            with st.expander(f"What the {field.label} values mean"):
                values[name] = value_picker(cells, list(field.words), f"{key}-{name}-{header}", blanks=is_class)
    return values
