"""The chart of each open site's people against what it can serve."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from engine.output.maps.colours import INK, LOSS
from engine.output.tables import whole_people
from engine.results.head_counts import site_counts
from engine.results.solved_plan import SolvedPlan

LOADS = {"Serves all who come": "#7DBBE0", "Turns people away": LOSS}


def load_chart(solved: SolvedPlan) -> Any:
    """Those who come as a bar, against a tick for the most that the site's servers and places allow."""
    outcome, units, sites = solved.outcome, solved.units, list(solved.site_numbers)
    names, (calm, crowded) = solved.geo.instance.site_names, LOADS
    columns: dict[str, Any] = {
        "Site": [f"{number}. {names[site]}" for site, number in solved.site_numbers.items()],
        "Servers": outcome.servers[sites],
        "Come": whole_people(site_counts(outcome, units).arrivals[sites]),
        "Can serve": whole_people(outcome.capacity[sites] * units.count(1)),
        "Load": np.where(outcome.turns_away[sites], crowded, calm),
    }
    base = alt.Chart(pd.DataFrame(columns)).encode(
        alt.Y("Site:N", sort=columns["Site"], title=None, axis=alt.Axis(labelLimit=260, labelOverlap=False)),
        tooltip=["Site", "Servers", "Come", "Can serve"],
    )
    title = f"{units.people_noun.capitalize()} who come (bar) and the most that can be served (tick)"
    colours = alt.Scale(domain=list(LOADS), range=list(LOADS.values()))
    bars = base.mark_bar().encode(
        alt.X("Come:Q", title=title, axis=alt.Axis(orient="top")),
        alt.Color("Load:N", scale=colours, legend=alt.Legend(orient="top", title=None)),
    )
    return (bars + base.mark_tick(color=INK, thickness=2).encode(x="Can serve:Q")).properties(height=alt.Step(18))
