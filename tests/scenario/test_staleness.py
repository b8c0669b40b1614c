"""Nothing that is kept, be it a plan, a table of distances or a scale, outlives what it was made for."""

import gc
import pickle
import weakref
from dataclasses import fields, replace

import numpy as np
import pytest

from engine import Settings, evaluate, solve
from engine.geo.sites import Site
from engine.model import distances
from engine.scenario.load import sample
from engine.scenario.operations import with_added_sites
from tests.towns import grid_town, site, with_settings


@pytest.mark.parametrize(
    ("made_with", "asked", "current"),
    [({"effort": 0.5}, {}, False), ({}, {"effort": 0.5}, False), ({}, {"effort": 1}, True), ({}, {}, True)],
)
def test_a_plan_is_current_only_for_the_parameters_that_made_it(made_with, asked, current):
    town = grid_town()
    named = town.named("Plan", solve(town.geo.instance, Settings(parameters=made_with)))
    assert with_settings(town, Settings(parameters=asked)).is_answered_by(named) == current


def test_editing_sites_keeps_no_more_distances_alive_than_the_cap(monkeypatch):
    town, tables = grid_town(), []
    monkeypatch.setattr(distances, "CACHE_BYTES", 2.5 * town.geo.instance.distances.nbytes)
    for step in range(10):
        edited = town.edit(sites=(*town.inputs.sites[1:], site(310 + step, 400)))
        solve(edited.geo.instance)
        tables.append(weakref.ref(edited.geo.instance.distances.blocks.values))
    gc.collect()
    assert 1 <= sum(table() is not None for table in tables) <= 2


def test_an_instance_cannot_be_changed_in_place_or_through_the_arrays_it_was_given():
    original = grid_town().geo.instance
    lengths = original.length.copy()
    instance = replace(original, length=lengths)
    lengths *= 2
    assert np.array_equal(instance.length, original.length)
    for each in (instance, pickle.loads(pickle.dumps(instance))):
        arrays = [value for field in fields(each) if isinstance(value := getattr(each, field.name), np.ndarray)]
        assert len(arrays) >= 11
        assert not any(array.flags.writeable for array in arrays)


def test_equal_settings_and_plans_are_one_key():
    first, second = Settings(parameters={"a": 1, "b": 2}), Settings(parameters={"b": 2, "a": 1})
    assert len({Settings(), Settings(), first, second}) == 2
    assert len({evaluate(grid_town().geo.instance, [2] * 8) for _ in range(2)}) == 1


def test_an_added_site_that_stays_closed_moves_no_score_even_through_those_cut_off():
    helsinki = sample("helsinki")
    before = solve(helsinki.geo.instance)
    added = with_added_sites(helsinki, [Site(name="New", lat=60.1791074, lon=24.9351852)]).geo.instance
    assert replace(added, cut_off_trip=None).cut_off_charge != pytest.approx(added.cut_off_charge)
    for instance in (added, type(added).from_dict(added.to_dict())):
        assert evaluate(instance, (*before.servers, 0)).score == pytest.approx(before.score, rel=1e-12)
