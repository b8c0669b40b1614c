"""What is asked of a plan, given as plain keywords, and an unmet standard told back in the asker's units."""

import difflib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal, TypedDict, TypeVar

from engine.api import units
from engine.errors import InputError
from engine.model.problem import list_names
from engine.results.units import BARE, Units
from engine.scenario.settings import site_indices
from engine.solvers.feasibility import UnmetStandardError

if TYPE_CHECKING:
    from engine.api.front_end import FrontEnd
    from engine.scenario.event import Situation
    from engine.scenario.scenario import ScenarioData


class QuestionKeywords(TypedDict, total=False):
    weights: Sequence[float]
    p: float
    scaling: Literal["max", "ideal"]
    max_trip: float | str | None
    assignment: Literal["nearest", "assigned"]
    min_served: float | str | None
    min_district_share: float | str | None
    add: int | None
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
    for name in ("min_served", "min_district_share"):
        if parts.get(name) is not None:
            parts[name] = units.share(parts[name], name)
    for name in parts.keys() & {"required", "excluded"}:
        parts[name] = site_indices(name, parts[name], site_names)
    return parts


@contextmanager
def explaining_unmet_standard(max_trip: Any, scenario: "ScenarioData | None") -> Iterator[None]:
    """Words an unmet standard in the unit that `max_trip` was just given in, or else in the scenario's own."""
    try:
        yield
    except UnmetStandardError as error:
        usual = Units.of(scenario.showing(error.event or scenario.event.name)) if scenario else BARE
        words = usual.trip_words if max_trip is None else units.trip_limit(max_trip, usual.speed).words
        verdict, _, _ = str(error).partition(". ")  # whether it is proven that there is no plan
        error.args = (f"{verdict}. {error.explain(words)}",)
        raise


Chosen = TypeVar("Chosen", bound="Situation")


def chosen_event(situation: Chosen, name: str | None, front_end: "FrontEnd", *, with_hazards: bool = False) -> Chosen:
    """With this event on show, for work that is done on one. Without a name one is taken, and a warning says which."""
    if name is not None:
        return situation.showing(name)
    if len(situation.events) == 1:
        return situation
    fitting = [event for event in (situation.event, *situation.events) if event.hazards or not with_hazards]
    chosen = situation.showing(fitting[0].name) if fitting else situation
    others = list_names([name for name in situation.event_names if name != chosen.event.name])
    front_end.warn(
        [f"This is for “{chosen.event.name}” alone, and not for {others}. Choose with {front_end.spell('event')}."]
    )
    return chosen
