"""Edgesite's engine. The names in `__all__` are public, here and in `edgesite`; every submodule is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from engine.errors import CancelledError, EdgesiteError, InfeasibleError, InputError

if TYPE_CHECKING:
    from engine.api.programme import Programme
    from engine.api.scenario import Scenario
    from engine.api.solution import Solution
    from engine.model.instance import Instance
    from engine.model.plan import Plan
    from engine.model.settings import Rules, Settings
    from engine.scenario.load import load
    from engine.solvers.run import Progress
    from engine.solvers.solve import evaluate, solve

__version__ = "1.2.0"
__all__ = [
    "CancelledError",
    "EdgesiteError",
    "InfeasibleError",
    "InputError",
    "Instance",
    "Plan",
    "Programme",
    "Progress",
    "Rules",
    "Scenario",
    "Settings",
    "Solution",
    "evaluate",
    "load",
    "solve",
]

_HOMES = {
    "Instance": "model.instance",
    "Plan": "model.plan",
    "Programme": "api.programme",
    "Progress": "solvers.run",
    "Rules": "model.settings",
    "Scenario": "api.scenario",
    "Settings": "model.settings",
    "Solution": "api.solution",
    "evaluate": "solvers.solve",
    "load": "scenario.load",
    "solve": "solvers.solve",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `edgesite --help` and the download process need not wait for the compiler."""
    if name not in _HOMES:
        raise AttributeError(f"module 'engine' has no attribute {name!r}")
    return getattr(import_module(f"engine.{_HOMES[name]}"), name)
