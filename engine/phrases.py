"""Counts of people as text, for notes and outputs alike."""

from engine.arrays import nearest_whole


def whole(count: float) -> str:
    return f"{nearest_whole(count):,}"


def people_who(count: int, one: str, several: str) -> str:
    """As in "1 person lives" and "1,200 people live"."""
    return f"1 person {one}" if count == 1 else f"{count:,} people {several}"
