"""Numbers, lists, rules and plain-text tables in a planner's words."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from engine.model.outcome import Metrics, Outcome, metrics_of, trip_percentile
from engine.model.plan import Plan
from engine.model.problem import Problem, list_names
from engine.model.settings import LEAST_COST, MOST_SERVED, Rules, Settings
from engine.phrases import head_count
from engine.results.head_counts import NOBODY as NOBODY
from engine.results.head_counts import site_counts, town_count
from engine.results.units import BARE, Units, round_down, round_up

OBJECTIVE_NAMES = ("Travel", "Waiting", "Cost", "Turned away")
# A smaller gap than this is proof; a larger one than that says nothing about a plan.
PROVEN_GAP, USELESS_GAP = 2e-9, 0.5


def metres(distance: float) -> str:
    return f"{distance:,.0f} m"


def minutes(time: float) -> str:
    return f"{time:,.1f} min" if math.isfinite(time) else "endless"


def money(amount: float) -> str:
    return f"{amount:,.0f}"


def people(rate: float) -> str:
    return head_count(rate)


def percent(share: float) -> str:
    """Never "0%" for somebody, nor "100%" for nearly everybody."""
    if abs(share) < NOBODY or abs(1 - share) < NOBODY:
        return f"{abs(share):.0%}"
    return "< 0.1%" if 0 < share < 0.001 else "> 99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(parts: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def next_name(stem: str, taken: Sequence[str]) -> str:
    """The stem and the length that the list is about to have, or the next number that is free."""
    return next(name for number in itertools.count(len(taken) + 1) if (name := f"{stem} {number}") not in taken)


def figures(metrics: Metrics, units: Units) -> dict[str, str]:
    """A plan's main figures, by name."""
    return {
        "Sites": f"{metrics.sites:,}",
        "Servers": f"{metrics.servers:,}",
        "Mean trip": units.trip(metrics.mean_trip),
        "Longest trip": units.trip(metrics.longest_trip),
        "Time at a site": minutes(metrics.mean_minutes),
        "Cost": units.money(metrics.cost),
        "Not served": percent(1 - town_count(metrics, units).share_served),
    }


def people_left_out(metrics: Metrics, units: Units) -> dict[str, float]:
    return town_count(metrics, units).causes


def people_counted(count: float, units: Units) -> str:
    """A head count with its noun, as in "305 people"."""
    return units.people(count / units.count(1))


def not_served(metrics: Metrics, units: Units) -> str | None:
    """As in "1,100 people are not served: 700 out of reach and 400 with no place." None if all are served."""
    town = town_count(metrics, units)
    if not (counts := town.causes):
        return None
    phrases = {"out of reach": "out of reach", "no place": "with no place", "turned away": "turned away at the door"}
    who = f"{people_counted(town.not_served, units)} {'is' if town.not_served == 1 else 'are'}"
    if len(counts) == 1:
        (cause,) = counts
        return f"{who} {'left ' if cause == 'no place' else ''}{phrases[cause]}."
    return f"{who} not served: {listed([f'{head_count(count)} {phrases[cause]}' for cause, count in counts.items()])}."


def served_of_all(metrics: Metrics, units: Units) -> str:
    """As in "38,900 of 40,000 people", or "all 40,000 people"."""
    town = town_count(metrics, units)
    everyone = people_counted(town.people, units)
    return f"{head_count(town.served)} of {everyone}" if town.not_served else f"all {everyone}"


def places_filled(outcome: Outcome, units: Units, site: int | None = None) -> str | None:
    """As in "480 of 500 places filled", at one site or at all that are open. None if there is no limit on places."""
    sites = np.flatnonzero(outcome.servers) if site is None else np.array([site])
    places = float(outcome.instance.max_served[sites].sum())
    if not len(sites) or not math.isfinite(places):
        return None
    filled = f"{site_counts(outcome, units).served[sites].sum():,.0f} of {units.count(places):,.0f} places"
    return f"{filled} filled" if units.hours else f"{filled} an hour filled"


