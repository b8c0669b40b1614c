"""The questions that every page asks about a planner's file: what its values mean, and which rows count."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial

import streamlit as st

from dashboard import widgets
from dashboard.session import current
from engine.files import data_sets
from engine.readers.tables.table import Table, Where, cell_text

MAX_VALUES_ASKED, MAX_VALUES_OFFERED, MAX_COLUMNS_CHOSEN = 24, 500, 3
MAX_COLUMNS_OFFERED, MAX_EXAMPLES = 3, 3


def uploads(label: str, help: str, key: str) -> list[tuple[str, bytes]]:
    """The files in the box, each with its sidecar files, such as a Shapefile's parts."""
    files = st.file_uploader(label, help=help, key=key, accept_multiple_files=True, on_change=_forget_last_file)
    return data_sets({file.name: file.getvalue() for file in files or ()})


def upload(label: str, help: str, key: str) -> tuple[str, bytes] | None:
    """Where only one file can count: the last to be added."""
    if len(files := uploads(label, help, key)) > 1:
        widgets.note(f"Only one file can count here, so {files[-1][0]} is read, and no other.", "warning")
    return files[-1] if files else None


def _forget_last_file() -> None:
    current().notices.clear()
    current().desk.reader_asked.clear()


def row_picker(table: Table, key: str, offered: Sequence[str] | None = None) -> Where:
    """Asks for a column and the values in it to keep, and then for another."""
    where: dict[str, list[str]] = {}
    for number in range(MAX_COLUMNS_CHOSEN):
        left, right = st.columns([1, 2])
        with left:
            header = widgets.choice(
                st.selectbox,
                "And by" if number else "Choose rows by",
                "",
                "Keep only the rows with certain values in this column.",
                options=["", *(header for header in offered or table.headers if header not in where)],
                format_func=lambda header: header or "(all rows)",
                key=f"{key}-column-{number}",
            )
        if not header:
            break
        counts = dict(Counter(table.column(header)).most_common(MAX_VALUES_OFFERED))
        labels = {cell: f"{cell[:80] or '(blank)'} ({count:,})" for cell, count in counts.items()}
        with right:
            kept: list[str] = widgets.choice(
                st.multiselect,
                "Also keep only" if number else "Keep only",
                [],
                "The values of the rows that count.",
                options=list(labels),
                format_func=labels.get,
                key=f"{key}-values-{number}-{hash((header, *labels))}",
            )
        if not kept:
            break
        where[header] = kept
    return where


def offer_columns(table: Table, headers: Sequence[str], purpose: str, picker_key: str) -> None:
    """A button for each likely column, which sets the picker with that key to it."""
    for header in headers[:MAX_COLUMNS_OFFERED]:
        with st.container(horizontal=True, vertical_alignment="center"):
            widgets.button(
                f"Use as {purpose}",
                partial(current().choices.update, {picker_key: header}),
                "Read this from the column named beside the button.",
                key=f"{picker_key}-offer-{header}",
            )
            # A button's label is Markdown, so the file's own text stands beside it instead.
            examples = ", ".join(cell[:30] for cell in list(dict.fromkeys(table.filled(header)))[:MAX_EXAMPLES])
            widgets.text(f"The column “{header[:60]}”, with values such as {examples}")


def sheet_picker(table: Table, key: str) -> str | None:
    """Another sheet than the one that the reader took, if the planner wants it."""
    if len(table.sheets) < 2:
        return None
    help = "The workbook's sheet that holds the list."
    sheet = widgets.choice(st.selectbox, "Sheet", table.sheet, help, options=table.sheets, key=key)
    return None if sheet == table.sheet else sheet


def value_picker(cells: Iterable[object], meanings: Sequence[str], key: str, *, blanks: bool = False) -> dict[str, str]:
    """Asks what each of a column's commonest values means. Those left as they are stay out of the answer."""
    counts = Counter(text for text in map(cell_text, cells) if text or blanks).most_common(MAX_VALUES_ASKED)
    answers = {}
    for at, (cell, count) in enumerate(counts):
        if at % 4 == 0:
            boxes = st.columns(4)
        with boxes[at % 4]:
            # A widget's label is Markdown, so the file's own text stands above it instead.
            widgets.text(f"“{cell[:60]}” ({count:,}) means" if cell else f"A blank ({count:,}) means")
            answers[cell] = widgets.choice(
                st.selectbox,
                f"Meaning of value {at + 1}",
                "",
                "What this value stands for.",
                options=["", *meanings],
                format_func=lambda meaning: meaning or "(as read)",
                key=f"{key}-{cell}",
                label_visibility="collapsed",
            )
    return {cell: meaning for cell, meaning in answers.items() if meaning}
