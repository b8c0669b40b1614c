"""Numbers as people write them: "1 234,5", "$120,000", "2,054人", 48°51'24"N."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from engine.errors import InputError
from engine.readers.context import AmbiguityError, DecimalMark

Several = Literal["first", "last", "sum"]


class Typed(str):
    """A cell that its file stores as a number, so that its point is a decimal point whatever the language."""


_PLAIN = str.maketrans({**dict.fromkeys("−–—‐‑", "-"), **dict.fromkeys("’‘′´", "'"), **dict.fromkeys("″”“", '"')})
_PLAIN |= str.maketrans({"º": "°", "˚": "°", "٫": ".", "٬": ",", **dict.fromkeys("\u200b\u200e\u200f", "")})
_BLANKS = {
    *("", "-", "--", "?", "na", "n/a", "n.a.", "nan", "null", "none", "\\n", "nd", "n/d", "k.a.", "tbd"),
    *("unknown", "unlimited", "no limit", "inconnu", "unbekannt", "desconocido", "<null>", "s/d", "s/i"),
    *("ー", "不明", "未定", "なし"),
}
# As "#DIV/0!", "#NAME?" and "#¡VALOR!" in any language, the errors that end in no mark, and LibreOffice's "Err:502".
_SPREADSHEET_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/. ]{1,20}[!?]|#(n[/.]?[abdv]\.?|н/д|yok|brak|saknas|i/t|puuttuu|getting_data)|err:\d{3}|#{3,}"
)
_DIGITS = r"(?:\d{1,3}(?:[ ']\d{3}(?!\d))+|\d+|(?<![^\W\d])(?=[.,]\d))(?:[.,]\d+)*(?:[eE][-+]?\d+)?"
_SCALES = {
    **{"k": 1e3, "thousand": 1e3, "千": 1e3, "万": 1e4, "萬": 1e4, "百万": 1e6, "千万": 1e7, "億": 1e8, "亿": 1e8},
    **{"million": 1e6, "millions": 1e6, "mio": 1e6, "mio.": 1e6, "mln": 1e6, "млн": 1e6, "millones": 1e6},
    **dict.fromkeys(("thousands", "tsd", "tsd.", "tausend", "mille", "tys", "tys.", "тыс", "тыс.", "천"), 1e3),
    **{"hundred": 1e2, "百": 1e2, "만": 1e4, "lakh": 1e5, "lakhs": 1e5, "crore": 1e7},
}
_SCALE = "|".join(map(re.escape, sorted(_SCALES, key=len, reverse=True)))
_NUMBER = re.compile(
    rf"(?P<sign>(?<![\w.,])-)?(?P<digits>{_DIGITS})(?: ?(?P<scale>(?i:{_SCALE}))(?![^\W円元人名명원]))?"
)
# Only known codes, since three capitals may as well be a word for thousands.
_CURRENCY_CODES = (
    "AED AFN ALL AMD AOA ARS AUD AZN BAM BBD BDT BGN BHD BIF BND BOB BRL BSD BTN BWP BYN BZD CAD CDF CFA CHF CLP CNY "
    "COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ETB EUR FJD GBP GEL GHS GMD GNF GTQ GYD HKD HNL HTG HUF IDR ILS INR IQD "
    "IRR ISK JMD JOD JPY KES KGS KHR KRW KWD KZT LAK LBP LKR LRD LYD MAD MDL MGA MKD MMK MNT MUR MVR MWK MXN MYR MZN "
    "NAD NGN NIO NOK NPR NTD NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RMB RON RSD RUB RWF SAR SBD SDG SEK SGD SLE SOS "
    "SRD SSP SYP THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XOF XPF YER ZAR ZMW"
)
_CURRENCY = re.compile(
    rf"(?:US|AU?|CA?|NZ|HK|SG?|NT|R|RD|MX|CL|CLP|AR|COL|JP|CN)?[$€£¥₩₹₽₺₪₫₱₦₴฿]|{_CURRENCY_CODES.replace(' ', '|')}"
    r"|[円元원]|(?i:euros?|dollars?|pesos?|zł|kč|kr|ft|fr|rs|rp)\.?"
)
_PEOPLE = re.compile(
    r"[人名명床席]|(?<![^\W\d])(people|pers|pax|ppl|place|plaza|pl[aä]tz|pla[sdt]s|pessoa|lugares|vagas|cupos|posti|bed|"
    r"bett|lits|camas|cots|seats|spaces|occupants|evacuees|residents|habitant|einwohner|os[oó]b|kişi|orang|jiwa|"
    r"người|чел|мест|осіб)",
    re.IGNORECASE,
)
# Words after a count that do not change its value.
_QUALIFIER = re.compile(
    r"(max|min|approx|aprox|est|total|indoors?|outdoors?|inside|outside|seated|standing|to|or|and|a|à|bis|ou|y|e)\b"
    r"|maximum|estimated|approximately|程度|以[上下内]",
    re.IGNORECASE,
)
_UNITS = (
    (r"million|millones|\bmio\b|\bM[€$£]|[€$£]M\b|百万|100万|\b1?,?000,000s?\b", 1e6),
    (r"万[円元人]", 1e4),
    (r"thousand|milliers|\ben miles\b|\bk[€$£]|[€$£]k\b|\bk(eur|usd)\b|\btsd\b|\bx?1?,?000s?\b|千[円元人]", 1e3),
)
# A figure in a header, with any words that make it a threshold.
_FIGURE = re.compile(
    r"(?P<before>(\b(under|over|above|below|than|least|to|within|per|unter|über|bis)|[<>≤≥]=?) ?[$€£¥]? ?)?"
    r"(?P<figure>(\d{1,3}([,.' ]\d{3})+(?!\d)|\d+)([.,]\d+)?)"
    r"(?P<scale> ?(million\w*|millones|mio|thousand|tsd|[km][€$£]|[百千]?万|千)[円元人]?)?"
    r"(?P<after> ?(\+|- ?[$€£¥]?\d|(or|and|to|k?m|ft)\b|未満|以[上下]))?",
    re.IGNORECASE,
)
_AREA = re.compile(r"\d ?(m2|ft2|sq|ha\b|%|平方|平米)", re.IGNORECASE)
_MISTYPED = re.compile(r"\d[OolI]+(?![^\W\d])|(?<![^\W\d])[OolI]+\d")
# A number has thousands separators or an exponent, and never both.
_GRAMMARS: dict[DecimalMark, re.Pattern[str]] = {
    ".": re.compile(r"([1-9]\d{0,2}([, ']\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d+)?|\d*(\.\d+)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[1-9]\d{0,2}([. ']\d{3})+(,\d+)?|\d*(,\d+)?([eE][-+]?\d+)?"),
}
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW])? ?([-+])? ?{_PART} ?(?:[°度] ?(?:{_PART} ?['分] ?(?:{_PART} ?(?:\"|''|秒)?)?)?)? ?([NSEW])?",
    re.IGNORECASE,
)
_MAX_LENGTH = 300


def plain(cell: str) -> str:
    """With full-width digits, typographic signs and odd spaces made ordinary."""
    text = cell[: _MAX_LENGTH + 1]
    text = " ".join((text if text.isascii() else unicodedata.normalize("NFKC", text.translate(_PLAIN))).split())
    # An apostrophe or ="…" is how a spreadsheet is told to leave a number alone.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def is_blank(cell: str) -> bool:
    """Empty, a placeholder such as "n/a", or a spreadsheet's error."""
    return (text := plain(cell).casefold()) in _BLANKS or bool(_SPREADSHEET_ERROR.fullmatch(text))


