"""What a street's tags mean, whichever file or server they came from."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np

from engine.geo.streets import Mode

Direction = Literal["forward", "backward", "both"]

OUT_OF_USE = ("abandoned", "demolished", "destroyed", "dismantled", "disused", "razed", "removed")
# Ways that take climbing or skis, and lanes that only stop a vehicle.
_IMPASSABLE = ("emergency_bay", "escape", "ladder", "piste", "scramble", "ski", "snowmobile", "via_ferrata")
NOT_STREETS = (
    *OUT_OF_USE,
    *_IMPASSABLE,
    *("bus_guideway", "bus_stop", "construction", "ferry", "no", "planned", "platform", "proposed", "raceway"),
    *("rest_area", "services"),
)
NOT_FOR_CARS = (
    *("bridleway", "busway", "corridor", "crossing", "cycleway", "elevator", "escalator", "footpath", "footway"),
    *("path", "pedestrian", "sidewalk", "stairs", "steps", "traffic_island", "trail", "walkway"),
)
MOTORWAYS = ("motorway", "motorway_link")

# Close to OSMnx's network types, except on foot: roads whose pavements are mapped separately stay, since people
# live on them, and so do cycleways and the rims of squares, which are the only link across many a park and centre.
_BARRED_CLASSES: dict[Mode, tuple[str, ...]] = {
    "walk": NOT_STREETS,
    "drive": (*NOT_STREETS, *NOT_FOR_CARS, "service", "track", *(f"track_grade{grade}" for grade in "12345")),
}
_CLIMBS = ("alpine_hiking", "demanding_alpine_hiking", "difficult_alpine_hiking")
_NOT_THROUGH_ROADS = ("alley", "driveway", "emergency_access", "parking", "parking_aisle")
# From the most specific key to the least.
_ACCESS_KEYS: dict[Mode, tuple[str, ...]] = {
    "walk": ("foot", "access"),
    "drive": ("motorcar", "motor_vehicle", "vehicle", "access"),
}
# The keys, beside "highway", that `barred_by` reads.
USAGE_KEYS = (
    *("route", "railway", *OUT_OF_USE, "service", "area", "motorroad", "sac_scale", "foot"),
    *_ACCESS_KEYS["drive"],
)
_ONEWAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
WAY_KEYS = ("highway", *USAGE_KEYS, "oneway", "junction", "tunnel", "bridge", "man_made", "layer")
# "use_sidepath" sends walkers to the pavement of the same street.
_OPEN = frozenset(
    {"yes", "designated", "official", "permissive", "public", "destination", "customers", "discouraged", "use_sidepath"}
)
_CLOSED = frozenset(
    {"no", "private", "permit", "residents", "restricted", "military", "emergency"}
    | {"agricultural", "forestry", "delivery", "bus", "psv"}
)
NOT_BRIDGES = ("", "no", "n", "false", "f", "0", "0.0", "none", "non", "nein", "não", "low_water_crossing")
# A passage through a building is at street level, with doors on it.
NOT_TUNNELS = ("no", "n", "false", "f", "0", "0.0", "building_passage", "passage", "covered")

# F, T and B are Geofabrik's and HERE's codes; FT and TF are Esri's.
DIRECTIONS: dict[Direction, tuple[str, ...]] = {
    "forward": ("yes", "y", "true", "1", "1.0", "ft", "f"),
    "backward": ("-1", "-1.0", "reverse", "tf", "t"),
    "both": ("no", "n", "false", "0", "0.0", "b", "both", "reversible", "alternating"),
}
_MAX_NAME_LENGTH = 255
_BLANKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff]+")
_MAX_LIST_LENGTH = 2_000
_QUOTED = re.compile(r"""'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)\"""")


def values(tag: Any) -> list[str]:
    """A tag's values, sorted. OSMnx keeps a list where it has merged ways, and saves that list as text."""
    parts: Iterable[Any] = (tag,)
    if isinstance(tag, list | tuple | set | np.ndarray):
        parts = tag
    elif isinstance(tag, str) and tag.startswith(("['", '["', "[u'", "[nan")) and tag.endswith("]"):
        quoted = _QUOTED.findall(tag[:_MAX_LIST_LENGTH])
        parts = (re.sub(r"""\\(['"\\])""", r"\1", single or double) for single, double in quoted)
    return sorted({str(part).strip() for part in parts} - {"", "nan", "None", "<NA>"})


