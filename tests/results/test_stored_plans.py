from dataclasses import asdict, replace

import numpy as np
import pytest

from engine import evaluate
from engine.model.zones import outcome_of
from engine.results.solved_plan import overview_in, solved_if, solved_in
from engine.results.stored_plans import planned_sample
from engine.scenario.events import what_if
from engine.scenario.load import SAMPLES, sample
from engine.scenario.sweeps import PRESETS, is_outdated


@pytest.mark.parametrize("name", SAMPLES)
def test_a_stored_plan_answers_its_sample_and_has_its_true_figures(name):
    scenario = planned_sample(name)
    assert scenario.is_answered_by(scenario.current), "run data/derive.py"
    plan = scenario.current.plan
    scored = evaluate(scenario.instance, plan.staffing, scenario.settings)
    assert scored.feasible
    assert scored.score == pytest.approx(plan.score, rel=1e-6), "run data/derive.py"
    for part in scenario.current.parts:
        stored, afresh = solved_in(scenario, part).outcome, outcome_of(part.geo.instance, part.plan)
        assert stored.objectives.as_tuple() == pytest.approx(afresh.objectives.as_tuple(), rel=1e-6, abs=1e-6)
        assert stored.served == pytest.approx(afresh.served, abs=1e-3)


@pytest.mark.parametrize("name", SAMPLES)
def test_stored_presets_have_their_true_figures_and_streets(name):
    scenario = planned_sample(name)
    presets = scenario.group("presets")
    assert [(named.name, named.plan.settings.weights) for named in presets] == list(PRESETS.items())
    assert not is_outdated(scenario, "presets", presets), "run data/derive.py"
    for named in presets[:2]:
        stored, afresh = overview_in(scenario, named), overview_in(scenario, replace(named))
        assert asdict(stored.metrics) == pytest.approx(asdict(afresh.metrics), rel=1e-5, abs=1e-3), "run data/derive.py"
        assert np.isclose(stored.street_trips, afresh.street_trips, rtol=0.01, equal_nan=True).mean() > 0.99


def test_a_what_if_does_not_take_the_stored_outcome():
    scenario = planned_sample("helsinki")
    solved = solved_in(scenario, scenario.current)
    assert solved_if(solved, what_if(solved.scenario, 0.5, None)).outcome.arrivals.sum() == pytest.approx(
        1.5 * solved.outcome.arrivals.sum()
    )


def test_the_evacuation_says_that_it_is_invented():
    scenario = sample("evacuation")
    (zone,) = scenario.inputs.hazards
    assert "invented" in scenario.name and [name.split()[0] for name in scenario.event_names] == ["Invented"] * 2
    assert "not the official" in zone.name
    assert all(site.generated and site.places for site in scenario.inputs.sites)
