"""A candidate site, as a planner describes it."""

from collections.abc import Iterable, Sequence
from typing import Annotated

from pydantic import Field

from engine import limits
from engine.validation import Amount, Status, Value

SiteKey = tuple[float, float, int]
DEFAULT_COST = 150_000.0
DEFAULT_MAX_SERVERS = 8
# About 100 m. A site that moves further is another site, since made-up lists reuse their names.
CORRECTION_DEGREES = 0.001


class Site(Value):
    """`lat` may be as large as a longitude, so that the site check can flag a swapped pair and offer to mend it."""

    name: Annotated[str, Field(max_length=1000)]
    lat: Annotated[float, Field(ge=-180, le=180)]
    lon: Annotated[float, Field(ge=-180, le=180)]
    cost: Amount = DEFAULT_COST
    max_servers: Annotated[int, Field(ge=1, le=limits.SERVERS_PER_SITE)] = DEFAULT_MAX_SERVERS
    places: Amount | None = None
    status: Status = "candidate"
    generated: bool = False
    refuge: bool = False  # a tall building or a mound: it may open inside a hazard, and counts as safety
    attributes: tuple[tuple[str, str], ...] = ()  # its file's other columns, as (header, cell)


def typical_cost_and_size(sites: Sequence[Site]) -> tuple[float, int]:
    """The medians, for a site that is added by hand or generated."""
    costs, sizes = sorted(site.cost for site in sites), sorted(site.max_servers for site in sites)
    return (costs[len(sites) // 2], sizes[len(sites) // 2]) if sites else (DEFAULT_COST, DEFAULT_MAX_SERVERS)


def site_keys(sites: Iterable[Site]) -> list[SiteKey]:
    """What makes a site the same one in another list: its position, and its turn among those in that position."""
    seen: dict[tuple[float, float], int] = {}
    keys = []
    for site in sites:
        turn = seen[site.lat, site.lon] = seen.get((site.lat, site.lon), -1) + 1
        keys.append((site.lat, site.lon, turn))
    return keys


def same_sites(old: Sequence[Site], new: Sequence[Site]) -> dict[int, int]:
    """Each old site's number in the new list, if it is there: in its old position, or nearby under its old name."""
    numbers = {key: number for number, key in enumerate(site_keys(new))}
    found = {before: numbers.pop(key) for before, key in enumerate(site_keys(old)) if key in numbers}
    left = {new[number].name: number for number in numbers.values()}
    for before, site in enumerate(old):
        if before not in found and site.name in left:
            other = new[left[site.name]]
            if max(abs(site.lat - other.lat), abs(site.lon - other.lon)) <= CORRECTION_DEGREES:
                found[before] = left.pop(site.name)
    return found
