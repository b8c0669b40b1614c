"""Several files of one kind, which add up."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from engine.geo.sites import Site
from engine.readers.source import Source
from engine.readers.tables.table import MissingColumn

Read = TypeVar("Read")


def read_each(files: Sequence[Source], read: Callable[[Source], Read], notes: list[str]) -> list[Read]:
    """A column that the planner names applies to the files that have it. One that none has is refused."""
    results, lacking = [], dict[str, list[str]]()
    for file in files:
        while True:
            try:
                results.append(read(file))
                break
            except MissingColumn as missing:
                names = lacking.setdefault(missing.header, [])
                names.append(file.name)
                if len(names) == len(files) or (without := _without(file, missing.header)) == file:
                    raise
                file = without
    for header, names in lacking.items():
        notes += [f"{name}: it has no column {header!r:.60}, so that choice does not apply to it." for name in names]
    return results


def _without(file: Source, header: str) -> Source:
    options = dict(file.options)
    if where := options.get("where"):
        options["where"] = {name: values for name, values in where.items() if name != header}
    if columns := options.get("columns"):
        options["columns"] = {field: name for field, name in columns.items() if name != header}
    return replace(file, options=options)


def joined_sites(lists: Sequence[Sequence[Site]], notes: list[str]) -> list[Site]:
    """A site that an earlier list has counts once. A cost or places that only other lists give is a blank cell."""
    given = {field for sites in lists for site in sites for field, _ in site.columns} & {"cost", "places"}
    joined: list[Site] = []
    for sites in filter(None, lists):
        earlier = {(site.name, site.lat, site.lon) for site in joined}
        new = [site for site in sites if (site.name, site.lat, site.lon) not in earlier]
        if twice := len(sites) - len(new):
            notes.append(f"{sites[0].file}: left out as already in an earlier list: {twice:,} of its sites.")
        blank = sorted(given - {field for site in sites for field, _ in site.columns})
        if blank := [field for field in blank if any(field in site.unstated for site in new)]:
            fields = " and ".join(blank)
            notes.append(f"{sites[0].file}: another list gives {fields}, so these sites count as blank cells in it.")
            new = [site.replace(columns=(*site.columns, *((field, field) for field in blank))) for site in new]
        joined += new
    return joined
