"""A change to a scenario in a few words, for Undo and Redo."""

from engine.geo.sites import Site, same_sites, site_keys
from engine.keywords import PLAIN
from engine.model.problem import list_names
from engine.output.formatting import counted, listed
from engine.scenario.inputs import Exposure, Inputs
from engine.scenario.scenario import ScenarioData
from engine.validation import PartlyStated

_WORDS = {
    **{keyword.stored.partition(".")[2]: f"“{keyword.label}”" for keyword in PLAIN.values()},
    "no_queues": "whether sites have a queue",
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
    "cost": "the cost of every site",
    "max_servers": "the most servers at every site",
    "places": "the places at every site",
    "hazards": "the hazards",
    "site_use": "the sites of this event",
    "factor": "the number of people",
    **dict.fromkeys(("trip_minutes", "trip_metres"), "the trip limit"),
    "safe_ground": "the safe ground",
    "serve_first": "who is served first",
    "elevation": "the heights",
    **dict.fromkeys(("start", "arrival", "slow_speed", "climb"), "the times of the escape"),
    **dict.fromkeys(("speed", "speed_mode"), "the pace"),
    **dict.fromkeys(("weights", "serve_most"), "the weights"),
    **dict.fromkeys(("algorithm", "parameters", "time_limit", "seed", "p", "scaling"), "the method"),
    **dict.fromkeys(("refuges", "build"), "the refuges"),
}
_BOOKKEEPING = ("generated_count", "sites", "unstated", "timing")


def edit_in_words(before: ScenarioData, after: ScenarioData) -> str:
    """As in "the change to the hours". What only followed from the edit is left out."""
    old_plans = [named.plan for named in before.group(after.question.GROUP)]
    if after.current and not any(after.current.plan is plan for plan in old_plans):
        return "the change of plan"
    if before.draft is not after.draft:
        return "the edit by hand"
    if kept := next(iter(set(before.kept) ^ set(after.kept)), None):
        return f"{'keeping' if kept in after.kept else 'removing'} “{kept.name}”"
    if type(before.question) is not type(after.question):
        return "the change of question"
    if len(before.events) != len(after.events):
        return "adding an event" if len(after.events) > len(before.events) else "removing an event"
    if before.inputs != after.inputs.model_copy(update={"timing": before.inputs.timing}):
        return _input_edit(before.inputs, after.inputs)
    old, new = _choices(before), _choices(after)
    name = next((name for name in old if old[name] != new[name] and name not in Exposure.model_fields), "settings")
    return f"the change to {_words(name)}"


def _choices(scenario: ScenarioData) -> dict[str, object]:
    """All that is stated beside the inputs. A field comes before those that follow from it."""
    own = {name: getattr(scenario, name) for name in ("name", "bands", "districts", "algorithm", "seed", "currency")}
    return (
        {f"event_{name}" if name == "name" else name: value for name, value in scenario.event}
        | own
        | dict(scenario.settings)
        | {name: value for name, value in scenario.question if name != "trip_minutes"}
    )


def _words(name: str) -> str:
    return _WORDS.get(name, f"the {name.replace('_', ' ')}")


def _input_edit(before: Inputs, after: Inputs) -> str:
    changed = []
    for name, new in after:
        old = getattr(before, name)
        by_field = isinstance(new, PartlyStated) and name not in _WORDS
        changed += _stated_changes(old, new) if by_field else [name] if old != new else []
    parts = [_words(name) for name in changed if name not in _BOOKKEEPING]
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
