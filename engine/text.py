"""Bytes to text, for every kind of file."""

import codecs
import re

from engine.errors import InputError

# What spreadsheets and GIS programs save in. Every further candidate makes the guess worse for a short file.
_ENCODINGS = (
    "ascii utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 utf-32-le utf-32-be cp1250 cp1251 cp1252 cp1253 cp1254 "
    "cp1255 cp1256 cp1257 cp874 cp932 cp949 gb18030 big5hkscs euc_jis_2004 koi8-r mac_roman"
)


def encoding_of(data: bytes, stated: str | None = None, notes: list[str] | None = None) -> str:
    """Python's name for the encoding. One `stated` encoding serves several files, so it does not apply to Unicode.

    `notes` is told of a guess that is not Unicode.
    """
    import chardet

    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS.split())["encoding"]
    if found and found.lower().startswith("utf"):
        return codecs.lookup(found).name
    encoding = stated or ("utf-8" if found and found != "ascii" and _is_damaged_utf8(data) else found)
    if not encoding:
        raise InputError("the file holds binary data, so it is not a table or other text, unless you give an encoding.")
    try:
        b"a".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise InputError(f"the encoding {encoding!r:.40} is not known; give one such as cp1252 or cp932.") from None
    encoding = codecs.lookup(encoding).name
    if notes is not None and not stated and encoding != "utf-8" and (first := re.search(rb"[\x80-\xff]", data)):
        cells = re.split(r'[\0-\x1f,;|"<>]', data[max(first.start() - 20, 0) :][:80].decode(encoding, "ignore"))
        example = next((cell.strip() for cell in cells if not cell.isascii()), "")
        notes.append(f"its text is read as {encoding}, as in {example!r}. If that is wrong, give its encoding.")
    return encoding


def _is_damaged_utf8(data: bytes) -> bool:
    """chardet rules UTF-8 out for one bad byte. In a code page, few of the bytes beyond ASCII form UTF-8 letters."""
    damaged = (text := data.decode("utf-8", "replace")).count("\ufffd")
    whole = len(text) - len(text.encode("ascii", "ignore")) - damaged
    return whole > damaged or (whole == damaged and bool(re.search("[À-ſ]", text)))


def decode(data: bytes, stated: str | None = None) -> str:
    """The text, with U+FFFD for each letter that is damaged."""
    return data.decode(encoding_of(data, stated), "replace")
