"""Arrivals an hour on every street: a base, weighted toward centres, then changed by drawn areas."""

from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator

from engine import limits
from engine.arrays import Floats
from engine.geo.areas import Area
from engine.geo.hazards import Hazard, share_covered, share_inside
from engine.geo.streets import Streets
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

    `moved_in` were put on a street from beyond the town's outline. If `clipped`, zones count only by their part in it.
    """

    source: str
    packed: bytes = Field(repr=False)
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

    @classmethod
    def of(cls, source: str, people: Floats, unplaced: float) -> Self:
        return cls(source=source, packed=people.astype("<f8").tobytes(), unplaced=max(0.0, float(unplaced)))

    @property
    def people(self) -> Floats:
        return np.frombuffer(self.packed, "<f8")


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
def street_demand(streets: Streets, demand: Demand, hazards: tuple[Hazard, ...] = ()) -> Floats:
    """People an hour on each street. Centres move the total about; drawn areas change it.

    Without `hazards`, a demand that is `from_hazard` covers the whole town.
    """
    lived_length = np.where(streets.inhabited, streets.length, 0.0)
    base = demand.residents.people if demand.residents else lived_length
    pull = np.ones(len(streets))
    for centre in demand.centres:
        apart = np.linalg.norm(streets.middles - streets.to_metres(np.array([[centre.lon, centre.lat]])), axis=1)
        pull += centre.strength * 0.5 ** (apart / centre.reach)
    counted = share_covered(streets, hazards) if demand.from_hazard and hazards else np.ones(len(streets))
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
    limits.check("The number of arrivals an hour", rates.sum(), limits.LARGEST_NUMBER)
    return rates


def people_inside(streets: Streets, demand: Demand, hazards: tuple[Hazard, ...], hazard: Hazard) -> float:
    """How many of the demand's people, over all its hours, start in this one of the hazards."""
    share = share_inside(streets, hazard.area)
    if demand.from_hazard:
        covered = share_covered(streets, hazards)
        share = np.divide(share, covered, out=np.zeros(len(streets)), where=covered > 0).clip(0, 1)
    return float(street_demand(streets, demand, hazards) @ share) * demand.hours


def residents_inside(streets: Streets, demand: Demand, hazard: Hazard) -> float | None:
    """How many live in the hazard, where a population has been loaded."""
    return float(demand.population.people @ share_inside(streets, hazard.area)) if demand.population else None


@lru_cache(maxsize=4)
def first_centre(streets: Streets) -> Centre:
    """A downtown to start from: the median junction, with a reach to suit the size of the town."""
    junctions = streets.to_metres(streets.nodes)
    apart = np.linalg.norm(junctions - np.median(junctions, axis=0), axis=1)
    lon, lat = streets.nodes[apart.argmin()].tolist()
    return Centre(lat=lat, lon=lon, reach=float(np.clip(np.round(np.median(apart) / 2, -2), 100, 5000)))


def _shared_out(total: float, weights: Floats) -> Floats:
    return np.asarray(weights * (total / weights.sum()) if weights.sum() > 0 else np.zeros(len(weights)))
