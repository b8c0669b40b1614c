"""Files of GIS layers, whose content decides the format.

GDAL picks its driver by content and follows references in what it opens. So it never sees an upload as it came:
GeoJSON and KML are parsed here, the other formats are copied with only their plain data, and every coordinate system
passes `parse_crs` or `refuse_references`.
"""

import codecs
import html
import io
import json
import re
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pyproj
import shapely

from engine import limits
from engine.errors import InputError
from engine.files import parse_json, temporary_folder, zip_members, zip_names
from engine.readers.context import ReadContext
from engine.readers.tables.table import distinct
from engine.readers.vector.crs import refuse_references
from engine.readers.vector.json_layers import json_layers
from engine.readers.vector.kml import kml_layers
from engine.readers.vector.layers import RawLayer, check_feature_count, gdal_layer, gdal_layers, refusing, stated
from engine.readers.xml_files import root_name
from engine.text import decode, encoding_of

FORMATS = "GeoPackage, GeoJSON, TopoJSON, Esri JSON, KML, KMZ, GeoParquet, zipped Shapefile or File Geodatabase"
_GEOPACKAGE, _SHAPEFILE, _PARQUET = b"SQLite format 3\0", b"\0\0\x27\x0a", b"PAR1"
SINGLE_FILES = (".gpkg", ".geojson", ".topojson", ".kml", ".parquet", ".geoparquet")
LAYER_FILES = (*SINGLE_FILES, ".shp", ".gdbtable")
_TABLE_FILE = re.compile(r"a[0-9a-f]{8}\.gdbtabl[ex]")
# GDAL hands the coordinate systems to PROJ as it opens a layer. A geodatabase has them as XML and UTF-16.
_DEFINITION = re.compile(rb"(?:CR?S\s*[\[(]|<WKT>)[^<\0]*", re.IGNORECASE)

_LOG_ENDING = "-wal"
_GEOPACKAGE_ID, _VERSION = 0x47504B47, 10200
_METADATA_TABLES = ("gpkg_contents", "gpkg_geometry_columns", "gpkg_spatial_ref_sys")
_COLUMN_TYPE = re.compile(r"[A-Za-z]+( ?\(\d+\))?")
# SQLite's header gives the journal mode in two bytes.
_JOURNAL_MODE, _WRITE_AHEAD = slice(18, 20), b"\2\2"
_LOG_MISSING = (
    "it may lack its latest edits, which a GIS program keeps in a file ending in .gpkg-wal while the GeoPackage is "
    "open. If there is one, give both files, or close the program first."
)
_DAMAGED = "the GeoPackage is damaged, cut short or holds no vector layers."

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
# A byte of the .dbf that names its code page. 87 means that of whichever computer wrote the file.
_CODE_PAGE_OFFSET, _UNSTATED = 29, (0, 87)
# Maps each byte to one letter and back, so that the text can be decoded after GDAL has read it.
_BYTE_ENCODING = "ISO-8859-1"


def looks_like_layer(data: bytes) -> bool:
    """Whether unpacked content begins as one of the formats does, or is a zip file that holds one."""
    if data.startswith(b"PK"):
        return any(name.lower().endswith(LAYER_FILES) for name in zip_names(data))
    signed = data.startswith((_GEOPACKAGE, _PARQUET, _SHAPEFILE))
    return signed or _is_json(data) or root_name(data) == "kml"


def is_layer(name: str) -> bool:
    """Whether the name is that of a file of layers. The content decides which format is read."""
    endings = (*SINGLE_FILES, ".json", ".kmz", ".zip", ".shp")
    return name.lower().removesuffix(".gz").removesuffix(".bz2").endswith(endings)


