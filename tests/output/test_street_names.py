import base64
import json
from dataclasses import replace

import numpy as np
import pytest

from engine.output.export.printed_maps import map_script
from engine.output.maps.plan_layers import plan_map
from engine.output.maps.street_names import street_names, street_names_within
from tests.towns import at, site, staffed, streets_of, town

STREETS = replace(
    streets_of(
        [(0, 0), (300, 0)],
        [(600, 0), (300, 0)],
        [(300, 0), (300, 400)],
        [(0, 0), (0, 350)],
        [(600, 0), (600, 350)],
        [(0, 350), (0, 2000)],
    ),
    names=("High Street", "High Street", "Mill Lane", "Passage", "Passage", ""),
)


def test_streets_of_one_name_that_join_up_are_one_straight_line_and_the_longest_comes_first():
    found = plan_map(staffed(town(STREETS, [site(0, 0)]), [5])).street_names
    assert found.names == ["High Street", "Mill Lane", "Passage", "Passage"]
    assert found.counts == [2, 2, 2, 2]
    ends = np.cumsum(np.reshape(found.steps[:4], (2, 2)), axis=0) / found.scale
    assert ends[np.argsort(ends[:, 0])] == pytest.approx(np.array([at(0, 0), at(600, 0)]), abs=1e-5)


def test_a_box_names_only_what_is_in_it_with_the_chosen_streets_first():
    found = street_names_within(STREETS, (*at(250, -50), *at(650, 200)), first=np.array([4]))
    assert found.names == ["Passage", "High Street", "Mill Lane"]


def test_a_network_without_names_has_none_and_a_large_one_keeps_its_longest_roads(monkeypatch):
    assert street_names(replace(STREETS, names=("",) * 6)) is None
    monkeypatch.setattr("engine.output.maps.street_names.MAX_ROADS", 2)
    found = street_names(replace(STREETS))
    assert found.names == ["High Street", "Mill Lane"]
    assert {*found.names, *(name for name, _, _ in found.unlabelled)} == set(STREETS.names) - {""}


@pytest.mark.parametrize(("most", "sheet", "named"), [(6, False, True), (5, False, False), (5, True, True)])
def test_in_print_a_very_large_town_has_names_only_on_its_sheets(monkeypatch, most, sheet, named):
    monkeypatch.setattr("engine.output.maps.spec.MAX_IN_DETAIL", most)
    script = map_script(plan_map(staffed(town(replace(STREETS), [site(0, 0)]), [5])), sheet=sheet)
    assert bool(json.loads(base64.b64decode(script.split('"')[1]))["street_names"]) == named
