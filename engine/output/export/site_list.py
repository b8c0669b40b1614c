"""The table of sites that every export has, which reads back as the planner's list with its own columns."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from engine.geo.sites import Site
from engine.output.answers import answer_of
from engine.output.joint import name_of
from engine.output.tables import site_records
from engine.readers.tables.numbers import is_blank
from engine.results.solved_plan import SolvedPlan

# With a leading zero, or more digits than a spreadsheet keeps, it is a code.
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?(e[-+][0-9]{2})?")
# Names that a GIS export adds to those of `site_records`, or that its format keeps for itself.
RESERVED = ("site_index", "colour", "layer", "geometry", "geom", "fid")


def site_list(solved: SolvedPlan) -> pd.DataFrame:
    ours = answer_of(solved).headed(site_records(solved))
    return ours.join(own_columns(solved.geo.inputs.sites, [*ours, *RESERVED]))


def own_columns(sites: Sequence[Site], taken: Sequence[str]) -> pd.DataFrame:
    """The other columns of the planner's list. A header that is taken, in any case of letters, gets "own" before it."""
    cells, used, columns = [dict(site.attributes) for site in sites], {name.casefold() for name in taken}, {}
    for header in dict.fromkeys(header for row in cells for header in row):
        name = header
        while name.casefold() in used:
            name = f"own {name}"
        used.add(name.casefold())
        columns[name] = _typed([row.get(header) for row in cells])
    return pd.DataFrame(columns, index=range(len(sites)))


def _typed(cells: list[str | None]) -> pd.Series:
    """Numbers where every cell is one or is blank, and otherwise the text as it is."""
    numbers = [None if cell is None or is_blank(cell) else cell for cell in cells]
    filled = list(filter(None, numbers))
    if not filled or not all(map(_PLAIN_NUMBER.fullmatch, filled)):
        return pd.Series(cells, dtype=object)
    whole = all(cell.removeprefix("-").isdecimal() for cell in filled)
    return pd.Series([cell and float(cell) for cell in numbers], dtype="Int64" if whole else float)


def joint_site_list(solved: SolvedPlan) -> pd.DataFrame:
    """For a plan for several events. A site is `open` if it is prepared, and has its servers in each event."""
    records, events, servers = site_records(solved), solved.events, np.array(solved.whole_plan.servers)
    figures: dict[str, Any] = {
        "may_open": np.any([each.problem.allowed for each in events], axis=0),
        "open": servers > 0,
        "servers": servers,
    }
    noun = "servers" if solved.units.has_queues else "open"
    for each in events:
        figures[f"{noun} in {name_of(each)}"] = pd.Series(each.plan.servers, dtype="Int64").where(each.problem.allowed)
    ours = records.loc[:, :"may_open"].assign(**figures, refuge=[site.refuge for site in solved.geo.inputs.sites])
    ours = answer_of(solved).headed(ours)
    return ours.join(own_columns(solved.geo.inputs.sites, [*ours, *RESERVED, "event"]))
