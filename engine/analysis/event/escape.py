"""Who gets out of the hazards in time, where the rest are, and which refuges would help."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from engine.analysis.event.refuge_gains import inward_search, marginal_gains
from engine.analysis.event.routes import HazardStreets, Routes
from engine.analysis.event.settings import EscapeTiming, RefugeSearch
from engine.arrays import Floats, Ints
from engine.geo.linear_referencing import points_along
from engine.geo.sites import Site
from engine.geo.streets import Streets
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


class ChosenRefuge(Value):
    """A refuge that the search chose, and the people whom it saves. `site` is its index, or None if it is new."""

    name: str
    lat: float
    lon: float
    people: float
    site: int | None


class Escape(EscapeAtSpeed):
    """The figures at the ordinary pace, and at the `slow` one. Those with `no_way_out` are among the late."""

    start: float
    arrival: float
    climb: float
    people_in_hazard: float
    no_way_out: float
    slow: EscapeAtSpeed
    refuges: tuple[RefugeGain, ...]
    built: tuple[ChosenRefuge, ...] = ()
    search: RefugeSearch | None = None

    def to_json(self) -> str:
        """The escape format."""
        return json.dumps({"format": FORMAT, "version": VERSION} | self.model_dump())


def routes_to_safety(area: HazardStreets, opened: Sequence[int], timing: EscapeTiming) -> Routes:
    """To the nearest street outside the hazards or the nearest of these refuges, whose climb counts as more trip."""
    if not (timing.climb and opened):
        return area.routes(list(opened))
    to_refuge = inward_search(area).distances(area.site_node[list(opened)])
    return Routes(area, np.minimum(area.routes([]).trip, to_refuge + timing.climb_length))


def find_escape(area: HazardStreets, timing: EscapeTiming, refuges: Mapping[int, Site], opened: list[int]) -> Escape:
    """`refuges` are those to rank, by their numbers among the sites, and `opened` those that are open."""
    slow = timing.at_slow_speed()
    routes = routes_to_safety(area, opened, timing)
    gains = marginal_gains(area, list(refuges), opened, (timing, slow)).round(RANKED_DECIMALS).tolist()
    ranked = [
        RefugeGain(
            site=number, name=site.name, open=number in opened, places=site.places, more_out=more, more_out_slow=slower
        )
        for (number, site), (more, slower) in zip(refuges.items(), gains, strict=True)
    ]
    return Escape(
        **dict(_at_speed(routes, timing)),
        start=timing.start,
        arrival=timing.arrival,
        climb=timing.climb,
        people_in_hazard=float(area.people.sum()),
        no_way_out=float(area.people[routes.trapped].sum()),
        slow=_at_speed(routes_to_safety(area, opened, slow) if timing.climb else routes, slow),
        refuges=sorted(ranked, key=lambda each: (-each.more_out, -each.more_out_slow)),
    )


def _at_speed(routes: Routes, timing: EscapeTiming) -> EscapeAtSpeed:
    area, reach = routes.area, timing.reach
    late, middle = routes.late(reach), area.start + sum(routes.beyond(reach)) / 2 * (area.end - area.start)
    ends = np.column_stack([area.u, area.v])
    return EscapeAtSpeed(
        speed=timing.speed,
        out_in_time=routes.in_time(reach),
        too_late=float(late.sum()),
        last_out_minute=timing.start + routes.longest / (60 * timing.speed),
        pockets=find_pockets(area.streets, area.street, middle, late, np.where(routes.trip[ends] > reach, ends, -1)),
    )


def find_pockets(streets: Streets, street: Ints, middle: Floats, people: Floats, joints: Ints) -> list[Pocket]:
    """Stretches of street, each with `people` about the fraction `middle`, grouped and largest first.

    `joints` labels each stretch's two ends. Stretches that share a label other than -1 are in one pocket.
    """
    lived_on = np.flatnonzero(people > MIN_PEOPLE)
    if not len(lived_on):
        return []
    stretch, end = np.nonzero(joints >= 0)
    size = len(street) + int(joints.max()) + 1
    links = csr_array((np.ones(len(stretch)), (stretch, len(street) + joints[stretch, end])), shape=(size, size))
    label = connected_components(links, directed=False)[1][lived_on]
    street, people = street[lived_on], people[lived_on]
    points, order = points_along(streets, street, middle[lived_on]), np.argsort(label, kind="stable")
    pockets = [
        _pocket([streets.names[each] for each in street[own]], points[own], people[own])
        for own in np.split(order, np.flatnonzero(np.diff(label[order])) + 1)
    ]
    return sorted(pockets, key=lambda pocket: -pocket.people)


def _pocket(names: list[str], points: Floats, people: Floats) -> Pocket:
    centre = np.average(points, axis=0, weights=people)
    lon, lat = points[np.linalg.norm(points - centre, axis=1).argmin()].round(6).tolist()
    by_name: Counter[str] = Counter()
    for name, count in zip(names, people.tolist(), strict=True):
        by_name[name] += count
    del by_name[""]
    named = [name for name, _ in by_name.most_common(STREETS_NAMED)]
    return Pocket(people=float(people.sum()), lat=lat, lon=lon, streets=named)
