"""The streets by what the hazards leave of them: safe ground, islands, rejected patches and water."""

from functools import lru_cache

from engine.geo.ground import DRY, ISLAND, REJECTED, WET, Ground, Mark
from engine.output.maps.colours import HAZARD, INK
from engine.output.maps.spec import Key, Layer, Marker, lines

# By kind: the colour, the width and the key's words.
STYLES = {
    WET: (HAZARD, 1.0, "In the hazard"),
    DRY: ("#00745A", 1.3, "Safe ground"),
    ISLAND: ("#0072B2", 2.6, "Island: safe, with no site"),
    REJECTED: (INK, 3.2, "Dry, but too small to be safe"),
}


@lru_cache(maxsize=4)
def ground_layer(ground: Ground) -> Layer:
    streets, stretches, drawn, keys = ground.streets, ground.stretches, [], []
    for kind, (colour, width, words) in STYLES.items():
        if (chosen := ground.kind == kind).any():
            drawn.append(
                lines(streets, stretches.street[chosen], stretches.start[chosen], stretches.end[chosen], colour, width)
            )
            keys.append(Key("line", colour, words))
    return Layer("Safe ground", keys, drawn, base=True)


def marks_layer(marks: tuple[Mark, ...]) -> Layer | None:
    markers = [
        Marker(
            mark.lat,
            mark.lon,
            "plus" if mark.safe else "minus",
            INK,
            f"Marked {'safe' if mark.safe else 'unsafe'}",
            size=16,
        )
        for mark in marks
    ]
    keys = list({marker.shape: Key(marker.shape, INK, marker.title) for marker in markers}.values())
    return Layer("Your marks", keys, markers=markers) if markers else None
