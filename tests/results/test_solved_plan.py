from dataclasses import replace

import numpy as np
import pytest

from engine.results.solved_plan import solved_in
from tests.towns import grid_town, staffed

TOWN = grid_town().with_all_sites(places=700)


def test_a_result_is_worked_out_again_only_when_something_that_shows_in_it_changes():
    solved = staffed(TOWN, [4] * 8)
    assert solved_in(TOWN.ask(max_open=3), solved.named) is solved
    assert solved_in(replace(TOWN, bands=(250.0,)), solved.named).scenario.bands == (250.0,)


@pytest.mark.parametrize("rules", [{}, {"max_trip": 350}, {"max_trip": 500, "assignment": "assigned"}])
def test_the_segments_add_up_to_the_town(rules):
    solved = staffed(TOWN.ask(**rules), [4, 5, 3, 6, 0, 0, 0, 0])
    segments = solved.segments
    (totals,) = segments.totals(np.zeros(len(segments.site), int), 1).itertuples()
    for name in ("served", "out_of_reach", "no_place", "turned_away", "longest_trip"):
        assert getattr(totals, name) == pytest.approx(getattr(solved.metrics, name), abs=1e-3)
