"""What the public map's file holds, and what it must not. tests/browser/test_public_map.py tries its answers."""

import base64
import json
import re
import zlib

import pytest

from engine.api.scenario import Scenario
from engine.errors import InputError
from engine.output.export.public_map import public_map
from engine.results.solved_plan import solved_in
from engine.results.stored_plans import planned_sample
from tests.scenario.test_events import two_events
from tests.towns import grid, site, staffed, town

CELLS = (("Address", "1 High Street"), ("Keyholder", "Ann Private"))


def data_in(page):
    return zlib.decompress(base64.b64decode(re.search(r'PublicMap\.open\("(.*)"\)', page)[1])).decode()


def halls(arrivals=100.0, **values):
    sites = [site(0, 0, "Hall", attributes=CELLS, **values), site(1200, 1200, "School", **values)]
    return town(grid(), [*sites, site(600, 600, "Closed depot")], arrivals)


def test_costs_servers_and_numbers_of_people_leave_no_trace_in_the_file():
    one = public_map([staffed(halls(cost=1000, places=5000), [8, 8, 0])])
    other = public_map([staffed(halls(arrivals=37.0, cost=987654, places=4321), [5, 7, 0])])
    assert one == other


def test_it_holds_only_the_open_sites_and_the_columns_that_were_chosen():
    plan = staffed(halls(), [8, 8, 0])
    bare, chosen = (public_map([plan], show=show).decode() for show in ([], ["address"]))
    assert "1 High Street" not in bare + data_in(bare)
    assert "1 High Street" in chosen and "1 High Street" in data_in(chosen)
    for private in ("Keyholder", "Ann Private", "Closed depot"):
        assert private not in chosen + data_in(chosen)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"words": {"titel": "Hola"}}, "no words called 'titel'"),
        ({"words": {"go": "Vaya a {sitio}"}}, "should have {site}"),
        ({"words": {"go": 3}}, "should be some text"),
        ({"words": ["Hola"]}, "pairs of a key and its text"),
        ({"words": {}, "public": False}, "ask for that too"),
        ({"site_sheets": True}, "file of its own"),
        ({"show": "nothing"}, "no other columns"),
    ],
)
def test_what_cannot_be_meant_is_refused_and_nothing_is_written(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.open("helsinki").solve(max_open=2).export(tmp_path / "map.html", **{"public": True} | options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["coquimbo", "evacuation"])
def test_a_citys_map_is_under_three_megabytes(name):
    scenario = planned_sample(name)
    page = public_map([solved_in(scenario, scenario.current)])
    assert len(page) < 3_000_000
    assert len(json.loads(data_in(page.decode()))["name_of"]) == len(scenario.streets)


def test_it_has_every_event_unless_one_is_chosen_which_it_then_names(tmp_path):
    solution, path = two_events().solve(), tmp_path / "map.html"
    for event, names in ((None, ["Flood", "Quake"]), ("quake", ["Quake"])):
        solution.export(path, public=True, event=event)
        assert re.findall("<option>(.*?)</option>", path.read_text(encoding="utf-8")) == names
