"""The tables of a File Geodatabase."""

import html
import re
from collections.abc import Mapping

from engine.errors import InputError
from engine.files import temporary_folder
from engine.readers.vector.crs import refuse_references
from engine.readers.vector.raw import RawLayer, layer_names, read_with_gdal

TABLE_FILE = re.compile(r"a[0-9a-f]{8}\.gdbtabl[ex]")
# GDAL hands the coordinate systems to PROJ as it opens a layer. They are stored as XML and as UTF-16.
_DEFINITION = re.compile(rb"(?:CR?S\s*[\[(]|<WKT>)[^<\0]*", re.IGNORECASE)


def geodatabase_layers(tables: Mapping[str, bytes]) -> list[RawLayer]:
    """`tables` holds the files whose names match `TABLE_FILE`."""
    with temporary_folder() as folder:
        (path := folder / "layers.gdb").mkdir()
        for name, content in tables.items():
            for text in (content, content[::2], content[1::2]):
                for definition in _DEFINITION.finditer(text):
                    refuse_references(html.unescape(definition[0].decode("latin-1")))
            (path / name).write_bytes(content)
        layers = [read_with_gdal(path, name, layer=name) for name in layer_names(path, "the File Geodatabase")]
    if not layers:
        raise InputError("the File Geodatabase holds no vector layer.")
    return layers
