"""A plan that staffs sites, in a sentence, in figures and as plain text. It loads no geography libraries."""

import math
from collections.abc import Collection, Sequence

from engine.output import formatting
from engine.output.formatting import MAX_SITES_LISTED, counted, listed, people_counted, printable, table
from engine.phrases import head_count
from engine.results.head_counts import NOBODY
from engine.results.scored_plan import ScoredPlan
from engine.results.units import round_down

_ENDINGS = {"finished": "", "time limit": ", until the time limit", "stopped": ", until stopped"}


def answer_sentence(scored: ScoredPlan) -> str:
    """The sentence that leads: what to open, what it costs, who is served and how far they go."""
    metrics = scored.metrics
    if not metrics.sites:
        return "No site is open, so nobody is served."
    opened = counted(metrics.sites, "site") + formatting.with_servers(metrics.servers, scored.units)
    action = f"Open {opened} {cost_phrase(scored)}"
    return f"{action}: {result_in_words(scored)}."


def cost_phrase(scored: ScoredPlan) -> str:
    """The whole plan's cost, which says so if any of it is assumed."""
    cost, units = scored.whole_plan.objectives.cost, scored.units
    if math.isclose(cost + scored.assumed_cost, cost):
        return f"{'for' if units.currency.strip() else 'at a cost of'} {units.round_money(cost)}"
    how = "an assumed" if math.isclose(scored.assumed_cost, cost) else "a partly assumed"
    return f"at {how} cost of {units.round_money(cost)}"


def everyone(scored: ScoredPlan) -> str:
    """All whom the plan is for, and their group if they are one."""
    people, group = people_counted(scored.people.people, scored.units), scored.units.group
    return f"{people} (“{group}”)" if group else people


def result_in_words(scored: ScoredPlan) -> str:
    metrics, town, units = scored.metrics, scored.people, scored.units
    if not metrics.arrivals:
        return "nobody arrives"
    if metrics.served <= NOBODY * metrics.arrivals:
        return f"none of the {units.people(metrics.arrivals)} are served"
    served = f"{head_count(town.served)} of {everyone(scored)}" if town.not_served else f"all {everyone(scored)}"
    result = f"{served} {'get a place' if _has_places(scored) else 'are served'}"
    whom = " of those who go to a site" if town.turned_away else " of them" if town.not_served else ""
    if (time := units.trip_minutes(scored.nine_in_ten_trip)) is None:
        far = f"at most {units.trip_words(scored.nine_in_ten_trip)}"
    else:
        far = f"under {counted(_next_minute(time), 'minute')}"
    return f"{result}, and nine in ten{whom} {units.mode} {far}"


def nine_in_ten(scored: ScoredPlan) -> str:
    """The trip that nine in ten stay within, in the same minutes as the answer."""
    trip, units = scored.nine_in_ten_trip, scored.units
    time = units.trip_minutes(trip)
    return units.with_length(f"{_next_minute(time):,} min", trip) if time else units.trip(trip)


def _next_minute(time: float) -> int:
    return int(round_down(time)) + 1


def _has_places(scored: ScoredPlan) -> bool:
    return any(math.isfinite(scored.instance.max_served[site]) for site in scored.plan.open_sites)


def main_figures(scored: ScoredPlan) -> dict[str, str]:
    metrics, units = scored.metrics, scored.units
    figures = {
        "Sites": f"{metrics.sites:,}"
        + (f" of {len(scored.whole_plan.open_sites):,}" if scored.whole_plan.events else ""),
        "Servers": f"{metrics.servers:,}",
        "Mean trip": units.trip(metrics.mean_trip),
        "Longest trip": units.trip(metrics.longest_trip),
        "Time at a site": formatting.minutes(metrics.mean_minutes),
        "Cost": units.money(metrics.cost),
        "Not served": formatting.percent(1 - scored.people.share_served),
    }
    return formatting.applicable(figures, units)


