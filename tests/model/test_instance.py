import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest

from engine import limits
from engine.errors import InputError
from engine.model.instance import Instance
from engine.solvers.solve import evaluate
from tests.instances import instance_data, one_street, random_instance

MISSING = object()


def data():
    columns = {"name": ["A", "B"], "status": ["required", "candidate"], "max_served": [None, 9.0]}
    return instance_data([(0, 1, 100, 12), (1, 2, 50, 3)], [0, 2], scale=[1, 2, 3, 4], **columns)


def changed(path, value):
    part = whole = data()
    for key in path[:-1]:
        part = part[key]
    if value is MISSING:
        del part[path[-1]]
    else:
        part[path[-1]] = value
    return whole


def paths(part, path=()):
    for key, value in part.items() if isinstance(part, dict) else enumerate(part) if isinstance(part, list) else ():
        yield (*path, key)
        yield from paths(value, (*path, key))


@pytest.mark.parametrize("seed", range(10))
def test_an_instance_survives_a_trip_through_json(seed):
    written = random_instance(seed).to_dict()
    assert Instance.from_dict(json.loads(json.dumps(written, allow_nan=False))).to_dict() == written


def test_optional_columns_have_defaults():
    bare = instance_data([(0, 1, 100, 12)], [0])
    del bare["edges"]["oneway"], bare["scale"]
    instance = Instance.from_dict(bare | {"notes": "let through"})
    assert (instance.site_names, instance.status, instance.scale) == (("Site 1",), ("candidate",), None)
    assert (instance.oneway.tolist(), instance.max_served.tolist()) == ([False], [math.inf])


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (["format"], "edgesite-plan", "format"),
        (["version"], 3, "newer Edgesite"),
        (["version"], True, "version"),
        (["nodes", "y"], [0], "nodes.y has 1 entries"),
        (["edges", "v", 1], 3, "edges.v[1] is 3"),
        (["edges", "u", 0], -1, "edges.u[0]"),
        (["edges", "u", 0], 0.5, "edges.u[0]"),
        (["edges", "length", 1], math.nan, "edges.length[1]"),
        (["edges", "demand", 0], -1, "edges.demand[0]"),
        (["edges", "demand"], MISSING, "edges.demand: is missing"),
        (["edges", "one_way"], [True, True], "edges.one_way: is not a known field"),
        (["edges", "oneway"], [], "edges.oneway has 0 entries"),
        (["sites", "node"], [], "sites.node"),
        (["sites", "cost", 0], "100", "sites.cost[0]"),
        (["sites", "max_servers", 1], 0, "sites.max_servers[1]"),
        (["sites", "max_servers", 1], 1001, "sites.max_servers[1]"),
        (["sites", "status", 0], "open", "sites.status[0]"),
        (["service", "alpha"], 0, "service.alpha"),
        (["service", "alpha"], 1.01, "service.alpha"),
        (["service", "alpha"], True, "service.alpha"),
        (["service", "rate"], 0, "service.rate: should be greater than 0"),
        (["service", "max_wait"], math.inf, "service.max_wait"),
        (["scale"], [1, 2, 3], "scale"),
    ],
)
def test_an_error_names_its_field(path, value, words):
    with pytest.raises(InputError, match=re.escape(words)):
        Instance.from_dict(changed(path, value))


@pytest.mark.parametrize("content", [None, [], "text", {}])
def test_what_is_no_instance_is_refused(content):
    with pytest.raises(InputError, match="format"):
        Instance.from_dict(content)


def test_a_mutated_instance_is_scored_or_refused_by_field():
    junk = [MISSING, None, True, -1, 0, 2, 0.5, 1e300, 10**400, math.nan, math.inf, "", "7", "x" * 999, [], [[1]], {}]
    random, every, refused = np.random.default_rng(0), list(paths(data())), 0
    for _ in range(1500):
        path, value = every[random.integers(len(every))], junk[random.integers(len(junk))]
        try:
            instance = Instance.from_dict(changed(path, value))
        except InputError as error:
            assert all(key in str(error) for key in path[:2] if isinstance(key, str)), (path, value)
            assert len(str(error)) < 400
            refused += 1
        else:
            assert not math.isnan(evaluate(instance, [1, 1]).score), (path, value)
    assert 750 < refused < 1500


def test_too_many_distances_are_refused_before_they_are_computed(monkeypatch):
    monkeypatch.setattr(limits, "NODES_TIMES_CANDIDATES", 5)
    with pytest.raises(InputError, match="Nodes × candidate sites is 6; the limit is 5 without a trip limit"):
        evaluate(Instance.from_dict(data()), [1, 1])


def test_arrays_take_the_types_that_kernels_are_compiled_for():
    read_only = np.broadcast_to(7.0, 2)
    instance = replace(one_street(), site_cost=read_only, max_servers=np.array([2, 3], np.int32), length=np.array([9]))
    assert (instance.max_servers.dtype, instance.length.dtype) == (np.int64, np.float64)
    assert not instance.site_cost.flags.writeable
    assert instance.site_cost.flags.c_contiguous
