"""Bringing scenarios from earlier releases up to date. No other code knows of their formats.

They keep every input, and each plan keeps its name, sites and servers. Its figures follow today's rules.

Versions 1 to 4 had one event. They held `setups`, each a town together with that event's people and hazards, and kept
its pace and its times apart.
"""

from dataclasses import replace
from typing import Any, TypeVar, get_args

import numpy as np

from engine.errors import InputError
from engine.model.plan import Plan
from engine.model.problem import Problem, list_names
from engine.model.settings import MOST_SERVED, Settings
from engine.scenario.derived import completed
from engine.scenario.event import DEFAULT_ARRIVAL, DEFAULT_SPEEDS, DEFAULT_START, Situation
from engine.scenario.inputs import Town
from engine.scenario.plans import Group, NamedPlan
from engine.scenario.questions import Balance, kind_named_by
from engine.scenario.scenario import ScenarioData
from engine.scenario.settings import asking, minutes_for

Document = dict[str, Any]
# A figure that changes by less than this share has not moved.
_SAME_FIGURE = 1e-6
_GROUPS: dict[str, Group] = {"refuge_plan" if name == "refuges" else name: name for name in get_args(Group)}
_TIMES = ("start", "arrival", "climb", "surge")
_Situation = TypeVar("_Situation", bound=Situation)


def upgraded_document(old: Document) -> Document:
    """`scenario.json` in today's layout."""
    try:
        return _in_todays_layout(old)
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        part = f"{error.args[0]} is missing" if isinstance(error, KeyError) else "a part of it has the wrong form"
        raise InputError(f"this is not a whole Edgesite scenario: {part}.") from None


def _in_todays_layout(old: Document) -> Document:
    display, setups = old.get("display", {}), old["setups"]
    towns = [{name: value for name, value in setup.items() if name in Town.model_fields} for setup in setups]
    events = [_exposure(setups[0], old["version"]) | _stated_times(old)]
    speed = events[0].get("speed") if events[0].get("speed_mode") in (None, towns[0].get("mode")) else None
    questions = [_shelter_question(old, old["settings"], speed or _usual_speed(towns[0]), old.get("question"))]
    if refuges := old.get("event", {}).get("refuge_question"):
        questions.insert(0, {"kind": "refuges", **refuges})

    def upgraded(stored: Document) -> Document:
        if not 0 <= (number := stored["setup"]) < len(setups):
            raise InputError(f"the plan {stored['name']!r:.60} does not fit the sites that it names.")
        setup, town = setups[number], towns[number]
        # Versions 1 and 2 told every plan at the one speed in the file.
        pace = stored.get("speed") or display.get("speed") or _usual_speed(town)
        event = events[0] | _exposure(setup, old["version"]) | _times_of_plan(old, stored, setup)
        if pace != (speed or _usual_speed(town)) or town.get("mode") != towns[0].get("mode"):
            event |= {"speed": pace, "speed_mode": town.get("mode")}
        if event not in events:
            events.append(event)
        plan = {name: value for name, value in stored["plan"].items() if name in Plan.model_fields}
        new = {"name": stored["name"], "town": number, "events": [events.index(event)], "plan": plan}
        new["origin"] = stored.get("origin", {})
        if not (made_for := setup.get("refuges")):
            return new | {"question": _shelter_question(old, plan["settings"], pace)}
        listed = len(setup["sites"]) - made_for["built"]
        town["sites"] = setup["sites"][:listed]
        sites = {
            "standing": made_for["standing"],
            "candidates": made_for["candidates"],
            "built": setup["sites"][listed:],
        }
        return new | {"question": {"kind": "refuges", **made_for["question"]}, "refuges": sites}

    plans = {
        group: [upgraded(each) for each in (stored if isinstance(stored, list) else [stored])]
        for name, group in _GROUPS.items()
        if (stored := old.get(name))
    }
    return {name: old[name] for name in ("format", "name", "algorithm", "seed", "bands")} | {
        "towns": towns,
        "events": events,
        "present": {"town": 0, "events": [0]},
        "questions": questions,
        "currency": display.get("currency", ""),
        "districts": old.get("districts"),
        "plans": plans,
    }


def _usual_speed(town: Document) -> float:
    return DEFAULT_SPEEDS[town.get("mode", "walk")]


def _exposure(setup: Document, version: int) -> Document:
    """Before version 4 a hazard had two switches in place of its rule, and routes passed through unless one was on."""
    hazards = [dict(hazard) for hazard in setup.get("hazards", ())]
    for hazard in hazards if version <= 3 else ():
        closed, leave_first = hazard.pop("closes_streets", False), hazard.pop("leave_first", False)
        hazard["rule"] = "leave first" if leave_first else "closed" if closed else "through"
    return {"demand": setup["demand"], "hazards": hazards, "safe_ground": setup.get("safe_ground", {})}


def _stated_times(old: Document) -> Document:
    """Versions 1 and 2 stored the default times too. Read as not stated, they give the same escape."""
    stated = {name: value for name, value in old.get("event", {}).items() if name != "refuge_question"}
    stated |= {name: value for name, value in old.get("display", {}).items() if name != "currency"}
    if stated.get("deadline", {}).get("minutes") == 0:  # it was accepted, though nothing can meet it
        stated["deadline"] = {"kind": stated["deadline"].get("kind", "registered")}
    if old["version"] <= 2:
        defaults = {"start": DEFAULT_START, "arrival": DEFAULT_ARRIVAL}
        stated |= {name: None for name, default in defaults.items() if stated.get(name) == default}
        stated["speed_mode"] = old["setups"][0].get("mode", "walk")
    return stated


