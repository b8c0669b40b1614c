"""Numbers, lists, rules and plain-text tables in a planner's words."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar

from engine.model.plan import Plan
from engine.model.problem import Problem, list_names
from engine.model.settings import Rules, Settings
from engine.results.head_counts import NOBODY
from engine.results.units import BARE, Units, round_down, round_up

if TYPE_CHECKING:
    import pandas as pd

MAX_SITES_LISTED = 30
# In characters: wide enough that no row of a table is ever wrapped.
UNWRAPPED_WIDTH = 100_000
KILOMETRES_PER_HOUR = 3.6  # in a metre a second
OBJECTIVE_NAMES = ("Travel", "Waiting", "Cost", "Turned away")
# A smaller gap than this is proof; a larger one than that says nothing about a plan.
PROVEN_GAP, USELESS_GAP = 2e-9, 0.5
# The name of every figure, column and aim that means nothing where sites have no queue.
_OF_QUEUES = frozenset(
    {
        *("Servers", "Most servers", "Staff (servers)", "Servers in A", "Servers in B", "servers", "max_servers"),
        *("Waiting", "Time at a site", "Time at the site", "Time at site (min)", "minutes_at_site"),
        *("Can serve", "Can serve an hour", "capacity_per_hour"),
    }
)
_Figure = TypeVar("_Figure")


def hidden(*units: Units) -> frozenset[str]:
    """The names to leave out of whatever shows these plans."""
    return frozenset() if all(each.has_queues for each in units) else _OF_QUEUES


def applicable(figures: Mapping[str, _Figure], *units: Units) -> dict[str, _Figure]:
    """The figures, or the columns, without those that are `hidden`."""
    return {name: figure for name, figure in figures.items() if name not in hidden(*units)}


def with_servers(count: int, units: Units) -> str:
    """As in " with 12 servers", to follow some sites. Empty where they have no queue."""
    return f" with {counted(count, 'server')}" if units.has_queues else ""


def sites_or_servers(units: Units) -> str:
    """What money buys."""
    return "sites or servers" if units.has_queues else "sites"


def metres(distance: float) -> str:
    return f"{distance:,.0f} m"


def minutes(time: float) -> str:
    return f"{time:,.1f} min" if math.isfinite(time) else "endless"


def percent(share: float) -> str:
    """Never "0%" for somebody, nor "100%" for nearly everybody."""
    if abs(share) < NOBODY or abs(1 - share) < NOBODY:
        return f"{abs(share):.0%}"
    return "< 0.1%" if 0 < share < 0.001 else "> 99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def more_or_fewer(change: float, noun: str, plural: str) -> str:
    return f"{abs(change):,.0f} {'more' if change > 0 else 'fewer'} {noun if abs(change) == 1 else plural}"


def listed(parts: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def next_name(stem: str, taken: Sequence[str]) -> str:
    """The stem and the length that the list is about to have, or the next number that is free."""
    return next(name for number in itertools.count(len(taken) + 1) if (name := f"{stem} {number}") not in taken)


def people_counted(count: float, units: Units) -> str:
    """A head count with its noun, as in "305 people"."""
    return units.people(count / units.count(1))


def sites_allowed(most: int, existing: int) -> str:
    """Beside existing sites, only the new ones are counted."""
    return counted(most - existing, "new site") if 0 < existing <= most else counted(most, "site")


def limits(asked: Rules, units: Units, existing: int = 0) -> list[str]:
    """Those on the number of sites and on cost, and the districts' floor."""
    low, high = asked.min_open, asked.max_open
    if high and not low:
        parts = [f"at most {sites_allowed(high, existing)}"]
    elif low and high:
        parts = [f"exactly {counted(low, 'site')}" if low == high else f"{low:,} to {counted(high, 'site')}"]
    else:
        parts = [f"at least {counted(low, 'site')}"] if low else []
    if asked.budget is not None:
        parts.append(f"a budget of {units.money(asked.budget)}")
    if floor := asked.min_district_share:
        parts.append(f"at least {round_down(100 * floor, 1):g}% served in every district")
    return parts


def weights(settings: Settings, units: Units = BARE) -> str:
    by_aim = applicable(dict(zip(OBJECTIVE_NAMES, settings.weights, strict=True)), units)
    return ", ".join(f"{name.lower()} {weight:g}" for name, weight in by_aim.items())


def rules(problem: Problem, units: Units = BARE) -> str:
    asked = problem.settings.rules
    parts = limits(asked, units)
    if problem.settings.serve_most:
        parts.append("everyone served who can be")
    if asked.max_trip is not None:
        parts.append(f"no trip over {units.trip(asked.max_trip)}")
    if asked.min_served:
        parts.append(f"at least {100 * asked.min_served:.10g}% served")
    if asked.assignment == "assigned":
        parts.append("streets assigned to sites with room")
    for word, sites in (("required", problem.required), ("excluded", ~problem.allowed)):
        if names := list(itertools.compress(problem.instance.site_names, sites)):
            parts.append(f"{counted(len(names), 'site')} {word} ({list_names(names)})")
    return ", ".join(parts) or "none"


def quality(plan: Plan) -> str | None:
    """How near the plan is to the best possible, if that is known or cannot be. The gap is rounded up."""
    if plan.settings.p != 1:
        return "No lower bound applies when p is above 1."
    if plan.gap is None:
        return None
    best = "the best possible"
    if plan.settings.serve_most and plan.objectives.lost > NOBODY:
        best += " among plans that serve as many"
    if plan.gap < PROVEN_GAP:
        return f"Proven to be {best}."
    if plan.gap > USELESS_GAP:
        return "How near it is to the best possible could not be proven."
    digits = 2 if plan.gap < 0.001 else 1
    return f"At most {max(round_up(100 * plan.gap, digits), 0.01):.{digits}f}% from {best}."


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def table(heading: Sequence[str], rows: Sequence[Sequence[str]], left: str) -> list[str]:
    """Each column is as wide as it needs to be, and all but `left` are set to the right. No rows give no lines."""
    from rich.console import Console  # the dashboard's first map should not wait for Rich
    from rich.table import Column, Table
    from rich.text import Text

    if not rows:
        return []
    columns = [Column(Text(printable(name)), justify="left" if name == left else "right") for name in heading]
    grid, console = Table(*columns, box=None, pad_edge=False), Console(width=UNWRAPPED_WIDTH)
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    return ["".join(part.text for part in line).rstrip() for line in console.render_lines(grid, pad=False)]


def frame_lines(frame: "pd.DataFrame", left: str) -> list[str]:
    """A frame as a `table`, with blanks for missing numbers."""
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return table(
        list(frame), [[each if isinstance(each, str) else f"{each:,.10g}" for each in row] for row in cells], left
    )
