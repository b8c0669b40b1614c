"""Stating who is served first, by the words that the three front ends share."""

from collections.abc import Sequence
from difflib import get_close_matches

from engine.errors import InputError
from engine.geo.districts import District, Priority
from engine.model.problem import list_names
from engine.scenario.scenario import ScenarioData

HAZARDS, NOBODY = "hazards", "nobody"


def with_served_first(scenario: ScenarioData, who: Sequence[str] | None) -> ScenarioData:
    """`who` are names of districts, with or without "hazards"; or "nobody". None goes back to the default."""
    if who is None:
        return scenario.edit(serve_first=Priority())
    # A district that has one of the two words for its name is meant only if it is spelt exactly.
    members = scenario.districts.members if scenario.districts else ()
    exact = {district.name for district in members} - {HAZARDS, NOBODY}
    words = {name if name in exact or _plain(name) not in (HAZARDS, NOBODY) else _plain(name) for name in who}
    if NOBODY in words and len(words) > 1:
        raise InputError("Serve nobody first, or the hazards and districts that are named; not both.")
    named = {_district(members, name).name for name in sorted(words - {HAZARDS, NOBODY})}
    return scenario.edit(serve_first=Priority(hazards=HAZARDS in words, districts=_copies(members, named)))


def served_first(scenario: ScenarioData) -> list[str]:
    """The words that `with_served_first` takes, with none for nobody."""
    priority = scenario.inputs.serve_first
    return [*([HAZARDS] if priority.hazards else []), *(district.name for district in priority.districts)]


def following_districts(scenario: ScenarioData, notes: list[str]) -> ScenarioData:
    """After the layer has changed, the districts that are served first are those of the same names in the new one."""
    priority = scenario.inputs.serve_first
    if not (named := {district.name for district in priority.districts}):
        return scenario
    kept = _copies(scenario.districts.members if scenario.districts else (), named)
    if gone := sorted(named - {district.name for district in kept}):
        notes.append(f"No longer served first, since no district has that name now: {list_names(gone)}.")
    return scenario.edit(serve_first=priority.replace(districts=kept) if kept or priority.hazards else Priority())


def _copies(members: Sequence[District], names: set[str]) -> list[District]:
    return [District(name=district.name, area=district.area) for district in members if district.name in names]


def _district(members: Sequence[District], name: str) -> District:
    by_name = {district.name: district for district in members}
    by_plain_name = {_plain(district.name): district for district in members}
    if found := by_name.get(name) or by_plain_name.get(_plain(name)):
        return found
    problem = f"{name!r:.60} cannot be served first: it is not “{HAZARDS}” or “{NOBODY}”, and"
    if not members:
        raise InputError(f"{problem} there are no districts. Load the districts to name one.")
    close = [by_plain_name[each].name for each in get_close_matches(_plain(name), by_plain_name)]
    hint = f"Did you mean {' or '.join(close)}?" if close else f"They are {list_names(list(by_name), 15)}."
    raise InputError(f"{problem} no district has that name. {hint}")


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())
