"""What a street's tags mean, whichever file or server they came from."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np

from engine.geo.streets import Mode

Direction = Literal["forward", "backward", "both"]

NOT_STREETS = (
    *("abandoned", "bus_guideway", "bus_stop", "construction", "disused", "no", "planned", "platform", "proposed"),
    *("raceway", "razed", "rest_area", "services"),
)
NOT_FOR_CARS = (
    *("bridleway", "busway", "corridor", "cycleway", "elevator", "escalator", "footway", "path", "pedestrian"),
    *("steps", "via_ferrata"),
)
MOTORWAYS = ("motorway", "motorway_link")

# Close to OSMnx's network types, except on foot: roads whose pavements are mapped separately stay, since people
# live on them, and so do cycleways and the rims of squares, which are the only link across many a park and centre.
_BARRED_CLASSES: dict[Mode, tuple[str, ...]] = {
    "walk": NOT_STREETS,
    "drive": (*NOT_STREETS, *NOT_FOR_CARS, "service", "track"),
}
_NOT_THROUGH_ROADS = ("alley", "driveway", "emergency_access", "parking", "parking_aisle")
# From the most specific key to the least.
_ACCESS_KEYS: dict[Mode, tuple[str, ...]] = {
    "walk": ("foot", "access"),
    "drive": ("motorcar", "motor_vehicle", "vehicle", "access"),
}
_ONEWAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
# "use_sidepath" sends walkers to the pavement of the same street.
_OPEN = frozenset(
    {"yes", "designated", "official", "permissive", "public", "destination", "customers", "discouraged", "use_sidepath"}
)
_SHUT = frozenset(
    {"no", "private", "permit", "residents", "restricted", "military", "emergency"}
    | {"agricultural", "forestry", "delivery", "bus", "psv"}
)
# A passage through a building is at street level, with doors on it.
NOT_BRIDGES = ("", "no", "n", "false", "f", "0", "0.0", "none", "non", "nein", "não", "low_water_crossing")
NOT_TUNNELS = ("no", "n", "false", "f", "0", "0.0", "building_passage", "passage", "covered")
MODE_PHRASE: dict[Mode, str] = {"walk": "to walk on", "drive": "to drive on"}

# F, T and B are Geofabrik's and HERE's codes; FT and TF are Esri's.
DIRECTIONS: dict[Direction, tuple[str, ...]] = {
    "forward": ("yes", "y", "true", "1", "1.0", "ft", "f"),
    "backward": ("-1", "-1.0", "reverse", "tf", "t"),
    "both": ("no", "n", "false", "0", "0.0", "b", "both", "reversible", "alternating"),
}
_LONGEST_NAME = 255
_BLANKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff]+")
_LONGEST_LIST = 2_000
_QUOTED = re.compile(r"""'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)\"""")


def values(tag: Any) -> list[str]:
    """A tag's values, sorted. OSMnx keeps a list where it has merged ways, and saves that list as text."""
    parts: Iterable[Any] = (tag,)
    if isinstance(tag, list | tuple | set | np.ndarray):
        parts = tag
    elif isinstance(tag, str) and tag.startswith(("['", '["', "[u'", "[nan")) and tag.endswith("]"):
        quoted = _QUOTED.findall(tag[:_LONGEST_LIST])
        parts = (re.sub(r"""\\(['"\\])""", r"\1", single or double) for single, double in quoted)
    return sorted({str(part).strip() for part in parts} - {"", "nan", "None", "<NA>"})


def display_name(tag: Any) -> str:
    """A name tag on one line, without the control characters that workbooks and XML cannot hold."""
    return _BLANKS.sub(" ", " / ".join(values(tag))).strip()[:_LONGEST_NAME]


def is_motorway(highway: Any) -> bool:
    return any(value in MOTORWAYS for value in values(highway))


def direction(oneway: Any) -> Direction | None:
    """Which way a one-way flag allows, relative to how the line is drawn. None when it is blank or unknown."""
    flags = [value.lower() for value in values(oneway)]
    return next((way for way, words in DIRECTIONS.items() if flags and flags[0] in words), None)


def is_tunnel(tunnel: Any) -> bool:
    return tunnel is not None and any(value.lower() not in NOT_TUNNELS for value in values(tunnel))


def is_bridge(bridge: Any) -> bool:
    return bridge is not None and any(value.lower() not in NOT_BRIDGES for value in values(bridge))


def is_motor_only(tags: Mapping[str, str]) -> bool:
    """Whether a way is a motorway, or a road under a motorway's rules."""
    return tags.get("highway") in MOTORWAYS or tags.get("motorroad") == "yes"


def way_direction(tags: Mapping[str, str]) -> Direction:
    """Which way cars may go along an OpenStreetMap way."""
    for key in _ONEWAY_KEYS:
        if key in tags and (stated := direction(tags[key])):
            return stated
    implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
    return "forward" if implied else "both"


def allows(mode: Mode, tags: Mapping[str, str]) -> bool:
    """Whether the public can use an OpenStreetMap way in this mode. The most specific access key decides."""
    if "highway" not in tags or tags["highway"] in _BARRED_CLASSES[mode]:
        return False
    if mode == "drive" and (tags.get("area") == "yes" or tags.get("service") in _NOT_THROUGH_ROADS):
        return False
    # A motorway's class says foot=no, which is more specific than its access=yes.
    barred_on_foot = mode == "walk" and is_motor_only(tags)
    for key in ("foot",) if barred_on_foot else _ACCESS_KEYS[mode]:
        if key in tags:
            words = {word.strip().lower() for word in tags[key].split(";")}
            if words & (_OPEN | _SHUT):
                return bool(words & _OPEN)
    return not barred_on_foot and tags.get("service") != "private"


def is_passable(mode: Mode, highway: Any) -> bool:
    """A milder test than `allows`, for a network that someone has already chosen: only the impossible is left out."""
    barred = NOT_STREETS if mode == "walk" else (*NOT_STREETS, *NOT_FOR_CARS)
    kinds = values(highway)
    return not kinds or any(kind not in barred for kind in kinds)


def overpass_filter(mode: Mode) -> str:
    """The classes of way that `allows` may accept, in the Overpass query language."""
    return f'["highway"]["highway"!~"^({"|".join(_BARRED_CLASSES[mode])})$"]'
