"""The Folium map that scenes are drawn on, with Leaflet inside it so that it needs no internet."""

import base64
import json
import os
import re
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import folium
from jinja2 import Template
from xstatic.pkg import leaflet

from engine.output.maps.spec import MapSpec

ASSETS = Path(__file__).parent / "assets"
# In the order in which they must run.
SCRIPTS = ("symbols", "tools", "view", "sites", "streets", "names", "keyboard", "search", "map", "playback")
STYLES = ("map", "playback")
OSM_TERMS = "https://www.openstreetmap.org/copyright"
OSM_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"


def data_address(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


@cache
def script() -> str:
    library = (Path(leaflet.BASE_DIR) / "leaflet.js").read_text(encoding="utf-8")
    ours = ((ASSETS / f"{name}.js").read_text(encoding="utf-8") for name in SCRIPTS)
    return "\n".join([re.sub(r"//# sourceMappingURL=.*", "", library), *ours])


@cache
def styles() -> str:
    folder = Path(leaflet.BASE_DIR)
    library = re.sub(
        r"url\((images/[\w.-]+)\)",
        lambda image: f"url({data_address((folder / image[1]).read_bytes(), 'image/png')})",
        (folder / "leaflet.css").read_text(encoding="utf-8"),
    )
    return library + "".join((ASSETS / f"{name}.css").read_text(encoding="utf-8") for name in STYLES)


def base_map() -> folium.Map:
    """Always the same, because any change to it would make the dashboard reload the map and lose the view."""
    base = folium.Map(location=(0, 0), zoom_start=2, tiles=None, prefer_canvas=True, zoom_snap=0.1, max_zoom=20)
    base.default_js = [("edgesite", data_address(script().encode(), "text/javascript;charset=utf-8"))]
    base.default_css = [("edgesite_css", data_address(styles().encode(), "text/css;charset=utf-8"))]
    return base


def folium_map(spec: MapSpec) -> folium.Map:
    """A map that stands alone. It also loads Folium's usual extras, which an analyst's own layers may need."""
    base = base_map()
    base.default_js += [link for link in folium.Map.default_js if link[0] != "leaflet"]
    base.default_css += [link for link in folium.Map.default_css if link[0] != "leaflet_css"]
    spec_group(spec, rendered=True).add_to(base)
    return base


def tiles() -> dict[str, str] | None:
    """The background's address, credit and the credit's link. Other tiles than OpenStreetMap's name their own host."""
    address = os.environ.get("EDGESITE_TILES", OSM_TILES)
    if address in ("off", ""):
        return None
    parts = urlsplit(address)
    host = parts.netloc.rpartition("@")[2].removeprefix("{s}.")
    if f".{host}".endswith(".openstreetmap.org"):
        credit, link = "Tiles © OpenStreetMap contributors", OSM_TERMS
    else:
        credit, link = f"Tiles from {host or 'this server'}", f"{parts.scheme or 'https'}://{host}/" if host else "/"
    credit = os.environ.get("EDGESITE_TILES_CREDIT") or credit
    return {"address": address, "credit": credit, "link": os.environ.get("EDGESITE_TILES_LINK") or link}


def spec_group(spec: MapSpec, *, rendered: bool = False, view: str = "") -> folium.FeatureGroup:
    """A layer that draws the scene when it is added to the base map. Maps of one `view` share their pan and zoom."""
    group = folium.FeatureGroup()
    group.add_child(_Drawing(spec.packed(), base64.b64encode(json.dumps(tiles()).encode()).decode(), view, rendered))
    return group


class _Drawing(folium.MacroElement):
    _template = Template(
        '{% macro script(this, kwargs) %}edgesite.show({{ this._parent._parent.get_name() }}, "{{ this.spec }}", '
        '"{{ this.tiles }}", "{{ this.view }}");{% endmacro %}'
    )

    def __init__(self, spec: str, tiles: str, view: str, rendered: bool) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.spec, self.tiles, self.view, self.rendered = spec, tiles, view, rendered

    def render(self, **kwargs: Any) -> str:
        """The dashboard takes the script straight from the template; rendering would only parse it once more."""
        if self.rendered:
            super().render(**kwargs)  # type: ignore[no-untyped-call]
        return ""
