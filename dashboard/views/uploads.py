"""How every page takes a planner's file: upload it, preview it with questions about it, and refuse it or use it.

if upload := uploads.ask_for("Population file", help, "population"):
    with uploads.previewing(upload.key, "crs") as options:  # an error in this block is shown as a refusal
        ...
        upload.use_button("Use this population", use, help)
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import streamlit as st
from PIL import Image

from dashboard import widgets
from dashboard.session import ANSWERED_UNDER, current, describe
from engine.errors import EdgesiteError
from engine.files import data_sets
from engine.geo.streets import Streets
from engine.readers.context import BandQuestion, Where, reading
from engine.readers.rasters.depths import depth_classes
from engine.readers.rasters.grid import Rasters, Values, open_grid
from engine.readers.tables.table import Table, cell_text

MAX_VALUES_ASKED, MAX_VALUES_OFFERED, MAX_COLUMNS_CHOSEN = 24, 500, 3
MAX_COLUMNS_OFFERED, MAX_EXAMPLES = 3, 3
VALUES_PER_ROW = 4
RASTER_PIXELS = 120
_LOW, _HIGH = np.array([222, 235, 247]), np.array([8, 48, 107])
File = tuple[str, bytes]  # its name and its content


class _Option(NamedTuple):
    help: str
    example: str = ""
    choices: dict[str, str] | None = None


# The arguments of the readers that say how a file's bytes are read.
READING_OPTIONS = {
    "crs": _Option("For projected X and Y that do not say which system they are in.", "Such as EPSG:2263"),
    "encoding": _Option("For a table whose letters come out wrong.", "Such as cp1250"),
    "decimal": _Option(
        "For a table in which a number such as 1.234 could be read either way.",
        choices={"": "Work it out", ".": "Point: 1,234.5", ",": "Comma: 1.234,5"},
    ),
    "several": _Option(
        "What to do with a cell such as “indoor 190 / outdoor 500”.",
        choices={"": "Ask", "first": "Take the first", "last": "Take the last", "sum": "Add them up"},
    ),
}


@dataclass(frozen=True)
class Upload:
    """The files in an upload box, each with its sidecar files. Widgets about them have keys that start with `key`."""

    files: list[File]
    key: str
    box: str

    def use_button(self, label: str, use: Callable[[], None], help: str, kind: str = "primary") -> None:
        """Once `use` has succeeded, the box is emptied. Its files can still be read again, with other answers."""

        def use_and_empty() -> None:
            use()
            current().choices[f"{self.box}-used"] = _times_used(self.box) + 1
            current().ui.used_files[self.box] = self
            current().ui.reading_again.discard(self.box)

        widgets.button(label, use_and_empty, help, type=kind)


def ask_for(label: str, help: str, box: str, *, several: bool = False) -> Upload | None:
    """Draws the upload box named `box`. Unless `several` files can count, only the last to be added does."""
    key = f"{box}-{_times_used(box)}"
    chosen = st.file_uploader(
        label, help=help, key=f"{key}-{current().identity}", accept_multiple_files=True, on_change=_start_afresh
    )
    files = data_sets({file.name: file.getvalue() for file in chosen or ()})
    if len(files) > 1 and not several:
        widgets.note(f"Only one file can count here, so {files[-1][0]} is read, and no other.", "warning")
        files = files[-1:]
    return Upload(files, key, box) if files else _used_again(box)


def _used_again(box: str) -> Upload | None:
    ui = current().ui
    used, key = ui.used_files.get(box), f"{box}-again"
    if box not in ui.reading_again:
        if used:
            help = "Go back to the questions about the file that you last used."
            widgets.button("Correct how it was read", partial(ui.reading_again.add, box), help, key=key)
        return None
    if used:
        widgets.button("Leave it as it was read", partial(ui.reading_again.discard, box), "Change nothing.", key=key)
    else:
        widgets.note("The file itself is not kept. Load it again to correct how it is read.")
    return used


def _times_used(box: str) -> int:
    """Streamlit cannot empty an upload box, so each use gets a new one."""
    return int(current().choices.get(f"{box}-used", 0))


def _start_afresh() -> None:
    current().notices.clear()
    current().ui.reader_asked.clear()


@contextmanager
def previewing(key: str, *names: str) -> Iterator[dict[str, Any]]:
    """Gives the planner's answers for these `READING_OPTIONS`, with None for each that they have left to the reader.

    If the block cannot read the file, the page says why above it, and shows the field that would settle it below.
    """
    refusal, body = st.container(), st.container()
    choices, asked = current().choices, current().ui.reader_asked
    answers = {name: choices.get(f"{key}-{name}", "").strip() or None for name in names}
    if needed := [name for name in names if name in asked or answers[name]]:
        _option_fields(key, needed)
    if others := [name for name in names if name not in needed]:
        with st.popover("Is the file read wrongly?", type="tertiary"):
            _option_fields(key, others)
    try:
        with body:
            yield answers
    except EdgesiteError as error:
        if (option := getattr(error, "option", "")) in READING_OPTIONS and option not in asked:
            asked.add(option)
            st.rerun()
        with refusal:
            widgets.note(describe(error), "error")


def _option_fields(key: str, names: list[str]) -> None:
    with st.container(horizontal=True):
        for name in names:
            label, option, look = ANSWERED_UNDER[name], READING_OPTIONS[name], {"key": f"{key}-{name}", "width": 240}
            if option.choices:
                widgets.choice(st.selectbox, label, "", option.help, options=option.choices, **look)
            else:
                widgets.choice(st.text_input, label, "", option.help, placeholder=option.example, **look)


def pick(label: str, options: Iterable[str], blank: str, help: str, key: str, usual: str = "", **look: Any) -> str:
    """One of the `options`, which may map values to labels, or "" for a first entry that is labelled `blank`."""
    labels = options if isinstance(options, dict) else {option: option for option in options}
    return widgets.choice(st.selectbox, label, usual, help, options={"": blank} | labels, key=key, **look)


def _grid(per_row: int) -> Iterator[Any]:
    """As many boxes as are taken, row by row."""
    while True:
        yield from st.columns(per_row)


def column_pickers(
    table: Table, fields: Mapping[str, tuple[str, str]], usual: Mapping[str, str | None], key: str, per_row: int
) -> dict[str, str | None]:
    """Asks for the column of each field, given its label and help. Returns those that differ from the `usual`."""
    chosen = {}
    for (field, (label, help)), box in zip(fields.items(), _grid(per_row), strict=False):
        with box:
            chosen[field] = pick(label, table.headers, "(none)", help, f"{key}-{field}", usual[field] or "") or None
    return {field: header for field, header in chosen.items() if header != usual[field]}


def row_picker(table: Table, key: str, offered: Sequence[str] | None = None) -> Where:
    """Asks for a column and the values in it to keep, and then for another."""
    where: dict[str, list[str]] = {}
    for number in range(MAX_COLUMNS_CHOSEN):
        left, right = st.columns([1, 2])
        with left:
            label, help = (
                "And by" if number else "Choose rows by",
                "Keep only the rows with certain values in this column.",
            )
            headers = [header for header in offered or table.headers if header not in where]
            header = pick(label, headers, "(all rows)", help, f"{key}-column-{number}")
        if not header:
            break
        counts = Counter(table.column(header)).most_common(MAX_VALUES_OFFERED)
        labels = {cell: f"{cell[:80] or '(blank)'} ({count:,})" for cell, count in counts}
        with right:
            label, help = "Also keep only" if number else "Keep only", "The values of the rows that count."
            values_key = f"{key}-values-{number}-{hash((header, *labels))}"
            kept: list[str] = widgets.choice(st.multiselect, label, [], help, options=labels, key=values_key)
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
    for number, ((cell, count), box) in enumerate(zip(counts, _grid(VALUES_PER_ROW), strict=False), 1):
        with box:
            # A widget's label is Markdown, so the file's own text stands above it instead.
            widgets.text(f"“{cell[:60]}” ({count:,}) means" if cell else f"A blank ({count:,}) means")
            label, help = f"Meaning of value {number}", "What this value stands for."
            answers[cell] = pick(label, meanings, "(as read)", help, f"{key}-{cell}", label_visibility="collapsed")
    return {cell: meaning for cell, meaning in answers.items() if meaning}


def band_picker(name: str, data: Rasters, streets: Streets, crs: str | None, key: str) -> str | None:
    """Asks for one of a raster's bands only if it has several."""
    if not (bands := _bands(name, data, streets, crs)):
        return None
    labels = {band: f"{band}: {words}" if words else band for band, words in bands.items()}
    return pick("Band", labels, "(choose one)", "The values to read.", f"{key}-band", width=320) or None


