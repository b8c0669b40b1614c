"""A plan for several events, in sentences and tables."""

import pandas as pd

from engine.output.districts import percent_served
from engine.output.formatting import applicable, counted, listed, percent, with_servers
from engine.output.hazards import danger_sentences
from engine.output.programme import change_from_today
from engine.output.summary import cost_phrase, everyone, result_in_words
from engine.phrases import head_count
from engine.results.solved_plan import SolvedPlan

NOT_USABLE, NOT_NEEDED = "must not be used", "closed"


def name_of(solved: SolvedPlan) -> str:
    return solved.named.event.name


def sentence(solved: SolvedPlan) -> str:
    """What to prepare, and how the event that fares worst does. It is the same whichever event is on show."""
    plan, worst = solved.whole_plan, solved.worst
    action = change_from_today(solved) or f"Prepare {counted(len(plan.open_sites), 'site')} {cost_phrase(solved)}"
    if not (town := worst.people).not_served:
        result = f"all who come are served in each of the {len(plan.events)} events"
    else:
        served = f"{head_count(town.served)} of {everyone(worst)} ({percent(town.share_served)})"
        result = f"in the worst of the {len(plan.events)} events, “{name_of(worst)}”, {served} are served"
    late = [f"{each.too_late:,} in “{name_of(each)}”" for each in solved.events if each.too_late]
    return f"{action}: {result}." + (f" Too late to get out: {listed(late)}." if late else "")


def dangers(solved: SolvedPlan) -> dict[str, str]:
    """What the answer must not be read without, under the name of each event that has any."""
    return {f"In “{name_of(each)}”": text for each in solved.events if (text := danger_sentences(each))}


def event_sentence(solved: SolvedPlan) -> str:
    """How this event goes."""
    metrics = solved.metrics
    opening = f"{metrics.sites:,} of them {'opens' if metrics.sites == 1 else 'open'}"
    return f"In “{name_of(solved)}”, {opening}{with_servers(metrics.servers, solved.units)}: {result_in_words(solved)}."


def events_table(solved: SolvedPlan) -> pd.DataFrame:
    """A row for each event."""
    rows = [
        {
            "Event": name_of(each),
            "Weight": each.named.event.weight,
            "People": each.people.people,
            "Not served": each.people.not_served,
            "Served (%)": percent_served(each.people),
            "Too late": each.too_late,
            "Sites": each.metrics.sites,
            "Servers": each.metrics.servers,
            f"Mean {each.units.trip_noun} (min)": round(each.units.trip_minutes(each.metrics.mean_trip) or 0, 1),
        }
        for each in solved.events
    ]
    return pd.DataFrame([applicable(row, solved.units) for row in rows]).dropna(axis=1, how="all")


def use_of(solved: SolvedPlan, site: int) -> str:
    """What becomes of a site in this event."""
    if servers := solved.plan.servers[site]:
        return counted(servers, "server") if solved.units.has_queues else "open"
    return NOT_NEEDED if solved.geo.instance.status[site] != "excluded" else NOT_USABLE


def sites_table(solved: SolvedPlan) -> pd.DataFrame:
    """The prepared sites, by index, with those that open in most events first. Each event has a column."""
    sites, events = solved.geo.inputs.sites, solved.events
    order = sorted(
        solved.whole_plan.open_sites, key=lambda site: -sum(bool(each.plan.servers[site]) for each in events)
    )
    columns = {"Site": [sites[site].name for site in order], "Cost": [sites[site].opening_cost for site in order]}
    return pd.DataFrame(
        columns | {f"In {name_of(each)}": [use_of(each, site) for site in order] for each in events}, order
    )


def separately_table(solved: SolvedPlan) -> pd.DataFrame:
    """The share served in each event by the sites chosen for one alone, and then by this plan."""
    rows = {f"{name} alone": shares for name, shares in solved.separately.shares.items()}
    rows["All together"] = [each.people.share_served for each in solved.events]
    columns = ["Sites chosen for", *(f"Served in {name_of(each)}" for each in solved.events)]
    return pd.DataFrame([[name, *map(percent, shares)] for name, shares in rows.items()], columns=columns)


def separately_sentence(solved: SolvedPlan) -> str:
    apart, plan, money = solved.separately, solved.whole_plan, solved.units.round_money
    used = "fully staffed" if solved.units.has_queues else "open"
    return (
        f"A plan for each event alone would prepare {counted(apart.sites, 'site')} in all, at a cost of "
        f"{money(apart.cost)}, against {len(plan.open_sites):,} at {money(plan.objectives.cost)}. In the rows for one "
        f"event, each of its sites is {used} wherever it can be used."
    )


def door_notice(solved: SolvedPlan, site: int) -> dict[str, str]:
    """For a site's door: the events in which it opens, stays closed and must not be used, under those headings."""
    headings = {NOT_NEEDED: "Closed in", NOT_USABLE: "DO NOT USE in"}
    names: dict[str, list[str]] = {"Opens in": [], **{heading: [] for heading in headings.values()}}
    for each in solved.events:
        names[headings.get(use_of(each, site), "Opens in")].append(name_of(each))
    return {heading: listed(events) for heading, events in names.items() if events}


def one_event_only(solved: SolvedPlan) -> str | None:
    """For a plan that was made for one of several events."""
    if len(solved.whole.events) == 1 or solved.whole_plan.events:
        return None
    method = "Refuges are chosen" if solved.refuges else "The paper's algorithms plan"
    return f"{method} for one event at a time, so this plan is for “{name_of(solved)}” alone."
