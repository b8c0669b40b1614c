"""Who gets out of the hazards in time, where the rest are, and which refuges would help."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from engine.analysis.event.routes import HazardStreets, Routes
from engine.analysis.event.settings import EscapeTiming
from engine.arrays import Ints
from engine.geo.linear_referencing import points_along
from engine.geo.sites import Site
from engine.validation import Value

FORMAT, VERSION = "edgesite-escape", 1
# Fewer people than this on an edge are left by rounding.
MIN_PEOPLE = 1e-9
# Refuges that save the same people must tie exactly, for the slow pace to decide between them.
RANKED_DECIMALS = 6
STREETS_NAMED = 3


class Pocket(Value):
    """People on joined streets who do not get out in time, with a point among them and the streets that hold most."""

    people: float
    lat: float
    lon: float
    streets: tuple[str, ...]


class EscapeAtSpeed(Value):
    """The escape at one speed. The last person with a way out is safe at `last_out_minute`."""

    speed: float
    out_in_time: float
    too_late: float
    last_out_minute: float
    pockets: tuple[Pocket, ...]


class RefugeGain(Value):
    """How many more people get out in time with this refuge than without it, the others being as they are."""

    site: int
    name: str
    open: bool
    places: float | None
    more_out: float
    more_out_slow: float


class Escape(EscapeAtSpeed):
    """The figures at the ordinary pace, and at the `slow` one. Those with `no_way_out` are among the late."""

    start: float
    arrival: float
    people_in_hazard: float
    no_way_out: float
    slow: EscapeAtSpeed
    refuges: tuple[RefugeGain, ...]

    def to_json(self) -> str:
        """The escape format."""
        return json.dumps({"format": FORMAT, "version": VERSION} | self.model_dump())


def find_escape(area: HazardStreets, timing: EscapeTiming, refuges: Mapping[int, Site], opened: list[int]) -> Escape:
    """`refuges` are all that may open, by their numbers among the sites, and `opened` those that do."""
    routes = area.routes(opened)
    ranked = sorted(_refuges(routes, timing, refuges, opened), key=lambda each: (-each.more_out, -each.more_out_slow))
    return Escape(
        **dict(_pace(routes, timing, timing.speed)),
        start=timing.start,
        arrival=timing.arrival,
        people_in_hazard=float(area.people.sum()),
        no_way_out=float(area.people[routes.trapped].sum()),
        slow=_pace(routes, timing, timing.slow),
        refuges=ranked,
    )


def _pace(routes: Routes, timing: EscapeTiming, speed: float) -> EscapeAtSpeed:
    reach = timing.reach(speed)
    return EscapeAtSpeed(
        speed=speed,
        out_in_time=routes.in_time(reach),
        too_late=float(routes.late(reach).sum()),
        last_out_minute=timing.start + routes.longest / (60 * speed),
        pockets=sorted(_pockets(routes, reach), key=lambda pocket: -pocket.people),
    )


def _refuges(
    routes: Routes, timing: EscapeTiming, refuges: Mapping[int, Site], opened: list[int]
) -> Iterator[RefugeGain]:
    area, reaches = routes.area, (timing.reach(timing.speed), timing.reach(timing.slow))
    now = np.array([routes.in_time(reach) for reach in reaches])
    for number, site in refuges.items():
        if number in opened:
            changed = area.routes([other for other in opened if other != number])
        else:
            changed = Routes(area, np.minimum(routes.trip, area.trips_to(number, max(reaches))))
        gain = np.abs(now - [changed.in_time(reach) for reach in reaches])
        more, more_slow = gain.round(RANKED_DECIMALS).tolist()
        yield RefugeGain(
            site=number,
            name=site.name,
            open=number in opened,
            places=site.places,
            more_out=more,
            more_out_slow=more_slow,
        )


def _pockets(routes: Routes, reach: float) -> Iterator[Pocket]:
    area, late = routes.area, routes.late(reach)
    edges = np.flatnonzero(late > MIN_PEOPLE)
    if not len(edges):
        return
    middle = area.start + sum(routes.beyond(reach)) / 2 * (area.end - area.start)
    points, people = points_along(area.streets, area.street[edges], middle[edges]), late[edges]
    label = _joined(routes, reach)[edges]
    order = np.argsort(label, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(label[order])) + 1):
        centre = np.average(points[own], axis=0, weights=people[own])
        lon, lat = points[own][np.linalg.norm(points[own] - centre, axis=1).argmin()].round(6).tolist()
        by_name: Counter[str] = Counter()
        for street, count in zip(area.street[edges[own]], people[own], strict=True):
            by_name[area.streets.names[street]] += count
        del by_name[""]
        named = [name for name, _ in by_name.most_common(STREETS_NAMED)]
        yield Pocket(people=float(people[own].sum()), lat=lat, lon=lon, streets=named)


def _joined(routes: Routes, reach: float) -> Ints:
    """A label for each edge, shared by those that meet at a node too far from safety."""
    area, count = routes.area, len(routes.area.u)
    edge, node = np.tile(np.arange(count), 2), np.append(area.u, area.v)
    far, size = routes.trip[node] > reach, count + len(routes.trip)
    links = csr_array((np.ones(far.sum()), (edge[far], count + node[far])), shape=(size, size))
    return np.asarray(connected_components(links, directed=False)[1][:count], np.int64)
