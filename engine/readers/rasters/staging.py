"""The raster files in what a planner gave, as paths that GDAL may open.

A file on disk is opened where it is. An upload or a zip file's member is copied to an empty folder, with only the plain
data of the files beside it, since those could name other files or addresses.
"""

import io
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from engine.errors import InputError
from engine.files import WORLD_FILES, Content, check_upload, decompress, open_zip, zip_names
from engine.readers.vector.crs import refuse_references
from engine.readers.vector.formats import LAYER_FILES
from engine.readers.vector.raw import stated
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

    @property
    def system(self) -> str | None:
        return stated(self.definition) if "[" in self.definition or ":" in self.definition else None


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
    files = {
        each: partial(each.open, "rb")
        for each in (data.rglob("*") if data.is_dir() else [*data.parent.iterdir(), data])
    }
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

    def text(*names: str) -> str:
        return decode(read(*names))

    try:
        auxiliary = fromstring(text(f"{name}.aux.xml") or "<PAMDataset/>")
    except (ElementTree.ParseError, DefusedXmlException):
        raise InputError("its .aux.xml is damaged.") from None
    # ArcGIS keeps the coordinate system in an element of its own.
    definition = stated(auxiliary.findtext("SRS") or auxiliary.findtext(".//WKT")) or text(projection_name)
    world, drivers = text(*(stem + ending for ending in WORLD_FILES)), _DRIVERS.split()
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
