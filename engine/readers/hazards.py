"""A hazard from a planner's polygons or raster of depths."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import shapely

from engine.errors import InputError
from engine.files import Content, bare_name
from engine.geo.areas import Area, polygons_of
from engine.geo.hazards import Hazard, beyond_in_words, share_of_streets
from engine.geo.population import surroundings
from engine.geo.streets import Streets
from engine.readers.ambiguity import AmbiguityError, reading
from engine.readers.features import Features, layer_choice, read_polygons
from engine.readers.rasters.depths import deeper_than
from engine.readers.rasters.grid import Rasters, Values, joined, length_unit, open_grid, same_ground
from engine.readers.rasters.raster_files import is_raster
from engine.readers.tables.headers import is_identifier, key
from engine.readers.tables.table import Table, Where, tally

# Sites count up to 500 m beyond the streets' outline, so a hazard is kept well past that.
_MARGIN_METRES = 2000


def hazard_features(name: str, data: bytes, streets: Streets, **options: str | None) -> Features:
    """A file's polygons that lie near the streets, of which there may be none."""
    return read_polygons(name, data, streets, _around(streets), **options)


def read_hazard(
    name: str,
    data: Rasters,
    streets: Streets,
    *,
    crs: str | None = None,
    encoding: str | None = None,
    where: Where | None = None,
    depth: float | None = None,
    depth_unit: str | None = None,
    classes: Sequence[int] | None = None,
    band: str | None = None,
    notes: list[str] | None = None,
    tell: Callable[[str], None] = lambda _: None,
) -> Hazard | None:
    """The chosen polygons, or the cells deeper than `depth` metres, as one hazard: a flood map often has thousands.

    It is None if they lie away from the streets. `depth_unit` is that of a raster's cells, and overrides the file's.
    `classes` take the place of a depth, and `tell` gets what a raster's cells hold.
    """
    with reading(name, streets):
        gridded = not isinstance(data, bytes) or is_raster(name, data)
        if gridded and where:
            raise InputError("a raster has no columns to choose by; give a depth or classes instead.")
        if not gridded and (depth is not None or depth_unit or classes or band):
            raise InputError("a depth, class or band applies to a raster; choose among polygons by a column instead.")
    features = None
    if isinstance(data, bytes) and not gridded:
        features = hazard_features(name, data, streets, crs=crs, encoding=encoding)
    with reading(name, streets, notes) as found:
        shapes, raster = np.array([], dtype=object), None
        if features:
            features = features.where(where) if features.table.rows else features
            found += features.table.notes
            shapes = features.shapes
        else:
            with open_grid(name, data, streets, crs, band, "hazard-band") as whole:
                if (grid := whole.around(streets)).size:
                    values = Values.of(grid)
                    shapes, raster = deeper_than(name, values, streets, depth, depth_unit, classes or (), found)
                    tell(f"{name}: {values.in_words()}")
        hazard = None
        if area := _area(shapes, streets):
            hazard = Hazard(name=bare_name(name)[:1000], area=area, closes_bridges=False, raster=raster)
            share = share_of_streets(streets, hazard)
            if features:
                check_choice(features.table, where or {}, share, found)
            if share >= BLANKET:
                found.append(f"it covers {share:.0%} of the streets, so few sites can open unless they are refuges.")
        elif gridded and (missed := beyond_in_words(streets, raster.extent) if raster else "all the streets"):
            found.append(f"it misses {missed}, so their depth is unknown.")
    return hazard


def tile_sets(
    files: Sequence[tuple[str, Content]], streets: Streets, crs: str | None, band: str | None
) -> list[tuple[str, Rasters]]:
    """Rasters of one kind that lie side by side are tiles of one hazard. Those of the same ground stay apart."""
    if len(files) < 2:
        return list(files)
    grids, kinds, sets = [], [], list[list[int]]()
    for at, file in enumerate(files):
        with reading(file[0], streets), open_grid(*file, streets, crs, band, "hazard-band") as grid:
            kind = length_unit(grid.band.unit_label), grid.band.has_palette, grid.band.has_integers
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


# The share of the streets from which a file's classes together are taken to blanket the town.
BLANKET = 0.75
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


def class_columns(table: Table) -> list[str]:
    """The columns that sort the polygons into a few classes, those with the fewest first."""
    counts = {header: len(set(table.column(header))) for header in table.headers if not is_identifier(header)}
    measures = [header for header in counts if key(header).startswith("shape")]
    few = [header for header, count in counts.items() if 1 < count <= _MAX_CLASSES and header not in measures]
    return sorted(few, key=counts.__getitem__)


def check_choice(table: Table, where: Where, share: float, notes: list[str]) -> None:
    """Ask which rows count if some look harmless, or if several classes together cover this `share` of the streets.

    Choosing a layer does not answer that. After a choice by any other column, harmless rows get only a warning.
    """
    chosen_by = set(map(key, where))
    table = table.without([header for header in table.headers if key(header) in chosen_by])
    harmless = _harmless(table)
    if set(where) <= {layer_choice(where)}:
        _ask_which(table, harmless, share, notes)
    elif harmless:
        notes.append(f"some of the chosen polygons look like no hazard ({_example(harmless)}), yet they count.")


def _ask_which(table: Table, harmless: dict[str, str], share: float, notes: list[str]) -> None:
    classes = class_columns(table)
    shown = list(dict.fromkeys([*harmless, *classes]))[:_MAX_COLUMNS_LISTED]
    values = "; ".join(f"{header!r:.40} holds {tally(table.column(header))}" for header in shown)
    if harmless:
        question = f"some polygons look like no hazard ({_example(harmless)}). Which count? {values}."
        raise AmbiguityError(question, "hazards-where")
    if classes and share >= BLANKET:
        question = f"its polygons together cover {share:.0%} of the streets. Which of them count? {values}."
        raise AmbiguityError(question, "hazards-where")
    if classes:
        notes.append(f"all its polygons count as the hazard, whatever their class: {values}.")


def _example(harmless: dict[str, str]) -> str:
    header, cell = next(iter(harmless.items()))
    return f"{header:.40} = {cell!r}"


def _harmless(table: Table) -> dict[str, str]:
    """For each column that marks some polygon as outside the hazard, a cell that does."""
    found = {}
    for header in table.headers:
        cells = table.column(header)
        labels = {cell for cell in set(cells) if len(cell) < _MAX_LABEL_LENGTH and _HARMLESS.search(cell)}
        codes = _harmless_codes(header, set(cells))
        for cell, row in zip(cells, table.rows, strict=True):
            if cell in labels or (cell in codes and not _names_a_flood(row)):
                found[header] = cell
                break
    return found


def _harmless_codes(header: str, cells: set[str]) -> set[str]:
    """The cells that mean no hazard only under this header, or beside these other cells."""
    answers = {cell.casefold() for cell in cells if cell}
    codes = {"x"} if "zone" in key(header) else set()
    if (_ABOUT_HARM.search(header) and not is_identifier(header)) or answers & _GRADES:
        codes |= _NOTHING
    elif answers & _YES and len(answers) <= _MAX_ANSWERS:
        codes |= _NO
    return {cell for cell in cells if cell.casefold() in codes}


def _names_a_flood(row: Sequence[str]) -> bool:
    """FEMA codes the 0.2 percent flood, and shallow or future 1 percent floods, as it does minimal hazard: zone X."""
    return any(map(_FLOOD_CHANCE.search, row))
