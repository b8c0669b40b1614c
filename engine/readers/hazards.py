"""A hazard from a planner's polygons or raster of depths."""

import re
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import numpy as np
import shapely

from engine.errors import InputError
from engine.files import Content, bare_name, naming
from engine.geo.areas import Area, polygons_of
from engine.geo.hazards import Hazard, beyond_in_words, share_of_streets
from engine.geo.population import surroundings
from engine.geo.streets import Streets
from engine.readers.context import AmbiguityError, ReadContext, reading
from engine.readers.features import read_polygons
from engine.readers.rasters.depths import deeper_than
from engine.readers.rasters.grid import Rasters, Values, joined, length_unit, open_grid, same_ground
from engine.readers.rasters.raster_files import is_raster
from engine.readers.tables.headers import is_identifier, key
from engine.readers.tables.table import Table, layer_choice

# Sites count up to 500 m beyond the streets' outline, so a hazard is kept well past that.
_MARGIN_METRES = 2000
# The share of the streets from which a file's classes together are taken to blanket the town.
_BLANKET = 0.75
_MAX_CLASSES, _MAX_COLUMNS_LISTED, _MAX_LABEL_LENGTH = 30, 6, 100
_HARM = (
    "flood|hazard|risk|inund|inond|evacu|tsunami|damag|danger|affect|afect|impact|expos|burn|prone|sfha"
    "|riesgo|risco|risque|rischio|risiko|peligro|daño|dégât|dommage|aléa|gefahr|gefähr|schaden|schäden|betroffen"
)
_NEGATION = "no|not|non|none|never|outside|without|sin|sem|sans|pas|hors|aucun|nessun|senza|keine?|nicht|ohne|geen"
_SAFETY = (
    r"safe|safety|high ground|(assembly|refuge|meeting) (area|zone|point)|segur[ao]s?|seguridad|sûre?s?|sécurité"
    r"|hors zone|sicher\w*|sicur[ao]|veilig\w*|aman|güvenli"
)
# A label that denies the harm, as "No visible damage" and "Tsunami Safe Zone" do.
_HARMLESS = re.compile(
    rf"\b({_NEGATION})[ -](\w+ ){{0,2}}({_HARM})|\b(un|non)({_HARM})|\b(minimal|negligible)\b|\bnot included\b"
    rf"|\b({_SAFETY})\b|^(outside|dry( land| ground| area)?|intact)$|^outside |区域外|(浸水|被害)なし|安全|안전",
    re.IGNORECASE,
)
_ABOUT_HARM = re.compile(rf"{_HARM}|depth|浸水", re.IGNORECASE)
_FLOOD_CHANCE = re.compile(r"(?<![\d.])(0?\.2|1(\.0)?)[ _-]?(pct|per ?cent|%|annual)", re.IGNORECASE)
_YES = {"yes", "y", "true", "t", "si", "sí", "sì", "s", "sim", "oui", "ja", "tak", "да", "有", "あり", "是"}
_NO = {"no", "n", "false", "f", "não", "nao", "non", "nein", "nee", "nej", "nei", "nie", "нет", "無", "なし", "否"}
_NOTHING = _NO | {"0", "none", "nil", "nul", "nulo", "ninguno", "aucun", "keine"}
_GRADES = {"high", "medium", "moderate", "low"}
# Beside yes and no, a column may hold one more answer, such as "unknown".
_MAX_ANSWERS = 3


def hazard_features(name: str, data: bytes, streets: Streets, **options: Any) -> Table:
    """A file's polygons that lie near the streets, of which there may be none."""
    return read_polygons(name, data, streets, _around(streets), **options)


def read_hazard(
    name: str,
    data: Rasters,
    streets: Streets,
    *,
    depth: float | None = None,
    depth_unit: str | None = None,
    classes: Sequence[int] | None = None,
    notes: list[str] | None = None,
    tell: Callable[[str], None] = lambda _: None,
    **options: Any,
) -> Hazard | None:
    """The chosen polygons, or the cells deeper than `depth` metres, as one hazard: a flood map often has thousands.

    It is None if they lie away from the streets. `depth_unit` is that of a raster's cells, and overrides the file's.
    `classes` take the place of a depth, and `tell` gets what a raster's cells hold. `options` are `ReadContext`'s.
    """
    with naming(name):
        layer = data if isinstance(data, bytes) and not is_raster(name, data) else None
        if not layer and options.get("where"):
            raise InputError("a raster has no columns to choose by; give a depth or classes instead.")
        if layer and (depth is not None or depth_unit or classes or options.get("band")):
            raise InputError("a depth, class or band applies to a raster; choose among polygons by a column instead.")
    table = hazard_features(name, layer, streets, **options) if layer else None
    with reading(name, streets, notes, **options) as context:
        shapes, raster = np.array([], dtype=object), None
        if table is not None:
            table = table.select(context.where) if len(table) else table
            context.warn(*table.notes)
            shapes = table.shapes
        else:
            with open_grid(data, streets, context) as whole:
                if (grid := whole.around(streets)).size:
                    values = Values.of(grid)
                    shapes, raster = deeper_than(values, streets, depth, depth_unit, classes or (), context)
                    tell(f"{name}: {values.in_words()}")
        if not (area := _area(shapes, streets)):
            if not layer and (missed := beyond_in_words(streets, raster.extent) if raster else "all the streets"):
                context.warn(f"it misses {missed}, so their depth is unknown.")
            return None
        hazard = Hazard(name=bare_name(name)[:1000], area=area, closes_bridges=False, raster=raster)
        share = share_of_streets(streets, hazard)
        if table is not None:
            _check_choice(table, share, context)
        if share >= _BLANKET:
            context.warn(f"it covers {share:.0%} of the streets, so few sites can open unless they are refuges.")
        return hazard


