"""Bytes to text, for tables saved in any encoding."""

import codecs
import re
from collections.abc import Callable
from itertools import islice

from engine.errors import InputError
from engine.readers.tables.bad_rows import numbered

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What spreadsheets save in, by region. Of two that fit equally, the earlier is taken.
_CODE_PAGES = (
    *("cp1252", "cp932", "gb18030", "cp949", "cp950", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp1257", "cp874", "euc_jp", "koi8_r", "cp850", "mac_roman"),
)
_HEAD_LINES = 10
_SAMPLE_LINES = 2_000
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
# Exports from fields of fixed width fill a cell up with NULs.
_PADDING = re.compile(r'(?<!\0)\0++(?=[\t;,|"\r\n]|\Z)')
# How other code pages look when read as cp1252: letters that western Europe hardly uses, signs inside words,
# runs of accented letters, and the pairs that UTF-8 turns into.
_NOT_WESTERN = re.compile(
    r"[ÐðÝýÞþŠšŽžƒ†‡ˆ‰‹›˜‚¤¦¨¬¯¸]|[A-Za-z][¡-©«¬®-³µ¶¹»-¿×÷„“”•™]+[a-z]|(?<!\S)[£¥³¹¼¾][a-zÀ-ÿ]{2}"
    r"|[À-ÿ]{4}|[¡-ÿ]{5}|[ÂÃ][¡-¿]|(?<![A-Za-z¡-ÿ])[À-ÿ]{3}(?![A-Za-z])|[°-¿][À-ÿ][°-ÿ]|[À-ÿ][°-¿][À-ÿ]"
)
_ACCENT_IN_A_WORD = re.compile(r"(?<=[A-Za-z])[À-ž]|[À-ž](?=[A-Za-z])")
_REPLACEMENT = "\ufffd"


def decode(
    data: bytes, encoding: str | None, known_words: Callable[[str], int] = lambda _: 0, notes: list[str] | None = None
) -> tuple[str, str, bool]:
    """The text, its encoding, and whether that is certain. `known_words` counts the headers it knows in a text.

    A few damaged letters, as where a field's width has cut one in half, are marked, and their lines added to `notes`.
    """
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unicode_without_bom(data)
    certain = True
    if not encoding:
        _refuse_binary(_PADDING.sub("", data[:4096].decode("latin-1")))
        encoding, certain = _code_page(data, known_words)
    try:
        text = data.decode(encoding)
        text.encode()
    except LookupError:
        raise InputError(f"the encoding {encoding!r:.40} is not known; give one such as cp1252 or cp932.") from None
    except UnicodeDecodeError as error:
        text = data.decode(encoding, "replace")
        wide = codecs.lookup(encoding).name.startswith(("utf-16", "utf-32"))
        if wide or not (marked or _mostly_valid(text)):
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"line {line} is not {encoding} text, or the file is cut short.") from None
        if notes is not None:
            lines = [number for number, line in enumerate(re.split(r"\r\n?|\n", text), 1) if _REPLACEMENT in line]
            notes.append(
                f"{numbered('line', lines)}: a letter is cut short or not {encoding}, and reads {_REPLACEMENT}."
            )
    except ValueError:
        raise InputError(f"the file is not {encoding} text.") from None
    # Some programs end a file with Ctrl-Z, and concatenated files have a byte-order mark in the middle.
    text = _PADDING.sub("", text.replace("\ufeff", "").rstrip("\x1a\0"))
    _refuse_binary(text)
    return text, encoding, certain


def _refuse_binary(text: str) -> None:
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"the file is not a table: line {line} holds binary data. Save it as CSV or Excel.")


def _unicode_without_bom(data: bytes) -> str | None:
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), min(len(data), 4096) / 20):
        return "utf-16-be" if even > odd else "utf-16-le"
    # Text that is mostly valid UTF-8 is taken as damaged UTF-8, which no code page would read correctly.
    return "utf-8" if _mostly_valid(data.decode(errors="replace"), data.count(_REPLACEMENT.encode())) else None


def _mostly_valid(text: str, marked_before: int = 0) -> bool:
    """Whether valid non-ASCII characters outnumber invalid ones. Accents inside Latin words count for more."""
    bad = text.count(_REPLACEMENT) - marked_before
    valid = len(text) - len(text.encode("ascii", "ignore")) - bad
    return valid >= 3 * bad or len(_ACCENT_IN_A_WORD.findall(text)) >= bad


def _code_page(data: bytes, known_words: Callable[[str], int]) -> tuple[str, bool]:
    """Statistics cannot tell code pages apart in a short table, so they are the last resort."""
    lines = [line for line in data.splitlines() if line]
    head = b"\n".join(lines[:_HEAD_LINES])
    sample = b"\n".join(islice((line for line in lines if not line.isascii()), _SAMPLE_LINES))
    samples = {}
    for name in _CODE_PAGES:
        try:
            samples[name] = sample.decode(name)
        except UnicodeDecodeError:
            continue
    known = {name: known_words(head.decode(name, "replace")) for name in samples}
    best = [name for name in samples if known[name] == max(known.values())]
    if "cp1252" in best and not _NOT_WESTERN.search(samples["cp1252"]):
        return "cp1252", True
    if "cp932" in best and _is_japanese(samples["cp932"]):
        return "cp932", True
    if len({samples[name] for name in best}) == 1:
        return best[0], True

    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=best).best()
    return (match.encoding if match else best[0]), False


def _is_japanese(text: str) -> bool:
    """Other encodings come out of cp932 as half-width kana, rare kanji, or single kanji inside Latin words."""
    wide = "".join(re.findall(r"[^\x00-\x7f]{2,}", text))
    common = sum(0x81 <= letter.encode("cp932")[0] <= 0x98 for letter in wide)
    return common > 0.6 * len(re.findall(r"[^\x00-\x7f]", text))
