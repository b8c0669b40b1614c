"""What is asked of a plan, given as plain keywords, and an unmet standard told back in the asker's units."""

import difflib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Literal, TypedDict

from engine.api import units
from engine.errors import InputError
from engine.results.units import Units
from engine.solvers.feasibility import UnmetStandardError


class QuestionKeywords(TypedDict, total=False):
    weights: Sequence[float]
    p: float
    scaling: Literal["max", "ideal"]
    max_trip: float | str | None
    assignment: Literal["nearest", "assigned"]
    min_served: float | str | None
    min_open: int | None
    max_open: int | None
    budget: float | None
    required: Iterable[int | str]
    excluded: Iterable[int | str]


QUESTION = tuple(QuestionKeywords.__annotations__)


def check_keywords(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {near[0]}?" if near else f"They are {', '.join(known)}."
            raise InputError(f"{name} is not one of the keywords here. {hint}")


def parts_of(question: Mapping[str, Any], site_names: Sequence[str], speed: float | None) -> dict[str, Any]:
    """The question's keywords as `Settings` and `Rules` hold them: metres, shares and indices."""
    parts = {name: value for name, value in question.items() if name in QUESTION}
    if parts.get("max_trip") is not None:
        parts["max_trip"] = units.trip_limit(parts["max_trip"], speed).distance
    if parts.get("min_served") is not None:
        parts["min_served"] = units.share(parts["min_served"])
    for name in parts.keys() & {"required", "excluded"}:
        parts[name] = _site_indices(name, parts[name], site_names)
    return parts


@contextmanager
def explaining_unmet_standard(max_trip: Any, usual: Units) -> Iterator[None]:
    """Words an unmet standard in the unit that `max_trip` was just given in, or else in the scenario's own."""
    try:
        yield
    except UnmetStandardError as error:
        words = usual.trip_words if max_trip is None else units.trip_limit(max_trip, usual.speed).words
        verdict, _, _ = str(error).partition(". ")  # whether it is proven that there is no plan
        error.args = (f"{verdict}. {error.explain(words)}",)
        raise


def _site_indices(rule: str, sites: Any, names: Sequence[str]) -> tuple[Any, ...]:
    if sites is None:
        return ()
    if isinstance(sites, str) or not isinstance(sites, Iterable):
        sites = [sites]
    return tuple(_site_index(rule, site, names) if isinstance(site, str) else site for site in sites)


def _site_index(rule: str, text: str, names: Sequence[str]) -> int:
    named = [index for index, name in enumerate(names) if name == text]
    if len(named) > 1:
        raise InputError(f"{rule}: {len(named)} sites are named {text!r}; give one of the indices {named}.")
    if named:
        return named[0]
    if text.isascii() and text.isdigit():
        return int(text)
    near = difflib.get_close_matches(text, names, n=1)
    raise InputError(f"{rule}: no site is named {text!r}." + (f" Did you mean {near[0]!r}?" if near else ""))
