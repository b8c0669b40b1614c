"""Changing what is asked of a plan, for a scenario and a bare instance alike."""

import difflib
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from engine.analysis.causes import capacity_shortfall
from engine.errors import InputError
from engine.model.catchments import best_case_catchments
from engine.model.instance import Instance
from engine.model.outcome import serve
from engine.model.problem import allowed_sites
from engine.model.settings import BALANCED, MOST_SERVED, Rules, Settings
from engine.scenario.inputs import INSTANT_SERVICE

# Significant digits. Minutes keep fewer, so that they are recovered exactly from a distance.
_METRE_DIGITS, _MINUTE_DIGITS = 12, 10


def asking(settings: Settings, **parts: Any) -> Settings:
    """`settings` with these fields of its own or of its rules. None lifts a rule.

    A new bound on the number of sites leaves the other bound in force, unless the two contradict each other.
    Weights or a share say how many are worth serving, and so take the place of `serve_most`.
    """
    if "weights" in parts or parts.get("min_served") is not None:
        parts.setdefault("serve_most", False)
    rules = {name: value for name, value in parts.items() if name in Rules.model_fields}
    scoring = {name: value for name, value in parts.items() if name not in rules}
    given, held = Rules(min_open=rules.get("min_open"), max_open=rules.get("max_open")), settings.rules
    if given.min_open and held.max_open and given.min_open > held.max_open:
        rules.setdefault("max_open", None)
    if given.max_open and held.min_open and given.max_open < held.min_open:
        rules.setdefault("min_open", None)
    if "scaling" in scoring:
        scoring["ideal"] = None  # a plan's stored values may be another instance's
    return settings.replace(**{"rules": held.replace(**rules), **scoring})


def with_defaults_for(
    settings: Settings, unstated: Collection[str], instances: Sequence[Instance], *, paper: bool
) -> Settings:
    """`settings` with a scenario's default for each unstated part. `instances` are those of its events.

    The plan serves everyone who can be served, and balances the rest. A stated share, or one of the `paper`'s
    algorithms, gets equal weights or, where the sites fall short and those would open almost none, all on serving.
    """
    short = any(capacity_shortfall(instance) for instance in instances)
    if "weights" in unstated:
        first = not paper and settings.rules.min_served is None
        settings = asking(settings, weights=MOST_SERVED if short and not first else BALANCED, serve_most=first)
    if "assignment" in unstated:
        assigned = not paper and (short or any(_may_overfill(instance, settings) for instance in instances))
        settings = asking(settings, assignment="assigned" if assigned else "nearest")
    return settings


def _may_overfill(instance: Instance, settings: Settings) -> bool:
    """Whether going to the nearest site could leave out people whom another has room for.

    If not, the nearest site is the default: it is what people do unasked, and several times quicker to plan for.
    """
    rules = settings.rules
    allowed = allowed_sites(instance, rules)
    if np.isfinite(instance.max_served[allowed]).any():
        return True
    one_server_will_do = instance.service == INSTANT_SERVICE
    if not settings.serve_most or not allowed.any() or one_server_will_do:
        return False
    if rules.max_open or rules.budget is not None:
        return True
    outcome = serve(best_case_catchments(instance, np.flatnonzero(allowed)), allowed * instance.max_servers, Rules())
    return bool((outcome.turns_away | outcome.too_slow).any())


def check_without_queues(settings: Settings) -> None:
    """Refuse the settings under which the model's vanishing time at a site would still decide the plan."""
    travel, _, cost, lost = settings.weights
    if not (travel or cost or lost):
        raise InputError("weights: where sites have no queue, give some weight to travel, cost or people turned away.")
    if settings.scaling == "ideal":
        raise InputError("scaling: “ideal” needs all four aims, so use “max” where sites have no queue.")


def metres_in(minutes: float, speed: float) -> float:
    return float(f"{60 * minutes * speed:.{_METRE_DIGITS}g}")


def minutes_for(metres: float, speed: float) -> float:
    return float(f"{metres / speed / 60:.{_MINUTE_DIGITS}g}")


def site_indices(rule: str, sites: Any, names: Sequence[str]) -> tuple[Any, ...]:
    """Sites are given by name or by index, singly or as a list."""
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
