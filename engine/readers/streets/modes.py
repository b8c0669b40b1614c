"""One source's networks on foot and by car, so that a change of mode gives what loading it in that mode would."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from engine import limits
from engine.arrays import Flags
from engine.errors import InputError
from engine.geo.streets import MODE_PHRASE, MODES, Mode, Streets
from engine.readers.streets.pieces import NoStreetsError


def networks(
    usable: Mapping[Mode, Flags], mode: Mode, build: Callable[[Flags, list[str]], Streets], notes: list[str]
) -> Streets:
    """The streets for `mode`, with those for the other if `usable` has it and both fit in a scenario's file.

    `usable` marks the source's lines for each mode, and `build` makes a network of the marked lines.
    """
    if not usable[mode].any():
        raise NoStreetsError(f"there are no streets {MODE_PHRASE[mode]}.")
    streets = replace(build(usable[mode], notes), modes=(mode,))
    (other_mode,) = set(MODES) - {mode}
    if other_mode not in usable or not usable[other_mode].any():
        return streets
    if (usable[mode] == usable[other_mode]).all():
        return replace(streets, modes=MODES)
    try:
        other = replace(build(usable[other_mode], []), modes=(other_mode,))
    except InputError:
        return streets
    return replace(streets, other=other) if len(streets.points) + len(other.points) <= limits.STREET_POINTS else streets