def is_number(cell: str) -> bool:
    """One number, with no words around it."""
    return bool(re.fullmatch(rf"[-+]?{_DIGITS}", plain(cell)))


def is_count(cell: str) -> bool:
    """One number, alone or with a word for people."""
    return isinstance(cell, Typed) or is_number(cell) or is_number(re.sub(rf"(?i)({_PEOPLE.pattern})\w*\.?$", "", cell))


def has_digits(cell: str) -> bool:
    return bool(re.search(r"\d", plain(cell)))


def header_unit(header: str, notes: list[str]) -> float:
    """What 1 stands for under a header such as "Cost (k€)". The figure in "Households under $25,000" is no unit."""
    text = _FIGURE.sub(_keep_multiplier, re.sub(r"(?i)\bper (thousand|million)", "", plain(header)))
    unit = next((unit for pattern, unit in _UNITS if re.search(pattern, text, re.IGNORECASE)), 1.0)
    if unit != 1:
        notes.append(f"column {header!r:.60}: its numbers are multiplied by {unit:,.0f}, as the header says.")
    return unit


def _keep_multiplier(found: re.Match[str]) -> str:
    """Keep a figure that is a multiplier, or a year that one may follow, and blank any other."""
    text = re.sub(r"[,.' ]", "", found["figure"]) + (found["scale"] or "")
    unit = re.match(r"(1|1?(000){1,2}|(19|20)\d\d)(?!\d)|100万", text)
    return found[0] if unit and not (found["before"] or found["after"]) else " "


