"""A GeoTIFF or an ASCII grid, opened so that it can reach nothing else, and read only around the town."""

import re
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pyproj
import shapely

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.files import check_upload, decompress, zip_members, zip_names
from engine.geo.areas import Area
from engine.geo.dasymetric import surroundings
from engine.geo.streets import Streets
from engine.readers.ambiguity import UnknownSystem
from engine.readers.rasters.sidecars import STEM, Sidecars, read_sidecars, vertical_unit
from engine.readers.vector.crs import in_degrees, parse_crs, refuse_references, reproject
from engine.readers.vector.formats import looks_like_layer

RASTER_SUFFIXES = (".tif", ".tiff", ".asc")
CELLS_AT_ONCE = 500_000
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ASCII_GRID = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?=n(cols|rows)\s)", re.IGNORECASE)
_GDAL_SETTINGS = {"GDAL_PAM_ENABLED": "YES", "GDAL_DISABLE_READDIR_ON_OPEN": "NO", "GTIFF_REPORT_COMPD_CS": "YES"}
_MARGIN_METRES = 600
_FRAME_DEGREES = 0.05
# A straight side on the grid is a curve in degrees, so outlines get a corner every so many cells.
_SIDE_CELLS = 50


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of an open raster from column `left` and row `top`, `width` across and `height` down.

    `unit_label` is the unit of its values, as the file spells it.
    """

    raster: Any
    system: pyproj.CRS
    left: int
    top: int
    width: int
    height: int
    unit_label: str | None = None

    def in_cells(self, points: Floats) -> Floats:
        """(longitude, latitude) rows as (column, row) in this window."""
        stored = reproject(points, "EPSG:4326", self.system)
        return _apply(~self.raster.transform, stored) - (self.left, self.top)

    def in_degrees(self, cells: Floats) -> Floats:
        return reproject(_apply(self.raster.transform, cells + np.array([self.left, self.top])), self.system)

    def outlines(self, shapes: Any, block: int = 1) -> Any:
        """Shapely geometry, drawn on blocks of so many cells across, in degrees."""
        size = (self.width, self.height)
        return shapely.transform(
            shapely.segmentize(shapes, _SIDE_CELLS), lambda corners: self.in_degrees(np.minimum(corners * block, size))
        )

    def extent(self) -> Area:
        """The ground that this window covers. It must not be empty."""
        return Area.of(self.outlines(shapely.box(0, 0, self.width, self.height)))

    def frame(self, streets: Streets) -> tuple[Floats, Floats]:
        """The least and the greatest (column, row) of the ground around the streets."""
        outline = shapely.segmentize(shapely.box(*surroundings(streets, _MARGIN_METRES)), _FRAME_DEGREES)
        cells = self.in_cells(shapely.get_coordinates(outline))
        return cells.min(axis=0) - 1, cells.max(axis=0) + 1

    def around(self, streets: Streets) -> "Grid":
        """The window that holds the streets, which is empty if the raster lies elsewhere."""
        low, high = (np.clip(np.nan_to_num(side), 0, (self.width, self.height)) for side in self.frame(streets))
        (left, top), (right, bottom) = np.floor(low).astype(int).tolist(), np.ceil(high).astype(int).tolist()
        return replace(self, left=self.left + left, top=self.top + top, width=right - left, height=bottom - top)

    def strips(self, multiple: int = 1) -> Iterator[tuple[int, Floats]]:
        """Each strip's first row and its values, with NaN for no data. Strips are a multiple of so many rows high."""
        limits.check("The number of cells around the streets", self.width * self.height, 10 * limits.RASTER_CELLS)
        step = multiple * max(1, CELLS_AT_ONCE // (multiple * max(self.width, 1)))
        for top in range(0, self.height if self.width else 0, step):
            rows = (self.top + top, self.top + min(top + step, self.height))
            band = self.raster.read(1, window=(rows, (self.left, self.left + self.width)), masked=True)
            yield top, (band.astype(np.float64) * self.raster.scales[0] + self.raster.offsets[0]).filled(np.nan)


def is_raster(name: str, data: bytes) -> bool:
    check_upload(data)
    if data.startswith(b"PK"):
        return not looks_like_layer(data) and any(each.lower().endswith(RASTER_SUFFIXES) for each in zip_names(data))
    named = name.lower().removesuffix(".gz").removesuffix(".bz2").endswith(RASTER_SUFFIXES)
    return named or data.startswith(_SIGNATURES) or bool(_ASCII_GRID.match(data))


@contextmanager
def open_grid(data: bytes, crs: str | None) -> Iterator[Grid]:
    """The whole raster, which may be in gzip or zip. `crs` applies where it states no coordinate system."""
    import rasterio

    data, sidecars = _unzipped(data) if data.startswith(b"PK") else (decompress(data), Sidecars())
    options = {}
    if start := _ASCII_GRID.match(data):
        driver, data = "AAIGrid", data[start.end() :]
    elif data.startswith(_SIGNATURES):
        driver, options = "GTiff", {"GEOREF_SOURCES": "PAM,INTERNAL,WORLDFILE"}
        # GDAL hands this definition to PROJ as it opens the file.
        for definition in re.finditer(rb"ESRI PE String[^\0]*", data):
            refuse_references(definition[0].decode(errors="replace"))
    else:
        raise InputError("the file is not a GeoTIFF or an ASCII grid.")
    damage = rasterio.errors.RasterioError, rasterio.errors.CRSError, rasterio._err.CPLE_BaseError
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.Env(**_GDAL_SETTINGS), ExitStack() as stack:
            # A folder in memory, in which GDAL finds nothing but what is put there.
            folder = uuid.uuid4().hex
            for name, content in sidecars.files.items():
                stack.enter_context(rasterio.MemoryFile(content, dirname=folder, filename=name))
            file = stack.enter_context(rasterio.MemoryFile(data, dirname=folder, filename=STEM))
            raster = stack.enter_context(file.open(driver=driver, **options))
            _check(raster)
            if driver == "AAIGrid":
                _check_values(data, raster.width * raster.height)
            system = _system(raster, sidecars.system or crs)
            yield Grid(raster, system, 0, 0, raster.width, raster.height, _unit_label(raster) or sidecars.vertical_unit)
    except (*damage, pyproj.exceptions.CRSError, UnicodeError):
        raise InputError("the raster is damaged or cut short.") from None


def _unzipped(data: bytes) -> tuple[bytes, Sidecars]:
    """The one raster in a zip file, and the files that belong to it."""
    rasters = zip_members(data, RASTER_SUFFIXES)
    if len(rasters) > 1:
        names = ", ".join(PurePosixPath(name).name for name in rasters)
        raise InputError(f"the zip file holds several rasters ({names:.200}); give the one that you want.")
    ((name, raster),) = rasters.items()
    return raster, read_sidecars(data, name)


def _unit_label(raster: Any) -> str | None:
    """The band's own unit, or that in its metadata, as from NetCDF, or that of a compound coordinate system."""
    tags = {name.lower(): text for name, text in (raster.tags() | raster.tags(1)).items()}
    label: str | None = raster.units[0] or tags.get("units") or tags.get("unit")
    return label or (vertical_unit(raster.crs.to_wkt()) if raster.crs else None)


def _check(raster: Any) -> None:
    # Reading the cells' mask would open whatever file or address this names.
    if raster.tags(ns="OVERVIEWS"):
        raise InputError("the GeoTIFF refers to another file for its overviews; export it again without them.")
    if raster.count != 1 or raster.dtypes[0].startswith("complex"):
        raise InputError(f"the raster has {raster.count} bands of {raster.dtypes[0]}; it needs one, of plain numbers.")
    limits.check("The number of cells in a tile", np.prod(raster.block_shapes[0], dtype=float), limits.RASTER_CELLS)
    grid = raster.transform
    if grid.is_identity or not np.isfinite(tuple(grid)).all() or not 1e-20 < abs(grid.determinant) < 1e20:
        raise InputError("the raster does not say where on the map it lies. Give its world file (.tfw) with it.")


def _check_values(text: bytes, cells: int) -> None:
    """GDAL reads a word as 0, and misses the end of a grid that is cut short where no window reaches."""
    header = re.match(rb"(\s*[A-Za-z_]{2,}[ \t]+\S+[ \t]*[\r\n]+){4,8}", text)
    body = text[header.end() if header else 0 :]
    if word := re.search(rb"[^-+\d.,eE\s\x1a]+", re.sub(rb"(?i)nan|null", b"0", body)):
        raise InputError(f"the ASCII grid holds {word[0].decode(errors='replace')!r:.30}, which is not a number.")
    if sum(len(line.split()) for line in body.splitlines()) < cells:
        raise InputError("the ASCII grid is cut short.")


def _system(raster: Any, crs: str | None) -> pyproj.CRS:
    if raster.crs and (raster.crs.is_geographic or raster.crs.is_projected):
        # The vertical part of a compound system may name a geoid grid, which positions do not need.
        return parse_crs(pyproj.CRS(raster.crs.to_wkt()).to_2d().to_wkt())
    if crs:
        return parse_crs(crs)
    columns, rows = np.meshgrid(np.linspace(0.5, raster.width - 0.5, 100), np.linspace(0.5, raster.height - 0.5, 100))
    centres = _apply(raster.transform, np.column_stack([columns.ravel(), rows.ravel()]))
    if in_degrees(centres):
        return parse_crs("4326")
    x, y = centres[0]
    raise UnknownSystem(
        f"the first cell is at ({x:.10g}, {y:.10g}), which is not a longitude and latitude, "
        "and the file does not state its coordinate system.",
        centres,
    )


def _apply(grid: Any, points: Floats) -> Floats:
    x, y = points.T
    with np.errstate(invalid="ignore"):
        return np.column_stack((grid.a * x + grid.b * y + grid.c, grid.d * x + grid.e * y + grid.f))
