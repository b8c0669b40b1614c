"""A hazard from a planner's polygons or raster of depths."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.dasymetric import surroundings
from engine.geo.hazards import Hazard, share_of_streets
from engine.geo.streets import Streets
from engine.readers.ambiguity import AmbiguityError
from engine.readers.choices import Where, tally
from engine.readers.features import Features, layer_choice, read_features
from engine.readers.likely_systems import reading
from engine.readers.rasters.depths import deeper_than
from engine.readers.rasters.opening import is_raster
from engine.readers.tables.cells import Table
from engine.readers.tables.headers import is_identifier, key

# The share of the streets from which a file's classes together are taken to blanket the town.
BLANKET = 0.75
# Sites count up to 500 m beyond the streets' outline, so a hazard is kept well past that.
_MARGIN_METRES = 2000
_MAX_CLASSES, _MAX_COLUMNS_LISTED = 30, 6
_HARMLESS = re.compile(
    r"\bminimal\b|\bnot included\b|\b(no|outside( of)?( the)?) (\w+ )?(flood|hazard|risk|inundation|evacuation|tsunami)"
    r"|^(outside|safe|safe (zone|area)|dry|zona segura|sin riesgo|hors zone|keine gefährdung|区域外|浸水なし)$",
    re.IGNORECASE,
)


def hazard_features(name: str, data: bytes, streets: Streets, **options: str | None) -> Features:
    """A file's polygons that lie near the streets, of which there may be none."""
    with reading(name, streets):
        features = read_features(name, data, _no_headers, streets=streets, **options)
        if features.shapes is None or not (polygons := features.of_dimensions(2)).table.rows:
            raise InputError("the file holds no polygons, and is no raster of depths.")
        near = shapely.intersects(shapely.envelope(polygons.shapes), _around(streets))
        return polygons.take(np.flatnonzero(near).tolist())


def read_hazard(
    name: str,
    data: bytes,
    streets: Streets,
    *,
    closes_streets: bool = False,
    crs: str | None = None,
    encoding: str | None = None,
    where: Where | None = None,
    depth: float | None = None,
    notes: list[str] | None = None,
) -> Hazard | None:
    """The chosen polygons, or the cells deeper than `depth` metres, as one hazard: a flood map often has thousands.

    It is None if they lie away from the streets. Where at most a layer is chosen and some rows look harmless, or all
    together blanket the town, the planner is asked to choose.
    """
    found: list[str] = []
    with reading(name, streets):
        raster = is_raster(name, data)
        if raster and where:
            raise InputError("a raster has no columns to choose by; give a depth instead.")
        if not raster and depth is not None:
            raise InputError("a depth applies to a raster; choose among polygons by a column instead.")
    features = None if raster else hazard_features(name, data, streets, crs=crs, encoding=encoding)
    with reading(name, streets):
        if features is None:
            shapes = deeper_than(data, depth or 0.0, streets, crs, found)
        else:
            chosen = features.where(where) if features.table.rows else features
            found += chosen.table.notes
            shapes = chosen.shapes
        if (area := _area(shapes, streets)) is None:
            return None
        hazard = Hazard(name=(name.split(".")[0] or name)[:1000], area=area, closes_streets=closes_streets)
        share = share_of_streets(streets, hazard)
        if features:
            _check_choice(chosen.table, where or {}, share, found)
        if share >= BLANKET:
            found.append(f"it covers {share:.0%} of the streets, so few sites can open unless they are refuges.")
    if notes is not None:
        notes += [f"{name}: {note}" for note in found]
    return hazard


def class_columns(table: Table) -> list[str]:
    """The columns that sort the polygons into a few classes, those with the fewest first."""
    counts = {header: len(set(table.column(header))) for header in table.headers if not is_identifier(header)}
    measures = [header for header in counts if key(header).startswith("shape")]
    few = [header for header, count in counts.items() if 1 < count <= _MAX_CLASSES and header not in measures]
    return sorted(few, key=counts.__getitem__)


def _no_headers(_: Sequence[str]) -> int:
    return 0


def _around(streets: Streets) -> Any:
    return shapely.box(*surroundings(streets, _MARGIN_METRES))


def _area(shapes: Any, streets: Streets) -> Area | None:
    """The shapes as one, cut down to the town. Slivers that enclose nothing are left out."""
    mended = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    if len(shapes) and not shapely.area(mended).any():
        raise InputError("none of the polygons encloses an area.")
    merged = shapely.union_all(shapely.intersection(mended, _around(streets)))
    return Area.of(merged) if merged.area and merged.intersects(shapely.box(*surroundings(streets))) else None


def _check_choice(table: Table, where: Where, share: float, notes: list[str]) -> None:
    """Choosing a layer says nothing of its classes. Nor may another column, such as the county, so that gets a note."""
    chosen_by = set(map(key, where))
    said = [header for header in table.headers if key(header) in chosen_by]
    harmless = next(filter(None, (_harmless(table, row, said) for row in range(len(table.rows)))), None)
    if set(where) <= {layer_choice(where)}:
        _ask_which(table.without(said), harmless, share, notes)
    elif harmless:
        notes.append(f"some of the chosen polygons look like no hazard ({harmless}), yet they count.")


def _ask_which(table: Table, harmless: str | None, share: float, notes: list[str]) -> None:
    classes = class_columns(table)
    shown = classes[:_MAX_COLUMNS_LISTED] or table.headers[:_MAX_COLUMNS_LISTED]
    values = "; ".join(f"{header!r:.40} holds {tally(table.column(header))}" for header in shown)
    if harmless:
        raise AmbiguityError(f"some polygons look like no hazard ({harmless}). Which count? {values}.", "hazards-where")
    if classes and share >= BLANKET:
        question = f"its polygons together cover {share:.0%} of the streets. Which of them count? {values}."
        raise AmbiguityError(question, "hazards-where")
    if classes:
        notes.append(f"all its polygons count as the hazard, whatever their class: {values}.")


def _harmless(table: Table, row: int, said: Sequence[str]) -> str | None:
    """The cell that marks this polygon as outside the hazard, if any. The planner has chosen by the columns `said`."""
    cells = dict(zip(table.headers, table.rows[row], strict=True))
    # FEMA's zone X is minimal hazard, unless it is marked as the 0.2 percent (500-year) flood.
    rare_flood = any("0.2" in cell and not cell.replace(".", "").isdigit() for cell in cells.values())
    for header, cell in cells.items():
        zone_x = "zone" in key(header) and cell.upper() == "X" and not rare_flood
        if header not in said and (zone_x or (len(cell) < 100 and _HARMLESS.search(cell))):
            return f"{header:.40} = {cell!r}"
    return None