def not_served_sentence(scored: ScoredPlan) -> str | None:
    """As in "1,100 people are not served: 700 out of reach and 400 with no place." None if all are served."""
    town = scored.people
    if not (counts := town.causes):
        return None
    phrases = {"out of reach": "out of reach", "no place": "with no place", "turned away": "turned away at the door"}
    who = f"{people_counted(town.not_served, scored.units)} {'is' if town.not_served == 1 else 'are'}"
    if len(counts) == 1:
        (cause,) = counts
        return f"{who} {'left ' if cause == 'no place' else ''}{phrases[cause]}."
    return f"{who} not served: {listed([f'{head_count(count)} {phrases[cause]}' for cause, count in counts.items()])}."


def places_filled(scored: ScoredPlan, site: int | None = None) -> str | None:
    """As in "480 of 500 places filled", at one site or at all that are open. None if there is no limit on places."""
    sites, units = list(scored.plan.open_sites) if site is None else [site], scored.units
    places = float(scored.instance.max_served[sites].sum())
    if not sites or not math.isfinite(places):
        return None
    filled = f"{scored.sites.served[sites].sum():,.0f} of {units.count(places):,.0f} places"
    return f"{filled} filled" if units.hours else f"{filled} an hour filled"


def summary(scored: ScoredPlan, also: str | None = None, answer: str | None = None) -> str:
    """The answer first, with any sentences that come `also`, then the figures, then the open sites."""
    lead = [printable(text) for text in (answer or answer_sentence(scored), not_served_sentence(scored), also) if text]
    rows = main_figures(scored)
    if filled := places_filled(scored):
        rows["Places"] = filled
    figures = [f"{name:<16}{printable(text)}" for name, text in (rows | method_rows(scored)).items()]
    return "\n".join([*lead, "", *figures, "", *_open_sites(scored)])


def sweep_summary(results: Sequence[ScoredPlan], front: Collection[int]) -> str:
    """A line a plan, numbered from 1. `front` holds the indices of those that no other plan beats."""
    plans = [result.whole_plan for result in results]
    rows = [
        {"Plan": str(index + 1), "Weights": ",".join(f"{weight:g}" for weight in plan.settings.weights)}
        | main_figures(results[index])
        | {"Score": f"{plan.score:.6f}", "": "" if index in front else "*"}
        for index, plan in enumerate(plans)
    ]
    legend = ["* Another plan is as good on all four aims."] if len(front) < len(plans) else []
    return "\n".join([*_columns(rows, left="Weights"), *legend])


def _columns(rows: Sequence[dict[str, str]], left: str) -> list[str]:
    return table(list(rows[0]), [list(row.values()) for row in rows], left) if rows else []


def method_rows(scored: ScoredPlan) -> dict[str, str]:
    plan = scored.whole_plan
    rows = {
        "Weights": formatting.weights(plan.settings, scored.units),
        "Rules": formatting.rules(scored.problem, scored.units),
        "Feasible": "yes" if plan.feasible else "no",
        "Score": f"{plan.score:.6f}",
    }
    if plan.lower_bound is not None:
        rows["Lower bound"] = f"{plan.lower_bound:.6f}. {formatting.quality(plan)}"
    elif plan.settings.p != 1:
        rows["Lower bound"] = f"none. {formatting.quality(plan)}"
    if plan.algorithm != "given":
        effort = f"in {plan.seconds:.2f} s, scoring {counted(plan.evaluations, 'plan')}"
        rows["Found by"] = f"{plan.algorithm} {effort}{_ENDINGS[plan.ended]}"
    return rows


def _open_sites(scored: ScoredPlan) -> list[str]:
    instance, plan, outcome, units, rows = scored.instance, scored.plan, scored.outcome, scored.units, []
    per_hour = "" if units.hours else " an hour"
    for site in plan.open_sites[:MAX_SITES_LISTED]:
        row = formatting.applicable({"Index": str(site), "Servers": str(plan.servers[site])}, units)
        row[f"Served{per_hour}"] = units.number(outcome.served[site])
        if _has_places(scored):
            places = instance.max_served[site]
            row[f"Places{per_hour}"] = units.number(places) if math.isfinite(places) else "no limit"
        if outcome.turns_away.any():
            row["Turned away"] = units.number(outcome.lost[site])
        rows.append(row | {"Site": instance.site_names[site]})
    more = len(plan.open_sites) - MAX_SITES_LISTED
    return _columns(rows, left="Site") + ([f"and {more:,} more; an export lists them all"] if more > 0 else [])
