"""A GeoPackage, whose plain tables are copied to a new file for GDAL to read.

Views, triggers, virtual tables and computed columns run SQL, which can open other files or never end. They cannot be
deleted from the schema instead, because Apple's build of SQLite forbids writing to it.
"""

import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from engine.errors import InputError
from engine.files import temporary_folder
from engine.readers.vector.raw import RawLayer, read_with_gdal, stated

SIGNATURE = b"SQLite format 3\0"
LOG_ENDING = "-wal"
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


def geopackage_layers(data: bytes, log: bytes | None, notes: list[str]) -> list[RawLayer]:
    """`log` is the write-ahead log that lay beside the file, if any."""
    if log is None and data[_JOURNAL_MODE] == _WRITE_AHEAD:
        notes.append(_LOG_MISSING)
    with temporary_folder(sqlite3.Error) as folder:
        upload, copy = folder / "upload.gpkg", folder / "layers.gpkg"
        upload.write_bytes(data)
        if log:
            Path(f"{upload}{LOG_ENDING}").write_bytes(log)
        try:
            systems = _copy_layers(upload, copy)
        except (sqlite3.Error, UnicodeError, MemoryError) as error:
            if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                raise
            raise InputError(_DAMAGED) from None
        return [replace(read_with_gdal(copy, name, layer=name), crs=crs) for name, crs in systems.items()]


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
        systems = _systems(database)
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


def _systems(database: sqlite3.Connection) -> dict[str, str | None]:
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
