"""A plan as plain text, for a terminal or a notebook."""

import math
from collections.abc import Collection, Sequence

from engine.model.instance import Instance
from engine.model.outcome import Outcome, metrics_of
from engine.model.plan import Plan
from engine.model.problem import Problem
from engine.model.zones import outcome_of
from engine.output import formatting
from engine.output.formatting import MAX_SITES_LISTED, printable, table
from engine.results.units import Units

_ENDINGS = {"finished": "", "time limit": ", until the time limit", "stopped": ", until stopped"}


def summary(outcome: Outcome, plan: Plan, units: Units, by_district: str | None = None) -> str:
    """The answer first, then the figures, then the open sites."""
    metrics = metrics_of(outcome)
    sentences = formatting.answer(outcome, units), formatting.not_served(metrics, units), by_district
    lead = [printable(sentence) for sentence in sentences if sentence]
    rows = formatting.figures(metrics, units)
    if filled := formatting.places_filled(outcome, units):
        rows["Places"] = filled
    rows |= _method(outcome, plan, units)
    figures = [f"{name:<16}{printable(text)}" for name, text in rows.items()]
    return "\n".join([*lead, "", *figures, "", *_open_sites(outcome, plan, units)])


def sweep_summary(instance: Instance, plans: Sequence[Plan], front: Collection[int], units: Units) -> str:
    """A line a plan, numbered from 1. `front` holds the indices of those that no other plan beats."""
    rows = [
        {"Plan": str(index + 1), "Weights": ",".join(f"{weight:g}" for weight in plan.settings.weights)}
        | formatting.figures(metrics_of(outcome_of(instance, plan)), units)
        | {"Score": f"{plan.score:.6f}", "": "" if index in front else "*"}
        for index, plan in enumerate(plans)
    ]
    legend = ["* Another plan is as good on all four aims."] if len(front) < len(plans) else []
    return "\n".join([*_columns(rows, left="Weights"), *legend])


def _columns(rows: Sequence[dict[str, str]], left: str) -> list[str]:
    return table(list(rows[0]), [list(row.values()) for row in rows], left) if rows else []


def _method(outcome: Outcome, plan: Plan, units: Units) -> dict[str, str]:
    rows = {
        "Weights": formatting.weights(plan.settings),
        "Rules": formatting.rules(Problem(outcome.instance, plan.settings), units),
        "Feasible": "yes" if plan.feasible else "no",
        "Score": f"{plan.score:.6f}",
    }
    if plan.lower_bound is not None:
        rows["Lower bound"] = f"{plan.lower_bound:.6f}. {formatting.quality(plan)}"
    elif plan.settings.p != 1:
        rows["Lower bound"] = f"none. {formatting.quality(plan)}"
    if plan.algorithm != "given":
        effort = f"in {plan.seconds:.2f} s, scoring {formatting.counted(plan.evaluations, 'plan')}"
        rows["Found by"] = f"{plan.algorithm} {effort}{_ENDINGS[plan.ended]}"
    return rows


def _open_sites(outcome: Outcome, plan: Plan, units: Units) -> list[str]:
    instance, rows = outcome.instance, []
    per_hour = "" if units.hours else " an hour"
    has_places = any(math.isfinite(instance.max_served[site]) for site in plan.open_sites)
    for site in plan.open_sites[:MAX_SITES_LISTED]:
        row = {"Index": str(site), "Servers": str(plan.servers[site])}
        row[f"Served{per_hour}"] = units.number(outcome.served[site])
        if has_places:
            places = instance.max_served[site]
            row[f"Places{per_hour}"] = units.number(places) if math.isfinite(places) else "no limit"
        if outcome.turns_away.any():
            row["Turned away"] = units.number(outcome.lost[site])
        rows.append(row | {"Site": instance.site_names[site]})
    more = len(plan.open_sites) - MAX_SITES_LISTED
    return _columns(rows, left="Site") + ([f"and {more:,} more; an export lists them all"] if more > 0 else [])
