"""Who gets out of the hazards in time, where the rest are, and which refuges would help."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from engine.analysis.event.escape_count import EscapeCount
from engine.analysis.event.settings import RefugeSearch, Surge
from engine.arrays import Floats, Ints
from engine.geo.linear_referencing import points_along
from engine.geo.streets import Streets, component_labels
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
    """The escape at one speed.

    Those who are `too_late` include the `caught_on_the_way`, who start on dry ground and are routed through a hazard.
    The `cut_off` are safe on an island, with no way to a shelter. The last person with a way out is safe at
    `last_out_minute`, if they set off with the first.
    """

    speed: float
    out_in_time: float
    too_late: float
    caught_on_the_way: float
    cut_off: float
    last_out_minute: float
    pockets: tuple[Pocket, ...]


class RefugeGain(Value):
    """How many more people get out in time with this refuge than without it, the others being as they are.

    If it is open, it is the nearest safety for `nearest` people.
    """

    site: int
    name: str
    open: bool
    places: float | None
    more_out: float
    more_out_slow: float
    nearest: float


class ChosenRefuge(Value):
    """A refuge that the search chose. `site` is its index, or None if it is new.

    It saves so many `people`, of whom `only_here` have no other refuge. It is the nearest safety for `nearest` people,
    who size the building, and stands in `depth` metres of water where that is known.
    """

    name: str
    lat: float
    lon: float
    people: float
    only_here: float
    nearest: float
    depth: float | None
    site: int | None


class Escape(EscapeAtSpeed):
    """The figures at the ordinary pace, and at the `slow` one. Those with `no_way_out` are among the late.

    People set off at the minute `start`, and `arrival` is the minute at which the hazard comes.
    """

    start: float
    arrival: float
    climb: float
    surge: Surge | None
    people_in_hazard: float
    no_way_out: float
    slow: EscapeAtSpeed
    refuges: tuple[RefugeGain, ...]
    built: tuple[ChosenRefuge, ...] = ()
    search: RefugeSearch | None = None

    def to_json(self) -> str:
        """The escape format."""
        return json.dumps({"format": FORMAT, "version": VERSION} | self.model_dump())


def find_escape(
    count: EscapeCount, slow: EscapeCount, refuges: Mapping[int, tuple[str, float]], opened: Sequence[int]
) -> Escape:
    """`refuges` are the names and places of those to rank, by their numbers among the sites. `opened` are open."""
    timing, inside = count.timing, [site for site in opened if site in count.places]
    gains, slow_gains, nearest = count.at_best.gains(inside), slow.at_best.gains(inside), count.nearest(inside)
    ranked = [
        RefugeGain(
            site=site,
            name=name,
            open=site in opened,
            places=places if np.isfinite(places) else None,
            more_out=round(gains.get(site, 0), RANKED_DECIMALS),
            more_out_slow=round(slow_gains.get(site, 0), RANKED_DECIMALS),
            nearest=nearest.get(site, 0),
        )
        for site, (name, places) in refuges.items()
    ]
    parts, routes = count.parts, count.ways.to_nearest_safety(np.array(inside, np.int64), timing.climb_length)
    return Escape(
        **dict(_at_speed(count, inside)),
        start=timing.start,
        arrival=timing.arrival,
        climb=timing.climb,
        surge=timing.surge,
        people_in_hazard=count.in_danger,
        no_way_out=float(parts.people[np.isinf(routes.along(parts.edge).at(0.5)) & count.in_hazard].sum()),
        slow=_at_speed(slow, inside),
        refuges=sorted(ranked, key=lambda each: (-each.more_out, -each.more_out_slow)),
    )


def _at_speed(count: EscapeCount, opened: list[int]) -> EscapeAtSpeed:
    timing, parts, network, late = count.timing, count.parts, count.ways.network, count.late(opened)
    edge = np.flatnonzero(network.topology.in_hazard & (count.people > 0))
    trips = count.ways.to_nearest_safety(np.array(opened, np.int64), timing.climb_length).along(edge)
    longest = trips.at(trips.split)
    middle = network.topology.fractions(parts.edge, parts.middle)
    joins = (late > MIN_PEOPLE) | ((parts.people == 0) & (count.share_late > 0))
    return EscapeAtSpeed(
        speed=timing.speed,
        out_in_time=max(0.0, count.in_danger - late[count.in_hazard].sum()),
        too_late=late.sum(),
        caught_on_the_way=late[~count.in_hazard].sum(),
        cut_off=count.cut_off(),
        last_out_minute=timing.start + longest[np.isfinite(longest)].max(initial=0) / (60 * timing.speed),
        pockets=find_pockets(
            network.streets, network.topology.street[parts.edge], middle, late, np.where(joins[:, None], parts.ends, -1)
        ),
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
    label = component_labels(stretch, len(street) + joints[stretch, end], size)[lived_on]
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
