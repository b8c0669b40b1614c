"""The streets in an OpenStreetMap extract."""

from engine.geo.areas import Area
from engine.geo.streets import Mode, Streets
from engine.readers.osm.source import open_extract
from engine.readers.osm.ways import Ways


def read_extract(data: bytes, mode: Mode, area: Area | None = None, notes: list[str] | None = None) -> Streets:
    """The streets for `mode` in unpacked OSM XML or PBF, islands included, or those that touch the area."""
    import osmium

    ways = Ways()
    with open_extract(data) as extract:
        for way in extract.objects("WAY", osmium.filter.KeyFilter("highway")):
            ways.add(way.id, {tag.k: tag.v for tag in way.tags}, extract.node_ids(way))
        return ways.streets(mode, extract.locate, area, [] if notes is None else notes)