def marks_in(cells: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks that these cells prove to be in use: "1,5" and "1.234.567" both prove a comma."""
    marks: set[DecimalMark] = set()
    texts = (cell for cell in cells if not isinstance(cell, Typed))
    # Only the pattern of digits matters, and a long column has few patterns.
    for pattern in {re.sub(r"[1-9][0-9]*", lambda digits: "1" * len(digits[0]), cell) for cell in texts}:
        for number in _NUMBER.finditer(plain(pattern)):
            if len(readings := _values_by_mark(number["digits"])) == 1:
                marks.update(readings)
    return marks


def _values_by_mark(digits: str) -> dict[DecimalMark, float]:
    return {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", digits).replace(",", "."))
        for mark, grammar in _GRAMMARS.items()
        if grammar.fullmatch(digits)
    }


def degrees(cell: str) -> float | None:
    """An angle in decimal degrees, or degrees, minutes and seconds. No angle has a thousands separator."""
    text = plain(cell)
    if re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", text):
        return float(text.replace(",", "."))
    if not (angle := _ANGLE.fullmatch(text)):
        return None
    before, sign, *parts, after = angle.groups()
    whole, minutes, seconds = (float(part.replace(",", ".")) if part else 0.0 for part in parts)
    side = (before or after or "").upper()
    if (before and after) or max(minutes, seconds) >= 60 or (sign == "-" and side in ("N", "E")):
        return None
    return (whole + minutes / 60 + seconds / 3600) * (-1 if sign == "-" or side in ("S", "W") else 1)


@dataclass(frozen=True)
class NumberReader:
    """Reads one column. An ambiguous "1.234" takes the planner's decimal mark, else the column's, else the file's.

    Error messages continue a sentence that begins with the cell's value.
    """

    chosen: DecimalMark | None = None
    in_column: DecimalMark | None = None
    in_file: DecimalMark | None = None
    semicolons: bool = False

    def number(self, cell: str) -> float:
        """A number with nothing around it."""
        if isinstance(cell, Typed):
            return float(cell)
        if not (number := _NUMBER.fullmatch(_text(cell).removeprefix("+"))):
            raise InputError("is not a number.")
        return self._value(number)

    def money(self, cell: str) -> float:
        """A number with a currency before or after it."""
        if isinstance(cell, Typed):
            return float(cell)
        text, signs = _CURRENCY.subn(" ", _text(cell))
        text = re.sub(r"(?<=^-) +|[.,]-+$", "", text.strip().removeprefix("+"))
        if not (number := _NUMBER.fullmatch(text)):
            raise InputError("is not an amount of money.")
        dinars = re.search("BHD|IQD|JOD|KWD|LYD|OMR|TND", cell)
        return self._value(number, no_thousandths=bool(signs) and not dinars)

    def count(self, cell: str, several: Several | None = None) -> float:
        """A number among words. Numbers in a bracketed remark do not count when there is one outside."""
        if isinstance(cell, Typed) or cell.isdecimal():
            return float(cell)
        text = _text(cell)
        outside = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", ";", text)
        text = outside if has_digits(outside) else text
        numbers = list(_NUMBER.finditer(text))
        if not numbers or re.match(r"[=#]|\(\d[\d.,]*\)$|\d+[-/.]\d\d?[-/.](\d\d|\d{4})\b", text):
            raise InputError("is not a number.")
        if _MISTYPED.search(text):
            raise InputError("is not a number: it has a letter among its digits.")
        if _AREA.search(text):
            raise InputError("is an area or a share, not a count.")
        for number in numbers:
            word = re.match(r" ?([^\W\d_]+)", text[number.end() :])
            if word and not (_PEOPLE.match(word[1]) or _QUALIFIER.match(word[1])):
                raise InputError(f"has {word[1]!r:.30} after its number, which may change what the number means.")
        people = bool(_PEOPLE.search(text))
        values = [self._value(number, no_thousandths=people, whole=True) for number in numbers]
        if len(values) > 1 and several is None:
            listed = " and ".join(f"{value:,.10g}" for value in values[:4])
            raise AmbiguityError(
                f"holds {len(values)} numbers ({listed}): use the first, the last or their sum?", "several"
            )
        return values[0] if several == "first" else values[-1] if several == "last" else sum(values)

    def _value(self, number: re.Match[str], *, no_thousandths: bool = False, whole: bool = False) -> float:
        readings = _values_by_mark(number["digits"])
        if not readings:
            raise InputError("is not a number: its digits are grouped in no usual way.")
        small, large = min(readings.values()), max(readings.values())
        if small == large:
            value = small
        elif self.chosen:
            value = readings[self.chosen]
        elif no_thousandths and not number["scale"]:
            value = large
        elif self.in_column:
            value = readings[self.in_column]
        # Coordinates are often pasted in with points, so they alone do not make 1.234 a fraction where the column
        # counts things, or where semicolons show that the spreadsheet's own mark is the comma.
        elif self.in_file and (
            readings[self.in_file] == large or not (whole or (self.semicolons and self.in_file == "."))
        ):
            value = readings[self.in_file]
        else:
            raise AmbiguityError(
                f"could be {small:g} or {large:.0f}: is the decimal mark a point or a comma?", "decimal"
            )
        return value * _SCALES.get((number["scale"] or "").lower(), 1) * (-1 if number["sign"] else 1)


def _text(cell: str) -> str:
    if len(cell) > _MAX_LENGTH:
        raise InputError("is too long to be a number.")
    return plain(cell)
