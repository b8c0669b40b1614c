"""The Test page's views of who is badly served, by street and by district, and of what if things go wrong."""

import re

import pandas as pd
import streamlit as st

from dashboard import maps, waiting, widgets
from dashboard.session import Session, current
from dashboard.views import districts
from engine.errors import InputError
from engine.keywords import KEYWORDS
from engine.output import comparison, tables
from engine.output.answers import answer_of
from engine.output.charts import load_chart
from engine.output.event.words import steady_caveat
from engine.output.maps.plan_layers import distance_map
from engine.output.summary import places_filled
from engine.results.solved_plan import SolvedPlan, solved_if
from engine.scenario.event import Event
from engine.scenario.events import free_name, what_if, with_event_put

NO_FAILURE = ()
MAX_BANDS, SHORTEST_BAND, LONGEST_BAND = 6, 1, 1e7
# What a what-if leaves as it is, or changes only by the site that is lost.
FIXED_MEASURES = ("Sites", "Servers", "Cost")
_BAND = re.compile(r"(\d*\.?\d+) *(min(?:utes?|s)?|km|m)?(?:[,; ]+|$)")


def _set_bands(text: str) -> None:
    # The page itself writes "1,500 m", so a comma may mark thousands as well as part two distances.
    joined = re.sub(r"(?<=\b\d),(?=\d{3}\b)|,(?=000\b)", "", text).strip().lower()
    found = [] if _BAND.sub("", joined) else _BAND.findall(joined)
    metres = {"m": 1, "km": 1000, "min": 60 * current().scenario.speed}
    # A bare number takes the next unit that is written, as in "5 10 20 min".
    bands, unit = set(), "m"
    for number, written in reversed(found):
        unit = written[:3] or unit
        bands.add(round(float(number) * metres[unit], 6))
    if not 1 <= len(bands) <= MAX_BANDS or not all(SHORTEST_BAND <= band <= LONGEST_BAND for band in bands):
        raise InputError(
            f"Distance bands should be one to six distances or times, such as 500 1000 m or 10 20 min; not {text!r}."
        )
    current().change(bands=tuple(sorted(bands)))


def by_district(session: Session, solved: SolvedPlan) -> None:
    with st.sidebar:
        controls = st.container()
        asks = session.scenario.districts and _has_failures(session, solved)
        shown = _what_if(session, solved)[0] if asks else solved
    if shown:
        districts.examine(session, shown, controls)


def trips(session: Session, solved: SolvedPlan) -> None:
    with st.sidebar:
        bands, help = session.scenario.bands, "Up to six, in metres or in minutes: 500 1000, or 10 20 min."
        widgets.bound(st.text_input, "Distance bands (m)", " ".join(f"{band:.10g}" for band in bands), _set_bands, help)
        has_failures = _has_failures(session, solved)
        shown, lost = _what_if(session, solved) if has_failures else (solved, None)
    if not shown:
        return
    _trips(session, shown, lost)
    load, harm = st.tabs(["Load against capacity", "Harm if a site is lost"])
    load.altair_chart(load_chart(shown))
    with harm:
        if has_failures:
            widgets.dataframe(tables.failures_table(solved))


def _has_failures(session: Session, solved: SolvedPlan) -> bool:
    return waiting.result(session, "Trying the loss of each site", solved, lambda: solved.failures) is not None


def _what_if(session: Session, solved: SolvedPlan) -> tuple[SolvedPlan | None, int | None]:
    """The plan as the planner's what-if leaves it, once that is worked out, and the site that is lost."""
    widgets.text(f"What if, with the same {'servers' if solved.units.has_queues else 'sites'}", "heading")
    help = "More people everywhere, and no change to the plan."
    rise = widgets.choice(st.slider, "Demand rises by", 0, help, min_value=0, max_value=200, step=5, format="%d%%")
    # A choice names its site by position, which stays when other rows of the list come and go.
    sites: dict[tuple[float, ...], int] = {solved.site_keys[each.site]: each.site for each in solved.failures}
    names = solved.geo.instance.site_names
    labels = {key: f"{solved.site_numbers[site]}. {names[site]}" for key, site in sites.items()}
    assigned = solved.plan.settings.rules.assignment == "assigned"
    then = "The streets are assigned anew" if assigned else "Its people go to the next nearest site in reach"
    chosen = widgets.choice(
        st.selectbox,
        "This site is lost",
        NO_FAILURE,
        f"{then}. The most harmful loss is listed first.",
        options=[NO_FAILURE, *sites],
        format_func=lambda key: labels.get(key, "None"),
    )
    lost = sites.get(chosen)
    has_bridges = solved.geo.streets.bridges is not None and not solved.named.event.safe_ground.bridges_down
    down = has_bridges and widgets.choice(st.checkbox, "The bridges are down", False, KEYWORDS["bridges_down"].help)
    if not rise and lost is None and not down:
        return solved, None
    event = what_if(solved.scenario, rise / 100, lost, bridges_down=down)
    if not (tried := waiting.result(session, "Trying the what-if", (solved, event), lambda: _tried(solved, event))):
        return None, lost
    shown, changes = tried
    widgets.table(changes)

    def plan_for_it() -> None:
        name = free_name(session.scenario, event.name)
        session.apply(with_event_put, event.replace(name=name))
        for key in ("Demand rises by", "This site is lost", "The bridges are down"):
            session.choices.pop(key, None)
        session.destination = "Plan"

    if solved.geo.inputs == session.scenario.inputs:
        help = "Add it as an event, so that one plan serves in it too."
        widgets.button("Plan for this too", plan_for_it, help, type="primary", width="stretch")
    return shown, lost


def _tried(solved: SolvedPlan, event: Event) -> tuple[SolvedPlan, pd.DataFrame]:
    """The plan in that event, and what changes."""
    shown = solved_if(solved, event)
    changes = comparison.changes_table(solved, shown)
    changes = changes[~changes["Measure"].isin(FIXED_MEASURES)]
    return shown, changes.rename(columns={"Measure": "", "A": "Planned", "B": "What if"})


def _trips(session: Session, shown: SolvedPlan, lost: int | None) -> None:
    figures = {
        name: text for name, text in answer_of(shown).figures.items() if name in ("Time at a site", "Not served")
    }
    widgets.metrics(tables.access_metrics(shown) | figures)
    filled = places_filled(shown)
    widgets.text(
        " ".join(filter(None, [answer_of(shown).not_served, filled and f"{filled}.", steady_caveat(shown.units)]))
    )
    with st.sidebar:
        widgets.text("Below the map: each site's load, and the harm of losing it.")
    maps.show(distance_map(shown, lost))
