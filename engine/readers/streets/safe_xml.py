"""Streaming untrusted XML, with entities refused and nesting limited."""

import codecs
import json
import re
from collections.abc import Callable
from xml.parsers import expat

from engine import limits
from engine.errors import InputError

_DECLARATION = re.compile(rb"\s*<\?xml\s[^>]*\?>")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]+)""")
_ROOT = re.compile(r"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)")
_PROLOG_BYTES = 1 << 16


def root_name(data: bytes) -> str | None:
    """The name of the first element, or None when the data is not XML."""
    start = data[:_PROLOG_BYTES].decode(json.detect_encoding(data), "replace").lstrip("\ufeff \t\r\n")
    if not start.startswith("<"):
        return None
    found = _ROOT.search(re.sub(r"<!--.*?(?:-->|$)", "", start, flags=re.DOTALL))
    return found[1] if found else ""


def as_utf8(data: bytes) -> bytes:
    """XML in UTF-8 without a declaration. A byte-order mark outranks the declaration, which editors leave stale."""
    encoding: str = json.detect_encoding(data)
    declared = _DECLARED_ENCODING.match(data[:_PROLOG_BYTES])
    if encoding == "utf-8" and declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    try:
        text = _recode(data, codecs.lookup(encoding).name)
    except LookupError:
        raise InputError(f"the file declares an unknown encoding, {encoding:.40}.") from None
    except UnicodeError:
        raise InputError(f"the file is not valid {encoding.upper()} text. Save it again as UTF-8.") from None
    declaration = _DECLARATION.match(text)
    # The line breaks stay so that messages give the right line.
    return b"\n" * declaration[0].count(b"\n") + memoryview(text)[declaration.end() :] if declaration else text


def _recode(data: bytes, encoding: str) -> bytes:
    if encoding != "utf-8":
        return data.decode(encoding).encode(errors="replace")
    # Checked a part at a time, since a region's XML would take four times its size as text.
    for _ in codecs.iterdecode((data[at : at + _PROLOG_BYTES] for at in range(0, len(data), _PROLOG_BYTES)), encoding):
        pass
    return data


def scan(
    xml: bytes,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str, str], None] | None = None,
) -> None:
    """Stream the result of `as_utf8` to `start(name, attributes)` and `end(name, text)`, without building a tree.

    A DTD is refused outright: its entities could expand without bound or name other files.
    """
    depth = 0
    text: list[str] = []

    def opened(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        limits.check("The depth of nesting", depth, limits.NESTING)
        text.clear()
        start(name.rpartition(":")[2], attributes)

    def closed(name: str) -> None:
        nonlocal depth
        depth -= 1
        if end:
            end(name.rpartition(":")[2], "".join(text))
        text.clear()

    def refuse(*_: object) -> None:
        raise InputError("the file has a DOCTYPE or entity declarations, which are not allowed. Remove them.")

    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler = opened
    parser.EndElementHandler = closed
    parser.StartDoctypeDeclHandler = refuse
    if end:
        parser.CharacterDataHandler = text.append
    try:
        parser.Parse(xml, True)
    except expat.ExpatError as error:
        where = f"line {error.lineno}, column {error.offset + 1}"
        cause = expat.ErrorString(error.code)
        raise InputError(f"the file is not valid XML, or is cut short ({cause}: {where}).") from None
