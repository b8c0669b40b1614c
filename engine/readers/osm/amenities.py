"""Candidate sites from what OpenStreetMap knows of schools, halls and the like."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import osmium
import shapely

from engine import limits
from engine.errors import InputError
from engine.files import unpack
from engine.geo.areas import Area
from engine.geo.site_access import grounds_of
from engine.geo.sites import Site
from engine.readers.context import reading
from engine.readers.osm.extract import Extract, Position, open_extract, position
from engine.readers.streets.street_tags import display_name


class Kind(NamedTuple):
    """What one such place is called, and the (key, value) tags of which it has any."""

    singular: str
    tags: tuple[tuple[str, str], ...]


EXTRACT_SUFFIXES = (".osm", ".pbf", ".xml", ".osm.bz2", ".osm.gz")
AMENITY_KINDS: dict[str, Kind] = {
    "Schools": Kind("School", (("amenity", "school"),)),
    "Community centres": Kind("Community centre", (("amenity", "community_centre"), ("amenity", "social_centre"))),
    "Sports halls": Kind(
        "Sports hall", (("leisure", "sports_hall"), ("leisure", "sports_centre"), ("building", "sports_hall"))
    ),
    "Libraries": Kind("Library", (("amenity", "library"),)),
    "Places of worship": Kind("Place of worship", (("amenity", "place_of_worship"),)),
    "Town halls": Kind("Town hall", (("amenity", "townhall"),)),
    "Colleges and universities": Kind("College", (("amenity", "college"), ("amenity", "university"))),
    "Kindergartens": Kind("Kindergarten", (("amenity", "kindergarten"),)),
    "Stadiums": Kind("Stadium", (("leisure", "stadium"),)),
    "Conference and exhibition centres": Kind(
        "Conference centre", (("amenity", "conference_centre"), ("amenity", "exhibition_centre"))
    ),
    "Fire stations": Kind("Fire station", (("amenity", "fire_station"),)),
    "Hospitals and clinics": Kind("Clinic", (("amenity", "hospital"), ("amenity", "clinic"))),
    # Not amenity=shelter, which is mostly bus stops and picnic huts.
    "Shelters and assembly points": Kind("Shelter", (("social_facility", "shelter"), ("emergency", "assembly_point"))),
}
DEFAULT_KINDS = ("Schools", "Community centres", "Sports halls")

Feature = tuple[Mapping[str, Any], Any]
"""Tags, and a Shapely geometry in longitude and latitude."""


def tags_of(kinds: Sequence[str]) -> list[tuple[str, str]]:
    """The (key, value) tags that mark these kinds of place."""
    unknown = [kind for kind in kinds if kind not in AMENITY_KINDS]
    if unknown or not kinds:
        problem = f"{unknown[0]!r:.60} is not a kind of place" if unknown else "No kind of place is chosen"
        raise InputError(f"{problem}. Choose from: {', '.join(AMENITY_KINDS)}.")
    return sorted({tag for kind in kinds for tag in AMENITY_KINDS[kind].tags})


def sites_from_features(features: Iterable[Feature], kinds: Sequence[str]) -> list[Site]:
    """One site a feature, inside its outline, by kind and then name. Those with no name are numbered."""
    chosen = [kind for label, kind in AMENITY_KINDS.items() if label in kinds]
    found = []
    for tags, shape in features:
        ranks = [rank for rank, kind in enumerate(chosen) if any(tags.get(key) == value for key, value in kind.tags)]
        if ranks and not shape.is_empty:
            names = (display_name(tags.get(key)) for key in ("name", "name:en", "official_name"))
            name = next(filter(None, names), "")
            centre = shape.centroid
            point = centre if not shape.area or shape.contains(centre) else shape.representative_point()
            found.append((ranks[0], not name, name, round(point.y, 7), round(point.x, 7), shape))
    limits.check("The number of sites", len(found), limits.CANDIDATES)
    unnamed: Counter[int] = Counter()
    sites = []
    for rank, nameless, name, lat, lon, shape in sorted(found, key=lambda entry: entry[:-1]):
        unnamed[rank] += nameless
        title = name or f"{chosen[rank].singular} {unnamed[rank]}"
        sites.append(Site(name=title, lat=lat, lon=lon, grounds=grounds_of(shape)))
    return sites


def read_amenities(
    name: str, data: bytes, kinds: Sequence[str], area: Area | None = None, notes: list[str] | None = None
) -> list[Site]:
    """The places of these kinds (keys of `AMENITY_KINDS`) in an extract, or in that area of it.

    Finding none is an InputError.
    """
    tags = tags_of(kinds)
    with reading(name, None, notes) as context:
        with open_extract(unpack(data), context) as extract:
            features = _features(extract, tags)
        sites = sites_from_features((found for found in features if not area or area.shape.intersects(found[1])), kinds)
        if not sites:
            wanted = " or ".join(kind.lower() for kind in kinds)
            raise InputError(f"it has no {wanted}{' in this area' if area else ''}.")
        return sites


def _features(extract: Extract, tags: list[tuple[str, str]]) -> list[Feature]:
    def tagged(kind: str) -> Iterable[Any]:
        for count, item in enumerate(extract.objects(kind, osmium.filter.TagFilter(*tags)), 1):
            limits.check("The number of places", count, limits.TABLE_ROWS)
            yield item

    nodes = (node for node in tagged("NODE") if node.location.valid())
    points = {node.id: (dict(node.tags), shapely.Point(position(node.location))) for node in nodes}
    outlines = {("w", way.id): (dict(way.tags), [extract.node_ids(way)]) for way in tagged("WAY")}
    parents = defaultdict(list)
    for relation in tagged("RELATION"):
        if relation.tags.get("type") == "multipolygon":
            outlines["r", relation.id] = dict(relation.tags), []
            for member in {member.ref for member in relation.members if member.type == "w"}:
                parents[member].append(relation.id)
    if parents:
        for way in extract.objects("WAY"):
            for parent in parents.get(way.id, ()):
                outlines["r", parent][1].append(extract.node_ids(way))
    ids = sorted({node for _, ways in outlines.values() for way in ways for node in way})
    places = extract.locate(np.array(ids)).tolist() if ids else []
    positions = {node: (lon, lat) for node, (lon, lat) in zip(ids, places, strict=True) if not np.isnan(lon)}
    return [*points.values(), *((tags, _shape(ways, positions)) for tags, ways in outlines.values())]


def _shape(ways: list[list[int]], positions: dict[int, Position]) -> Any:
    """The area that these ways enclose or, where the extract has clipped it open, the points that are left."""
    lines = [[positions[node] for node in way if node in positions] for way in ways]
    area = shapely.build_area(shapely.union_all([shapely.LineString(line) for line in lines if len(set(line)) > 1]))
    return area if area.area else shapely.MultiPoint(sorted({point for line in lines for point in line}))
