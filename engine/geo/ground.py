"""Which streets are safe ground, and which sites stand on it.

Flood maps are full of dry specks: seams between polygons, cells with no data, holes cut for buildings, piers and
bridges. So a dry part of the streets is safe only if it holds a listed site that may open, or is long enough.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import Field

from engine.arrays import Flags, Floats, Ints, shares_within, sum_by
from engine.geo.hazards import Hazard, overlay_of
from engine.geo.linear_referencing import points_along
from engine.geo.overlay import Overlay
from engine.geo.site_access import Entrances, Joints, find_entrances, frontage, in_area, is_on_grounds, is_park
from engine.geo.sites import Site, site_positions
from engine.geo.streets import Mode, Streets, on_main_component
from engine.geo.wet_streets import WetStreets, wet_streets
from engine.validation import Amount, PartlyStated, Value

# What a stretch of street is. An island is safe and has no site; a rejected patch is dry but part of the hazard.
DRY, ISLAND, REJECTED, WET = range(4)
DEFAULT_SAFE_LENGTH = 500.0
# A mark is for the dry part that comes this near to it, in metres.
MARK_METRES = 60.0
# The way from a street to a door may graze a hazard for this many metres, and is tested at steps of the second.
_WET_DOOR_METRES, _DOOR_STEP = 30.0, 5.0
# Less than this share of a site's grounds is rounding.
_SLIVER = 0.005


class Mark(Value):
    """The planner's decision whether the dry part of the streets at this point is safe."""

    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]
    safe: bool


class SafeGround(PartlyStated):
    """A dry part with `length` metres of street is safe, unless it is marked otherwise.

    With `bridges_down`, people may leave a marked bridge but never enter one.
    """

    OPTIONAL = frozenset({"length"})

    length: Amount = DEFAULT_SAFE_LENGTH
    marks: tuple[Mark, ...] = ()
    bridges_down: bool = False


@dataclass(frozen=True, eq=False)
class Ground:
    """`kind`, `leave_first` and `closed` are over `stretches`, and the other arrays over the sites.

    `points` are the sites' positions on the flat map, and `joints` are where they join the streets.
    `dry_share` is the share of a site that is outside the hazards, and 0 where they cut its door off.
    """

    stretches: WetStreets
    kind: Ints
    leave_first: Flags
    closed: Flags
    mode: Mode
    sites: tuple[Site, ...]
    hazards: tuple[Hazard, ...]
    points: Floats
    joints: Joints
    entrances: Entrances
    dry_share: Floats
    may_open: Flags

    @property
    def streets(self) -> Streets:
        return self.stretches.streets

    @property
    def in_hazard(self) -> Flags:
        return self.kind >= REJECTED

    def count_of(self, kind: int) -> int:
        """How many dry parts are of this kind."""
        return len(np.unique(self.stretches.part[self.kind == kind]))

    @property
    def refuges(self) -> Ints:
        """The sites that may open, and are entered from a street in a hazard because they are refuges."""
        marked = np.array([site.refuge for site in self.sites], bool)
        return np.flatnonzero(marked & self.may_open & self.in_hazard[self.joints.stretch])

    @property
    def places(self) -> Floats:
        """Each site's places, infinite for no limit. One that is partly in a hazard keeps its dry share of them."""
        stated = np.array([np.inf if site.places is None else site.places for site in self.sites])
        reduced = np.array([not site.refuge for site in self.sites], bool) & (self.dry_share % 1 > 0)
        stated[reduced] = np.floor(stated[reduced] * self.dry_share[reduced])
        return stated


