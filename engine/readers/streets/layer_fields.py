"""The fields of a street layer, with the headers and values by which each is recognised."""

from collections.abc import Mapping
from typing import NamedTuple

from engine.readers.streets import non_streets, street_tags
from engine.readers.tables.headers import composed_of

COMPASS = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
_YES = ("yes", "y", "true", "t", "1", "oui", "si", "sí", "sim", "ja")
# The headers and values of one column that marks both bridges and tunnels.
_STRUCTURE = "structure structuretype structtype roadstructure brunnel"
_BRIDGES = ("bridge", "footbridge", "viaduct", "overpass", "flyover", "elevated")
_AT_GRADE = ("none", "ground", "surface", "at_grade", "road", "ford")


class Field(NamedTuple):
    """A column under a `exact` header is taken. One under a `likely` header, or with `parts` in its header, is taken
    if its cells are understood.

    `words` has the cells that stand for each meaning. The first meaning is that of a blank or unknown cell.
    """

    label: str
    exact: str
    likely: str = ""
    words: Mapping[str, tuple[str, ...]] = {}
    default_label: str = ""
    parts: str = "(?!)"


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


FIELDS = {
    "street_name": Field(
        "street name",
        "name streetname stname roadname rdname fullname fullstname stlabel street road nombre nom nome naam "
        "straatnaam strassenname straßenname namn navn nimi nazwa 名称 路線名",
        parts=f"^{composed_of('name', 'street st road rd osm full').pattern}$",
    ),
    "oneway": Field(
        "one-way",
        "oneway onewaydir onewaycode isoneway einbahn sensunique sentidounico",
        "direction dir dirtravel traveldir traveldirection trafdir trafficdir trafficdirection flow trafficflow "
        "flowdir sentido sens richtung",
        {
            "both": (*street_tags.DIRECTIONS["both"], *_words("two_way twoway 2_way bidirectional both_directions tw")),
            "forward": (*street_tags.DIRECTIONS["forward"], *_words("forward with from_to one_way oneway positive")),
            "backward": (*street_tags.DIRECTIONS["backward"], *_words("backward against to_from negative")),
            "closed": _words("closed no_travel"),
        }
        | {point: (point, f"{point}bound", f"{point[0]}b") for point in COMPASS},
        "two-way",
        "oneway",
    ),
    "road_class": Field(
        "road-class",
        "highway fclass mtfcc",
        "roadclass rdclass streetclass stclass funcclass functionalclass funclass classification class roadtype "
        "rdtype streettype category type",
        # The codes are the US Census Bureau's.
        {
            "street": _words(
                "street road residential living_street unclassified service track trunk trunk_link primary "
                "primary_link secondary secondary_link tertiary tertiary_link local local_road local_street collector "
                "major_collector minor_collector arterial major_arterial minor_arterial principal_arterial major minor "
                "alley lane s1200 s1400 s1500 s1640 s1730 s1740 s1750 s1780 track_grade1 track_grade2 track_grade3 "
                "track_grade4 track_grade5"
            ),
            "path": (*street_tags.NOT_FOR_CARS, *_words("s1710 s1720 s1820 s1830")),
            "motorway": (*street_tags.MOTORWAYS, *_words("freeway interstate expressway ramp s1100 s1630")),
            "ignore": (
                *street_tags.NOT_STREETS,
                *non_streets.NON_STREET_WORDS,
                *("ignore", "paper"),
            ),
        },
        "ordinary streets",
        "class|typ|highway|categ|kind",
    ),
    "tunnel": Field(
        "tunnel",
        "tunnel istunnel tunel túnel",
        _STRUCTURE,
        {
            "no": (*street_tags.NOT_TUNNELS, *_AT_GRADE, *_BRIDGES, "underpass"),
            "yes": (*_YES, "tunnel", "underground", "avalanche_protector", "culvert"),
        },
        "above ground",
        "tunnel",
    ),
    "bridge": Field(
        "bridge",
        "bridge isbridge brücke pont puente ponte brug",
        _STRUCTURE,
        {
            "no": (*street_tags.NOT_BRIDGES, *_AT_GRADE, "tunnel", "underpass"),
            "yes": (*_YES, *_BRIDGES, *_words("boardwalk cantilever covered movable trestle aqueduct suspension")),
        },
        "on the ground",
        "bridge",
    ),
    # Some layers give a level for each end of a line. `level` is then that of its start.
    "level": Field(
        "level",
        "",
        "fzlev fzlevel felev flevel fromzlev fromlevel fromelev startlevel startgradeseparation layer ownlayer zlevel "
        "zlev level gradelevel verticallevel",
    ),
    "end_level": Field("end-level", "", "tzlev tzlevel telev tlevel tozlev tolevel toelev endlevel endgradeseparation"),
}