def tile_sets(
    files: Sequence[tuple[str, Content]], streets: Streets, crs: str | None, band: str | None
) -> list[tuple[str, Rasters]]:
    """Rasters of one kind that lie side by side are tiles of one hazard. Those of the same ground stay apart."""
    if len(files) < 2:
        return list(files)
    grids, kinds, sets = [], [], list[list[int]]()
    for at, (name, data) in enumerate(files):
        with reading(name, streets, crs=crs, band=band) as context, open_grid(data, streets, context) as grid:
            kind = length_unit(grid.finest.unit_label), grid.finest.has_palette, grid.finest.has_integers
            # One that misses the town stays apart, so that the planner is told.
            kinds.append(kind if grid.around(streets).size else at)
            grids.append(grid)
    for at, shared in enumerate(same_ground(grids)):
        if tiles := next((tiles for tiles in sets if kinds[tiles[0]] == kinds[at] and not shared[tiles].any()), None):
            tiles.append(at)
        else:
            sets.append([at])
    return [joined([files[at] for at in tiles]) for tiles in sets]


def _around(streets: Streets) -> Any:
    return shapely.box(*surroundings(streets, _MARGIN_METRES))


def _area(shapes: Any, streets: Streets) -> Area | None:
    """The shapes as one, cut down to the town. Slivers that enclose nothing are left out."""
    parts, frame = polygons_of(shapes), _around(streets)
    if len(shapes) and not len(parts):
        raise InputError("none of the polygons encloses an area.")
    overhanging = ~shapely.contains(frame, parts)
    parts[overhanging] = shapely.intersection(parts[overhanging], frame)
    return Area.of(parts) if shapely.intersects(shapely.box(*surroundings(streets)), parts).any() else None


def class_columns(table: Table) -> list[str]:
    """The columns that sort the polygons into a few classes, those with the fewest first."""
    counts = {header: len(set(table.column(header))) for header in table.headers if not is_identifier(header)}
    measures = [header for header in counts if key(header).startswith("shape")]
    few = [header for header, count in counts.items() if 1 < count <= _MAX_CLASSES and header not in measures]
    return sorted(few, key=counts.__getitem__)


def _check_choice(table: Table, share: float, context: ReadContext) -> None:
    """Ask which rows count if some look harmless, or if several classes together cover this `share` of the streets.

    Choosing a layer does not answer that. After a choice by any other column, harmless rows get only a warning.
    """
    where = context.where or {}
    table = table.without([header for header in table.headers if key(header) in map(key, where)])
    harmless = {header: cell for header in table.headers if (cell := _harmless_cell(table, header))}
    example = next((f"{header:.40} = {cell!r}" for header, cell in harmless.items()), None)
    if set(where) - {layer_choice(where)}:
        if harmless:
            context.warn(f"some of the chosen polygons look like no hazard ({example}), yet they count.")
        return
    classes = class_columns(table)
    values = table.describe_values(list(dict.fromkeys([*harmless, *classes]))[:_MAX_COLUMNS_LISTED])
    if harmless:
        raise AmbiguityError(f"some polygons look like no hazard ({example}). Which count? {values}.", "hazards-where")
    if classes and share >= _BLANKET:
        question = f"its polygons together cover {share:.0%} of the streets. Which of them count? {values}."
        raise AmbiguityError(question, "hazards-where")
    if classes:
        context.warn(f"all its polygons count as the hazard, whatever their class: {values}.")


def _harmless_cell(table: Table, header: str) -> str | None:
    """The first of a column's cells that marks its polygon as outside the hazard."""
    cells = table.columns[header]
    labels = {cell for cell in set(cells) if len(cell) < _MAX_LABEL_LENGTH and _HARMLESS.search(cell)}
    codes = _harmless_codes(header, set(cells))
    harmless = (cell in labels or (cell in codes and not _names_a_flood(table, row)) for row, cell in enumerate(cells))
    return next(compress(cells, harmless), None)


def _harmless_codes(header: str, cells: set[str]) -> set[str]:
    """The cells that mean no hazard only under this header, or beside these other cells."""
    answers = {cell.casefold() for cell in cells if cell}
    codes = {"x"} if "zone" in key(header) else set()
    if (_ABOUT_HARM.search(header) and not is_identifier(header)) or answers & _GRADES:
        codes |= _NOTHING
    elif answers & _YES and len(answers) <= _MAX_ANSWERS:
        codes |= _NO
    return {cell for cell in cells if cell.casefold() in codes}


def _names_a_flood(table: Table, row: int) -> bool:
    """FEMA codes the 0.2 percent flood, and shallow or future 1 percent floods, as it does minimal hazard: zone X."""
    return any(_FLOOD_CHANCE.search(cells[row]) for cells in table.columns.values())
