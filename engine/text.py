"""Bytes to text, for every kind of file."""

import codecs

from engine.errors import InputError

# What spreadsheets and GIS programs save in. Every further candidate makes the guess worse for a short file.
_ENCODINGS = (
    "ascii utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 utf-32-le utf-32-be cp1250 cp1251 cp1252 cp1253 cp1254 "
    "cp1255 cp1256 cp1257 cp874 cp932 cp949 gb18030 big5hkscs euc_jis_2004 koi8-r mac_roman"
)


def encoding_of(data: bytes, stated: str | None = None) -> str:
    """Python's name for the encoding. One `stated` encoding serves several files, so it does not apply to Unicode."""
    import chardet

    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS.split())["encoding"]
    encoding = found if found and found.lower().startswith("utf") else stated or found
    if not encoding:
        raise InputError("the file holds binary data, so it is not a table or other text, unless you give an encoding.")
    try:
        b"a".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise InputError(f"the encoding {encoding!r:.40} is not known; give one such as cp1252 or cp932.") from None
    return codecs.lookup(encoding).name


def decode(data: bytes, stated: str | None = None) -> str:
    """The text, with U+FFFD for each letter that is damaged."""
    return data.decode(encoding_of(data, stated), "replace")
