"""The questions about a layer of streets: which layers, rows and columns count, and what their values mean."""

from collections.abc import Mapping, Sequence
from typing import Any

import streamlit as st

from dashboard import widgets
from dashboard.views.file_choices import row_picker, value_picker
from engine.geo.streets import Mode
from engine.readers.features import LAYER
from engine.readers.streets.layer_columns import FIELDS, read_columns
from engine.readers.streets.line_layers import LayerAnswers, chosen_lines, default_layers

ASKED = {
    "street_name": ("Street name column", "Only shown on the map and in exports."),
    "oneway": ("One-way column", "Forward and backward are the way that a line is drawn. Only cars are bound by it."),
    "road_class": ("Road class column", "A path is not driven, nobody lives on a motorway, and ignore drops the line."),
    "tunnel": ("Tunnel column", "Nobody lives in a tunnel, and no site opens onto one."),
}


def ask(layers: Mapping[str, Any], mode: Mode, key: str) -> LayerAnswers:
    """`key` stands for the file, so that another file's answers start afresh."""
    where: dict[str, Sequence[str]] = {}
    if len(layers) > 1:
        help = "The file's layers of lines that hold streets."
        look: dict[str, Any] = {"options": list(layers), "key": f"{key}-layers"}
        where[LAYER] = widgets.choice(st.multiselect, "Street layers", default_layers(layers), help, **look)
    table = chosen_lines(layers, where, []).table
    if rows := row_picker(table, key):
        where |= rows
        table = chosen_lines(layers, where, []).table
    found = read_columns(table, mode, {}, {}, []).columns
    columns, values = {}, {}
    for (name, (label, help)), box in zip(ASKED.items(), st.columns(len(ASKED)), strict=True):
        with box:
            look = {"options": ["", *table.headers], "format_func": lambda header: header or "(none)"}
            columns[name] = widgets.choice(st.selectbox, label, found[name] or "", help, key=f"{key}-{name}", **look)
    for name, header in columns.items():
        if header and FIELDS[name].words:
            with st.expander(f"What the {FIELDS[name].label} values mean"):
                values[name] = value_picker(table.column(header), list(FIELDS[name].words), f"{key}-{name}-{header}")
    named = {name: header or None for name, header in columns.items() if (header or None) != found[name]}
    notes: list[str] = []
    read_columns(table, mode, named, values, notes)
    for note in notes:
        widgets.note(note, "warning")
    return LayerAnswers(named, values, where)