def display_name(tag: Any) -> str:
    """A name tag on one line, without the control characters that workbooks and XML cannot hold."""
    return _BLANKS.sub(" ", " / ".join(values(tag))).strip()[:_MAX_NAME_LENGTH]


def as_way(tags: Mapping[str, Any]) -> dict[str, str]:
    """The tags of a graph's edge or a layer's row as a way's, with ";" between the values of merged ways."""
    joined = {key: ";".join(values(tags[key])).lower() for key in WAY_KEYS if key in tags}
    return {key: value for key, value in joined.items() if value}


def direction(oneway: Any) -> Direction | None:
    """Which way a one-way flag allows, relative to how the line is drawn. None when it is blank or unknown."""
    flags = [value.lower() for value in values(oneway)]
    return next((way for way, words in DIRECTIONS.items() if flags and flags[0] in words), None)


def way_flags(tags: Mapping[str, str], way: Direction | None) -> tuple[bool, ...]:
    """Whether cars may go forward and backward, and whether it is a motorway, a tunnel and a bridge.

    A pier counts as a bridge, since it is no ground either.
    """
    tunnel, bridge = (
        key in tags and any(value.strip() not in ("", *never) for value in tags[key].lower().split(";"))
        for key, never in (("tunnel", NOT_TUNNELS), ("bridge", NOT_BRIDGES))
    )
    return way != "backward", way != "forward", is_motor_only(tags), tunnel, bridge or tags.get("man_made") == "pier"


def is_motor_only(tags: Mapping[str, str]) -> bool:
    """Whether a way is a motorway, or a road under a motorway's rules."""
    return _has(tags, "highway", MOTORWAYS) or _has(tags, "motorroad", ("yes",))


def _has(tags: Mapping[str, str], key: str, among: tuple[str, ...]) -> bool:
    return key in tags and any(value in among for value in tags[key].split(";"))


def way_direction(tags: Mapping[str, str]) -> Direction:
    """Which way cars may go along an OpenStreetMap way."""
    for key in _ONEWAY_KEYS:
        if key in tags and (stated := direction(tags[key])):
            return stated
    implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
    return "forward" if implied else "both"


def barred_by(mode: Mode, tags: Mapping[str, str]) -> str | None:
    """The key, if any, that keeps the public off a way in this mode. Streets from every source pass this one rule."""
    # Beside a railway tag, "disused" may mean the railway.
    barring: dict[str, tuple[str, ...]] = {} if "railway" in tags else dict.fromkeys(OUT_OF_USE, ("yes",))
    barring |= {"route": ("ferry",), "highway": _BARRED_CLASSES[mode], "sac_scale": _CLIMBS}
    if mode == "drive":
        barring |= {"area": ("yes",), "service": _NOT_THROUGH_ROADS}
    if found := next((key for key in barring if key in tags and _has(tags, key, barring[key])), None):
        return found
    # A motorway's class implies foot=no, which is more specific than its access=yes.
    if mode == "walk" and is_motor_only(tags) and not _access_values(tags.get("foot", "")) & _OPEN:
        return "highway" if _has(tags, "highway", MOTORWAYS) else "motorroad"
    # The most specific access key with a known value decides.
    for key in _ACCESS_KEYS[mode]:
        if key in tags and (stated := _access_values(tags[key])):
            return None if stated & _OPEN else key
    return "service" if tags.get("service") == "private" else None


def _access_values(tag: str) -> set[str]:
    return {value.strip().lower() for value in tag.split(";")} & (_OPEN | _CLOSED)


def overpass_filter(mode: Mode) -> str:
    """The classes of way that `barred_by` may accept, in the Overpass query language."""
    return f'["highway"]["highway"!~"^({"|".join(_BARRED_CLASSES[mode])})$"]'
