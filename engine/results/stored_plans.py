"""The samples' plans, stored with who goes where, so that they can be shown before any kernel is compiled."""

import io
import json
from collections.abc import Sequence
from dataclasses import asdict, fields
from functools import cache
from typing import Any

import numpy as np

from engine.arrays import sum_by
from engine.model.catchments import Catchments
from engine.model.outcome import Metrics, Outcome
from engine.model.plan import Plan
from engine.model.zones import outcome_of
from engine.results.solved_plan import Overview, known_outcomes, known_overviews, overview_in
from engine.scenario.load import sample, samples_folder
from engine.scenario.plans import ON_SHOW, NamedPlan
from engine.scenario.scenario import ScenarioData
from engine.scenario.sweeps import PRESETS

_CATCHMENT_FIELDS = [each.name for each in fields(Catchments) if each.name not in ("instance", "rounding")]
_OUTCOME_FIELDS = [each.name for each in fields(Outcome) if each.name not in ("catchments", "rules")]


def stored_plan_bytes(named: NamedPlan) -> bytes:
    """With the outcome in each of its events."""
    arrays: dict[str, Any] = {"plan": np.frombuffer(named.plan.model_dump_json().encode(), np.uint8)}
    for number, part in enumerate(named.parts):
        outcome = outcome_of(part.geo.instance, part.plan)
        arrays |= {f"{number}.catchments.{name}": getattr(outcome.catchments, name) for name in _CATCHMENT_FIELDS}
        arrays |= {f"{number}.{name}": getattr(outcome, name) for name in _OUTCOME_FIELDS}
    return _compressed(arrays)


def stored_presets_bytes(scenario: ScenarioData, plans: Sequence[Plan]) -> bytes:
    """Each plan with its overview. Trips need only colour a street, so half precision will do."""
    arrays: dict[str, Any] = {}
    for name, plan in zip(PRESETS, plans, strict=True):
        overview = overview_in(scenario, scenario.named(name, plan))
        arrays[f"{name}.plan"] = np.frombuffer(plan.model_dump_json().encode(), np.uint8)
        arrays[f"{name}.metrics"] = np.frombuffer(json.dumps(asdict(overview.metrics)).encode(), np.uint8)
        arrays[f"{name}.street_trips"] = overview.street_trips.astype(np.float16)
    return _compressed(arrays)


def _compressed(arrays: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def _stored_presets(scenario: ScenarioData, sample_name: str) -> tuple[NamedPlan, ...]:
    plans = []
    with np.load(samples_folder() / f"{sample_name}-presets.npz") as arrays:
        for name in PRESETS:
            named = scenario.named(name, Plan.model_validate_json(arrays[f"{name}.plan"].tobytes()))
            metrics = Metrics(**json.loads(arrays[f"{name}.metrics"].tobytes()))
            known_overviews[named.parts[0]] = Overview(metrics, arrays[f"{name}.street_trips"].astype(float))
            plans.append(named)
    return tuple(plans)


@cache
def planned_sample(name: str) -> ScenarioData:
    """The sample with its stored plans. If they no longer fit its streets they are left out, to be solved anew."""
    scenario = sample(name)
    with np.load(samples_folder() / f"{name}-plan.npz") as arrays:
        named = scenario.named(ON_SHOW, Plan.model_validate_json(arrays["plan"].tobytes()))
        for number, part in enumerate(named.parts):
            instance, rules = part.geo.instance, part.plan.settings.rules
            catchments = Catchments(
                instance, *(arrays[f"{number}.catchments.{field}"][()] for field in _CATCHMENT_FIELDS)
            )
            demand = sum_by(catchments.edge, catchments.demand, len(instance.demand))
            if demand.shape != instance.demand.shape or not np.allclose(demand, instance.demand, rtol=1e-4):
                return scenario
            outcome = Outcome(catchments, rules, *(arrays[f"{number}.{field}"] for field in _OUTCOME_FIELDS))
            known_outcomes[scenario.streets, part.inputs, part.plan.servers, rules] = outcome
    return scenario.with_plan(named).with_group("presets", _stored_presets(scenario, name))
