"""Recognising JSON that holds only one page of a server's reply."""

from collections.abc import Iterator
from typing import Any

from engine.readers.tables.cells import cell_text
from engine.readers.tables.headers import key

# The names are as `key` spells them: CKAN's, OGC API's, GeoServer's, Opendatasoft's, OData's and the usual others.
_TOTALS = frozenset(
    {"total", "numbermatched", "matched", "totalfeatures", "totalcount", "nhits", "count", "odatacount", "matchcount"}
    | {"totalrecords", "totalresults", "totalitems", "totalelements", "totalrows", "recordstotal", "listtotalcount"}
)
_OTHER_PAGES = frozenset({"next", "nextpage", "nextlink", "odatanextlink", "nextpagetoken", "prev", "previous"})
_PAGE_SIZES = frozenset({"limit", "pagesize", "perpage"})
_ESRI_LIMIT = "exceededtransferlimit"
_MAX_DIGITS = 15


def paging_note(document: Any, records: int) -> str | None:
    """A warning if what surrounds the `records` records says that there are more."""
    members = list(_envelope(document))

    def largest(names: frozenset[str]) -> int | None:
        stated = (cell_text(value) for name, value in members if name in names)
        return max((int(text) for text in stated if text.isdecimal() and len(text) <= _MAX_DIGITS), default=None)

    total, page_size = largest(_TOTALS), largest(_PAGE_SIZES)
    if total and total > records:
        held = f"{records:,} of {total:,} records"
    elif (_ESRI_LIMIT, True) in members or _links_to_more(members, records, largest(_TOTALS - {"count"}), page_size):
        held = f"{records:,} records"
    else:
        return None
    return f"it is one page of a server's reply, with only {held}, so some are missing. Download the whole layer."


def _links_to_more(members: list[tuple[str, Any]], records: int, total: int | None, page_size: int | None) -> bool:
    """CKAN links to a next page even from the last, so a link counts only beside a full page and no total.

    A "count" is no total here, since it may be that of the page alone.
    """
    linked = any(name in _OTHER_PAGES and value for name, value in members)
    return linked and total is None and records >= (page_size or 0)


def _envelope(value: Any) -> Iterator[tuple[str, Any]]:
    """The names and values outside any list, and the relation and address of each link."""
    if not isinstance(value, dict) or value.get("type") == "Feature":
        return
    for name, member in value.items():
        if isinstance(member, dict):
            yield from _envelope(member)
        elif not isinstance(member, list):
            yield key(name), member
        elif key(name) == "links":
            yield from ((key(str(link.get("rel"))), link.get("href")) for link in member if isinstance(link, dict))
