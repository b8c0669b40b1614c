"""The samples' plans, stored with who goes where, so that they can be shown before any kernel is compiled."""

import io
from dataclasses import fields, replace
from functools import cache
from typing import Any

import numpy as np

from engine.arrays import sum_by
from engine.model.catchments import Catchments
from engine.model.outcome import Outcome
from engine.model.plan import Plan
from engine.output.solved_plan import known_outcomes
from engine.scenario.load import sample, samples_folder
from engine.scenario.scenario import ON_SHOW, NamedPlan, ScenarioData

_CATCHMENT_FIELDS = [each.name for each in fields(Catchments) if each.name != "instance"]
_OUTCOME_FIELDS = [each.name for each in fields(Outcome) if each.name not in ("catchments", "rules")]


def stored_plan_bytes(plan: Plan, outcome: Outcome) -> bytes:
    arrays: dict[str, Any] = {"plan": np.frombuffer(plan.model_dump_json().encode(), np.uint8)}
    arrays |= {f"catchments.{name}": getattr(outcome.catchments, name) for name in _CATCHMENT_FIELDS}
    arrays |= {name: getattr(outcome, name) for name in _OUTCOME_FIELDS}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


@cache
def planned_sample(name: str) -> ScenarioData:
    """The sample with its stored plan on show. One that no longer fits its streets is left out, to be solved anew."""
    scenario = sample(name)
    instance = scenario.geo.instance
    with np.load(samples_folder() / f"{name}-plan.npz") as arrays:
        plan = Plan.model_validate_json(arrays["plan"].tobytes())
        catchments = Catchments(instance, *(arrays[f"catchments.{field}"][()] for field in _CATCHMENT_FIELDS))
        outcome = Outcome(catchments, plan.settings.rules, *(arrays[field] for field in _OUTCOME_FIELDS))
    demand = sum_by(catchments.edge, catchments.demand, len(instance.demand))
    if demand.shape != instance.demand.shape or not np.allclose(demand, instance.demand, rtol=1e-4):
        return scenario
    known_outcomes[scenario.streets, scenario.inputs, plan.servers, plan.settings.rules] = outcome
    return replace(scenario, current=NamedPlan(ON_SHOW, scenario.inputs, plan))
