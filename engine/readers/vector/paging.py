"""Recognising a file that holds only one page of a server's reply."""

import re
from collections.abc import Iterator
from typing import Any

from engine.readers.tables.cells import cell_text
from engine.readers.tables.headers import key

# The names are as `key` spells them: CKAN's, OGC API's, GeoServer's, Opendatasoft's, OData's and the usual others.
_COUNTED = "count|features|records|results|items|elements|rows|hits|entries"
_TOTAL = re.compile(
    rf"(list)?total({_COUNTED})*|({_COUNTED})total|(num|number)?(matched|found)|nhits|(odata|match)count"
)
_TOTAL_OR_COUNT = re.compile(rf"{_TOTAL.pattern}|count")
_PAGE_COUNT = re.compile(r"(total|num|nb)?pages|(total)?pagecount|lastpage")
_PAGE_SIZE = re.compile(r"limit|pagesize|perpage")
_OTHER_PAGE = re.compile(r"(odata|has)?(next|prev|previous)(page|link|ur[il]|token|cursor|offset)*|hasmore")
_ESRI_LIMIT = "exceededtransferlimit"
_MAX_DIGITS = 15
_USUAL_PAGES = (1000, 2000)  # Socrata's and ArcGIS's


def first_page_notes(records: int) -> list[str]:
    """A warning if a file that states no total has just as many records as servers send unless asked for more."""
    if records not in _USUAL_PAGES:
        return []
    return [f"it has exactly {records:,} records, so it may be only the first page of a server's reply. Check that."]


def paging_notes(document: Any, records: int) -> list[str]:
    """A warning if what surrounds the `records` records says that there are more."""
    members = list(_envelope(document))

    def largest(names: re.Pattern[str]) -> int:
        stated = (cell_text(value) for name, value in members if names.fullmatch(name))
        return max((int(text) for text in stated if text.isdecimal() and len(text) <= _MAX_DIGITS), default=0)

    # CKAN links to a next page even from the last, so a link counts only beside a full page and no total.
    linked = any(_OTHER_PAGE.fullmatch(name) and value for name, value in members) and records >= largest(_PAGE_SIZE)
    # A "count" may be that of the page alone, so it can show that records are missing, but not that none are.
    if (total := largest(_TOTAL_OR_COUNT)) > records:
        held = f"{records:,} of {total:,} records"
    elif (_ESRI_LIMIT, True) in members or ((linked or largest(_PAGE_COUNT) > 1) and not largest(_TOTAL)):
        held = f"{records:,} records"
    else:
        return [] if largest(_TOTAL) else first_page_notes(records)
    return [f"it is one page of a server's reply, with only {held}, so some are missing. Download the whole layer."]


def _envelope(value: Any) -> Iterator[tuple[str, Any]]:
    """The names and values outside any list, and the relation and address of each link."""
    if not isinstance(value, dict) or value.get("type") == "Feature":
        return
    for name, member in value.items():
        if isinstance(member, dict):
            yield key(name), member.get("href")
            yield from _envelope(member)
        elif not isinstance(member, list):
            yield key(name), member
        elif key(name) == "links":
            yield from ((key(str(link.get("rel"))), link.get("href")) for link in member if isinstance(link, dict))