def _is_json(data: bytes) -> bool:
    start = data[:4096].translate(None, b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    return start.startswith((b'{"', b"{}", b"[{", b"[]")) or start in (b"{", b"[")


def layers_in(data: bytes, context: ReadContext) -> list[RawLayer]:
    """Every layer of an unpacked file."""
    return _archive_layers(data, context) if data.startswith(b"PK") else _file_layers(data, context)


def _file_layers(data: bytes, context: ReadContext, log: bytes | None = None) -> list[RawLayer]:
    if data.startswith(_GEOPACKAGE):
        return _geopackage_layers(data, log, context)
    if data.startswith(_PARQUET):
        return [_parquet_layer(data)]
    if data.startswith(_SHAPEFILE):
        raise InputError("a Shapefile is several files; give the .shp, .shx, .dbf and .prj together, or zip them.")
    if _is_json(data):
        return json_layers(data, context)
    if root_name(data) == "kml":
        return kml_layers({"": data}, context)
    raise InputError(f"the file is not a {FORMATS}.")


def _archive_layers(data: bytes, context: ReadContext) -> list[RawLayer]:
    # A .json beside other layers is metadata.
    single = SINGLE_FILES if looks_like_layer(data) else (".json",)
    members = zip_members(data, (*single, *_SHAPEFILE_PARTS, ".gdbtable", ".gdbtablx", _LOG_ENDING))
    shapefiles: dict[str, dict[str, bytes]] = {}
    geodatabases: dict[str, dict[str, bytes]] = {}
    kml_documents: dict[str, bytes] = {}
    layers: list[RawLayer] = []
    for name, content in members.items():
        path = PurePosixPath(name.lower())
        if _TABLE_FILE.fullmatch(path.name):
            geodatabases.setdefault(str(path.parent), {})[path.name] = content
        elif path.suffix in _SHAPEFILE_PARTS:
            shapefiles.setdefault(str(path.with_suffix("")), {})[path.suffix[1:]] = content
        elif root_name(content) == "kml":
            kml_documents[name] = content
        elif path.suffix in single:
            found = _file_layers(content, context, members.get(name + _LOG_ENDING))
            layers += [replace(layer, name=layer.name or path.stem) for layer in found]
    if kml_documents:
        layers += kml_layers(kml_documents, context)
    layers += [layer for tables in geodatabases.values() for layer in _geodatabase_layers(tables)]
    layers += [_shapefile_layer(stem, parts, context) for stem, parts in shapefiles.items() if "shp" in parts]
    if not layers:
        raise InputError("the zip file holds no Shapefile (.shp), File Geodatabase or other GIS layer.")
    return layers


def _geodatabase_layers(tables: Mapping[str, bytes]) -> list[RawLayer]:
    """`tables` holds a File Geodatabase's files whose names match `_TABLE_FILE`."""
    with temporary_folder() as folder:
        (path := folder / "layers.gdb").mkdir()
        for name, content in tables.items():
            for text in (content, content[::2], content[1::2]):
                for definition in _DEFINITION.finditer(text):
                    refuse_references(html.unescape(definition[0].decode("latin-1")))
            (path / name).write_bytes(content)
        return gdal_layers(path, "the File Geodatabase")


def _geopackage_layers(data: bytes, log: bytes | None, context: ReadContext) -> list[RawLayer]:
    """Its plain tables are copied to a new file for GDAL. `log` is the write-ahead log that lay beside it, if any.

    Views, triggers, virtual tables and computed columns run SQL, which can open other files or never end. They cannot
    be deleted from the schema instead, because Apple's build of SQLite forbids writing to it.
    """
    if log is None and data[_JOURNAL_MODE] == _WRITE_AHEAD:
        context.warn(_LOG_MISSING)
    with temporary_folder(sqlite3.Error) as folder:
        upload, copy = folder / "upload.gpkg", folder / "layers.gpkg"
        upload.write_bytes(data)
        if log:
            Path(f"{upload}{_LOG_ENDING}").write_bytes(log)
        try:
            systems = _copy_layers(upload, copy)
        except (sqlite3.Error, UnicodeError, MemoryError) as error:
            if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                raise
            raise InputError(_DAMAGED) from None
        return [replace(gdal_layer(copy, name, layer=name), crs=crs) for name, crs in systems.items()]


def _copy_layers(upload: Path, copy: Path) -> dict[str, str | None]:
    """Returns each layer's coordinate system. The copy holds none, so that GDAL does not interpret them."""
    with closing(sqlite3.connect(copy, isolation_level=None)) as database:
        database.executescript(f"""
            PRAGMA trusted_schema = OFF;
            PRAGMA synchronous = OFF;
            PRAGMA application_id = {_GEOPACKAGE_ID};
            PRAGMA user_version = {_VERSION};
        """)
        database.execute("ATTACH ? AS upload", [str(upload)])
        plain = "SELECT name FROM upload.sqlite_master WHERE sql LIKE 'CREATE TABLE %' ORDER BY rowid"
        tables = {str(name).lower(): str(name) for (name,) in database.execute(plain)}
        if not tables.keys() >= set(_METADATA_TABLES):
            raise InputError(_DAMAGED)
        for table in _METADATA_TABLES:
            _copy_table(database, table)
        systems = _geopackage_systems(database)
        database.execute("DELETE FROM main.gpkg_spatial_ref_sys")
        layers = {name: systems[folded] for folded, name in tables.items() if folded in systems}
        if not layers:
            raise InputError("the GeoPackage holds no stored vector layer (views and virtual tables are not read).")
        for name in layers:
            _copy_table(database, name)
    return layers


def _copy_table(database: sqlite3.Connection, table: str) -> None:
    """Copy the rows, the columns' types and the feature id, without constraints or defaults."""
    columns = database.execute("SELECT name, type, pk, hidden FROM pragma_table_xinfo(?, 'upload')", [table]).fetchall()
    if any(hidden for *_, hidden in columns):
        raise InputError(f"layer {table!r:.60} has a computed column; export it as a plain layer.")
    definitions = [f"{_quoted(name)} {kind if _COLUMN_TYPE.fullmatch(kind) else ''}" for name, kind, _, _ in columns]
    if keys := [_quoted(name) for name, _, is_key, _ in columns if is_key]:
        definitions.append(f"PRIMARY KEY ({', '.join(keys)})")
    database.execute(f"CREATE TABLE main.{_quoted(table)} ({', '.join(definitions)})")
    database.execute(f"INSERT INTO main.{_quoted(table)} SELECT * FROM upload.{_quoted(table)}")


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _geopackage_systems(database: sqlite3.Connection) -> dict[str, str | None]:
    """The coordinate system of each layer, by its name in lower case."""
    cursor = database.cursor()
    cursor.row_factory = sqlite3.Row
    rows = cursor.execute("""
        SELECT g.table_name, s.* FROM main.gpkg_geometry_columns g
        LEFT JOIN main.gpkg_spatial_ref_sys s ON s.srs_id = g.srs_id
    """)
    systems: dict[str, str | None] = {}
    for row in map(dict, rows):
        if (authority := str(row.get("organization")).upper()) in ("EPSG", "ESRI"):
            system: str | None = f"{authority}:{row.get('organization_coordsys_id')}"
        else:
            # A system that the first version of WKT cannot express is in a column of its own.
            system = stated(str(row.get("definition") or "")) or stated(str(row.get("definition_12_063") or ""))
        systems[str(row["table_name"]).lower()] = system
    return systems


def _shapefile_layer(stem: str, parts: Mapping[str, bytes], context: ReadContext) -> RawLayer:
    """`parts` holds the files by their endings."""
    name = PurePosixPath(stem).name
    if "shx" not in parts:
        raise InputError(f"{name:.60}.shp comes without its .shx file.")
    _check_complete(name, parts)
    encoding = context.encoding or _cpg_encoding(parts.get("cpg", b""))
    left_to_gdal = not encoding and "dbf" in parts and parts["dbf"][_CODE_PAGE_OFFSET] not in _UNSTATED
    with temporary_folder() as folder:
        # The archive's own paths are never used.
        for suffix in parts.keys() & {"shp", "shx", "dbf"}:
            (folder / f"layer.{suffix}").write_bytes(parts[suffix])
        layer = gdal_layer(folder / "layer.shp", name, encoding=None if left_to_gdal else _BYTE_ENCODING)
    layer = replace(layer, name=stem, crs=stated(decode(parts.get("prj", b""))))
    return layer if left_to_gdal else _decoded(layer, encoding, context.notes)


def _cpg_encoding(cpg: bytes) -> str | None:
    """Python's name for what a .cpg file holds, such as "UTF-8", "ANSI 1251" or "88592"."""
    text = cpg[:40].decode("ascii", "ignore").strip()
    if number := re.fullmatch(r"(?:ANSI|OEM)? ?(?:8859-?(\d+)|(\d+))", text, re.IGNORECASE):
        text = f"iso8859-{number[1]}" if number[1] else f"cp{number[2]}"
    try:
        return encoding_of(b"a", text) if text else None
    except InputError:
        return None


def _decoded(layer: RawLayer, encoding: str | None, notes: list[str]) -> RawLayer:
    """A field's width may cut its last letter in two. That letter is dropped."""
    cells = chain(layer.columns, *layer.columns.values())
    raw = {
        cell: cell.encode(_BYTE_ENCODING, "replace") for cell in cells if isinstance(cell, str) and not cell.isascii()
    }
    if not raw:
        return layer
    longest_last = sorted(raw.values(), key=len)
    encoding = encoding_of(b"\n".join(longest_last), encoding, notes)
    texts = {cell: codecs.getincrementaldecoder(encoding)("replace").decode(stored) for cell, stored in raw.items()}
    columns = {
        texts.get(name, name): [texts.get(cell, cell) for cell in cells] for name, cells in layer.columns.items()
    }
    return replace(layer, columns=columns)


def _check_complete(name: str, parts: Mapping[str, bytes]) -> None:
    """GDAL reads a Shapefile that is cut short as one with fewer features, so compare the sizes its headers state."""
    for suffix, content in parts.items():
        if suffix in ("shp", "shx"):
            whole = content.startswith(_SHAPEFILE) and len(content) >= max(100, 2 * int.from_bytes(content[24:28]))
        elif suffix == "dbf":
            rows, start, width = (int.from_bytes(content[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12)))
            whole = len(content) >= max(32, start + rows * width)
        else:
            continue
        if not whole:
            raise InputError(f"{name:.60}.{suffix} is damaged, cut short or not part of a Shapefile.")


def _parquet_layer(data: bytes) -> RawLayer:
    """GeoParquet, or plain Parquet as a layer without shapes."""
    import geopandas
    from pyarrow import ArrowException, parquet

    damage = ArrowException, shapely.errors.ShapelyError, pyproj.exceptions.CRSError, OSError, OverflowError
    with refusing("the Parquet file is damaged or cut short.", *damage, TypeError, AttributeError):
        file = parquet.ParquetFile(io.BytesIO(data))
        sizes = file.metadata
        check_feature_count(sizes.num_rows, sizes.num_columns)
        unpacked = sum(sizes.row_group(group).total_byte_size for group in range(sizes.num_row_groups))
        limits.check("The unpacked size in bytes", unpacked, limits.UNPACKED_BYTES)
        table = file.read().replace_schema_metadata()
        if b"geo" not in (sizes.metadata or {}):
            return RawLayer("", _arrow_columns(table), np.full(table.num_rows, None))
        geo = parse_json(sizes.metadata[b"geo"])
        column = geo["primary_column"]
        crs = _parquet_system(geo["columns"][column].get("crs", "EPSG:4326"))
        # GeoPandas decodes the shapes from a copy that states no coordinate system.
        geo["columns"] = {column: {"encoding": geo["columns"][column]["encoding"], "crs": None}}
        copy = io.BytesIO()
        parquet.write_table(table.select([column]).replace_schema_metadata({"geo": json.dumps(geo)}), copy)
        shapes = geopandas.read_parquet(copy).geometry.to_numpy()
        return RawLayer("", _arrow_columns(table.drop_columns([column])), shapes, crs)


def _arrow_columns(table: Any) -> dict[str, list[Any]]:
    return dict(zip(distinct(table.column_names), (column.to_pylist() for column in table.columns), strict=True))


def _parquet_system(stored: Any) -> str | None:
    """A code or a definition for `parse_crs`, from PROJJSON."""
    match stored:
        case None | str():
            return stored
        case {"id": {"authority": str(authority), "code": int(code) | str(code)}}:
            return f"{authority}:{code}"
        case {"type": "CompoundCRS", "components": [horizontal, *_]} | {"type": "BoundCRS", "source_crs": horizontal}:
            return _parquet_system(horizontal)
        case {"type": "ProjectedCRS" | "GeographicCRS"} if not re.search('"PROJ', text := json.dumps(stored)):
            refuse_references(text)
            return pyproj.CRS.from_json(text).to_wkt()
    raise InputError("the coordinate system may refer to a grid or another file; use an EPSG code instead.")
