"""A Shapefile's parts, and the encoding of its text."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePosixPath

from engine.errors import InputError
from engine.files import temporary_folder
from engine.readers.tables.decoding import decode
from engine.readers.vector.raw import RawLayer, read_with_gdal, stated

SIGNATURE = b"\0\0\x27\x0a"
PARTS = ("shp", "shx", "dbf", "prj", "cpg")
# A byte of the .dbf that names its code page. 87 means that of whichever computer wrote the file.
_CODE_PAGE_OFFSET, _UNSTATED = 29, (0, 87)
# Maps each byte to one letter and back, so that the text can be decoded after GDAL has read it.
_BYTE_ENCODING = "ISO-8859-1"


def shapefile_layer(stem: str, parts: Mapping[str, bytes], encoding: str | None) -> RawLayer:
    """`parts` holds the files by their endings."""
    name = PurePosixPath(stem).name
    if "shx" not in parts:
        raise InputError(f"{name:.60}.shp comes without its .shx file.")
    _check_complete(name, parts)
    declared = _declared(parts.get("cpg", b""))
    left_to_gdal = not (encoding or declared) and "dbf" in parts and parts["dbf"][_CODE_PAGE_OFFSET] not in _UNSTATED
    with temporary_folder() as folder:
        # The archive's own paths are never used.
        for suffix in parts.keys() & {"shp", "shx", "dbf"}:
            (folder / f"layer.{suffix}").write_bytes(parts[suffix])
        layer = read_with_gdal(folder / "layer.shp", name, encoding=None if left_to_gdal else _BYTE_ENCODING)
    layer = replace(layer, name=stem, crs=stated(parts.get("prj", b"").decode("utf-8-sig", "replace")))
    return layer if left_to_gdal else _decoded(layer, encoding, declared)


def _declared(cpg: bytes) -> str | None:
    """Python's name for what a .cpg file holds, such as "UTF-8", "ANSI 1251" or "88592"."""
    text = cpg[:40].decode("utf-8-sig", "replace").strip()
    if number := re.fullmatch(r"(?:ANSI|OEM)? ?(?:8859-?(\d+)|(\d+))", text, re.IGNORECASE):
        text = f"iso8859-{number[1]}" if number[1] else f"cp{number[2]}"
    try:
        b"a".decode(text, "replace")
        return codecs.lookup(text).name
    except (LookupError, ValueError):
        return None


def _decoded(layer: RawLayer, chosen: str | None, declared: str | None) -> RawLayer:
    cells = [*layer.attributes.columns, *layer.attributes.select_dtypes(exclude="number").to_numpy().ravel()]
    raw = {
        cell: cell.encode(_BYTE_ENCODING, "replace") for cell in cells if isinstance(cell, str) and not cell.isascii()
    }
    if not raw:
        return layer
    encoding, certain = chosen or declared, True
    if encoding in (None, "utf-8") or declared == "utf-8":
        as_utf8 = "".join(_text(cell, "utf-8") for cell in raw.values())
        if not as_utf8.isascii() and "\ufffd" not in as_utf8:
            encoding = "utf-8"
        elif not chosen:
            _, encoding, certain = decode(re.sub(rb"[\0-\x1f]", b"\n", b"\n".join(raw.values()) + b"\n"), None)
    if not (codec := _declared((encoding or "").encode())):
        raise InputError(f"the encoding {encoding!r:.40} is not known; give one such as cp1252 or cp932.")
    texts = {cell: _text(stored, codec) for cell, stored in raw.items()}
    attributes = layer.attributes.map(lambda cell: texts.get(cell, cell) if isinstance(cell, str) else cell)
    return replace(layer, attributes=attributes.rename(columns=texts), guessed_encoding="" if certain else codec)


def _text(cell: bytes, encoding: str) -> str:
    """Decode a cell, dropping a last character that the field's width has truncated."""
    return codecs.getincrementaldecoder(encoding)("replace").decode(cell, final=False)


def _check_complete(name: str, parts: Mapping[str, bytes]) -> None:
    """GDAL reads a Shapefile that is cut short as one with fewer features, so compare the sizes its headers state."""
    for suffix, content in parts.items():
        if suffix in ("shp", "shx"):
            whole = content.startswith(SIGNATURE) and len(content) >= max(100, 2 * int.from_bytes(content[24:28]))
        elif suffix == "dbf":
            rows, start, width = (int.from_bytes(content[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12)))
            whole = len(content) >= max(32, start + rows * width)
        else:
            continue
        if not whole:
            raise InputError(f"{name:.60}.{suffix} is damaged, cut short or not part of a Shapefile.")
