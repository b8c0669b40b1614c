"""A change to a scenario's inputs in a few words, for Undo and Redo."""

from engine.geo.sites import Site, same_sites, site_keys
from engine.model.problem import list_names
from engine.output.formatting import counted, listed
from engine.scenario.inputs import Inputs
from engine.validation import PartlyStated

_WORDS = {
    "mode": "how people travel",
    "people": "the number of people",
    "arrivals": "the number of people",
    "share": "the number of people",
    "by_rate": "the number of people",
    "hours": "the hours",
    "basis": "the population",
    "population": "the population",
    "centres": "the centres of demand",
    "edits": "the drawn areas",
    "from_hazard": "who comes",
    "rate": "the minutes a person",
    "server_cost": "the cost of a server",
    "alpha": "how busy a server may be",
    "max_wait": "the longest time at a site",
    "cost": "the cost of every site",
    "max_servers": "the most servers at every site",
    "places": "the places at every site",
    "hazards": "the hazards",
    "safe_ground": "the safe ground",
    "timing": "the times of the escape",
    "serve_first": "who is served first",
    "elevation": "the heights",
}
_BOOKKEEPING = ("scale", "generated_count", "sites", "unstated")


def edit_in_words(before: Inputs, after: Inputs) -> str:
    """As in "the change to the hours". What only followed from the edit is left out."""
    changed = []
    for name, new in after:
        old = getattr(before, name)
        by_field = isinstance(new, PartlyStated) and name not in _WORDS
        changed += _stated_changes(old, new) if by_field else [name] if old != new else []
    parts = [_WORDS.get(name, f"the {name.replace('_', ' ')}") for name in changed if name not in _BOOKKEEPING]
    if (
        parts
        and not (before.generated_count and after.generated_count)
        and site_keys(before.sites) != site_keys(after.sites)
    ):
        parts.append("the list of sites")
    return f"the change to {listed(list(dict.fromkeys(parts)))}" if parts else _site_edit(before.sites, after.sites)


def _stated_changes(old: PartlyStated, new: PartlyStated) -> list[str]:
    derived, restated = old.unstated & new.unstated, old.unstated ^ new.unstated
    return [name for name, value in new if name not in derived and (name in restated or value != getattr(old, name))]


def _site_edit(old: tuple[Site, ...], new: tuple[Site, ...]) -> str:
    same = same_sites(old, new)
    if len(same) == len(old) == len(new):
        names = [new[at].name for was, at in same.items() if _stated_changes(old[was], new[at])]
        return f"the change to {list_names(names) or 'the sites'}"
    if len(same) == len(old):
        return f"adding {counted(len(new) - len(old), 'site')}"
    if len(same) == len(new):
        return f"removing {counted(len(old) - len(new), 'site')}"
    return "the new list of sites"
