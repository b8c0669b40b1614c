"""What an uploaded raster holds around the town, shown before it is used."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import streamlit as st
from PIL import Image

from dashboard import widgets
from engine.geo.streets import Streets
from engine.readers.ambiguity import BandQuestion, reading
from engine.readers.rasters.depths import depth_classes
from engine.readers.rasters.grid import Rasters, Values, open_grid

PIXELS = 120
_LOW, _HIGH = np.array([222, 235, 247]), np.array([8, 48, 107])


class _Preview(NamedTuple):
    words: str
    picture: Any = None
    classes: tuple[int, ...] = ()


def band(name: str, data: Rasters, streets: Streets, crs: str | None, key: str) -> str | None:
    """Asks for one only if there are several."""
    if not (bands := _bands(name, data, streets, crs)):
        return None
    look = {"options": ["", *bands], "key": f"{key}-band", "width": 320}
    labels = {each: f"{each}: {words}" if words else each for each, words in bands.items()} | {"": "(choose one)"}
    return widgets.choice(st.selectbox, "Band", "", "The values to read.", format_func=labels.get, **look) or None


def show(name: str, data: Rasters, streets: Streets, crs: str | None, band: str | None) -> tuple[int, ...]:
    """Returns its classes, if it seems to hold some."""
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
        with reading(name, streets), open_grid(name, data, streets, crs, None, "hazard-band"):
            return {}
    except BandQuestion as question:
        return question.bands


@lru_cache(maxsize=4)
def _preview(name: str, data: Rasters, streets: Streets, crs: str | None, band: str | None) -> _Preview:
    with reading(name, streets), open_grid(name, data, streets, crs, band, "hazard-band") as whole:
        if not (grid := whole.around(streets)).size:
            return _Preview("it has no cells near the streets.")
        values = Values.of(grid)
        return _Preview(f"{values.in_words()} Darker is greater.", _picture(values), tuple(depth_classes(values)))


def _picture(values: Values) -> Image.Image:
    """Each value is shaded by its rank, so that a few extreme cells do not wash out the rest."""
    rows, columns = (
        np.linspace(0, side - 1, max(8, PIXELS * side // max(values.cells.shape))).round().astype(int)
        for side in values.cells.shape
    )
    cells, distinct = values.cells[np.ix_(rows, columns)], values.tally[0]
    rank = (np.searchsorted(distinct, cells) / max(len(distinct) - 1, 1)).clip(max=1)
    return Image.fromarray(
        np.dstack([_LOW + rank[..., None] * (_HIGH - _LOW), 255 * ~np.isnan(cells)]).astype(np.uint8)
    )
