"""The streets in an OpenStreetMap extract."""

from engine.files import unpack
from engine.geo.areas import Area
from engine.geo.streets import Mode, Streets
from engine.readers.osm.source import open_extract
from engine.readers.osm.ways import Ways


def read_extract(data: bytes, mode: Mode, area: Area | None = None) -> Streets:
    """The streets for `mode` in OSM XML or PBF, plain or compressed, islands included, or those that touch the area.

    Messages leave the file's name to the caller; `read_streets` adds it.
    """
    return streets_in_extract(unpack(data), mode, area, [])


def streets_in_extract(unpacked: bytes, mode: Mode, area: Area | None, notes: list[str]) -> Streets:
    """`read_extract`, for a caller that has unpacked the file to see what it is."""
    import osmium

    ways = Ways()
    with open_extract(unpacked) as extract:
        for way in extract.objects("WAY", osmium.filter.KeyFilter("highway")):
            ways.add(way.id, {tag.k: tag.v for tag in way.tags}, extract.node_ids(way))
        return ways.streets(mode, extract.locate, area, notes)