def answer(outcome: Outcome, units: Units) -> str:
    """The sentence that leads: what to open, what it costs, who is served and how far they go."""
    metrics = metrics_of(outcome)
    if not metrics.sites:
        return "No site is open, so nobody is served."
    cost = f"{'for' if units.currency.strip() else 'at a cost of'} {units.round_money(metrics.cost)}"
    action = f"Open {counted(metrics.sites, 'site')} with {counted(metrics.servers, 'server')} {cost}"
    if not metrics.arrivals:
        return f"{action}: nobody arrives."
    if metrics.served <= NOBODY * metrics.arrivals:
        return f"{action}: none of the {units.people(metrics.arrivals)} are served."
    has_places = np.isfinite(outcome.instance.max_served[outcome.servers > 0]).any()
    result = f"{served_of_all(metrics, units)} {'get a place' if has_places else 'are served'}"
    causes = town_count(metrics, units).causes
    whom = " of those who go to a site" if "turned away" in causes else " of them" if causes else ""
    trip = trip_percentile(outcome.catchments, 0.9)
    if (time := units.trip_minutes(trip)) is None:
        far = f"at most {units.trip_words(trip)}"
    else:
        far = f"under {counted(_next_minute(time), 'minute')}"
    return f"{action}: {result}, and nine in ten{whom} {units.mode} {far}."


def _next_minute(time: float) -> int:
    return int(round_down(time)) + 1


def nine_in_ten(outcome: Outcome, units: Units) -> str:
    """The trip that nine in ten stay within, in the same minutes as the answer."""
    trip = trip_percentile(outcome.catchments, 0.9)
    time = units.trip_minutes(trip)
    return units.with_length(f"{_next_minute(time):,} min", trip) if time else units.trip(trip)


def question(settings: Settings, units: Units) -> str:
    """What was asked, as in "What is the cheapest way to serve 95% of people within a walk of 20 minutes?"."""
    asked = settings.rules
    within = "" if asked.max_trip is None else f" within a {units.trip_noun} of {units.trip_words(asked.max_trip)}"
    means = _means(asked, units)
    using = f", with {listed(means)}" if means else ""
    share = "everyone" if asked.min_served == 1 else f"{100 * (asked.min_served or 0):.10g}% of people"
    if same_proportions(settings.weights, LEAST_COST) and asked.min_served:
        return f"What is the cheapest way to serve {share}{within}{using}?"
    if same_proportions(settings.weights, MOST_SERVED):
        if asked.min_served == 1:
            return f"Which sites serve everyone{within}{using}?"
        floor = f", and at least {share}" if asked.min_served else ""
        return f"Which sites serve the most people{within}{floor}{using}?"
    names = ("short trips", "short queues", "low cost", "serving everyone")
    aims = [name for name, weight in zip(names, settings.weights, strict=True) if weight]
    if settings.serve_most:
        balance = (
            f", and then best balance {listed(rest)}" if (rest := [aim for aim in aims if aim != names[-1]]) else ""
        )
        return f"Which sites serve everyone who can be served{within}{using}{balance}?"
    aim = f"best balance {listed(aims)}" if len(aims) > 1 else f"are best for {aims[0]}"
    standard = f", serving {share}{within}" if asked.min_served else f", serving people{within}" if within else ""
    return f"Which sites {aim}{standard}{using}?"


def same_proportions(first: Sequence[float], second: Sequence[float]) -> bool:
    return bool(np.allclose(np.divide(first, sum(first)), np.divide(second, sum(second)), rtol=1e-9, atol=0))


def _means(asked: Rules, units: Units) -> list[str]:
    low, high = asked.min_open, asked.max_open
    if low and high:
        parts = [f"exactly {counted(low, 'site')}" if low == high else f"{low:,} to {counted(high, 'site')}"]
    else:
        parts = [f"{word} {counted(count, 'site')}" for word, count in (("at least", low), ("at most", high)) if count]
    return parts if asked.budget is None else [*parts, f"a budget of {units.money(asked.budget)}"]


def weights(settings: Settings) -> str:
    return ", ".join(
        f"{name.lower()} {weight:g}" for name, weight in zip(OBJECTIVE_NAMES, settings.weights, strict=True)
    )


def rules(problem: Problem, units: Units = BARE) -> str:
    asked = problem.settings.rules
    parts = _means(asked, units)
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


MAX_SITES_LISTED = 30


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def table(heading: Sequence[str], rows: Sequence[Sequence[str]], left: str) -> list[str]:
    """Each column is as wide as it needs to be, and all but `left` are set to the right. No rows give no lines."""
    if not rows:
        return []
    lines = [[printable(cell) for cell in row] for row in (heading, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    aligns = [str.ljust if header == left else str.rjust for header in heading]
    return [
        "  ".join(align(cell, width) for align, cell, width in zip(aligns, line, widths, strict=True)).rstrip()
        for line in lines
    ]