def raster_preview(name: str, data: Rasters, streets: Streets, crs: str | None, band: str | None) -> tuple[int, ...]:
    """Shows what a raster holds around the town. Returns its classes, if it seems to hold some."""
    with st.spinner("Reading the raster…", show_time=True):
        preview = _preview(name, data, streets, crs, band)
    with st.container(horizontal=True, vertical_alignment="center"):
        if preview.picture:
            st.image(preview.picture, output_format="PNG")
        widgets.text(f"{name}: {preview.words}")
    return preview.classes


@lru_cache(maxsize=4)
def _bands(name: str, data: Rasters, streets: Streets, crs: str | None) -> dict[str, str]:
    try:
        with reading(name, streets, crs=crs) as context, open_grid(data, streets, context):
            return {}
    except BandQuestion as question:
        return question.bands


class _Preview(NamedTuple):
    words: str
    picture: Any = None
    classes: tuple[int, ...] = ()


@lru_cache(maxsize=4)
def _preview(name: str, data: Rasters, streets: Streets, crs: str | None, band: str | None) -> _Preview:
    with reading(name, streets, crs=crs, band=band) as context, open_grid(data, streets, context) as whole:
        if not (grid := whole.around(streets)).size:
            return _Preview("it has no cells near the streets.")
        values = Values.of(grid)
        return _Preview(f"{values.in_words()} Darker is greater.", _picture(values), tuple(depth_classes(values)))


def _picture(values: Values) -> Image.Image:
    """Each value is shaded by its rank, so that a few extreme cells do not wash out the rest."""
    rows, columns = (
        np.linspace(0, side - 1, max(8, RASTER_PIXELS * side // max(values.cells.shape))).round().astype(int)
        for side in values.cells.shape
    )
    cells, distinct = values.cells[np.ix_(rows, columns)], values.tally[0]
    rank = (np.searchsorted(distinct, cells) / max(len(distinct) - 1, 1)).clip(max=1)
    return Image.fromarray(
        np.dstack([_LOW + rank[..., None] * (_HIGH - _LOW), 255 * ~np.isnan(cells)]).astype(np.uint8)
    )