@lru_cache(maxsize=8)
def find_ground(
    streets: Streets, mode: Mode, sites: tuple[Site, ...], hazards: tuple[Hazard, ...], rule: SafeGround
) -> Ground:
    stretches, positions = wet_streets(streets, hazards), site_positions(sites)
    points, in_town = streets.to_metres(positions.clip((-180, -90), (180, 90))), in_area(streets, positions)
    flood = overlay_of(streets, hazards).without_small_holes if hazards else None
    dry_share, doors = _dry_shares(flood, sites, points) if flood else (np.ones(len(sites)), points)
    refuge = np.array([site.refuge for site in sites], bool)

    # Each site joins a dry street. A park joins by its best entrance.
    dry_frontage = frontage(stretches, mode, rule.length)
    parks = {at: site for at, site in enumerate(sites) if is_park(site) and dry_share[at] > 0}
    entrances = find_entrances(dry_frontage, parks, flood)
    preferred = dry_frontage.preferred & on_main_component(streets, mode)[stretches.street]
    best = entrances.best(preferred[entrances.joints.stretch])
    joints = dry_frontage.join(doors).replacing(best.site, best.joints)

    # A site whose door can be reached only through a hazard counts as in it. A refuge there joins a wet street.
    if barring := tuple(hazard for hazard in hazards if hazard.rule != "through"):
        tested = np.setdiff1d(np.flatnonzero(in_town & (dry_share > 0)), best.site)
        wet_way = _wet_metres(overlay_of(streets, barring), doors[tested], joints.take(tested))
        dry_share[tested[(wet_way > _WET_DOOR_METRES) | ~dry_frontage.allowed[joints.stretch[tested]]]] = 0
    if len(towers := np.flatnonzero(refuge & (dry_share == 0))):
        joints = joints.replacing(towers, frontage(stretches, mode, None).join(doors[towers]))

    # The sites decide which dry parts are safe. A rejected part, with its sites, joins the hazard around it.
    wanted = in_town & np.array([site.status != "excluded" and site.places != 0 for site in sites], bool)
    listed = ~refuge & np.array([not site.generated for site in sites], bool)
    on_dry = wanted & (dry_share > 0)
    kind = _kinds(stretches, rule, joints.stretch[on_dry], joints.stretch[on_dry & listed])
    rejected = kind == REJECTED
    dry_share[rejected[joints.stretch]] = 0
    leave_first, closed = stretches.under["leave first"], stretches.under["closed"]
    if rejected.any():
        leave_first = leave_first | (rejected & stretches.part_touches(leave_first))
        closed = closed | (rejected & stretches.part_touches(closed))
    if rule.bridges_down:
        closed = closed | stretches.bridge
    entrances = entrances.take(~rejected[entrances.joints.stretch] & (dry_share[entrances.site] > 0))
    may_open = wanted & (refuge | (dry_share > 0))
    return Ground(
        stretches, kind, leave_first, closed, mode, sites, hazards, points, joints, entrances, dry_share, may_open
    )


def marked_stretch(stretches: WetStreets, mark: Mark) -> int | None:
    """The nearest stretch to the mark that is dry and in a part that meets a hazard, if one is near."""
    point = stretches.streets.flat_point(mark.lon, mark.lat)
    near = stretches.streets.tree.query(point, "dwithin", MARK_METRES)
    dry = np.flatnonzero(np.isin(stretches.street, near) & stretches.part_touches(stretches.wet))
    metres = shapely.distance(stretches.lines[dry], point)
    return int(dry[metres.argmin()]) if len(dry) and metres.min() <= MARK_METRES else None


def _kinds(stretches: WetStreets, rule: SafeGround, with_site: Ints, with_listed_site: Ints) -> Ints:
    """DRY, ISLAND, REJECTED or WET for each stretch. A dry part that meets no hazard is DRY, however short."""
    if not stretches.wet.any():
        return np.full(len(stretches.street), DRY)
    part = stretches.part
    safe = (stretches.part_length >= rule.length) | np.isin(part, part[with_listed_site])
    for mark in rule.marks:
        if (stretch := marked_stretch(stretches, mark)) is not None:
            safe[part == part[stretch]] = mark.safe
    return np.select(
        [stretches.wet, ~stretches.part_touches(stretches.wet), ~safe, np.isin(part, part[with_site])],
        [WET, DRY, REJECTED, DRY],
        ISLAND,
    )


def _dry_shares(flood: Overlay, sites: tuple[Site, ...], points: Floats) -> tuple[Floats, Floats]:
    """Each site's share outside the hazards, and its point on the flat map, moved to dry ground if it has any."""
    shares, points = np.where(flood.contains(shapely.points(points), outline=True), 0.0, 1.0), points.copy()
    numbers = np.array([at for at, site in enumerate(sites) if is_on_grounds(site)], np.int64)
    grounds: Any = flood.streets.project(
        np.array([site.grounds.shape for at in numbers if (site := sites[at]).grounds])
    )
    part, touched = shapely.STRtree(grounds).query(flood.parts, "intersects")
    for each in np.unique(touched):
        whole, at = shapely.make_valid(grounds[each]), numbers[each]
        water = shapely.make_valid(shapely.clip_by_rect(flood.parts[part[touched == each]], *whole.buffer(1).bounds))
        dry = whole.difference(shapely.union_all(water))
        share = dry.area / whole.area
        if share > _SLIVER and not shares[at]:
            points[at] = dry.point_on_surface().coords[0]
        shares[at] = share if _SLIVER < share < 1 - _SLIVER else round(share)
    return shares, points


def _wet_metres(flood: Overlay, doors: Floats, joints: Joints) -> Floats:
    """How much of the straight way from each joint to its door lies in the hazards."""
    steps = np.where(joints.gap > _WET_DOOR_METRES, np.ceil(joints.gap / _DOOR_STEP), 0).astype(np.int64)
    door = np.repeat(np.arange(len(steps)), steps)
    starts = points_along(flood.streets, joints.street, joints.fraction, flat=True)[door]
    points = starts + shares_within(steps, 0.5)[:, None] * (doors[door] - starts)
    return sum_by(door, flood.contains(shapely.points(points)) * joints.gap[door] / steps[door], len(steps))
