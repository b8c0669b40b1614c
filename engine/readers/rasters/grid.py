"""A raster's tiles joined into one grid, which is read only around the town, and what its cells hold."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyproj
import shapely
from affine import Affine

from engine import limits
from engine.arrays import Flags, Floats
from engine.errors import InputError
from engine.files import Content, bare_name, temporary_folder
from engine.geo.elevation import METRES_PER_UNIT
from engine.geo.population import surroundings
from engine.geo.streets import Streets
from engine.readers.context import AmbiguityError, Option, ReadContext
from engine.readers.rasters.raster_files import FORMATS, Tile, open_tile, raster_files, transformed
from engine.readers.vector.crs import reproject

# One file, or several tiles with their names.
Rasters = Content | tuple[tuple[str, Content], ...]
CELLS_AT_ONCE = 500_000
_GDAL_SETTINGS = {"GDAL_PAM_ENABLED": "YES", "GDAL_DISABLE_READDIR_ON_OPEN": "NO", "GTIFF_REPORT_COMPD_CS": "YES"}
_MARGIN_METRES = 600
_FRAME_DEGREES = 0.05
_SAME_CELLS_TOLERANCE = 1e-6
# A straight side on the grid is a curve in degrees, so outlines get a corner every so many cells.
_SIDE_CELLS = 50
MAX_CLASSES = 12
# Usual values for no data, which not every file declares.
_CODES, _HUGE = (255, 9999, 32767, 65535, 99999, 999999), 1e15
UnitSource = Literal["stated", "read", "assumed"]
_METRE = r"(met(er|re|ro|ri)[sn]?|mètres?)"
# The survey foot differs from the international one by two parts in a million.
_SPELLINGS = {
    "m": rf"m|{_METRE}",
    "dm": rf"dm|d[eé][cz]i{_METRE}",
    "cm": rf"cm|[cz]enti{_METRE}",
    "mm": rf"mm|mill?i{_METRE}",
    "ft": r"(us|intl?)?(survey)?(ft|foot|feet)(us|intl?)?|pies|pieds",
    "in": r"inch(es)?",
}
# Speeds, areas and multiples, such as "m/s", "m s-1", "m2" and "0.1 m". A datum's year, as in "NAVD88", is none.
_NO_PLAIN_LENGTH = re.compile(r"[/²³^]|\b(per|s|sec|sq|square|tenths?|hundredths?)\b|^[\d.]|\b(m|ft)[23]\b")
_PLACEHOLDERS = ("", "unknown", "unspecified", "none", "n/a", "-")


@dataclass(frozen=True, eq=False)
class Grid:
    """A window on the `tiles`, from column `left` and row `top` of the first. Its `codes` stand for no data."""

    tiles: Sequence[Tile]
    left: int
    top: int
    width: int
    height: int
    codes: tuple[float, ...] = ()

    @classmethod
    def of(cls, *tiles: Tile) -> "Grid":
        left, top = min(tile.left for tile in tiles), min(tile.top for tile in tiles)
        right, bottom = np.max([(tile.left + tile.reader.width, tile.top + tile.reader.height) for tile in tiles], 0)
        return cls(tiles, left, top, int(right) - left, int(bottom) - top)

    @property
    def finest(self) -> Tile:
        return self.tiles[0]

    @property
    def size(self) -> int:
        return self.width * self.height

    def in_cells(self, points: Floats) -> Floats:
        """(longitude, latitude) rows as (column, row) in this window."""
        stored = reproject(points, "EPSG:4326", self.finest.system)
        return transformed(~self.finest.transform, stored) - (self.left, self.top)

    def in_degrees(self, cells: Floats) -> Floats:
        return reproject(
            transformed(self.finest.transform, cells + np.array([self.left, self.top])), self.finest.system
        )

    def outlines(self, shapes: Any, block: int = 1) -> Any:
        """Shapely geometry, drawn on blocks of so many cells across, in degrees."""
        size = (self.width, self.height)
        return shapely.transform(
            shapely.segmentize(shapes, _SIDE_CELLS), lambda corners: self.in_degrees(np.minimum(corners * block, size))
        )

    @property
    def middle(self) -> Floats:
        return np.asarray(self.in_degrees(np.array([[self.width, self.height]]) / 2)[0])

    def middle_cell(self, streets: Streets) -> Any:
        """A cell's outline in metres."""
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) + np.array([self.width, self.height]) // 2
        return shapely.Polygon(streets.to_metres(self.in_degrees(corners)))

    def around(self, streets: Streets) -> "Grid":
        """The window that holds the streets, which is empty if the raster lies elsewhere."""
        outline = shapely.segmentize(shapely.box(*surroundings(streets, _MARGIN_METRES)), _FRAME_DEGREES)
        cells = self.in_cells(shapely.get_coordinates(outline))
        low, high = np.nan_to_num([cells.min(axis=0) - 1, cells.max(axis=0) + 1]).clip(0, (self.width, self.height))
        (left, top), (right, bottom) = np.floor(low).astype(int).tolist(), np.ceil(high).astype(int).tolist()
        return replace(self, left=self.left + left, top=self.top + top, width=right - left, height=bottom - top)

    def strips(self, multiple: int = 1) -> Iterator[tuple[int, Floats]]:
        """Each strip's first row and its values, with NaN for no data. Strips are a multiple of so many rows high."""
        limits.check("The number of cells around the streets", self.size, 40 * limits.RASTER_CELLS)
        step = multiple * max(1, CELLS_AT_ONCE // (multiple * max(self.width, 1)))
        for top in range(0, self.height if self.width else 0, step):
            strip = np.full((min(step, self.height - top), self.width), np.nan)
            for tile in self.tiles:
                _paste(tile, strip, self.left, self.top + top)
            strip[np.isin(strip, self.codes)] = np.nan
            yield top, strip


def _paste(tile: Tile, strip: Floats, left: int, top: int) -> None:
    """Where tiles overlap the greater value counts, but one that was resampled only fills gaps."""
    rows = max(top, tile.top), min(top + strip.shape[0], tile.top + tile.reader.height)
    columns = max(left, tile.left), min(left + strip.shape[1], tile.left + tile.reader.width)
    if rows[0] >= rows[1] or columns[0] >= columns[1]:
        return
    part = strip[rows[0] - top : rows[1] - top, columns[0] - left : columns[1] - left]
    window = tuple(np.subtract(rows, tile.top)), tuple(np.subtract(columns, tile.left))
    free = tile.reader is tile.raster or np.isnan(part)
    for band in tile.bands:
        cells = tile.reader.read(band, window=window, masked=True).astype(np.float64).filled(np.nan)
        np.fmax(part, cells * tile.raster.scales[band - 1] + tile.raster.offsets[band - 1], out=part, where=free)


@contextmanager
def open_grid(data: Rasters, streets: Streets, context: ReadContext, option: Option = "hazard-band") -> Iterator[Grid]:
    """The whole of the tiles that lie near the streets, or else the first. `option` is the one that names the band."""
    import rasterio

    damage = rasterio.errors.RasterioError, rasterio.errors.CRSError, rasterio._err.CPLE_BaseError
    with warnings.catch_warnings(action="ignore"), temporary_folder() as folder, ExitStack() as stack:
        try:
            stack.enter_context(rasterio.Env(**_GDAL_SETTINGS))
            first, near = None, []
            for name, content in data if isinstance(data, tuple) else [(context.name, data)]:
                together = []
                for file in raster_files(name, content, folder):
                    tile = open_tile(file, context, option, own := stack.enter_context(ExitStack()))
                    first = first or tile
                    if placed := [each for each in _turns(tile) if Grid.of(each).around(streets).size]:
                        together.append(Grid.of(placed[0]))
                    elif tile is not first:
                        own.close()
                    near += placed
                if len(together) > 1 and same_ground(together).any():
                    names = ", ".join(grid.finest.name for grid in together)
                    raise InputError(f"it holds several rasters of the same ground ({names:.200}); give one of them.")
            if first is None:
                raise InputError(f"it holds no {FORMATS}.")
            # Heights vary smoothly, whereas a depth or a class must stay as it is.
            resampling = "bilinear" if option == "elevation-band" else "nearest"
            yield _mosaic(near, streets, resampling, stack) if near else Grid.of(first)
        except (*damage, pyproj.exceptions.CRSError, UnicodeError):
            raise InputError("the raster is damaged or cut short.") from None


def joined(tiles: Sequence[tuple[str, Content]]) -> tuple[str, Rasters]:
    """Several files under one name."""
    name = tiles[0][0] if len(tiles) == 1 else f"{bare_name(tiles[0][0])} and {len(tiles) - 1} more"
    return name, tuple(tiles)


def same_ground(grids: Sequence[Grid]) -> Flags:
    """For each pair, whether one holds the other's middle, so that they are no tiles of one raster."""
    middles = np.array([grid.middle for grid in grids])
    holds = np.array(
        [(np.abs(grid.in_cells(middles) / (grid.width, grid.height) - 0.5) < 0.5).all(1) for grid in grids]
    )
    return np.asarray((holds | holds.T) & ~np.eye(len(grids), dtype=bool))


def _turns(tile: Tile) -> list[Tile]:
    """Longitudes may run from 0 to 360, so a tile in degrees also lies one turn of the globe to the west."""
    west = replace(tile, transform=Affine.translation(-360, 0) @ tile.transform)
    return [tile, west] if tile.system.is_geographic and (tile.transform @ (tile.raster.width, 0))[0] > 180 else [tile]


def _mosaic(tiles: list[Tile], streets: Streets, resampling: str, stack: ExitStack) -> Grid:
    """On the cells of the finest. A tile that is on other cells is resampled, by GDAL's method of that name."""
    from rasterio.enums import Resampling
    from rasterio.vrt import WarpedVRT

    windows = [Grid.of(tile).around(streets) for tile in tiles]
    windows.sort(key=lambda window: float(f"{window.middle_cell(streets).area:.2g}"))
    finest, placed = windows[0].finest, []
    for window in windows:
        (tile,) = window.tiles
        shift = ~finest.transform @ tile.transform
        left, top = round(shift.c), round(shift.f)
        if Affine.translation(left, top).almost_equals(shift, _SAME_CELLS_TOLERANCE) and tile.system == finest.system:
            placed.append(replace(tile, left=left, top=top))
            continue
        outline = window.outlines(shapely.box(0, 0, window.width, window.height))
        corners = Grid.of(finest).in_cells(shapely.get_coordinates(outline)).round().astype(int)
        (left, top), (width, height) = corners.min(axis=0).tolist(), np.ptp(corners, axis=0).clip(1).tolist()
        source = {"src_crs": tile.system.to_wkt(), "src_transform": tile.transform, "dtype": "float64"}
        target = {"crs": finest.system.to_wkt(), "width": width, "height": height, "nodata": np.nan}
        transform = finest.transform @ Affine.translation(left, top)
        reader = WarpedVRT(tile.raster, transform=transform, resampling=Resampling[resampling], **source, **target)
        placed.append(replace(tile, reader=stack.enter_context(reader), left=left, top=top))
    return Grid.of(*placed)


@dataclass(frozen=True, eq=False)
class Values:
    """One value for each square of the grid that is `block` cells across, or NaN for no data."""

    grid: Grid
    block: int
    cells: Any

    @classmethod
    def of(cls, grid: Grid, most: int = 4_000_000) -> "Values":
        """At `most` so many of the grid's cells, evenly spaced.

        A usual code is no data where it stands far above all else. Beside nothing but 0, though, 255 is a mask.
        """
        block = math.ceil(math.sqrt(grid.size / most))
        cells = np.concatenate([strip[::block, ::block].astype(np.float32) for _, strip in grid.strips(block)])
        cells[np.abs(cells) > _HUGE] = np.nan
        rest = cells[np.isfinite(cells) & ~np.isin(cells, _CODES)]
        highest, is_byte = rest.max(initial=0), grid.finest.raster.dtypes[0] == "uint8"
        codes = [code for code in _CODES[1:] if code > 2 * highest] + [-code for code in (*_CODES[1:], 32768)]
        if 0 < highest <= (127 if is_byte else MAX_CLASSES) and (rest == rest.round()).all():
            codes.append(255)
        found = [code for code in codes if (cells == code).any()]
        return cls(grid, block, cells).without(*found)

    def without(self, *codes: float) -> "Values":
        grid = replace(self.grid, codes=(*self.grid.codes, *codes))
        return Values(grid, self.block, np.where(np.isin(self.cells, codes), np.nan, self.cells))

    def outlines(self, chosen: Flags) -> Any:
        """Polygons in degrees around the chosen squares."""
        from rasterio.features import shapes

        polygons = [shapely.geometry.shape(shape) for shape, _ in shapes(chosen.astype(np.uint8), mask=chosen)]
        return self.grid.outlines(np.array(polygons), self.block)

    @cached_property
    def tally(self) -> tuple[Any, Any]:
        """The distinct values, ascending, and each one's share of the cells."""
        values, counts = np.unique(self.cells[~np.isnan(self.cells)], return_counts=True)
        return values, counts / self.cells.size

    @property
    def whole_numbers(self) -> list[int]:
        """Those above 0, if the cells hold nothing else and either few of them or a colour table."""
        values = self.tally[0][self.tally[0] > 0]
        few = len(values) <= (256 if self.grid.finest.has_palette else MAX_CLASSES)
        return values.astype(int).tolist() if few and (values == values.round()).all() else []

    def in_words(self) -> str:
        """As in "its cells near the streets hold only 0 (60%), 1 (40%)."."""
        values, shares = self.tally
        if len(values) > MAX_CLASSES:
            median = values[np.searchsorted(np.cumsum(shares), shares.sum() / 2)]
            held = f"values from {values[0]:,.4g} to {values[-1]:,.5g}, with a median of {median:,.4g}"
        else:
            held = ", ".join(f"{value:g} ({share:.0%})" for value, share in zip(values, shares, strict=True))
            held = f"only {held}" if held else "no values"
        words = (
            f"its cells near the streets hold {held}{', with a colour table' if self.grid.finest.has_palette else ''}"
        )
        blank = f"; {1 - shares.sum():.0%} have no data" if shares.sum() < 0.995 else ""
        codes = " or ".join(f"{code:g}" for code in self.grid.codes)
        return f"{words}{blank}." + (f" A cell of {codes} is taken as having no data." if codes else "")


def length_unit(text: str) -> str | None:
    """The key in `METRES_PER_UNIT` that a label such as "us-ft" or "Metres above ground" names, if only one."""
    text = text.strip().casefold()
    if text in METRES_PER_UNIT:
        return text
    words = re.findall(r"[^\W\d_]+", text)
    named = {unit for unit, spelling in _SPELLINGS.items() if any(re.fullmatch(spelling, word) for word in words)}
    return named.pop() if len(named) == 1 and not _NO_PLAIN_LENGTH.search(text) else None


def unit_of(grid: Grid, stated: str | None, option: Option, notes: list[str]) -> tuple[str, UnitSource]:
    """The planner's unit, or else the file's, or else metres. `option` answers for a unit that is not known."""
    label = max((tile.unit_label.strip() for tile in grid.tiles), key=len)
    own = length_unit(label)
    if len(units := {length_unit(tile.unit_label) or "" for tile in grid.tiles} - {""}) > 1:
        raise InputError(f"its tiles are in different units: {' and '.join(sorted(units))}. Convert them to one.")
    if stated is not None:
        if not (unit := length_unit(stated)):
            raise InputError(f"the unit {stated!r:.40} is not known; give one of {', '.join(METRES_PER_UNIT)}.")
        if own and own != unit:
            notes.append(f"it gives its unit as {label!r:.40}, but is read in {unit}, as you stated.")
        return unit, "stated"
    if own:
        return own, "read"
    if label.casefold() not in _PLACEHOLDERS:
        raise AmbiguityError(f"it gives its unit as {label!r:.40}, which is no known unit of length.", option)
    return "m", "assumed"


def mapped_in_feet(grid: Grid) -> bool:
    """Whether the raster's X and Y are in feet, as its values then often are."""
    return length_unit(grid.finest.system.axis_info[0].unit_name) == "ft"