def _times_of_plan(old: Document, stored: Document, setup: Document) -> Document:
    """Those in which a plan differs from the scenario. Before version 4 only a refuge plan had times of its own."""
    if made_for := setup.get("refuges"):
        times = {name: made_for["timing"].get(name) for name in ("start", "arrival", "surge", "slow_speed")}
        return times | {"climb": made_for["timing"].get("climb", 0)} | dict.fromkeys(made_for["assumed"])
    if timing := stored.get("timing") or setup.get("timing"):
        same_start = timing["surge"] or timing["start"] == (old["event"]["start"] or DEFAULT_START)
        return {name: timing[name] for name in _TIMES if name != "start" or not same_start}
    return {"arrival": None} if old["version"] == 4 else {}


def _shelter_question(old: Document, stored: Document, speed: float, kind: str | None = None) -> Document:
    """Before version 4 the question was not stored, and its weights told which it was."""
    settings = Settings(**stored)
    present = Balance(settings=old["settings"], unstated=sorted(old.get("unstated", ())))
    question = present.for_settings(settings, speed)
    limit = settings.rules.max_trip
    in_minutes = limit and (old.get("trip_unit") != "metres" or limit != present.settings.rules.max_trip)
    question = question.replace(trip_minutes=minutes_for(limit, speed) if limit and in_minutes else None)
    document: Document = question.as_kind(kind_named_by(settings, question.unstated)).model_dump(mode="json")
    return document | {"kind": kind or document["kind"]}


def upgraded_scenario(scenario: ScenarioData, version: int) -> ScenarioData:
    """The steps that need the streets. Its `notes` say what has changed."""
    moved: list[str] = []

    def upgraded(named: NamedPlan) -> NamedPlan:
        return _scored_anew(_with_loose_defaults(named) if version <= 2 else named, moved)

    groups = {group: tuple(map(upgraded, plans)) for group, plans in scenario.groups.items()}
    scenario, notes = replace(_with_loose_defaults(scenario) if version <= 2 else scenario, groups=groups), []
    if moved:
        names = list_names(list(dict.fromkeys(moved)))
        notes.append(
            "This work is from an earlier release. The way to each site's door now counts, and dry specks are no "
            f"longer safe ground, so these plans keep their sites but have new figures: {names}."
        )
    if version <= 2 and any(named.plan.settings.rules.assignment == "assigned" for named in scenario.plans.values()):
        notes.append(
            "Assigned streets are now drawn in whole zones, so some go to another site than when this was saved. "
            "Check any zones that you have announced."
        )
    if version == 2 and scenario.falls_short and _asks_for_most(scenario.settings):
        scenario = scenario.asking(scenario.shelter_question.replace(unstated=["assignment"]))
    if version <= 3 and not scenario.group("current"):
        # These had another default question. A plan on show keeps it until the first change, so as not to be lost.
        scenario = scenario.ask()
    if version <= 3 and (through := [hazard.name for hazard in scenario.event.hazards if hazard.rule == "through"]):
        notes.append(
            f"Routes still pass through {list_names(through)}, as saved. New work leaves a hazard first, which is "
            "safer: choose that on the Hazards page, or with leave_first=True."
        )
    return replace(scenario, notes=tuple(notes))


def _asks_for_most(settings: Settings) -> bool:
    """Version 2's default for a town whose sites fall short. Its file does not say that it was one."""
    return settings == asking(settings, weights=MOST_SERVED, min_served=None, assignment="assigned")


def _with_loose_defaults(old: _Situation) -> _Situation:
    """A downtown centre and a limit on the time at a site that equal their defaults go on following other values.

    Versions 1 and 2 stored every value. Loading a population cleared the one, and a slow service raised the other.
    """
    inputs = old.inputs
    loose = inputs.replace(demand=inputs.demand.without("centres"), service=inputs.service.without("max_wait"))
    default = completed(old.streets, loose)
    demand = default.demand if default.demand.centres == inputs.demand.centres else inputs.demand
    service = default.service if default.service.max_wait == inputs.service.max_wait else inputs.service
    return replace(old, town=old.town.replace(service=service), events=(old.event.replace(demand=demand),))


def _scored_anew(named: NamedPlan, moved: list[str]) -> NamedPlan:
    """Since version 4 the way to a site's door counts, and no dry speck is safe. The score's divisors are derived."""
    old = named.plan
    new = Problem(named.geo.instance, old.settings).plan(np.array(old.servers))
    same_figures = np.allclose(old.objectives.as_tuple(), new.objectives.as_tuple(), rtol=_SAME_FIGURE, atol=0)
    if same_figures and np.isclose(old.score, new.score, rtol=_SAME_FIGURE, atol=0):
        return named
    if not same_figures:
        moved.append(named.name)
    feasible = new.feasible or bool(named.refuges)
    plan = old.replace(objectives=new.objectives, score=new.score, feasible=feasible, lower_bound=None, history=())
    return replace(named, plan=plan, origin=named.origin.replace(refuge_search=None))
