"""The map on a page, and what the planner does on it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import streamlit as st

from dashboard.session import current
from engine.geo.areas import Area
from engine.output.maps.spec import MapSpec, ToolKind


class Tool(NamedTuple):
    kind: ToolKind
    hint: str
    use: Callable[[Any], None]


def point_tool(hint: str, use: Callable[[float, float], None]) -> Tool:
    """`use` gets a latitude and a longitude."""
    return Tool("point", hint, lambda point: use(round(float(point[1]), 6), round(float(point[0]), 6)))


def area_tool(what: str, use: Callable[[Area], None]) -> Tool:
    return Tool("area", f"Click the corners of {what}", lambda corners: use(Area.from_corners(corners)))


def show(spec: MapSpec, tool: Tool | None = None, *, view: str = "") -> None:
    """Maps with the same name for their `view` share their pan and zoom."""
    # Folium is slow to import. On the first visit the browser can lay out the rest of the page meanwhile.
    from streamlit_folium import st_folium

    from engine.output.maps.web_map import base_map, spec_group

    session, key = current(), "pair" if spec.twin else "map"

    def used() -> None:
        event = st.session_state.get(key) or {}
        if tool and tool.kind in event:
            session.act(tool.use, event[tool.kind])

    if tool and (spec.tool, spec.hint) != (tool.kind, tool.hint):  # a copy would have to be packed again
        spec = replace(spec, tool=tool.kind, hint=tool.hint)
    with st.container(key="map-frame"):
        # Nothing is asked back, or every pan would rerun the page: the map's own script sends the events.
        st_folium(
            base_map(),
            key,
            use_container_width=True,
            returned_objects=[],
            feature_group_to_add=spec_group(spec, view=view),
            on_change=used,
        )
