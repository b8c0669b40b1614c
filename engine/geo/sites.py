"""A candidate site, as a planner describes it."""

import math
import statistics
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from engine import limits
from engine.arrays import Floats
from engine.geo.areas import Area
from engine.validation import Amount, PartlyStated, Status

SiteStatus = Literal[Status, "existing"]
SiteKey = tuple[float, float, int]
DEFAULT_COST = 150_000.0
DEFAULT_MAX_SERVERS = 8
DEFAULT_VALUES: dict[str, Any] = {"cost": DEFAULT_COST, "max_servers": DEFAULT_MAX_SERVERS, "places": None}
# About 100 m. A site that moves further is another site, since made-up lists reuse their names.
CORRECTION_DEGREES = 0.001


class SiteValues(PartlyStated):
    """What may be stated for one site or for every site. `places` of None means no limit."""

    OPTIONAL = frozenset({"cost", "max_servers", "places"})

    cost: Amount = DEFAULT_COST
    max_servers: Annotated[int, Field(ge=1, le=limits.SERVERS_PER_SITE)] = DEFAULT_MAX_SERVERS
    places: Amount | None = None


class Site(SiteValues):
    """`lat` may be as large as a longitude, so that the site check can flag a swapped pair and offer to mend it."""

    name: Annotated[str, Field(max_length=1000)]
    lat: Annotated[float, Field(ge=-180, le=180)]
    lon: Annotated[float, Field(ge=-180, le=180)]
    status: SiteStatus = "candidate"
    generated: bool = False
    added: bool = False  # placed by hand, so it plays no part in the scale of scores
    refuge: bool = False  # a tall building or a mound: it may open inside a hazard, and counts as safety
    grounds: Area | None = None  # its outline. A park or a campus is entered from any street along its edge
    attributes: tuple[tuple[str, str], ...] = ()  # its file's other columns, as (header, cell)
    file: str = ""
    columns: tuple[tuple[str, str], ...] = ()  # (field, header) for each value that the file has a column for
    set_aside: SiteValues = SiteValues()  # its own values, for as long as one for every site holds in their place

    def replace(self, **changes: Any) -> Self:
        """A value that is changed no longer comes from the file."""
        return super().replace(**{"columns": [each for each in self.columns if each[0] not in changes], **changes})

    @property
    def exists(self) -> bool:
        """Whether it is open today."""
        return self.status == "existing"

    @property
    def opening_cost(self) -> float:
        return 0.0 if self.exists else self.cost

    @property
    def model_status(self) -> Status:
        """To the model, an existing site is one that must open."""
        return "required" if self.status == "existing" else self.status

    def setting_aside(self, *fields: str) -> Self:
        own = {field: getattr(self, field) for field in fields if field not in self.unstated}
        return self.without(*own).replace(columns=self.columns, set_aside=self.set_aside.replace(**own))

    def with_own(self, *fields: str) -> Self:
        """A copy that has these values back. One that was stated for it in the meantime stays."""
        waiting = (set(fields) & self.unstated) - self.set_aside.unstated
        own = {field: getattr(self.set_aside, field) for field in waiting}
        return self.replace(**own, columns=self.columns, set_aside=self.set_aside.without(*fields))

    def blanks_from(self, values: dict[str, Any]) -> dict[str, Any]:
        return {field: value for field, value in values.items() if self.is_blank(field)}

    def is_blank(self, field: str) -> bool:
        """Whether its file has a column for the field, with no number for this site."""
        return field in self.unstated & self.set_aside.unstated and field in dict(self.columns)


def site_positions(sites: Sequence[Site]) -> Floats:
    """A row of longitude and latitude for each."""
    return np.reshape([(site.lon, site.lat) for site in sites], (-1, 2))


def median_values(sites: Sequence[Site]) -> dict[str, Any]:
    """The median cost, most servers and places. No limit on places ranks above any number."""

    def median(values: list[Any]) -> Any:
        return sorted(values, key=lambda value: math.inf if value is None else value)[len(values) // 2]

    return {
        field: median([getattr(site, field) for site in sites] or [value]) for field, value in DEFAULT_VALUES.items()
    }


def for_blanks(sites: Sequence[Site]) -> dict[str, Any]:
    """The cost and the places that a blank cell in this list stands for."""
    costs = [site.cost for site in sites if "cost" not in site.unstated]
    places = [site.places for site in sites if "places" not in site.unstated]
    return {"cost": cautious_cost(costs), "places": cautious_places(places)}


def cautious_cost(stated: Sequence[float]) -> float:
    """The cost for a blank cell, chosen so that the solver does not favour the site."""
    return max(DEFAULT_COST, statistics.median([cost for cost in stated if cost] or [0]))


def cautious_places(stated: Sequence[float | None]) -> float | None:
    """The places for a blank cell, chosen so that the solver does not favour the site."""
    return min(filter(None, stated), default=None)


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
