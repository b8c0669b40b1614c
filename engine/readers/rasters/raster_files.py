"""The raster files in what a planner gave, and the band to read in each.

A file on disk is opened where it is. An upload or a zip file's member is copied to an empty folder, with only the plain
data of the files beside it, since those could name other files or addresses.
"""

import io
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np
import pyproj
from affine import Affine, loadsw
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.files import WORLD_FILES, Content, check_upload, decompress, open_zip, zip_names
from engine.readers.context import BandQuestion, Option, ReadContext, UnknownSystem
from engine.readers.vector.crs import parse_crs, refuse_references
from engine.readers.vector.formats import LAYER_FILES
from engine.readers.vector.layers import stated
from engine.text import decode

FORMATS = "GeoTIFF, ASCII grid, NetCDF, .hgt, .img, Esri, SAGA or Surfer grid, USGS DEM, DTED or XYZ"
ENDINGS = (
    *(".tif", ".tiff", ".asc", ".nc", ".nc4", ".hgt", ".img", ".bil", ".flt", "hdr.adf", ".sdat", ".grd", ".dem"),
    *(".dt0", ".dt1", ".dt2", ".xyz"),
)
_DRIVERS = "GTiff AAIGrid SRTMHGT HFA EHdr AIG SAGA GSAG GSBG GS7BG USGSDEM DTED XYZ"
_SIGNATURE = re.compile(rb"II[*+]\0|MM\0[*+]|CDF[\1\2]|\x89HDF|(\xef\xbb\xbf)?\s*(?i:ncols|nrows)\s")
_Files = dict[Path, Callable[[], IO[Any]]]
_INDEX = re.compile(r"index|footprint|tile|extent|metadata", re.IGNORECASE)
_PLAIN_XML = "PAMDataset GeoTransform PAMRasterBand NoDataValue UnitType Scale Offset Description ColorTable Entry"
_ARCINFO_PROJECTION = re.compile(r"\s*Projection\s[\w\s.,/*+-]*", re.IGNORECASE | re.ASCII)
_VERTICAL_UNIT = re.compile(r'VERT_?CR?S\s*\[.*?UNIT\s*\[\s*"([^"]*)"|Zunits\s+(?!NO\b)(\w+)', re.I | re.DOTALL)
# GDAL hands these definitions to PROJ as it opens a file.
_DEFINITION = re.compile(rb"ESRI PE String[^\0]*|\+init=(?!(?i:epsg):\d)[^\0]*")


@dataclass(frozen=True)
class RasterFile:
    """`definition` is that of a coordinate system, and `world` the text of a world file, if one lies beside it."""

    name: str
    path: Path
    drivers: list[str]
    definition: str
    world: str


@dataclass(frozen=True, eq=False)
class Tile:
    """One file's values: the greatest of its `bands`. `unit_label` is their unit, as the file spells it.

    `reader` is the rasterio dataset `raster` or a resampled view of it, placed at column `left` and row `top`.
    """

    name: str
    raster: Any
    bands: list[int]
    transform: Affine
    system: pyproj.CRS
    unit_label: str
    description: str
    has_palette: bool
    reader: Any
    left: int = 0
    top: int = 0

    @property
    def has_integers(self) -> bool:
        """An ASCII grid's type says only how its numbers are written."""
        return "int" in self.raster.dtypes[0] and self.raster.driver != "AAIGrid" and self.raster.scales[0] == 1


def is_raster(name: str, data: Content) -> bool:
    """Whether it is a raster, or a zip file of rasters with no other layer than an index of them."""
    if isinstance(data, Path):
        return True
    check_upload(data)
    if data.startswith(b"PK"):
        return _holds_rasters(zip_names(data))
    return name.lower().removesuffix(".gz").removesuffix(".bz2").endswith(ENDINGS) or bool(_SIGNATURE.match(data))


def is_raster_on_disk(path: Path) -> bool:
    """Whether it is a raster, or a folder or a zip file of rasters, that can be left where it is."""
    if path.suffix.lower() == ".vrt":
        raise InputError("a .vrt only lists other files. Give those, or the folder that holds them.")
    if path.is_dir():
        return _holds_rasters([str(file.relative_to(path)) for file in path.rglob("*")])
    with suppress(OSError), path.open("rb") as file:
        start = file.read(2)
        return _holds_rasters(zip_names(path) if start == b"PK" else [path.name] if start else [])
    return False


def _holds_rasters(names: list[str]) -> bool:
    rasters = [name for name in names if name.lower().endswith(ENDINGS)]
    layers = [name for name in names if name.lower().endswith(LAYER_FILES) and not _INDEX.search(name)]
    if rasters and layers:
        raise InputError(f"it holds a raster ({rasters[0]:.99}) and a layer ({layers[0]:.99}). Unzip it, and give one.")
    return bool(rasters)


