"""One band of one raster file, opened with rasterio and placed on the map."""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
from affine import Affine, loadsw

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.readers.ambiguity import BandQuestion, Option, UnknownSystem
from engine.readers.rasters.staging import FORMATS, RasterFile
from engine.readers.vector.crs import parse_crs

_VERTICAL_UNIT = re.compile(r'VERT_?CR?S\s*\[.*?UNIT\s*\[\s*"([^"]*)"|Zunits\s+(?!NO\b)(\w+)', re.I | re.DOTALL)


@dataclass(frozen=True, eq=False)
class Band:
    """The greatest of the bands with these `numbers`. `unit_label` is the unit of its values, as the file spells it."""

    name: str
    raster: Any
    numbers: list[int]
    transform: Affine
    system: pyproj.CRS
    unit_label: str
    description: str
    has_palette: bool

    @property
    def has_integers(self) -> bool:
        """An ASCII grid's type says only how its numbers are written."""
        return "int" in self.raster.dtypes[0] and self.raster.driver != "AAIGrid" and self.raster.scales[0] == 1


def open_band(file: RasterFile, crs: str | None, band: str | None, option: Option, stack: ExitStack) -> Band:
    """`crs` applies where the file states no coordinate system, and `band` is asked for as `option`."""
    from rasterio import DatasetReader, RasterioIOError

    def opened(path: object) -> Any:
        raster = stack.enter_context(DatasetReader(path, driver=file.drivers, GEOREF_SOURCES="PAM,INTERNAL"))
        # Reading the cells' mask would open whatever file or address this names.
        if raster.tags(ns="OVERVIEWS"):
            raise InputError("the raster refers to another file for its overviews; export it again without them.")
        return raster

    try:
        whole = opened(file.path)
    except RasterioIOError:
        raise InputError(f"the file is not a {FORMATS}; or it is cut short, or lacks its header file.") from None
    if whole.driver == "HFA" and any(Path(path).parent != file.path.parent for path in whole.files):
        raise InputError("the raster refers to a file in another folder.")
    variables = [] if whole.count else [path for key, path in whole.tags(ns="SUBDATASETS").items() if "_NAME" in key]
    named = {path.rpartition(":")[2]: opened(path) for path in variables}
    raster, numbers = _chosen(
        named or {whole.tags(1).get("NETCDF_VARNAME", "") if whole.count else "": whole}, band, option
    )
    at = numbers[0] - 1
    if raster.dtypes[at].startswith("complex"):
        raise InputError(f"the raster holds {raster.dtypes[at]}, and not plain numbers.")
    limits.check("The number of cells in a tile", np.prod(raster.block_shapes[at], dtype=float), limits.RASTER_CELLS)
    if raster.driver == "AAIGrid":
        _check_text(file, raster.width * raster.height)
    transform = _transform(raster, file.world)
    tags = {name.lower(): text for name, text in (raster.tags() | raster.tags(at + 1)).items()}
    vertical = _VERTICAL_UNIT.search(f"{raster.crs.to_wkt() if raster.crs else ''} {file.definition}")
    label = raster.units[at] or tags.get("units") or tags.get("unit") or (vertical and (vertical[1] or vertical[2]))
    system, palette = _system(raster, transform, file.system or crs), raster.colorinterp[at].name == "palette"
    return Band(file.name, raster, numbers, transform, system, label or "", raster.descriptions[at] or "", palette)


def _chosen(variables: dict[str, Any], band: str | None, option: Option) -> tuple[Any, list[int]]:
    """A band is named by its number or description, and in NetCDF by its variable, as in "depth" or "depth:3"."""
    offered: dict[str, tuple[Any, list[int]]] = {}
    descriptions = {}
    for variable, raster in variables.items():
        kinds = [kind.name for kind in raster.colorinterp]
        if {"red", "green", "blue"} <= set(kinds) and raster.dtypes[0] == "uint8":
            raise InputError(
                "it is a picture in red, green and blue. Give the raster of values that it was drawn from."
            )
        numbers = [number for number, kind in enumerate(kinds, 1) if kind != "alpha"]
        for number in numbers:
            name = variable if variable and len(numbers) == 1 else f"{variable}:{number}".lstrip(":")
            offered[name], descriptions[name] = (raster, [number]), raster.descriptions[number - 1] or ""
        if len(numbers) > 1:
            name = f"{variable}:max".lstrip(":")
            offered[name], descriptions[name] = (raster, numbers), "each cell's greatest"
    if not offered:
        raise InputError("the file holds no grid of values.")
    named = [name for name in offered if band and band.casefold() in (name.casefold(), descriptions[name].casefold())]
    if not named and (band or len(offered) > 1):
        raise BandQuestion(descriptions, band, option)
    return offered[(named or list(offered))[0]]


def _check_text(file: RasterFile, cells: int) -> None:
    """GDAL reads a word as 0, and misses the end of a grid that is cut short where no window reaches."""
    with file.path.open(encoding="latin-1") as lines:
        for number, line in enumerate(lines):
            if cells > 0 and not (number < 8 and re.fullmatch(r"\s*(?!(?i:nan|null))[A-Za-z_]{2,}\s+\S+\s*", line)):
                if word := re.search(r"[^-+\d.,eE\s\x1a]+", line.lower().replace("nan", "0").replace("null", "0")):
                    raise InputError(f"the ASCII grid holds {word[0]!r:.30}, which is not a number.")
                cells -= len(line.split())
    if cells > 0:
        raise InputError("the ASCII grid is cut short.")


def _transform(raster: Any, world: str) -> Affine:
    grid = raster.transform
    if grid.is_identity and world:
        try:
            grid = loadsw(" ".join(world.replace(",", ".").split()[:6]))
        except ValueError:
            raise InputError("its world file should hold six numbers, one a line.") from None
    if grid.is_identity or not np.isfinite(tuple(grid)).all() or not 1e-20 < abs(grid.determinant) < 1e20:
        raise InputError("the raster does not say where on the map it lies. Give its world file (.tfw) with it.")
    return grid


def _system(raster: Any, transform: Affine, crs: str | None) -> pyproj.CRS:
    if raster.crs and (raster.crs.is_geographic or raster.crs.is_projected):
        # The vertical part of a compound system may name a geoid grid, which positions do not need.
        return parse_crs(pyproj.CRS(raster.crs.to_wkt()).to_2d().to_wkt())
    if crs:
        return parse_crs(crs)
    columns, rows = np.meshgrid(np.linspace(0.5, raster.width - 0.5, 100), np.linspace(0.5, raster.height - 0.5, 100))
    centres = transformed(transform, np.column_stack([columns.ravel(), rows.ravel()]))
    if ((centres >= (-180, -90)) & (centres <= (360, 90))).all():
        return parse_crs("4326")
    x, y = centres[0]
    raise UnknownSystem(
        f"the first cell is at ({x:.10g}, {y:.10g}), which is not a longitude and latitude, "
        "and the file does not state its coordinate system.",
        centres,
    )


def transformed(transform: Affine, points: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.column_stack(transform @ tuple(points.T))
