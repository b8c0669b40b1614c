"""A row of cards, one for each weighting: a small map and four figures. A card's title is its button."""

import base64
from collections.abc import Callable, Mapping
from functools import partial
from html import escape

import streamlit as st

from dashboard import widgets
from engine.output import formatting
from engine.output.increments import OverviewFigure, overview_figures
from engine.output.maps.thumbnails import Pin, Thumbnails
from engine.results.solved_plan import serve_alike
from engine.scenario.plans import NamedPlan
from engine.scenario.scenario import ScenarioData


def show(
    scenario: ScenarioData,
    plans: Mapping[str, NamedPlan | None],
    picked: str | None,
    pick: Callable[[str], None],
    waiting: str,
) -> None:
    """A card with no plan shows the bare streets and the word `waiting`. At least one must have a plan."""
    ready = {name: named for name, named in plans.items() if named}
    thumbnails, figures = Thumbnails(scenario, list(ready.values())), overview_figures(scenario, ready)
    with st.container(horizontal=True, key="cards", gap="xsmall"):
        for number, (name, named) in enumerate(plans.items()):
            with st.container(key=f"card-{number}{'-picked' if name == picked else ''}", height="stretch"):
                first = "Everyone who can be served is served. " if named and named.plan.settings.serve_most else ""
                help = f"{first}Weights: {formatting.weights(named.plan.settings)}." if named else ""
                widgets.button(name, partial(pick, name), help, type="tertiary", disabled=not named, key=f"pick-{name}")
                if named:
                    badge = '<span class="es-badge">Current</span>' if named is scenario.current else ""
                    st.html(badge + _picture(thumbnails, named, _caption(name, ready)) + _figures(figures[name]))
                else:
                    st.html(_picture(thumbnails, None, waiting))
    keys = "".join(
        f'<span><i style="background: {colour}"></i>{escape(text)}</span>'
        for colour, text in thumbnails.legend(list(ready.values())).items()
    )
    keys += '<span><b class="es-pin">8</b>A site and its servers</span>'
    if not serve_alike(scenario, ready.values()):
        keys += "<span>Means leave out those who reach no site.</span>"
    st.html(f'<div class="es-keys">{keys}</div>')


def _caption(name: str, plans: dict[str, NamedPlan]) -> str:
    plan = plans[name].plan
    if (first := next(other for other, named in plans.items() if named.plan.servers == plan.servers)) != name:
        return f"The same as {first}"
    return f"{formatting.counted(len(plan.open_sites), 'site')}, {formatting.counted(sum(plan.servers), 'server')}"


def _picture(thumbnails: Thumbnails, named: NamedPlan | None, caption: str) -> str:
    image, (width, height) = base64.b64encode(thumbnails.png(named)).decode(), thumbnails.size
    pins = "".join(map(_pin, reversed(thumbnails.pins(named)))) if named else ""
    picture = f'<img alt="" width="{width}" height="{height}" src="data:image/png;base64,{image}">'
    return f'<div class="es-small">{escape(caption)}</div><div class="es-thumbnail">{picture}{pins}</div>'


def _pin(pin: Pin) -> str:
    place = f'style="left: {pin.left:.1%}; top: {pin.top:.1%}"'
    return f'<b class="es-pin" {place}>{pin.servers if pin.labelled else ""}</b>'


def _figures(figures: list[OverviewFigure]) -> str:
    rows = "".join(
        f'<div class="{"es-best" if best else ""}"><dt>{escape(name)}</dt><dd>{escape(text)}</dd></div>'
        for name, text, best in figures
    )
    return f'<dl class="es-card-figures">{rows}</dl>'
