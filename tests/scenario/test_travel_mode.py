"""Every source of streets follows one rule for who may use what, also after a change of mode."""

import io
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from engine.errors import InputError
from engine.readers.streets.street_files import read_streets
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.operations import with_demand, with_mode
from engine.scenario.scenario import new_scenario
from tests.readers.streets.test_line_layers import layer
from tests.towns import at, living_evenly, site, staffed

WAYS = {
    "Street": {"highway": "residential"},
    "Steps": {"highway": "steps"},
    "Motorway": {"highway": "motorway"},
    "Shoulder": {"highway": "motorway", "foot": "yes"},
    "Motor road": {"highway": "trunk", "motorroad": "yes"},
    "Yard": {"highway": "service"},
    "Private": {"highway": "residential", "access": "private"},
    "Climb": {"highway": "via_ferrata"},
}
USABLE = {"walk": ["Street", "Steps", "Shoulder", "Yard"], "drive": ["Street", "Motorway", "Shoulder", "Motor road"]}
TAGS = [tags | {"name": name, "oneway": "no"} for name, tags in WAYS.items()]
LINES = [[at(0, 100 * row), at(300, 100 * row)] for row in range(len(WAYS))]
NODES = [point for line in LINES for point in line]


def extract():
    nodes = [f'<node id="{number}" lon="{x}" lat="{y}"/>' for number, (x, y) in enumerate(NODES, 1)]
    ways = [
        f'<way id="{row}"><nd ref="{2 * row - 1}"/><nd ref="{2 * row}"/>'
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for row, tags in enumerate(TAGS, 1)
    ]
    return f'<osm version="0.6">{"".join(nodes + ways)}</osm>'.encode()


def graphml():
    graph = nx.Graph()
    graph.add_nodes_from((number, {"x": x, "y": y}) for number, (x, y) in enumerate(NODES))
    graph.add_edges_from((2 * row, 2 * row + 1, tags) for row, tags in enumerate(TAGS))
    nx.write_graphml(graph, file := io.BytesIO())
    return file.getvalue()


def lines():
    return layer(*TAGS, lines=LINES)


@pytest.mark.parametrize("source", [extract, graphml, lines])
@pytest.mark.parametrize(("mode", "other"), [("walk", "drive"), ("drive", "walk")])
def test_a_change_of_mode_gives_the_streets_that_loading_would(source, mode, other):
    town = new_scenario("Town", read_streets("upload", source(), mode=mode), mode)
    changed = with_mode(scenario_from_bytes(scenario_bytes(town)), other, notes := [])
    assert (list(town.streets.names), list(changed.streets.names), notes) == (USABLE[mode], USABLE[other], [])
    assert changed.inputs.mode == other
    assert with_mode(scenario_from_bytes(scenario_bytes(changed)), mode, []).streets.names == town.streets.names


def test_people_and_sites_come_along_and_plans_do_not():
    town = new_scenario("Town", read_streets("upload", lines()), "walk").load_sites([site(0, 0, "Hall")])
    town = with_demand(town, basis="population", population=living_evenly(np.array([10, 20, 0, 40.0]), "Census"))
    town = town.keep(town.named("First", staffed(town, [1]).plan))
    changed = with_mode(town, "drive", [])
    assert changed.inputs.demand.population.people == pytest.approx([70, 0, 0, 0])
    assert ([each.name for each in changed.inputs.sites], changed.plans) == (["Hall"], {})
    assert changed.geo.instance.demand.sum() == pytest.approx(town.geo.instance.demand.sum())


def test_streets_that_suit_both_modes_keep_their_plans():
    town = new_scenario("Town", read_streets("upload", layer({}, {})), "walk").load_sites([site(0, 0)])
    town = town.keep(town.named("First", staffed(town, [1]).plan))
    assert list(with_mode(town, "drive", []).plans) == ["First"]


def test_paths_alone_cannot_be_driven():
    town = new_scenario("Town", read_streets("upload", layer({"highway": "steps"})), "walk")
    with pytest.raises(InputError, match="without a network to drive on"):
        with_mode(town, "drive", [])


def test_streets_of_an_older_file_stay_with_a_warning():
    town = new_scenario("Town", replace(read_streets("upload", layer({"highway": "steps"})), modes=()), "walk")
    assert with_mode(town, "drive", notes := []).streets is town.streets
    assert "Load them again" in notes[0]
