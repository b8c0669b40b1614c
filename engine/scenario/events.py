"""Adding, changing and removing a scenario's events, and the what-ifs that a plan is tested on."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from engine import limits
from engine.errors import InputError
from engine.geo.demand import Demand
from engine.geo.sites import site_keys
from engine.model.problem import list_names
from engine.readers.tables.table import header_named
from engine.scenario.event import FIRST_NAME, Event, Situation
from engine.scenario.scenario import ScenarioData

# In a column that says whether a site suits an event.
YES = frozenset({"1", "1.0", "yes", "y", "true", "t", "x", "✓", "✔", "○", "◯", "〇", "◎", "有", "あり", "是", "да"})
YES |= {"sí", "si", "sì", "sim", "oui", "ja", "tak"}
NO = frozenset(
    {"", "0", "0.0", "no", "n", "false", "f", "-", "×", "✕", "無", "なし", "否", "нет", "non", "não", "nein"}
)
# Parts of a header that name a kind of disaster.
_DISASTERS = re.compile(
    "flood|tsunami|quake|seism|sism|landslide|surge|storm|hurricane|typhoon|cyclone|tornado|fire|volcan|heat|inunda|"
    "inond|terremoto|incendi|洪水|津波|地震|高潮|崖崩|土砂|火事|火災|氾濫|火山|台風",
    re.IGNORECASE,
)


def with_new_event(scenario: ScenarioData, name: str, copy: str | None = None) -> ScenarioData:
    """Adds an event, or replaces that of this name, and shows it. It is a copy of another, or else has the defaults.

    The town's population is no default, so it stays.
    """
    if copy is not None:
        event = scenario.events[scenario.event_number(copy)].replace(name=name)
    elif population := scenario.events[0].demand.population:
        event = Event(name=name, demand=Demand(basis="population", population=population))
    else:
        event = Event(name=name)
    return with_event_put(scenario, event)


def with_event_put(scenario: ScenarioData, event: Event) -> ScenarioData:
    names = [name.casefold() for name in scenario.event_names]
    at = names.index(event.name.casefold()) if event.name.casefold() in names else len(names)
    return scenario.with_events([*scenario.events[:at], event, *scenario.events[at + 1 :]], at)


def with_event_changed(scenario: ScenarioData, **fields: Any) -> ScenarioData:
    """These fields of the event on show, such as its name or its weight."""
    return scenario.with_events(scenario.with_event(**fields).events, scenario.shown)


def without_event(scenario: ScenarioData, name: str) -> ScenarioData:
    number = scenario.event_number(name)
    if len(scenario.events) == 1:
        raise InputError(f"“{scenario.event.name}” is the only event, so it cannot be removed.")
    return scenario.with_events([event for at, event in enumerate(scenario.events) if at != number], 0)


def free_name(scenario: ScenarioData, name: str) -> str:
    """This name, cut to fit, with a number if it is taken."""
    name, taken = name.strip()[:90], {each.casefold() for each in scenario.event_names}
    return next(
        each for each in (name, *(f"{name} ({n + 2})" for n in range(len(taken)))) if each.casefold() not in taken
    )


def with_suitable_sites(scenario: ScenarioData, column: str | None, values: Sequence[str] = ()) -> ScenarioData:
    """The event on show uses the sites with these values in a column, or else with a yes. None lets all in."""
    use = scenario.event.site_use
    if column is None:
        return scenario.edit(site_use=use.replace(column="", values=()))
    columns = site_columns(scenario)
    if not columns:
        raise InputError(f"The site list has no columns of its own, so none is named {column!r:.60}.")
    header = header_named(column, list(columns))
    wanted = {value.strip().casefold() for value in values} or YES
    if missing := [value for value in values if value.strip().casefold() not in columns[header]]:
        raise InputError(f"No site has {list_names(missing)} in the column “{header}”.")
    if not values and (unclear := sorted(columns[header] - YES - NO)):
        raise InputError(
            f"The column “{header}” holds {list_names(unclear)}, which is neither yes nor no. Say which values suit."
        )
    if not wanted & columns[header]:
        raise InputError(f"No site suits “{scenario.event.name}”: the column “{header}” says yes for none.")
    return scenario.edit(site_use=use.replace(column=header, values=sorted(wanted)))


def site_columns(scenario: ScenarioData) -> dict[str, set[str]]:
    """The list's own columns, each with the cells that it holds, in lower case."""
    columns: dict[str, set[str]] = {}
    for header, cell in (each for site in scenario.town.sites for each in site.attributes):
        columns.setdefault(header, set()).add(cell.strip().casefold())
    return columns


def disaster_columns(scenario: ScenarioData) -> list[str]:
    """The list's columns that name a disaster and say yes or no, unless an event uses one already."""
    if any(event.site_use.column for event in scenario.events):
        return []
    columns = site_columns(scenario).items()
    return [header for header, cells in columns if _DISASTERS.search(header) and cells & YES and cells <= YES | NO]


def with_event_each(
    scenario: ScenarioData, names: Sequence[str], change: Callable[[ScenarioData, int], ScenarioData]
) -> ScenarioData:
    """The event on show gives way to a copy of itself under each name. `change` gets each in turn, with its number."""
    limits.check("The number of events", len(scenario.events) + len(names) - 1, limits.EVENTS)
    original, first = scenario.event, scenario.shown
    for number, name in enumerate(names):
        if number:
            scenario = with_event_put(scenario, original.replace(name=free_name(scenario, name)))
        elif name != original.name:
            scenario = with_event_changed(scenario, name=free_name(scenario, name))
        scenario = change(scenario, number)
    return replace(scenario, shown=first)


def what_if(situation: Situation, rise: float = 0, lost: int | None = None, *, bridges_down: bool = False) -> Event:
    """The event on show with `rise` more people everywhere (0.25 for a quarter), without a site, or with no bridges."""
    event, changes = situation.event, []
    if rise:
        event = event.replace(demand=event.demand.replace(factor=event.demand.factor * (1 + rise)))
        changes.append(f"{100 * rise:g}% more people")
    if lost is not None:
        event = event.replace(
            site_use=event.site_use.replace(lost=(*event.site_use.lost, site_keys(situation.town.sites)[lost]))
        )
        changes.append(f"{situation.town.sites[lost].name[:30]} lost")
    if bridges_down:
        event = event.replace(safe_ground=event.safe_ground.replace(bridges_down=True))
        changes.append("bridges down")
    name = ", ".join(changes if event.name == FIRST_NAME else [event.name[:30], *changes])
    return event.replace(name=f"{name[:1].upper()}{name[1:]}" or event.name)
