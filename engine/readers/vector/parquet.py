"""GeoParquet, and plain Parquet as a layer without shapes."""

import io
import json
import re
from typing import Any

import numpy as np
import pyproj
import shapely

from engine import limits
from engine.errors import InputError
from engine.files import parse_json
from engine.readers.tables.cells import TABLE_CELLS
from engine.readers.vector.crs import refuse_references
from engine.readers.vector.raw import RawLayer, refusing

SIGNATURE = b"PAR1"


def parquet_layer(data: bytes) -> RawLayer:
    import pyarrow

    damage = pyarrow.ArrowException, shapely.errors.ShapelyError, pyproj.exceptions.CRSError
    with refusing("the Parquet file is damaged or cut short.", *damage, OSError, TypeError, AttributeError):
        return _read(data)


def _read(data: bytes) -> RawLayer:
    import geopandas
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(data))
    sizes = file.metadata
    limits.check("The number of features", sizes.num_rows, limits.TABLE_ROWS)
    limits.check("The number of features × properties", sizes.num_rows * sizes.num_columns, TABLE_CELLS)
    unpacked = sum(sizes.row_group(group).total_byte_size for group in range(sizes.num_row_groups))
    limits.check("The unpacked size in bytes", unpacked, limits.UNPACKED_BYTES)
    table = file.read().replace_schema_metadata()
    if b"geo" not in (sizes.metadata or {}):
        return RawLayer("", table.to_pandas(), np.full(table.num_rows, None))
    geo = parse_json(sizes.metadata[b"geo"])
    column = geo["primary_column"]
    crs = _system(geo["columns"][column].get("crs", "EPSG:4326"))
    # GeoPandas decodes the shapes from a copy that states no coordinate system.
    geo["columns"] = {column: {"encoding": geo["columns"][column]["encoding"], "crs": None}}
    copy = io.BytesIO()
    parquet.write_table(table.select([column]).replace_schema_metadata({"geo": json.dumps(geo)}), copy)
    shapes = geopandas.read_parquet(copy).geometry.to_numpy()
    return RawLayer("", table.drop_columns([column]).to_pandas(), shapes, crs)


def _system(stored: Any) -> str | None:
    """A code or a definition for `parse_crs`, from PROJJSON."""
    match stored:
        case None | str():
            return stored
        case {"id": {"authority": str(authority), "code": int(code) | str(code)}}:
            return f"{authority}:{code}"
        case {"type": "CompoundCRS", "components": [horizontal, *_]} | {"type": "BoundCRS", "source_crs": horizontal}:
            return _system(horizontal)
        case {"type": "ProjectedCRS" | "GeographicCRS"} if not re.search('"PROJ', text := json.dumps(stored)):
            refuse_references(text)
            return pyproj.CRS.from_json(text).to_wkt()
    raise InputError("the coordinate system may refer to a grid or another file; use an EPSG code instead.")
