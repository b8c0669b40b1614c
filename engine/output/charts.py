"""Altair charts, in a planner's units."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from engine.model.outcome import Metrics
from engine.model.plan import Plan
from engine.output.maps.colours import GAIN, INK, LOSS, MUTED, stage_colours
from engine.output.tables import whole_people
from engine.results.head_counts import town_count
from engine.results.programme import Stages
from engine.results.solved_plan import SolvedPlan
from engine.results.units import Units

NAME, SITES = "Plan", "Sites"
TRIP, TIME, COST, LOST = "Mean trip (min)", "Time at a site (min)", "Cost", "People not served"
SHARE, LIMIT = "Share to serve (%)", "Longest trip allowed (min)"
# A measure is flat if it moves by less than this share of its highest value.
FLAT = 0.03
PICK = "pick"
# Each label has a line of the chart to itself, of this share of the measure's range. There is room for so many.
LABEL_LINE, MAX_LABELS = 0.1, 12
LABEL_OFFSET = 10  # pixels to the side of its point
_FREE, _ROOMY = alt.Scale(zero=False, padding=12), alt.Scale(zero=False, padding=20, nice=False)


def convergence_chart(plan: Plan) -> Any:
    history = [*plan.history, (max([plan.evaluations, *(at for at, _ in plan.history)]), plan.score)]
    # The axis spans at least a hundredth of the score, or a flat line would show its rounding errors as steps.
    high = max(score for _, score in history)
    low = min(0.99 * high, plan.score if plan.lower_bound is None else plan.lower_bound)
    scale = alt.Scale(domain=[low, high], zero=False, padding=16)
    y = alt.Y("score:Q", title="Best score (lower is better)", scale=scale)
    chart = (
        alt.Chart(pd.DataFrame(history, columns=["evaluations", "score"]))
        .mark_line(interpolate="step-after", point=True, color=GAIN)
        .encode(
            alt.X("evaluations:Q", title="Plans scored"),
            y,
            tooltip=["evaluations", alt.Tooltip("score:Q", format=".5f")],
        )
    )
    if plan.lower_bound is None:
        return chart
    floor = alt.Chart(pd.DataFrame({"score": [plan.lower_bound], "text": ["No plan can score less"]})).encode(y)
    return (
        chart + floor.mark_rule(color=LOSS, strokeDash=[5, 4]) + floor.mark_text(dy=-7, color=LOSS).encode(text="text")
    )


def plans_table(plans: Mapping[str, tuple[Plan, Metrics]], units: Units) -> pd.DataFrame:
    """A row for each plan, under its name."""
    return pd.DataFrame(
        {
            NAME: name,
            SITES: metrics.sites,
            TRIP: round(units.trip_minutes(metrics.mean_trip) or 0, 4),
            **({TIME: round(metrics.mean_minutes, 4)} if units.has_queues else {}),
            COST: metrics.cost,
            LOST: round(town_count(metrics, units).not_served),
            SHARE: round(100 * (plan.settings.rules.min_served or 0), 6),
            LIMIT: round(units.trip_minutes(plan.settings.rules.max_trip or 0) or 0, 1),
        }
        for name, (plan, metrics) in plans.items()
    )


def varying(table: pd.DataFrame, measures: Sequence[str]) -> list[str]:
    """The measures that move enough to deserve a chart. If none does, the first."""
    present = [each for each in measures if each in table]
    moving = [each for each in present if table[each].max() - table[each].min() > FLAT * table[each].max()]
    return moving or [measures[0]]


def _axis(channel: Any, measure: str, scale: Any = _FREE) -> Any:
    return channel(f"{measure}:Q", scale=scale, axis=alt.Axis(format="~s" if measure == COST else ",~f", tickCount=5))


def _points(chart: Any, chosen: str | None, size: Any) -> Any:
    """One point a plan. A click selects its name."""
    is_chosen = alt.datum[NAME] == (chosen or "")
    measures = [each for each in (SITES, COST, TRIP, TIME, LOST) if each in chart.data]
    details = [alt.Tooltip(f"{measure}:Q", format=",.1~f") for measure in measures]
    return (
        chart.mark_circle(opacity=0.9, stroke="white", strokeWidth=1, cursor="pointer")
        .encode(
            color=alt.when(is_chosen).then(alt.value(LOSS)).otherwise(alt.value(GAIN)),
            size=alt.when(is_chosen).then(alt.value(240)).otherwise(size),
            tooltip=[NAME, *details],
        )
        .add_params(alt.selection_point(PICK, fields=[NAME], toggle=False))
    )


def trade_off_chart(table: pd.DataFrame, up: str, labelled: Collection[str], chosen: str | None) -> Any:
    """A measure against cost. The `labelled` plans are larger, and a line leads from each to its name."""
    table = table.assign(size=np.where(table[NAME].isin(labelled), 130, 40))
    x, y = _axis(alt.X, COST, _ROOMY).title(COST), _axis(alt.Y, up, _ROOMY).title(up)
    labels = alt.Chart(_labels(table, up, labelled, chosen)).encode(x)
    side = f"datum.leftward ? -{LABEL_OFFSET} : {LABEL_OFFSET}"
    leaders = labels.mark_rule(color=MUTED, x2Offset=alt.ExprRef(side)).encode(y, x2=f"{COST}:Q", y2="height:Q")
    names = labels.mark_text(
        align=alt.ExprRef("datum.leftward ? 'right' : 'left'"), dx=alt.ExprRef(side), fontSize=12, color=INK, limit=170
    ).encode(alt.Y("height:Q", title=up), text=NAME)
    points = _points(alt.Chart(table).encode(x, y), chosen, alt.Size("size:Q", scale=None))
    return alt.layer(leaders, points, names).properties(padding={"left": 5, "top": 10, "right": 16, "bottom": 5})


def _labels(table: pd.DataFrame, up: str, labelled: Collection[str], chosen: str | None) -> pd.DataFrame:
    """The `height` of each name: as near above its point as it can be with no two on one line, whatever the width."""
    named = table[table[NAME].isin(labelled)].sort_values(NAME, key=lambda names: names != chosen, kind="stable")
    named = named.head(MAX_LABELS).sort_values([up, COST], ascending=[True, False])
    low, line = table[up].min(), LABEL_LINE * (np.ptp(table[up]) or 1)
    below = np.arange(len(named))
    lifts = isotonic_regression((named[up].to_numpy(float) - low) / line + 1 - below).x.clip(0, MAX_LABELS - len(named))
    leftward = named[COST] > (table[COST].min() + table[COST].max()) / 2
    return named.assign(height=low + line * (lifts + below), leftward=leftward)


def ladder_chart(table: pd.DataFrame, across: str, up: str, chosen: str | None) -> Any:
    """A measure against a rule, from zero so that a small change looks small."""
    along = alt.X(f"{across}:Q", scale=_FREE, axis=alt.Axis(tickMinStep=1, format=",~f", tickCount=6, labelFlush=True))
    base = alt.Chart(table).encode(along, _axis(alt.Y, up, alt.Scale(zero=True)))
    chart = base.mark_line(color=GAIN) + _points(base, chosen, alt.value(90))
    return chart.properties(padding={"left": 5, "top": 10, "right": 16, "bottom": 5})


def spending_chart(stages: Stages) -> Any:
    """The people served against the money spent, site by site, with each in its stage's colour."""
    today, sites = stages.plans[0], stages.last.whole.sites
    rows = [(today.name, today.name, today.whole_plan.objectives.cost, stages.served_by(today.whole_plan))]
    rows += [
        (sites[each.site].name, stages.plans[each.stage].name, each.spent, each.served) for each in stages.additions
    ]
    table = pd.DataFrame(rows, columns=["Site", "Stage", "Money spent", "People served"])
    base = alt.Chart(table).encode(
        alt.X("Money spent:Q", axis=alt.Axis(format=",~f", tickCount=5)), alt.Y("People served:Q"), tooltip=list(table)
    )
    colours = alt.Scale(domain=[each.name for each in stages.plans], range=stage_colours(len(stages.plans)))
    colour = alt.Color("Stage:N", scale=colours, legend=alt.Legend(orient="top", title=None))
    return base.mark_line(color=MUTED) + base.mark_circle(size=90, opacity=1).encode(colour)


