"""Counts of people and hours as text, for notes and outputs alike."""

import re

from engine.arrays import nearest_whole


def whole(count: float) -> str:
    return f"{nearest_whole(count):,}"


def head_count(count: float) -> str:
    """Whole people, but for a handful: a rate may be a fraction of a person."""
    if abs(count) >= 10 or abs(count - round(count)) < 1e-9:
        return whole(count)
    return f"{count:.1f}" if abs(count) >= 0.1 else "< 0.1"


def persons(count: float) -> str:
    return "1 person" if head_count(count) == "1" else f"{head_count(count)} people"


def people_who(count: int, one: str, several: str) -> str:
    """As in "1 person lives" and "1,200 people live"."""
    return f"1 person {one}" if count == 1 else f"{count:,} people {several}"


def in_hours(hours: float) -> str:
    return "1 hour" if hours == 1 else f"{hours:g} hours"


# Words that say what a file of streets holds, and not which town it is.
_NO_TOWN = {
    *("street", "streets", "road", "roads", "centerline", "centerlines", "centreline", "centrelines", "highways"),
    *("network", "graph", "edges", "lines", "links", "map", "osm", "export", "extract", "data", "walk", "drive"),
    *("calles", "ruas", "rues", "routes", "voirie", "strade", "strassen", "wegen"),
    *("proxy", "clean", "cleaned", "clipped", "final", "all", "copy"),
}


def town_name(from_streets: str, otherwise: str) -> str:
    """The street file's name, without the words that say only what the file holds."""
    words = from_streets.replace("_", " ").split()
    name = " ".join(word for word in words if set(re.findall(r"[^\W\d]+", word.casefold())) - _NO_TOWN) or otherwise
    return f"{name[:1].upper()}{name[1:]}"
