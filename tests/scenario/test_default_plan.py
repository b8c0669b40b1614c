"""With nothing stated a plan serves everyone who can be served; what is stated is obeyed."""

import json

import pytest

from edgesite import Scenario, Settings
from engine.geo.demand import Demand
from engine.scenario.archive import scenario_bytes
from engine.scenario.migrations import upgraded_scenario
from engine.scenario.scenario import new_scenario
from engine.solvers.solve import solve
from tests.cli.conftest import edgesite as edgesite
from tests.towns import grid, site, streets_of, with_settings, with_unstated


def unasked(streets, sites, people):
    demand = Demand(arrivals=people / 12, centres=())
    return new_scenario("Town", streets, "walk").edit(demand=demand).load_sites(sites)


def two_halls(people=1000):
    halls = [site(450, 0, places=750), site(550, 0, places=750)]
    return unasked(streets_of([(0, 0), (1000, 0)]), halls, people)


def small_and_big():
    sites = [site(1000, 0, places=100, status="required"), site(1100, 0, places=2000, status="required")]
    return unasked(streets_of([(0, 0), (1000, 0)], [(1000, 0), (1100, 0)]), sites, 1100)


def left_out(scenario):
    return 12 * solve(scenario.geo.instance, scenario.settings).objectives.lost


@pytest.mark.parametrize(
    ("scenario", "stated", "people"),
    [
        (two_halls, {}, 0),
        (two_halls, {"assignment": "nearest"}, 0),
        (two_halls, {"max_open": 1}, 250),
        (two_halls, {"max_trip": 210}, 480),
        (two_halls, {"budget": 200_000}, 250),
        (two_halls, {"weights": (1, 1, 1, 1), "assignment": "nearest"}, 250),
        (two_halls, {"min_served": 0.5, "assignment": "nearest"}, 250),
        (lambda: two_halls(4000), {}, 2500),
        (small_and_big, {}, 0),
        (small_and_big, {"weights": (1, 1, 1, 10)}, 0),
        (small_and_big, {"assignment": "nearest"}, 950),
    ],
)
def test_people_are_left_out_only_where_something_stated_or_the_sites_force_it(scenario, stated, people):
    assert left_out(scenario().ask(**stated)) == pytest.approx(people, abs=0.5)


def test_a_site_whose_servers_would_overfill_sends_people_on():
    sites = [site(600, 600, max_servers=1, status="required"), site(0, 0)]
    town = unasked(grid(), sites, 1200)
    assert town.settings.rules.assignment == "assigned"
    assert left_out(town) == pytest.approx(0, abs=1e-6)
    assert town.ask(weights=(1, 1, 1, 1)).settings == Settings()


def test_the_order_of_statements_does_not_matter_and_the_default_can_be_had_again():
    town = unasked(grid(), [site(600, 600), site(0, 0)], 1200)
    counted, weighed = {"max_open": 1}, {"weights": (2, 1, 1, 1)}
    assert town.ask(**counted).ask(**weighed).settings == town.ask(**weighed).ask(**counted).settings
    default, stated = (town.named("Plan", solve(town.geo.instance, each)) for each in (town.settings, Settings()))
    assert town.ask(**weighed).take_up(default).settings.question == town.settings.question
    assert town.take_up(stated).edit(sites=town.inputs.sites[:1]).settings.question == Settings().question


def test_the_command_and_python_give_one_plan(edgesite, tmp_path):
    (tmp_path / "t.edgesite").write_bytes(scenario_bytes(two_halls()))
    town = Scenario.open(tmp_path / "t.edgesite")
    for flags, keywords in [
        ("", {}),
        ("--weights 1,1,1,1", {"weights": (1, 1, 1, 1)}),
        ("--algorithm add", {"algorithm": "add"}),
        ("--algorithm add --assignment nearest", {"algorithm": "add", "assignment": "nearest"}),
    ]:
        assert edgesite(f"solve t.edgesite --out p.json {flags}").code == 0
        written, plan = (tmp_path / "p.json").read_text(encoding="utf-8"), town.solve(**keywords).plan
        assert json.loads(written) | {"seconds": 0} == json.loads(plan.to_json()) | {"seconds": 0}


def as_version_3(scenario):
    return upgraded_scenario(scenario, 3)


def test_earlier_work_follows_the_new_default_but_keeps_its_plan_on_show():
    earlier = with_unstated(with_settings(two_halls(), Settings()), "weights", "assignment")
    assert as_version_3(earlier).settings == two_halls().settings
    shown = as_version_3(earlier.with_plan(earlier.named("Then", solve(earlier.geo.instance))))
    assert shown.is_answered_by(shown.current)
    assert shown.ask().settings == two_halls().settings
