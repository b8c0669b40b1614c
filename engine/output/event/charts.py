"""The event's charts."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from engine.analysis.event.settings import Conditions
from engine.analysis.event.simulation import Simulation
from engine.arrays import Ints
from engine.output.event import words
from engine.output.maps.colours import GAIN, INK, LOSS

# From the top of the stack down, which is the way that people pass through them.
STATE_COLOURS = {
    "At home": "#D5DBE1",
    "On the way": "#F3C969",
    "Queueing": LOSS,
    "With a server": "#7DBBE0",
    "Inside": GAIN,
    "Turned away": "#B0417A",
    "No place": "#5B2A4E",
    "Out of reach": "#6B7480",
}
MAX_POINTS, CURVE_POINTS, MAX_BARS = 300, 120, 40
# A longer event is measured in hours.
MAX_MINUTES = 180


def people_by_state(simulation: Simulation) -> dict[str, Ints]:
    """The timeline under a planner's names. Each cause of not being served has a band, if it has any people."""
    timeline, staying = simulation.timeline, simulation.out_of_reach + simulation.no_place
    states = {
        "At home": np.array(timeline.at_home) - staying,
        "On the way": np.array(timeline.on_the_way),
        "Queueing": np.array(timeline.queueing),
        "With a server": np.array(timeline.at_a_desk),
        "Inside": np.array(timeline.inside),
    }
    left_out = {
        "Turned away": np.array(timeline.turned_away),
        "No place": np.full(len(timeline.minutes), simulation.no_place),
        "Out of reach": np.full(len(timeline.minutes), simulation.out_of_reach),
    }
    return states | {cause: people for cause, people in left_out.items() if people.any()}


def _time_axis(minutes: Any) -> tuple[Any, Any]:
    """The times in the unit that suits them, and the channel for a column "time" that holds them."""
    unit, size = ("Hours", 60) if max(minutes) > MAX_MINUTES else ("Minutes", 1)
    axis = alt.X("time:Q", title=f"{unit} from the warning", scale=alt.Scale(nice=False), axis=alt.Axis(tickCount=8))
    return np.divide(minutes, size), axis


def timeline_chart(simulation: Simulation) -> Any:
    """People in each state, stacked, over time."""
    states, minutes = people_by_state(simulation), simulation.timeline.minutes
    times, across = _time_axis(minutes)
    table = pd.DataFrame({"time": times, "After": map(words.duration, minutes), **states})
    table = table.iloc[np.unique(np.linspace(0, len(table) - 1, MAX_POINTS).round().astype(int))]
    names, base = list(states), alt.Chart(table).encode(across)
    colours = alt.Scale(domain=names, range=[STATE_COLOURS[name] for name in names])
    bands = (
        base.transform_fold([*names], as_=["state", "people"])
        .transform_calculate(level=f"-indexof({names}, datum.state)")
        .mark_area(opacity=1)
        .encode(
            alt.Y("people:Q", title="People", scale=alt.Scale(nice=False)),
            alt.Color("state:N", scale=colours, legend=alt.Legend(orient="top", title=None)),
            alt.Order("level:Q"),
        )
    )
    pointer = alt.selection_point("pointer", nearest=True, on="pointerover", clear="pointerout", empty=False)
    readout = base.mark_rule(color=INK).encode(
        opacity=alt.when(pointer).then(alt.value(1)).otherwise(alt.value(0)),
        tooltip=["After", *(alt.Tooltip(f"{name}:Q", format=",") for name in names)],
    )
    return bands + readout.add_params(pointer)


def departures_chart(conditions: Conditions) -> Any:
    """A small picture of how many leave at each moment."""
    surge = conditions.surge
    end = max(surge.most + (surge.most - surge.first) * 0.7, surge.most * 1.1, 1) if surge else 66 * conditions.hours
    minutes = np.linspace(0, end, CURVE_POINTS)
    gone = surge.share_gone(minutes) if surge else np.minimum(minutes / (60 * conditions.hours), 1)
    times, across = _time_axis(minutes)
    table = pd.DataFrame({"time": times, "leaving": np.diff(gone, prepend=0)})
    return (
        alt.Chart(table)
        .mark_area(color=STATE_COLOURS["On the way"], opacity=0.8, line={"color": "#B8860B"})
        .encode(across.axis(tickCount=4), alt.Y("leaving:Q", axis=None), tooltip=alt.value(None))
    )


def _site_axis() -> Any:
    return alt.Y("Site:N", sort=None, title=None, axis=alt.Axis(labelLimit=170, labelOverlap=False))


def _told_apart(table: pd.DataFrame) -> pd.DataFrame:
    """The first rows, with a site's number after its name where another has the same."""
    table = table.head(MAX_BARS).copy()
    twice = table["Site"].duplicated(keep=False)
    table.loc[twice, "Site"] = [f"{name} ({site + 1})" for site, name in table.loc[twice, "Site"].items()]
    return table


def waits_chart(simulation: Simulation) -> Any:
    """The longest mean waits as bars, each with a line from the best run to the worst."""
    sites = sorted(simulation.sites, key=lambda site: -site.mean_wait_minutes)
    rows = {
        site.site: {
            "Site": site.name,
            "Mean wait": words.duration(site.mean_wait_minutes),
            "mean": site.mean_wait_minutes,
            "low": site.lowest.mean_wait_minutes,
            "high": site.highest.mean_wait_minutes,
        }
        for site in sites
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["Site", "Mean wait", "mean", "low", "high"])
    base = alt.Chart(_told_apart(table)).encode(_site_axis(), tooltip=["Site:N", "Mean wait:N"])
    bars = base.mark_bar(color="#EBA97A").encode(alt.X("mean:Q", title="Mean wait (min), and its range over the runs"))
    return (bars + base.mark_rule(color=INK, strokeWidth=2).encode(x="low:Q", x2="high:Q")).properties(
        height=alt.Step(18)
    )
