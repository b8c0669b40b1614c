from dataclasses import replace

import numpy as np
import pytest

from engine.errors import InputError
from engine.geo.demand import Demand
from engine.geo.districts import District, Districts
from engine.geo.hazards import Hazard
from engine.model.instance import Instance
from engine.output import assumption_list
from engine.output.answers import answer_of
from engine.output.export import findings
from engine.output.hazards import hazard_figures, served_sentence
from engine.scenario import statements
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.operations import following_districts, served_first
from engine.scenario.scenario import new_scenario
from engine.solvers.solve import evaluate
from tests.towns import box, shown_with, site, staffed, streets_of

FLOOD = Hazard(name="Flood", area=box(810, -50, 1100, 50))
DISTRICTS = Districts(
    source="districts.geojson",
    members=[District(name=name, area=box(x, -50, x + 250, 50)) for name, x in (("Mill End", 300), ("Quay", 750))],
)


def road(hazard=FLOOD, assignment="assigned"):
    """1,000 people along 1,000 m, with places for half of them in the west and a flood over the last 190 m."""
    scenario = new_scenario("Road", streets_of([(0, 0), (600, 0)], [(1000, 0), (600, 0)]), "walk")
    scenario = scenario.edit(demand=Demand(people=1000, centres=()), hazards=[hazard])
    return replace(scenario.load_sites([site(0, 0, places=500)]), districts=DISTRICTS).ask(assignment=assignment)


def stating(scenario, who):
    return statements.apply(scenario, statements.Statements(serve_first=who), statements.Notes())


@pytest.mark.parametrize("rule", [{}, {"rule": "closed"}, {"rule": "through"}])
def test_a_new_scenario_serves_the_hazard_first_and_as_many_in_all(rule):
    scenario = road(FLOOD.replace(**rule))
    first, plain = staffed(scenario, [8]), staffed(stating(scenario, "nobody"), [8])
    assert first.metrics.served == pytest.approx(plain.metrics.served)
    assert served_sentence(first) == (
        "Inside the hazards 100% are served (190 of 190 people), against 50.0% in the whole town."
    )
    assert hazard_figures(plain)["Served in hazards"] == "0% (town 50.0%)"


def test_at_the_nearest_site_those_in_the_hazard_are_turned_away_like_anyone():
    solved = staffed(road(assignment="nearest"), [8])
    assert np.multiply(solved.hazards.rates, 12) == pytest.approx([190, 95], abs=0.01)


def test_a_named_district_is_served_in_full_in_place_of_the_hazard():
    solved = staffed(stating(road(), "mill  end"), [8])
    shares = {
        summary.name: summary.count.share_served
        for summary in shown_with(solved, districts=DISTRICTS).districts.worst_first.values()
    }
    assert (shares["Mill End"], shares["Quay"], solved.hazards.rates[1]) == (1, 0, 0)


def test_the_choice_survives_saving_and_the_exported_instance_is_the_same_problem():
    scenario = stating(road(), ["Mill End", "hazards"])
    assert served_first(scenario_from_bytes(scenario_bytes(scenario))) == ["hazards", "Mill End"]
    exported = Instance.from_dict(scenario.geo.instance.to_dict())
    assert evaluate(exported, [8], scenario.settings).objectives == staffed(scenario, [8]).plan.objectives


def test_it_is_listed_as_assumed_until_it_is_stated_also_after_saving():
    def kind(scenario):
        opened = scenario_from_bytes(scenario_bytes(scenario))
        return next(entry.kind for entry in assumption_list.of_scenario(opened) if entry.name == "Served first")

    stated = stating(road(), "hazards")
    assert [kind(each) for each in (road(), stated, stating(stated, None))] == ["assumed", "stated", "assumed"]


@pytest.mark.parametrize(
    ("who", "message"),
    [("Mill Ends", r"Did you mean Mill End\?"), ("X", "They are Mill End, Quay"), (["nobody", "Quay"], "not both")],
)
def test_a_name_that_means_nothing_is_refused(who, message):
    with pytest.raises(InputError, match=message):
        stating(road(), who)


def test_a_district_that_is_removed_is_no_longer_served_first_and_the_planner_is_told():
    notes = []
    after = following_districts(replace(stating(road(), "Quay"), districts=None), notes)
    assert (served_first(after), "Quay" in notes[0]) == (["hazards"], True)


def test_a_released_scenario_serves_nobody_first_and_keeps_its_zones(shared):
    scenario = scenario_from_bytes((shared / "released" / "cambridge-v2.edgesite").read_bytes())
    assert scenario.geo.instance.serve_first is None


def test_the_summary_and_the_report_give_the_share_served_in_the_hazards():
    scenario = road()
    solved = staffed(scenario, [8])
    assert served_sentence(solved) in answer_of(solved).summary()
    assert served_sentence(solved) in " ".join(findings.remarks(solved))