def raster_files(name: str, data: Content, folder: Path) -> list[RasterFile]:
    """Those of a file, a folder or a zip file. Working copies go into `folder`."""
    uploaded = isinstance(data, bytes)
    if isinstance(data, bytes):
        check_upload(data)
    if data.startswith(b"PK") if isinstance(data, bytes) else data.is_file() and not _is_raster_file(data):
        with open_zip(data) as archive:
            files: _Files = {Path(each.replace("\\", "/")): partial(archive.open, each) for each in zip_names(data)}
            return [_staged(file, files, folder, uploaded) for file in sorted(files) if _is_raster_file(file)]
    if isinstance(data, bytes):
        return [_staged(Path(name), {Path(name): partial(io.BytesIO, decompress(data))}, folder, uploaded)]
    paths = data.rglob("*") if data.is_dir() else [*data.parent.iterdir(), data]
    files = {path: partial(path.open, "rb") for path in paths}
    mains = sorted(filter(_is_raster_file, files)) if data.is_dir() else [data]
    return [_staged(file, files, folder, uploaded, on_disk=True) for file in mains]


def _is_raster_file(file: Path) -> bool:
    return file.name.lower().endswith(ENDINGS) and not file.name.startswith("._")


def _plain_name(name: str) -> str:
    return re.sub(r"[^a-z\d.]|^\.|\.(gz|bz2)$", lambda found: "" if found[1] else "_", name.lower()[-99:]) or "_"


def _staged(file: Path, files: _Files, folder: Path, uploaded: bool, *, on_disk: bool = False) -> RasterFile:
    name, stem = file.name.lower(), file.stem.lower()
    beside = {each.name.lower(): opener for each, opener in files.items() if each.parent == file.parent}
    projection_name = "prj.adf" if name == "hdr.adf" else f"{stem}.prj"

    def read(*names: str) -> bytes:
        with next((beside[each] for each in names if each in beside), io.BytesIO)() as part:
            return bytes(part.read())

    try:
        auxiliary = fromstring(decode(read(f"{name}.aux.xml")) or "<PAMDataset/>")
    except (ElementTree.ParseError, DefusedXmlException):
        raise InputError("its .aux.xml is damaged.") from None
    # ArcGIS keeps the coordinate system in an element of its own.
    definition = stated(auxiliary.findtext("SRS") or auxiliary.findtext(".//WKT")) or decode(read(projection_name))
    world, drivers = decode(read(*(stem + ending for ending in WORLD_FILES))), _DRIVERS.split()
    with files[file]() as content:
        start = content.read(1024)
        # NetCDF-4 is HDF5, which can take its values from any other file.
        if start.startswith((b"CDF\1", b"CDF\2")) or not uploaded:
            drivers.append("netCDF")
        elif start.startswith(b"\x89HDF"):
            raise InputError("NetCDF-4 cannot be uploaded. Save it as a GeoTIFF, or give it to `edgesite new`.")
        mark = re.match(rb"(\xef\xbb\xbf)?\s*(?=(?i:ncols|nrows))", start)
        if on_disk and not (mark and mark.end()):
            return RasterFile(file.name, file.absolute(), drivers, definition, world)
        path = Path(tempfile.mkdtemp(dir=folder)) / _plain_name(name)
        with path.open("wb") as copy:
            copy.write(start[mark.end() if mark else 0 :])
            shutil.copyfileobj(content, copy)
    for found in _DEFINITION.finditer(path.read_bytes() if uploaded else b""):
        refuse_references(found[0].decode(errors="replace"))
    for other in beside:
        if other in (f"{stem}.hdr", f"{stem}.sgrd") or (name == "hdr.adf" and re.fullmatch(r"(?!prj)\w+\.adf", other)):
            path.with_name(_plain_name(other)).write_bytes(read(other))
    if _ARCINFO_PROJECTION.fullmatch(definition):
        path.with_name(_plain_name(projection_name)).write_text(definition.strip())
    path.with_name(f"{path.name}.aux.xml").write_bytes(ElementTree.tostring(_plain(auxiliary, 3)))
    return RasterFile(file.name, path, drivers, definition, world)


def _plain(element: ElementTree.Element, depth: int) -> ElementTree.Element:
    """Only a grid's position and the meaning of its values."""
    numbers = {name: value for name, value in element.items() if re.fullmatch(r"band|c\d", name)}
    copy = ElementTree.Element(element.tag, numbers)
    copy.text = element.text
    copy.extend(_plain(child, depth - 1) for child in element if depth and child.tag in _PLAIN_XML.split())
    return copy


def open_tile(file: RasterFile, context: ReadContext, option: Option, stack: ExitStack) -> Tile:
    """The file stays open until `stack` closes. `option` is the one that answers a question about its band."""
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
    own_name = whole.tags(1).get("NETCDF_VARNAME", "") if whole.count else ""
    raster, numbers = _chosen_band(named or {own_name: whole}, context.band, option)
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
    beside = stated(file.definition) if "[" in file.definition or ":" in file.definition else None
    system, palette = _system(raster, transform, beside or context.crs), raster.colorinterp[at].name == "palette"
    return Tile(
        file.name, raster, numbers, transform, system, label or "", raster.descriptions[at] or "", palette, raster
    )


def _chosen_band(variables: dict[str, Any], band: str | None, option: Option) -> tuple[Any, list[int]]:
    """A band is named by its number or description, and in NetCDF by its variable, as in "depth" or "depth:3"."""
    offered: dict[str, tuple[Any, list[int]]] = {}
    descriptions = {}
    for variable, raster in variables.items():
        kinds = [kind.name for kind in raster.colorinterp]
        if {"red", "green", "blue"} <= set(kinds) and raster.dtypes[0] == "uint8":
            raise InputError("it is a picture in red, green and blue. Give the raster of values it was drawn from.")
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
