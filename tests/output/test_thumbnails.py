import io

import numpy as np
import pytest
from PIL import Image, ImageColor

from engine.model.settings import Rules, Settings
from engine.output.increments import overview_figures
from engine.output.maps import thumbnails
from engine.output.maps.thumbnails import Thumbnails
from engine.results.solved_plan import overview_in
from tests.towns import grid_town, site, staffed, streets_of, town, with_settings


def given(scenario, servers):
    return scenario.named("Given", staffed(scenario, servers).plan)


def road():
    """Four streets of 600 m from west to east, with two sites at the west end and one at the east."""
    streets = streets_of(*([(x, 0), (x + 600, 0)] for x in range(0, 2400, 600)))
    return town(streets, [site(0, 0, "West"), site(20, 0, "Beside it"), site(2400, 0, "East")])


def colours_along(picture):
    pixels = np.asarray(Image.open(io.BytesIO(picture)).convert("RGB"))
    row = pixels[(pixels != pixels[0, 0]).sum(axis=(1, 2)).argmax()]
    return [tuple(row[int(share * len(row))]) for share in (0.17, 0.39, 0.61, 0.83)]


def test_a_street_has_its_mean_trip_or_is_marked_as_left_out():
    scenario = with_settings(road(), Settings(rules=Rules(max_trip=1300)))
    assert overview_in(scenario, given(scenario, [4, 0, 0])).street_trips == pytest.approx([300, 900, np.inf, np.inf])


def test_plans_share_one_scale_of_colours_that_the_first_sets():
    scenario = road()
    both, west = given(scenario, [4, 0, 4]), given(scenario, [4, 0, 0])
    pictures = Thumbnails(scenario, [both, west])
    near, farther, far = map(ImageColor.getrgb, (thumbnails.NEAR, thumbnails.FARTHER, thumbnails.FAR))
    assert list(pictures.legend([both, west]).values()) == ["A walk of up to 10 minutes", "Up to 20 minutes", "Longer"]
    assert colours_along(pictures.png(both)) == [near, farther, farther, near]
    assert colours_along(pictures.png(west)) == [near, farther, far, far]


def test_every_open_site_has_a_pin_and_of_two_that_overlap_the_larger_is_labelled():
    scenario = road()
    plan = given(scenario, [2, 5, 3])
    pins = Thumbnails(scenario, [plan]).pins(plan)
    assert [(pin.servers, pin.labelled) for pin in pins] == [(5, True), (3, True), (2, False)]
    assert 0 < pins[2].left < pins[0].left < 0.1 < 0.9 < pins[1].left < 1


def test_a_town_with_no_demand_and_no_open_site_still_has_a_picture():
    scenario = grid_town()
    scenario = scenario.edit(demand=scenario.inputs.demand.replace(arrivals=0))
    plan = given(scenario, [0] * 8)
    pictures = Thumbnails(scenario, [plan])
    assert Image.open(io.BytesIO(pictures.png(plan))).size == pictures.size
    assert pictures.pins(plan) == []


def test_the_best_figure_is_marked_only_where_plans_differ():
    scenario = road()
    figures = overview_figures(scenario, {"Two": given(scenario, [8, 0, 8]), "One": given(scenario, [8, 0, 0])})
    best = {name: [figure.name for figure in each if figure.best] for name, each in figures.items()}
    assert best == {"Two": ["Mean trip"], "One": ["Cost"]}


def test_a_short_mean_trip_that_comes_of_leaving_people_out_is_not_the_best():
    whole, near = road(), road().ask(max_trip=300)
    figures = overview_figures(whole, {"Two": given(whole, [8, 0, 8]), "One": given(near, [0, 0, 8])})
    assert [each[0].text for each in figures.values()] == ["10.0 min", "2.5 min"]
    assert [figure.name for each in figures.values() for figure in each if figure.best] == ["Not served", "Cost"]
