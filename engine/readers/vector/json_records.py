"""The records in JSON that is no GIS format, wherever a portal has wrapped them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.readers.tables.cells import SAMPLE_CELLS, layer_table
from engine.readers.tables.positions import find_position
from engine.readers.vector.raw import RawLayer, attributes_of

Record = dict[str, Any]
Keys = tuple[str, ...]
_FIELD_NAME_KEYS = ("name", "id")
_FIELD_LISTS = (("fields",), ("columns",))


def record_layers(document: Any) -> list[RawLayer]:
    """A layer for each list of records that has positions, or else for the longest, named by the keys that lead to it.

    Lists of field descriptions and of links often stand beside the records. The lists in a list's entries are joined.
    """
    lists: dict[Keys, list[Any]] = {}
    for keys, items in _lists(document, ()):
        lists.setdefault(keys, []).extend(items)
    schemas = {len(names): names for items in reversed(lists.values()) if (names := _field_names(items))}
    found = {keys: records for keys, items in lists.items() if (records := _as_records(items, schemas))}
    if not found:
        raise InputError("the file is JSON but not GeoJSON, TopoJSON, Esri JSON or a list of records.")
    chosen = {keys: records for keys, records in found.items() if _have_positions(records)}
    longest = max(found, key=lambda keys: (keys[-1:] not in _FIELD_LISTS, len(found[keys])))
    chosen = chosen or {longest: found[longest]}
    return [
        RawLayer(
            (".".join(keys) or "top") if len(chosen) > 1 else "",
            attributes_of(records),
            np.full(len(records), None),
            nested=any(keys[:depth] in chosen for depth in range(len(keys))),
        )
        for keys, records in chosen.items()
    ]


def _have_positions(records: list[Record]) -> bool:
    sample = records[:: 1 + len(records) // SAMPLE_CELLS]
    lat, lon, both = find_position(layer_table(attributes_of(sample)))
    return bool((lat and lon) or both)


def _lists(value: Any, keys: Keys) -> Iterator[tuple[Keys, list[Any]]]:
    if isinstance(value, list) and value:
        yield keys, value
    for entry in value if isinstance(value, list) else [value]:
        for name, member in entry.items() if isinstance(entry, dict) else ():
            if isinstance(member, dict | list):
                yield from _lists(member, (*keys, name))


def _field_names(items: list[Any]) -> list[str] | None:
    """The names in a list of names, or in a list of field descriptions."""
    for name_key in _FIELD_NAME_KEYS:
        names = [item.get(name_key) if isinstance(item, dict) else item for item in items]
        if all(isinstance(name, str) for name in names):
            return [str(name) for name in names]
    return None


def _as_records(items: list[Any], schemas: dict[int, list[str]]) -> list[Record] | None:
    """Objects, or arrays whose fields are named in another list, as CKAN's and Socrata's downloads have them."""
    if all(isinstance(item, dict) for item in items):
        return [_flattened(item) for item in items]
    names = schemas.get(len(items[0])) if isinstance(items[0], list) else None
    if names and all(isinstance(item, list) and len(item) == len(names) for item in items):
        return [_flattened(dict(zip(names, item, strict=True))) for item in items]
    return None


def _flattened(record: Record, prefix: str = "") -> Record:
    """{"location": {"lat": 1}} gives the column "location.lat", and a GeoJSON point gives well-known text."""
    cells: Record = {}
    for name, value in record.items():
        match value:
            case {"type": "Point", "coordinates": [x, y, *_]}:
                cells[prefix + name] = f"POINT ({x} {y})"
            case dict():
                cells |= _flattened(value, f"{prefix}{name}.")
            case _:
                cells[prefix + name] = value
    return cells
