"""The public map: one page that tells a resident where to go.

Its data is put together here, and never taken from a plan's own map, whose popups and legend have costs and counts.
"""

import base64
import json
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.files import naming, parse_json
from engine.output.export.site_sheets import shown_columns
from engine.output.maps import web_map
from engine.output.maps.city_layers import hazards_layer, spec_of
from engine.output.maps.colours import STREET, site_colours
from engine.output.maps.framing import close_focus_of
from engine.output.maps.spec import Layer, MapSpec, MapStreets, Symbol, json_bytes
from engine.output.maps.street_names import street_names
from engine.results.directions import Directions, Ways
from engine.results.solved_plan import SolvedPlan

TEMPLATES = Path(__file__).parent / "templates"
ENGLISH = TEMPLATES / "public_words.json"
# Positions along a street are whole numbers up to this.
STREET_STEPS = 10_000
SITE_PIXELS = 22


def public_map(events: Sequence[SolvedPlan], *, show: Sequence[str] = (), words: Any = None) -> bytes:
    """For one plan in these events. `show` names columns of the site list, and `words` replace the English ones."""
    solved = events[0]
    if solved.geo.schematic:
        raise InputError("A bare instance has no place on Earth, so it has no public map. Export a scenario.")
    streets, columns, words = solved.geo.streets, shown_columns(solved, show), checked_words(words)
    names, name_of = np.unique(np.array(streets.names, object), return_inverse=True)
    data = {
        "streets": Layer("Streets", lines=[MapStreets.whole(streets).lines(STREET, 1)]),
        "names": names.tolist(),
        "name_of": name_of.tolist(),
        "labels": street_names(streets),
        "street_steps": STREET_STEPS,
        "events": [_event(Directions(each), columns) for each in events],
    }
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES), autoescape=True, undefined=jinja2.StrictUndefined
    )
    pages.policies["json.dumps_kwargs"] = {"ensure_ascii": False}
    page = pages.get_template("public.html").render(
        place=solved.scenario.name,
        words=words,
        names_events=len(solved.whole.events) > 1,
        events=[(each.named.event.name, _listed_sites(each, columns)) for each in events],
        data=base64.b64encode(zlib.compress(json_bytes(data))).decode(),
        today=date.today().isoformat(),
        web_map=web_map,
    )
    return page.encode()


def public_cautions(events: Sequence[SolvedPlan]) -> list[str]:
    """What the planner should know before publishing."""
    cautions = []
    if any(each.hazards and not each.hazards.timing for each in events):
        cautions.append(
            "A hazard has no time of arrival, so the public map cannot tell anyone that they would be too late."
        )
    if any(each.geo.inputs.sites[site].generated for each in events for site in each.plan.open_sites):
        cautions.append("The public map sends people to made-up sites. Load the real ones before you publish it.")
    return cautions


def words_in(name: str, data: bytes) -> dict[str, str]:
    """From a JSON file."""
    with naming(name):
        return checked_words(parse_json(data))


def checked_words(given: Any) -> dict[str, str]:
    """The English words, with those that are given in their place."""
    english: dict[str, str] = json.loads(ENGLISH.read_bytes())
    if given is None:
        return english
    if not isinstance(given, Mapping):
        raise InputError('The words should be pairs of a key and its text, as in {"title": "¿Adónde voy?"}.')
    for key, text in given.items():
        if key not in english:
            raise InputError(f"The public map has no words called {key!r:.60}. It has {', '.join(english)}.")
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"The words for {key!r} should be some text.")
        if _blanks(text) != (needed := _blanks(english[key])):
            blanks = " and ".join(sorted(needed)) or "nothing"
            raise InputError(f"The words for {key!r} should have {blanks} in braces, as in {english[key]!r}.")
    return english | dict(given)


def _blanks(text: str) -> set[str]:
    return set(re.findall(r"\{[^{}]*\}", text))


def _listed_sites(solved: SolvedPlan, columns: Sequence[str]) -> dict[int, tuple[str, dict[str, str]]]:
    """Each open site's name and chosen cells, in alphabetical order."""
    sites = solved.geo.inputs.sites
    return {
        number: (sites[number].name, {header: cell for header, cell in sites[number].attributes if header in columns})
        for number in sorted(solved.plan.open_sites, key=lambda number: sites[number].name.casefold())
    }


def _event(directions: Directions, columns: Sequence[str]) -> dict[str, Any]:
    """Times are whole seconds."""
    parts, timing, speed = directions.parts, directions.timing, directions.solved.units.speed
    assert speed
    backward, forward = directions.edge_ends
    limits = timing and {"arrival": timing.arrival, "in_time": timing.reach / speed, "sure": timing.sure_reach / speed}
    return {
        "scene": _scene(directions, columns),
        "mode": directions.solved.units.mode,
        "timing": limits,
        "street": parts.street.tolist(),
        "start": _steps(parts.start),
        "end": _steps(parts.end),
        "in_hazard": directions.in_hazard.astype(int).tolist(),
        "site": directions.site.tolist(),
        "goal": directions.goal.tolist(),
        "may_be_full": directions.may_be_full.astype(int).tolist(),
        "to_goal": _ways(directions.to_goal, backward, forward, speed),
        "to_safe_ground": _ways(directions.to_safe_ground, backward, forward, speed),
    }


def _ways(ways: Ways, backward: Floats, forward: Floats, speed: float) -> dict[str, Any]:
    def seconds(trips: Floats) -> list[int | None]:
        return [round(trip / speed) if trip < np.inf else None for trip in trips.tolist()]

    legs = ways.legs
    return {
        "leaves_at": _steps(np.where(ways.forward, forward, backward)),
        "first_leg": ways.first_leg.tolist(),
        "from_start": seconds(ways.trip_start),
        "from_end": seconds(ways.trip_end),
        "beyond_hazards": seconds(ways.safe_trip),
        "legs": {"street": legs.street.tolist(), "start": _steps(legs.start), "end": _steps(legs.end)},
        "next_leg": ways.next_leg.tolist(),
    }


def _steps(fractions: Floats) -> Any:
    return np.rint(fractions * STREET_STEPS).astype(int).tolist()


def _scene(directions: Directions, columns: Sequence[str]) -> MapSpec:
    """Every site has the same size, and a street with nobody on it looks like any other."""
    solved, streets = directions.solved, directions.solved.geo.streets
    zones, markers, parts = Layer("Zones"), Layer("Sites", crowded="shrink"), MapStreets.of(streets, directions.parts)
    by_key = site_colours(solved)
    colours = {site: by_key[solved.site_keys[site]] for site in solved.plan.open_sites}
    for colour in dict.fromkeys(colours.values()):
        sites = [site for site in colours if colours[site] == colour]
        zones.draw(parts[np.isin(directions.goal, sites)], colour, 1.3)
    for site, (name, facts) in _listed_sites(solved, columns).items():
        symbol = Symbol("star", colours[site], SITE_PIXELS)
        markers.mark(solved.geo.inputs.sites[site], name, symbol, facts, pick=site)
    spec = spec_of(streets, zones, markers, hazards_layer(streets, solved.geo.inputs.hazards, with_rule=False))
    return replace(spec, street_names=None, searchable=False, focus=close_focus_of(solved))