LOADS = {"Serves all who come": "#7DBBE0", "Turns people away": LOSS}


def load_chart(solved: SolvedPlan) -> Any:
    """Those who come as a bar, against a tick for the most that the site's servers and places allow."""
    outcome, units, sites = solved.outcome, solved.units, list(solved.site_numbers)
    names, (calm, crowded) = solved.geo.instance.site_names, LOADS
    # With no queue only places limit a site, and one that has none gets no tick.
    room = outcome.capacity if units.has_queues else np.nan_to_num(solved.instance.max_served, posinf=np.nan)
    columns: dict[str, Any] = {
        "Site": [f"{number}. {names[site]}" for site, number in solved.site_numbers.items()],
        "Servers": outcome.servers[sites],
        "Come": whole_people(solved.sites.arrivals[sites]),
        "Can serve": whole_people(room[sites] * units.count(1)),
        "Load": np.where(outcome.turns_away[sites], crowded, calm),
    }
    base = alt.Chart(pd.DataFrame(columns)).encode(
        alt.Y("Site:N", sort=columns["Site"], title=None, axis=alt.Axis(labelLimit=260, labelOverlap=False)),
        tooltip=["Site", "Servers", "Come", "Can serve"] if units.has_queues else ["Site", "Come"],
    )
    title = f"{units.people_noun.capitalize()} who come (bar) and the most that can be served (tick)"
    colours = alt.Scale(domain=list(LOADS), range=list(LOADS.values()))
    bars = base.mark_bar().encode(
        alt.X("Come:Q", title=title, axis=alt.Axis(orient="top")),
        alt.Color("Load:N", scale=colours, legend=alt.Legend(orient="top", title=None)),
    )
    return (bars + base.mark_tick(color=INK, thickness=2).encode(x="Can serve:Q")).properties(height=alt.Step(18))
