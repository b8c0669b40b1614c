"""What changes from one plan to another: in a sentence, in a table, and site by site."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import pandas as pd

from engine.analysis.cross_polish import cross_polish
from engine.geo.sites import Site, same_sites
from engine.model.outcome import Metrics
from engine.model.problem import list_names
from engine.output import formatting
from engine.output.answers import answer_of
from engine.output.formatting import more_or_fewer
from engine.phrases import whole
from engine.results.head_counts import NOTABLE
from engine.results.solved_plan import SolvedPlan
from engine.results.units import Units
from engine.scenario.plans import NamedPlan

# A mean trip that moves by less than this share has not changed.
TRIP_TOLERANCE_SHARE = 0.002


@dataclass(frozen=True)
class SiteChange:
    site: Site
    before: int
    after: int

    @property
    def kind(self) -> Literal["opened", "closed", "restaffed", "unchanged"]:
        if self.before == self.after:
            return "unchanged"
        return "opened" if not self.before else "closed" if not self.after else "restaffed"


def fair_pair(first: SolvedPlan, second: SolvedPlan, kept: Sequence[NamedPlan]) -> tuple[SolvedPlan, ...]:
    """Each plan is tried under the other's weights, so that no difference is the solver's luck.

    A kept plan stays as it was kept. Any other that is improved says so in its name.
    """
    fixed = [named.plan for named in kept]
    if first.whole.made_for != second.whole.made_for or first.whole_plan.events or not both_staff_sites(first, second):
        return first, second
    if first.plan in fixed and second.plan in fixed:
        return first, second
    pairs = zip((first, second), _improved(first, second), strict=True)
    return tuple(given if given.plan in fixed else better for given, better in pairs)


@lru_cache(maxsize=4)
def _improved(*given: SolvedPlan) -> list[SolvedPlan]:
    plans = cross_polish(given[0].geo.instance, [each.plan for each in given])
    return [
        each
        if plan is each.plan
        else SolvedPlan(each.scenario, replace(each.named, name=f"{each.name} (improved)", plan=plan))
        for each, plan in zip(given, plans, strict=True)
    ]


def both_staff_sites(first: SolvedPlan, second: SolvedPlan) -> bool:
    return answer_of(first).STAFFS_SITES and answer_of(second).STAFFS_SITES


def both_have_queues(first: SolvedPlan, second: SolvedPlan) -> bool:
    return first.units.has_queues and second.units.has_queues


def site_changes(first: SolvedPlan, second: SolvedPlan) -> list[SiteChange]:
    """Every site that is open in either plan."""
    old, new = first.geo.inputs.sites, second.geo.inputs.sites
    same, before, after = same_sites(old, new), first.plan.servers, second.plan.servers
    if not both_have_queues(first, second):
        before, after = (tuple(min(count, 1) for count in servers) for servers in (before, after))
    carried = {same[site]: before[site] for site in same}
    changes = [SiteChange(site, before[at], 0) for at, site in enumerate(old) if at not in same]
    changes += [SiteChange(site, carried.get(at, 0), after[at]) for at, site in enumerate(new)]
    return [change for change in changes if change.before or change.after]


def site_changes_table(first: SolvedPlan, second: SolvedPlan) -> pd.DataFrame:
    changes = sorted(site_changes(first, second), key=lambda change: change.kind)
    rows = [
        (each.site.name, each.kind.capitalize(), each.before, each.after)
        for each in changes
        if each.kind != "unchanged"
    ]
    table = pd.DataFrame(rows, columns=["Site", "Change", "Servers in A", "Servers in B"])
    return table if both_staff_sites(first, second) and both_have_queues(first, second) else table[["Site", "Change"]]


def changes_table(first: SolvedPlan, second: SolvedPlan) -> pd.DataFrame:
    """Each change is the difference of the two figures as they are shown, so that every row adds up."""
    rows = _staffing_rows(first, second) if both_staff_sites(first, second) else _counted_rows(first, second)
    table = pd.DataFrame(rows, columns=["Measure", "A", "B", "Change"])
    return table[~table["Measure"].isin(formatting.hidden(first.units, second.units))].reset_index(drop=True)


def _counted_rows(first: SolvedPlan, second: SolvedPlan) -> list[tuple[str, str, str, str]]:
    """The figures of both, with a change wherever both have the same count."""
    a, b = answer_of(first), answer_of(second)
    before, after, old, new = a.figures, b.figures, a.counts, b.counts
    return [
        change_row(name, old[name], new[name], whole)
        if name in old and name in new
        else (name, before.get(name, "–"), after.get(name, "–"), "")
        for name in before | after
    ]


def _staffing_rows(first: SolvedPlan, second: SolvedPlan) -> list[tuple[str, str, str, str]]:
    a, b, units = first.metrics, second.metrics, second.units
    lost = "Not served" if units.hours else "Not served an hour"
    return [
        change_row("Sites", a.sites, b.sites, whole),
        change_row("Servers", a.servers, b.servers, whole),
        _trip_row("Mean trip", first.units, a.mean_trip, units, b.mean_trip),
        _trip_row("Longest trip", first.units, a.longest_trip, units, b.longest_trip),
        change_row("Time at a site", round(a.mean_minutes, 1), round(b.mean_minutes, 1), formatting.minutes),
        change_row("Cost", round(a.cost, 0), round(b.cost, 0), units.money),
        change_row(lost, round(first.people.not_served), round(second.people.not_served), whole),
    ]


def change_row(name: str, old: float, new: float, show: Callable[[float], str]) -> tuple[str, str, str, str]:
    change = "none" if old == new else f"{'+' if new > old else '−'}{show(abs(new - old))}"
    return name, show(old), show(new), change


def _trip_row(name: str, old_units: Units, old: float, new_units: Units, new: float) -> tuple[str, str, str, str]:
    """Minutes, with the metres in brackets unless on hills. A bare instance has only its own lengths."""
    lengths = change_row(name, old_units.rounded_length(old), new_units.rounded_length(new), new_units.length)
    before, after = old_units.trip_minutes(old), new_units.trip_minutes(new)
    if before is None or after is None:
        return lengths
    times = change_row(name, round(before, 1), round(after, 1), formatting.minutes)
    if old_units.sloping or new_units.sloping:
        return times
    a, b, change = (f"{time} ({length})" for time, length in zip(times[1:], lengths[1:], strict=True))
    return name, a, b, lengths[-1] if times[-1] == "none" else change


def sentence(first: SolvedPlan, second: SolvedPlan, subject: str = "B", also: Sequence[str] = ()) -> str:
    """What the second plan spends, and then what that does to the people served, their trips and their queues.

    `also` holds further effects, as clauses.
    """
    if not both_staff_sites(first, second):
        return answer_of(second).change_from(answer_of(first), subject)
    effects, queues = [*also, *_effects(first, second)], both_have_queues(first, second)
    if all(change.kind == "unchanged" for change in site_changes(first, second)):
        spending = (
            "Both plans open the same sites with the same servers." if queues else "Both plans open the same sites."
        )
        if not effects:
            return spending
    else:
        spending = f"{subject} {_spending(first, second)}."
    result = (
        formatting.listed(effects)
        or f"{'trips, queues' if queues else 'trips'} and the number served stay about the same"
    )
    return f"{spending} {result[0].upper()}{result[1:]}."


def _spending(first: SolvedPlan, second: SolvedPlan) -> str:
    a, b = first.metrics, second.metrics
    moved = sum(change.kind == "opened" for change in site_changes(first, second))
    if b.sites != a.sites:
        sites = more_or_fewer(b.sites - a.sites, "site", "sites")
    else:
        sites = f"as many sites, {moved:,} of them different," if moved else "the same sites"
    servers = more_or_fewer(b.servers - a.servers, "server", "servers") if b.servers != a.servers else "as many servers"
    change = round(b.cost - a.cost)
    cost = f"{second.units.round_money(abs(change))} {'more' if change > 0 else 'less'}" if change else "the same"
    if not both_have_queues(first, second):
        return f"opens {sites.removesuffix(',')}, and costs {cost}"
    return f"opens {sites} with {servers}, and costs {cost}"


def _effects(first: SolvedPlan, second: SolvedPlan) -> list[str]:
    a, b, units, effects = first.metrics, second.metrics, second.units, []
    served = [round(solved.people.served) for solved in (first, second)]
    if change := served[1] - served[0]:
        who = more_or_fewer(change, units.people_noun.replace("people", "person"), units.people_noun)
        effects.append(f"{who} {'is' if abs(change) == 1 else 'are'} served")
    if not (a.served and b.served):
        return effects
    old_time, new_time = a.mean_trip / (first.units.speed or 1), b.mean_trip / (units.speed or 1)
    if abs(new_time - old_time) > TRIP_TOLERANCE_SHARE * old_time:
        way = "rises" if new_time > old_time else "falls"
        old, new = first.units.trip(a.mean_trip), units.trip(b.mean_trip)
        if old.split()[0] == new.split()[0]:  # the same in minutes
            old, new = units.length(a.mean_trip), units.length(b.mean_trip)
            way = "rises" if b.mean_trip > a.mean_trip else "falls"
        unequal = abs(b.lost_share - a.lost_share) > NOTABLE
        whom = " (not counting those left out)" if unequal and _without_trip(a) + _without_trip(b) else ""
        effects.append(f"the mean {units.trip_noun}{whom} {way} from {old} to {new}")
    before, after = formatting.minutes(a.mean_minutes), formatting.minutes(b.mean_minutes)
    if before != after and both_have_queues(first, second):
        way = "rises" if b.mean_minutes > a.mean_minutes else "falls"
        effects.append(f"the time at a site {way} from {before} to {after}")
    return effects


def _without_trip(metrics: Metrics) -> float:
    return metrics.out_of_reach + metrics.no_place


def sites_swapped(first: SolvedPlan, second: SolvedPlan) -> str | None:
    """The sites that the second plan opens, by name, and those that it closes for them."""
    changes = site_changes(first, second)
    opened, closed = ([each.site.name for each in changes if each.kind == kind] for kind in ("opened", "closed"))
    if not opened:
        return f"It closes {list_names(closed)}." if closed else None
    return f"It opens {list_names(opened)}{f', and closes {list_names(closed)}' if closed else ''}."
