"""Tiny made-up towns, laid out in metres east and north of one point."""

from dataclasses import replace

import numpy as np
import pyproj

from engine.geo.areas import Area
from engine.geo.demand import Demand, Population
from engine.geo.sites import Site
from engine.geo.streets import Streets
from engine.results.solved_plan import solved_in
from engine.scenario.inputs import Inputs
from engine.scenario.questions import Balance
from engine.scenario.scenario import ScenarioData
from engine.solvers.solve import evaluate, solve

FLAT = pyproj.Proj(proj="aeqd", lon_0=10, lat_0=47, datum="WGS84")
AWKWARD_NAMES = (
    '=HYPERLINK("x","St Mary\'s")',
    "</script><img src=x onerror=window.hacked=1>",
    "`${window.hacked=1}` {{ 7*7 }} {% raw %}",
    "**bold** [link](x) :red[red] $x$ _div_0 \\ 避難所",
)


def at(x, y):
    return FLAT(x, y, inverse=True)


def site(x, y, name=None, **fields):
    lon, lat = at(x, y)
    return Site(name=name or f"At {x}, {y}", lat=lat, lon=lon, **fields)


def box(west, south, east, north):
    return Area.from_corners([at(west, south), at(east, south), at(east, north), at(west, north)])


def streets_of(*lines, oneway=(), motorway=()):
    """Each line is a list of (x, y). Lines that share an end are joined."""
    nodes = {}
    ends = np.array([[nodes.setdefault(line[end], len(nodes)) for end in (0, -1)] for line in lines])
    every = np.arange(len(lines))
    return Streets(
        ends[:, 0].copy(),
        ends[:, 1].copy(),
        np.array([np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in lines]),
        np.isin(every, oneway),
        np.isin(every, motorway),
        tuple(f"Street {number}" for number in every),
        np.array([at(*point) for line in lines for point in line]),
        np.cumsum([0, *map(len, lines)]),
        "Made-up streets",
    )


def grid(size=7, block=200):
    steps = [(a * block, b * block) for a in range(size - 1) for b in range(size)]
    return streets_of(*([(x, y), (x + block, y)] for x, y in steps), *([(y, x), (y, x + block)] for x, y in steps))


def town(streets, sites, arrivals=100.0, **inputs):
    return ScenarioData.of(
        "Testville", streets, Inputs(demand=Demand(arrivals=arrivals, centres=()), **inputs)
    ).load_sites(sites)


def grid_town(names=()):
    places = [(130, 200), (1000, 270), (200, 1050), (1070, 1000), (600, 530), (400, 0), (800, 1130), (0, 650)]
    names = [*names, *[None] * len(places)]
    return town(grid(), [site(x, y, name) for (x, y), name in zip(places, names, strict=False)], 400.0)


def with_settings(scenario, settings):
    return scenario.asking(Balance().for_settings(settings, scenario.speed))


def with_unstated(scenario, *parts):
    """These parts of the question follow from the inputs, as in new work."""
    return scenario.asking(scenario.question.replace(unstated=sorted(parts)))


def staffed(scenario, servers, name="Given"):
    plan = evaluate(scenario.geo.instance, servers, scenario.settings)
    return solved_in(scenario, scenario.named(name, plan))


def shown_with(solved, districts=None, **event):
    """The same plan in a scenario with these districts, or these times of its event."""
    source = solved.scenario.with_event(**event)
    return solved_in(replace(source, districts=districts or source.districts), solved.named)


def solved(scenario, weights=(1, 1, 1, 1), name="Solved"):
    return scenario.named(name, solve(scenario.geo.instance, scenario.settings.replace(weights=weights)))


def values_of(sites):
    """Sites without the record of where their values came from."""
    return [each.replace(unstated=(), columns=(), file="") for each in sites]


def living_evenly(people, source="census"):
    """A population with so many people along each street."""
    return Population(source=source, packed=np.asarray(people, "<f8").tobytes())
