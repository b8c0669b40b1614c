"""Recognising a header whatever its case, accents, spacing and units."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import lru_cache

# More than this is a title or a note.
_MAX_WORDS = 8
_MIN_ABBREVIATION = 3
_IDENTIFIERS = {
    *("id", "code", "codigo", "cod", "index", "fips", "zip", "postcode", "tract", "phone", "tel", "telephone", "year"),
    *("zipcode", "postal", "postalcode", "postkod", "postnr", "postnummer", "postinumero", "plz", "postleitzahl"),
    *("cep", "npa", "psc", "pincode", "pcode", "индекс", "郵便番号", "郵遞區號", "邮编", "邮政编码", "우편번호"),
    *("序號", "序号", "番号"),
}
_SHARE = re.compile(r"[%‰％]|\b(pct|perc|percent|percentage|porcentaje|pourcentage|prozent|anteil)\b|割合")
# "Capacity at 80%" and "100% count" are counts.
_LEVEL = re.compile(r"(\bat |@ ?|\()\d+ ?%|\b100 ?%", re.IGNORECASE)
_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_SHORT_NUMBER = re.compile(r"(?<!\d)\d\d?(?!\d|[,.' ]000)")
_AGE = re.compile(
    r"(?<!\d)((1[4-8]|[3-8]\d)(?!\d)|\d\d? ?(\+|plus|y(ea)?rs?|ans|años|歳)"
    r"|\d\d?[ _]?([-–_]|to|a|à|bis)[ _]?\d\d?(?!\d))",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """The words in a header: "Coût (EUR)" gives ("cout", "eur"); "siteName2" gives ("site", "name", "2")."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:200])
    bare = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    return tuple(re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFC", bare).replace("ı", "i")))


def key(text: str) -> str:
    return "".join(words(text))


class Match(IntEnum):
    """How a header matches a name, from the closest to the loosest."""

    WHOLE = 0
    WITH_UNITS = 1
    WORD = 2
    PART = 3


class Vocabulary:
    """The names that one kind of column goes by, best first, with spaces between them.

    A `loose` name also matches as one word of a longer header, or abbreviated among `qualifiers`, as in "SHEL_CAP".
    One of the `endings` matches as the end of a compound word, as in "Schutzplätze". None of these matches where a
    word in `never` is there too. A percentage of something is never the thing itself.
    """

    def __init__(self, exact: str, loose: str = "", never: str = "", qualifiers: str = "", endings: str = "") -> None:
        self._exact = {name: rank for rank, name in enumerate(dict.fromkeys(map(key, exact.split())))}
        self._loose = _any_of(loose)
        self._never = _any_of(never)
        self._abbreviated = composed_of(loose, qualifiers) if qualifiers else None
        self._endings = tuple(map(key, endings.split()))
        self._never_within = tuple(map(key, never.split()))

    def rank(self, header: str) -> tuple[Match, int] | None:
        """Lower is better: how closely the header matches, and then the name's place or the header's length."""
        if is_share(header):
            return None
        if (whole := key(header)) in self._exact:
            return Match.WHOLE, self._exact[whole]
        parts = words(header)
        if len(parts) > _MAX_WORDS or self._never.search(" ".join(parts)):
            return None
        if (bare := key(re.split(r"[(\[（]", header)[0])) in self._exact:
            return Match.WITH_UNITS, self._exact[bare]
        if self._loose.search(" ".join(parts)):
            return Match.WORD, len(parts)
        return (Match.PART, len(parts)) if self._matches_in_part(parts) else None

    def _matches_in_part(self, parts: tuple[str, ...]) -> bool:
        letters = "".join(part for part in parts if not part.isdecimal())
        # An abbreviation on its own says too little: "CAP" is also the Italian postcode.
        if self._abbreviated and len(letters) > _MIN_ABBREVIATION and self._abbreviated.fullmatch(letters):
            return True
        is_compound = any(part.endswith(self._endings) for part in parts)
        return is_compound and not any(word in letters for word in self._never_within)

    def match(self, header: str) -> Match | None:
        return rank[0] if (rank := self.rank(header)) else None

    def names_outright(self, header: str) -> bool:
        """Whether the header is one of the names, with at most its units."""
        return self.match(header) in (Match.WHOLE, Match.WITH_UNITS)

    def matches(self, headers: Sequence[str]) -> Iterator[str]:
        """The headers that fit, best first."""
        ranks = {header: rank for header in headers if (rank := self.rank(header)) is not None}
        return iter(sorted(ranks, key=ranks.__getitem__))


def composed_of(heads: str, qualifiers: str) -> re.Pattern[str]:
    """Matches the `key` of a header that is a head word among qualifiers, each whole or cut short, as in "SHEL_CAP"."""

    def abbreviations(names: str) -> str:
        whole = [key(name) for name in names.split()]
        cut = {name[:length] for name in whole for length in range(_MIN_ABBREVIATION, len(name))}
        return "|".join(sorted({*whole, *cut}))

    others = f"(?:{abbreviations(qualifiers)}){{0,3}}"
    return re.compile(rf"{others}(?:{abbreviations(heads)}){others}\d*")


def is_identifier(header: str) -> bool:
    """Whether a header names a serial number or a code, which counts nothing."""
    return bool(re.fullmatch(r"\w{0,6}id\d*", key(header)) or _IDENTIFIERS & set(words(header)))


@lru_cache(maxsize=4096)
def is_share(header: str) -> bool:
    """Whether a header names a percentage."""
    return bool(_SHARE.search(f"{_LEVEL.sub('', header[:200])} {' '.join(words(header))}"))


def names_an_age(header: str) -> bool:
    """Whether a header has a number that looks like an age, as in "POP_65" and "Population 0-4"."""
    return bool(_AGE.search(_YEAR.sub(" ", header)))


def dated(header: str) -> tuple[str, int | None]:
    """A header without its year, and that year: "TOTPOP20" gives ("TOTPOP", 2020)."""
    if years := [int(year[0]) for year in _YEAR.finditer(header)]:
        return _YEAR.sub("", header), max(years)
    short = _SHORT_NUMBER.findall(header)
    if len(short) != 1 or len(short[0]) != 2 or names_an_age(header):
        return header, None
    year = 2000 + int(short[0])
    return _SHORT_NUMBER.sub("", header), year if year < 2090 else year - 100


def _any_of(names: str) -> re.Pattern[str]:
    """Finds a name among words. Chinese, Japanese and Korean have no spaces, so theirs may be part of a word."""
    patterns = [name if name >= "\u3000" else rf"\b{name}\b" for name in map(key, names.split())]
    return re.compile("|".join(patterns) or "(?!)")
