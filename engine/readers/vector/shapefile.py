"""A Shapefile's parts, and the encoding of its text."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePosixPath

from engine.errors import InputError
from engine.files import temporary_folder
from engine.readers.vector.raw import RawLayer, read_with_gdal, stated
from engine.text import decode, encoding_of

SIGNATURE = b"\0\0\x27\x0a"
PARTS = ("shp", "shx", "dbf", "prj", "cpg")
# A byte of the .dbf that names its code page. 87 means that of whichever computer wrote the file.
_CODE_PAGE_OFFSET, _UNSTATED = 29, (0, 87)
# Maps each byte to one letter and back, so that the text can be decoded after GDAL has read it.
_BYTE_ENCODING = "ISO-8859-1"


def shapefile_layer(stem: str, parts: Mapping[str, bytes], encoding: str | None, notes: list[str]) -> RawLayer:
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
    layer = replace(layer, name=stem, crs=stated(decode(parts.get("prj", b""))))
    return layer if left_to_gdal else _decoded(layer, encoding or declared, notes)


def _declared(cpg: bytes) -> str | None:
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
    cells = [*layer.attributes.columns, *layer.attributes.select_dtypes(exclude="number").to_numpy().ravel()]
    raw = {
        cell: cell.encode(_BYTE_ENCODING, "replace") for cell in cells if isinstance(cell, str) and not cell.isascii()
    }
    if not raw:
        return layer
    longest_last = sorted(raw, key=len)
    encoding = encoding_of(b"\n".join(raw[cell] for cell in longest_last), encoding, notes)
    texts = {cell: codecs.getincrementaldecoder(encoding)("replace").decode(stored) for cell, stored in raw.items()}
    attributes = layer.attributes.map(lambda cell: texts.get(cell, cell) if isinstance(cell, str) else cell)
    return replace(layer, attributes=attributes.rename(columns=texts))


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
