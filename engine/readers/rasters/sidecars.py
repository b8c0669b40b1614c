"""The small files beside a raster that place it on the map: a world file, a .prj and GDAL's .aux.xml.

GDAL reads them, but only as rewritten here, since the originals could name other files or addresses.
"""

import re
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from xml.sax.saxutils import escape

from engine.errors import InputError
from engine.files import naming, zip_members
from engine.readers.streets.safe_xml import as_utf8, scan
from engine.readers.vector.raw import stated

STEM = "raster"
_WORLD_FILES = (".tfw", ".tifw", ".tiffw", ".wld")
_BAND_ELEMENTS = ("NoDataValue", "UnitType", "Scale", "Offset")
_ARCINFO_PROJECTION = re.compile(r"\s*Projection\s[\w\s.,/*+-]*", re.IGNORECASE | re.ASCII)
_VERTICAL_UNIT = re.compile(r'VERT_?CR?S\s*\[.*?UNIT\s*\[\s*"([^"]*)"|Zunits\s+(?!NO\b)(\w+)', re.I | re.DOTALL)


@dataclass(frozen=True)
class Sidecars:
    """`files` are for GDAL to find beside the raster. `system` is the definition of a coordinate system."""

    files: dict[str, bytes] = field(default_factory=dict)
    system: str | None = None
    vertical_unit: str | None = None


def read_sidecars(archive: bytes, raster: str) -> Sidecars:
    """Those of the member `raster` of a zip file. GDAL is to open it as `STEM`, with no ending."""
    members = zip_members(archive, (*_WORLD_FILES, ".prj", ".aux.xml"))
    beside = {name.lower(): content for name, content in members.items()}
    stem = str(PurePosixPath(raster.lower()).with_suffix(""))
    files, system = {}, None
    if ending := next((ending for ending in _WORLD_FILES if stem + ending in beside), None):
        files[f"{STEM}.wld"] = _world_file(_text(beside[stem + ending]))
    if auxiliary := beside.get(f"{raster.lower()}.aux.xml"):
        with naming("its .aux.xml"):
            files[f"{STEM}.aux.xml"], system = _auxiliary(auxiliary)
    projection = _text(beside.get(f"{stem}.prj", b""))
    if _ARCINFO_PROJECTION.fullmatch(projection):
        files[f"{STEM}.prj"] = projection.strip().encode()
    elif "[" in projection:
        system = system or stated(projection)
    return Sidecars(files, system, vertical_unit(system or projection))


def vertical_unit(definition: str) -> str | None:
    """The unit of heights in a compound coordinate system."""
    found = _VERTICAL_UNIT.search(definition)
    return found[1] or found[2] if found else None


def _text(data: bytes) -> str:
    return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", "replace")


def _world_file(text: str) -> bytes:
    try:
        numbers = [float(word.replace(",", ".")) for word in text.split()[:6]]
    except ValueError:
        numbers = []
    if len(numbers) != 6:
        raise InputError("its world file should hold six numbers, one a line.")
    return "".join(f"{number!r}\n" for number in numbers).encode()


def _auxiliary(data: bytes) -> tuple[bytes, str | None]:
    """An .aux.xml with only the grid's position and the meaning of its values; and its coordinate system."""
    found: dict[str, str] = {}

    def keep(name: str, text: str) -> None:
        found.setdefault(name, text.strip())

    def elements(*names: str) -> str:
        return "".join(f"<{name}>{escape(found[name])}</{name}>" for name in names if found.get(name))

    scan(as_utf8(data), lambda *_: None, keep)
    band = f'<PAMRasterBand band="1">{elements(*_BAND_ELEMENTS)}</PAMRasterBand>'
    # ArcGIS keeps the coordinate system in an element of its own.
    system = stated(found.get("SRS") or found.get("WKT"))
    return f"<PAMDataset>{elements('GeoTransform')}{band}</PAMDataset>".encode(), system
