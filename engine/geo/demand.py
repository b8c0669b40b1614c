"""Arrivals an hour on every street: a base, weighted toward centres, then changed by drawn areas."""

from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator

from engine import limits
from engine.arrays import Flags, Floats, sum_by
from engine.geo.areas import Area
from engine.geo.ground import Ground
from engine.geo.hazards import share_inside
from engine.geo.population import Located, Profile, land_of
from engine.geo.streets import Streets
from engine.geo.wet_streets import WetStreets
from engine.validation import Amount, PartlyStated, Share, Value

Unit = Literal["people", "arrivals", "share"]


class Centre(Value):
    """Adds `strength` times the base demand at this point, and half as much with each `reach` metres further out."""

    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]
    strength: Annotated[float, Field(ge=0, le=1000)] = 4.0
    reach: Annotated[float, Field(ge=10, le=1_000_000)] = 1000.0


class AreaEdit(Value):
    """`value` is the factor for "multiply", and the people an hour in the whole area for "set"."""

    area: Area
    action: Literal["multiply", "set", "clear"]
    value: Annotated[float, Field(ge=0, le=1e9)] = 0.0


class Population(Value):
    """People on each street, as little-endian doubles, and those who live outside the town.

    `along` holds the positions and then the leads of their `Profile`. `moved_in` were put on a street from beyond the
    town's outline. If `clipped`, zones count only by their part in it.
    """

    source: str
    packed: bytes = Field(repr=False)
    along: bytes = Field(b"", repr=False)
    unplaced: Amount = 0.0
    column: str = ""
    moved_in: Amount = 0.0
    clipped: bool = False

    @field_validator("packed")
    @classmethod
    def _counts(cls, packed: bytes) -> bytes:
        people = np.frombuffer(packed, "<f8")
        if not ((people >= 0) & (people <= limits.LARGEST_NUMBER)).all():
            raise ValueError("holds a count that is negative or not a number")
        return packed

    @field_validator("along")
    @classmethod
    def _in_order(cls, along: bytes) -> bytes:
        position, lead = np.frombuffer(along, "<f8").reshape(2, -1)
        if not ((np.diff(position, prepend=0) >= 0).all() and (np.abs(lead) <= 1).all()):
            raise ValueError("holds a position that is out of order or not a number")
        return along

    @classmethod
    def of(cls, source: str, streets: Streets, located: Located, unplaced: float) -> Self:
        profile = Profile.of(streets, located)
        packed = np.array(located.by_street(streets), "<f8").tobytes()
        along = np.array([profile.position, profile.lead], "<f8").tobytes()
        return cls(source=source, packed=packed, along=along, unplaced=max(0.0, float(unplaced)))

    @property
    def people(self) -> Floats:
        return np.frombuffer(self.packed, "<f8")

    @property
    def profile(self) -> Profile:
        return Profile(*np.frombuffer(self.along, "<f8").reshape(2, -1))


class Demand(PartlyStated):
    """How many people come to a site, and from where. `basis` spreads them by street length or by population.

    The total is stated in one `unit`: `people` over all the `hours`, `arrivals` an hour, or a `share` of the
    population. The hours also turn a site's places into a rate. `from_hazard` keeps only those who start inside a
    hazard, if there is one; all of `people` then start there.
    """

    OPTIONAL = frozenset({"arrivals", "share", "hours", "centres"})

    basis: Literal["length", "population"] = "length"
    arrivals: Annotated[float, Field(ge=0, le=1e9)] = 1000.0
    population: Population | None = None
    share: Share = 0.1
    hours: Annotated[float, Field(ge=0.1, le=10_000)] = 12.0
    centres: tuple[Centre, ...] = ()
    edits: tuple[AreaEdit, ...] = ()
    people: Annotated[float, Field(ge=0, le=1e10)] | None = None
    from_hazard: bool = False
    factor: Annotated[float, Field(gt=0, le=1000)] = 1.0  # so many times the people come, on every street
    by_rate: bool = False  # `arrivals` holds even on the basis of population

    @property
    def residents(self) -> Population | None:
        """The population, if demand is spread by it."""
        return self.population if self.basis == "population" else None

    @property
    def unit(self) -> Unit:
        if self.people is not None:
            return "people"
        return "share" if self.residents and not self.by_rate else "arrivals"

    @property
    def town_rate(self) -> float:
        """People an hour in the whole town, where the unit is not `people`."""
        if self.residents and self.unit == "share":
            return float(self.residents.people.sum()) * self.share / self.hours
        return self.arrivals


@lru_cache(maxsize=16)
def street_demand(streets: Streets, demand: Demand, ground: Ground | None = None) -> Floats:
    """People an hour on each street. Centres move the total about; drawn areas change it.

    Without a `ground` that has hazards, a demand that is `from_hazard` covers the whole town.
    """
    lived_length = land_of(streets).by_length[0]
    base = demand.residents.people if demand.residents else lived_length
    pull = np.ones(len(streets))
    for centre in demand.centres:
        apart = np.linalg.norm(streets.middles - streets.to_metres(np.array([[centre.lon, centre.lat]])), axis=1)
        pull += centre.strength * 0.5 ** (apart / centre.reach)
    counted = np.ones(len(streets))
    if demand.from_hazard and ground and ground.hazards:
        counted = share_living_on(ground.stretches, profile_of(streets, demand), ground.in_hazard)
    if demand.people is None:
        rates = _shared_out(demand.town_rate, base * pull) * counted
    else:
        rates = _shared_out(demand.people / demand.hours, base * pull * counted)
    for edit in demand.edits:
        inside = share_inside(streets, edit.area)
        if edit.action == "multiply":
            rates = rates * (1 + inside * (edit.value - 1))
        else:
            anew = edit.value if edit.action == "set" else 0.0
            rates = rates * (1 - inside) + _shared_out(anew, lived_length * inside * counted)
    rates = rates * demand.factor
    limits.check("The number of arrivals an hour", rates.sum(), limits.LARGEST_NUMBER)
    return rates


def profile_of(streets: Streets, demand: Demand) -> Profile:
    return demand.residents.profile if demand.residents else land_of(streets).by_length[1]


def share_living_on(stretches: WetStreets, profile: Profile, chosen: Flags) -> Floats:
    """The share of each street's people who live on the chosen stretches."""
    street, start, end = stretches.street[chosen], stretches.start[chosen], stretches.end[chosen]
    return sum_by(street, profile.share(street, start, end), len(stretches.streets))


@lru_cache(maxsize=4)
def first_centre(streets: Streets) -> Centre:
    """A downtown to start from: the median junction, with a reach to suit the size of the town."""
    junctions = streets.to_metres(streets.nodes)
    apart = np.linalg.norm(junctions - np.median(junctions, axis=0), axis=1)
    lon, lat = streets.nodes[apart.argmin()].tolist()
    return Centre(lat=lat, lon=lon, reach=float(np.clip(np.round(np.median(apart) / 2, -2), 100, 5000)))


def _shared_out(total: float, weights: Floats) -> Floats:
    return np.asarray(weights * (total / weights.sum()) if weights.sum() > 0 else np.zeros(len(weights)))
