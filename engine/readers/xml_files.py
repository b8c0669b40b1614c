"""Streaming untrusted XML."""

import io
import re
from collections.abc import Callable
from typing import Any
from xml.sax import ContentHandler, SAXParseException

from defusedxml import DefusedXmlException, sax

from engine import limits
from engine.errors import InputError
from engine.readers.context import ReadContext
from engine.text import encoding_of

_DECLARATION = re.compile(rb"""\s*<\?xml\s(?:[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+))?[^>]*\?>""", re.IGNORECASE)
_ROOT = re.compile(rb"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)")
_PROLOG_BYTES = 1 << 16


def root_name(data: bytes) -> str | None:
    """The name of the first element, or None when the data is not XML."""
    start = data[:_PROLOG_BYTES].translate(None, b"\xef\xbb\xbf\xff\xfe\0").lstrip()
    if not start.startswith(b"<"):
        return None
    found = _ROOT.search(re.sub(rb"<!--.*?(?:-->|$)", b"", start, flags=re.DOTALL))
    return found[1].decode() if found else ""


def as_utf8(data: bytes, context: ReadContext) -> bytes:
    """XML in UTF-8 without its declaration, which editors leave stale."""
    declared = _DECLARATION.match(data)
    encoding = encoding_of(data, declared[1].decode() if declared and declared[1] else context.encoding, context.notes)
    # As text, a region's XML would take four times its size.
    xml = data if encoding in ("ascii", "utf-8") else data.decode(encoding, "replace").encode()
    return xml[found.end() :] if (found := _DECLARATION.match(xml)) else xml


def scan(xml: bytes, start: Callable[[str, dict[str, str]], object], end: Callable[[str, str], None]) -> None:
    """Stream the result of `as_utf8` to `start(name, attributes)` and `end(name, text)`, without building a tree."""
    texts: list[list[str]] = []

    class Handler(ContentHandler):
        def startElement(self, name: str, attrs: Any) -> None:
            texts.append([])
            limits.check("The depth of nesting", len(texts), limits.NESTING)
            start(name.rpartition(":")[2], dict(attrs.items()))

        def characters(self, content: str) -> None:
            texts[-1].append(content)

        def endElement(self, name: str) -> None:
            end(name.rpartition(":")[2], "".join(texts.pop()).strip())

    try:
        sax.parse(io.BytesIO(xml), Handler(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError("the file has a DOCTYPE or entity declarations, which are not allowed. Remove them.") from None
    except SAXParseException as error:
        where = f"line {error.getLineNumber()}, column {(error.getColumnNumber() or 0) + 1}"
        raise InputError(f"the file is not valid XML, or is cut short ({error.getMessage()}: {where}).") from None
