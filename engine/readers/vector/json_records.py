"""The records in JSON that is no GIS format, wherever a portal has wrapped them."""

from collections.abc import Iterator
from typing import Any

from engine.errors import InputError
from engine.readers.tables.positions import known_positions

Record = dict[str, Any]
_FIELD_NAME_KEYS = ("name", "id")
_MAX_LISTS_COMPARED = 50


def find_records(document: Any) -> list[Record]:
    """The longest list of records, flattened. Lists of field descriptions and of links often stand beside it."""
    lists = sorted(_lists(document), key=len, reverse=True)[:_MAX_LISTS_COMPARED]
    schemas = {id(items): names for items in lists if (names := _field_names(items))}
    candidates = [(items, records) for items in lists if (records := _as_records(items, list(schemas.values())))]
    if not candidates:
        raise InputError("the file is JSON but not GeoJSON, TopoJSON, Esri JSON or a list of records.")

    def rank(candidate: tuple[list[Any], list[Record]]) -> tuple[int, bool, int]:
        items, records = candidate
        names = set(schemas.get(id(items), ()))
        is_schema = any(names >= other[0].keys() for _, other in candidates if other is not records and other[0])
        return known_positions(list({name for record in records for name in record})), not is_schema, len(records)

    return max(candidates, key=rank)[1]


def _lists(value: Any) -> Iterator[list[Any]]:
    if isinstance(value, dict):
        for member in value.values():
            yield from _lists(member)
    elif isinstance(value, list) and value:
        yield value


def _field_names(items: list[Any]) -> list[str] | None:
    """The names in a list of names, or in a list of field descriptions."""
    for name_key in _FIELD_NAME_KEYS:
        names = [item.get(name_key) if isinstance(item, dict) else item for item in items]
        if all(isinstance(name, str) for name in names):
            return [str(name) for name in names]
    return None


def _as_records(items: list[Any], schemas: list[list[str]]) -> list[Record] | None:
    """Objects, or arrays whose fields are named in another list, as CKAN's and Socrata's downloads have them."""
    if all(isinstance(item, dict) for item in items):
        return [_flattened(item) for item in items]
    for names in schemas:
        if all(isinstance(item, list) and len(item) == len(names) for item in items):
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
