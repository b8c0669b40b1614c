"""The event's tables."""

from typing import Any

import pandas as pd

from engine.analysis.event.simulation import Simulation, SiteSummary
from engine.analysis.event.staffing import Staffing
from engine.output.event import words

SITE_FIGURES = {
    "longest_queue": "Longest queue",
    "mean_wait_minutes": "Mean wait (min)",
    "p90_wait_minutes": "Nine in ten wait under (min)",
    "inside_95_minute": "95% inside after (min)",
    "full_minute": "Full after (min)",
}


def _rounded(value: float | None) -> float | None:
    """To a tenth if it is small, and else whole."""
    return None if value is None else round(value, 1 if value < 10 else 0)


def sites_table(simulation: Simulation) -> pd.DataFrame:
    """Indexed by site, the longest wait first. A figure that applies to no site has no column."""

    def row(site: SiteSummary) -> dict[str, Any]:
        return {
            "Site": site.name,
            "Servers": site.servers,
            "People": site.people,
            **{name: _rounded(getattr(site, field)) for field, name in SITE_FIGURES.items()},
            "Places": site.places,
            "Turned away": None if site.places is None else site.turned_away,
            "Mean wait over the runs": words.figures(site)["Mean wait"][1],
        }

    sites = sorted(simulation.sites, key=lambda site: -site.mean_wait_minutes)
    return pd.DataFrame([row(site) for site in sites], [site.site for site in sites]).dropna(axis=1, how="all")


def staffing_table(staffing: Staffing) -> pd.DataFrame:
    """The servers needed in all and in each hour. After the totals come the sites that are shortest of room."""
    sites = sorted(staffing.sites, key=lambda site: (min(0, site.max_servers - site.needed), -site.needed))
    columns = ["Site", "Planned", "Needed", "Room for", *(f"Hour {hour + 1}" for hour in range(len(staffing.by_hour)))]
    rows = [(site.name, site.planned, site.needed, site.max_servers, *site.by_hour) for site in sites]
    table = pd.DataFrame(rows, columns=columns)
    totals = pd.DataFrame([{"Site": "All sites", **table.drop(columns="Site").sum()}])
    return pd.concat([totals, table], ignore_index=True)
