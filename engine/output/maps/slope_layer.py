"""The streets by how steep they are."""

from functools import lru_cache

import numpy as np

from engine.geo.elevation import Elevation, slopes_of
from engine.geo.streets import Streets
from engine.output.maps.colours import INK
from engine.output.maps.spec import Key, Layer, whole_lines

GRADES = (0.03, 0.06, 0.1, 0.15)
LEVEL_TO_STEEP = ("#AEB7C0", "#F3C969", "#EC9A3C", "#D4573B", "#7A1048")


@lru_cache(maxsize=2)
def slope_layer(streets: Streets, elevation: Elevation) -> Layer:
    grade = slopes_of(streets, elevation).street_grades
    band, unknown = np.searchsorted(GRADES, grade, "right"), np.isnan(grade)
    drawn = []
    keys: list[Key] = []
    for number, (low, high) in enumerate(zip([0.0, *GRADES], [*GRADES, None], strict=True)):
        if len(street := np.flatnonzero((band == number) & ~unknown)):
            drawn.append(whole_lines(streets, street, LEVEL_TO_STEEP[number], 1.0 + 0.2 * number))
            words = f"{low:.0%} to {high:.0%}" if high else f"{low:.0%} or more"
            keys.insert(0, Key("line", LEVEL_TO_STEEP[number], f"Mean grade {words}"))
    if unknown.any():
        drawn.append(whole_lines(streets, np.flatnonzero(unknown), INK, 1.0, dashed=True))
        keys.append(Key("dashes", INK, "No heights: taken as level"))
    return Layer("Slopes", keys, drawn, base=True)
