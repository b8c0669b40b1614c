"""Sites with no queue: only places limit them, and servers and waiting appear nowhere."""

import re
from itertools import combinations

import numpy as np
import openpyxl
import pytest

from engine import InputError, Scenario
from engine.output import comparison
from engine.output.export.report import comparison_report
from engine.output.maps.compare_layers import difference_map
from engine.output.maps.plan_layers import plan_map
from engine.scenario.scenario import new_scenario
from tests.towns import site, streets_of

pytestmark = pytest.mark.filterwarnings("ignore:All sites together")

ROAD = streets_of(*([(x, 0), (x + 100, 0)] for x in range(0, 3000, 100)))
POSITIONS, REACH, PEOPLE = (0, 300, 700, 1300, 1600, 2100, 2900), 400, 90_000
OF_QUEUES = re.compile(r".{0,40}(server|queue|waiting|time at|_at_site|staff).{0,40}", re.IGNORECASE)


def town(**keywords):
    """A 3 km road with far more people, evenly spread, than any site's servers could take."""
    data = new_scenario("Town", ROAD, "walk").load_sites([site(x, 0) for x in POSITIONS])
    return Scenario.from_data(data).replace(**{"people": PEOPLE, "downtown": 0, "no_queues": True} | keywords)


def two_events(**keywords):
    return town(event="Heat", **keywords).event("Loss", copy="Heat", lose=3)


def covered(positions):
    middles = np.arange(50, 3000, 100)
    return PEOPLE * np.mean([any(abs(middle - x) < REACH for x in positions) for middle in middles])


@pytest.mark.parametrize("assignment", ["nearest", "assigned"])
@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_best_sites_are_those_of_maximal_covering(assignment, count):
    solution = town().solve(weights=(0, 0, 0, 1), max_trip=REACH, max_open=count, assignment=assignment, bound=True)
    best = max(map(covered, combinations(POSITIONS, count)))
    assert covered([POSITIONS[at] for at in solution.plan.open_sites]) == best
    assert solution.figures["served"] == pytest.approx(best) and solution.plan.gap < 0.01
    assert solution.figures["cost"] == 150_000 * count == 150_000 * sum(solution.plan.servers)


@pytest.mark.parametrize("assignment", ["nearest", "assigned"])
@pytest.mark.parametrize("make", [town, two_events])
def test_the_weight_on_waiting_changes_no_plan(make, assignment):
    light, heavy = (make().solve(weights=(3, waiting, 1, 1), assignment=assignment) for waiting in (0, 995))
    assert heavy.plan.staffing == light.plan.staffing
    assert 1000 * heavy.plan.score == pytest.approx(5 * light.plan.score)


@pytest.mark.parametrize("assignment", ["nearest", "assigned"])
def test_places_still_limit_a_site(assignment):
    solution = town(places=1000).solve(max_open=2, assignment=assignment)
    assert solution.figures["served"] == pytest.approx(2000)


@pytest.mark.parametrize("question", [{"weights": (0, 1, 0, 0)}, {"scaling": "ideal"}])
def test_a_question_that_waiting_would_decide_is_refused_in_either_order(question):
    with pytest.raises(InputError, match="no queue"):
        town().solve(**question)
    with pytest.raises(InputError, match="no queue"):
        town(no_queues=False, **question).replace(no_queues=True)


def test_it_is_saved_and_switching_it_off_brings_the_service_back(tmp_path):
    before = town(no_queues=False, service_minutes=5, server_cost=70, max_servers=3)
    without = before.replace(no_queues=True)
    without.keep(without.solve(), "Cool").save(tmp_path / "town.edgesite")
    opened = Scenario.open(tmp_path / "town.edgesite")
    assert opened.plans["Cool"].figures["served"] == pytest.approx(PEOPLE)
    assert set(opened.instance.max_servers) == {1}
    assert opened.replace(no_queues=False).instance.to_dict() == before.instance.to_dict()


def test_any_number_of_servers_opens_a_site():
    plan = town().evaluate([8, 0, 0, 1, 0, 0, 0]).plan
    assert plan.servers == (1, 0, 0, 1, 0, 0, 0) and plan.feasible


def test_there_is_nothing_to_simulate():
    with pytest.raises(InputError, match="no queue"):
        town().solve().simulate()


def words_in(page):
    text = re.sub(r"<(script|style).*?</\1>|<[^>]*>", "\n", page, flags=re.DOTALL)
    return text.replace("\nQueues\n", "", 1)  # the assumption that there are none


@pytest.mark.parametrize("places", [None, 9000])
@pytest.mark.parametrize("make", [town, two_events])
def test_no_result_speaks_of_servers_or_waiting(make, places, tmp_path):
    solution = make(places=places).solve(max_trip=REACH, max_open=3)
    solution.export(tmp_path / "plan.html", site_sheets=True)
    for name in ("plan.csv", "plan.xlsx", "plan.geojson"):
        solution.export(tmp_path / name)
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "plan.xlsx") for row in sheet.values for cell in row]
    texts = [
        *(str(solution), str(solution.figures), *solution.cautions, *solution.remedies),
        words_in((tmp_path / "plan.html").read_text(encoding="utf-8")),
        *((tmp_path / name).read_text(encoding="utf-8") for name in ("plan.csv", "plan.geojson")),
        *(str(cell) for cell in cells if cell != "Queues"),
        *(str((layer.keys, layer.markers)) for layer in plan_map(solution.result).layers),
    ]
    assert [found[0] for text in texts for found in OF_QUEUES.finditer(text)] == []


def test_markers_have_no_number_and_are_sized_by_the_people_served():
    spec = plan_map(town().evaluate([1, 1, 0, 0, 0, 0, 0]).result)
    few, many = sorted(
        (each for layer in spec.layers for each in layer.markers if each.priority), key=lambda each: each.priority
    )
    assert few.size < many.size and few.label == many.label == ""


def test_a_comparison_is_of_sites_alone_if_either_plan_has_no_queues():
    staffed = town(no_queues=False).evaluate([8, 0, 0, 8, 0, 0, 0]).result
    two, three = (town().evaluate([1, 0, 0, 1, 0, 0, last]).result for last in (0, 1))
    assert comparison.site_changes_table(staffed, three).to_numpy().tolist() == [["At 2900, 0", "Opened"]]
    texts = [
        comparison.sentence(staffed, three),
        comparison.changes_table(staffed, three).to_csv(),
        words_in(comparison_report(two, three).decode()),
        *(str(layer.markers) for layer in difference_map(two, three).layers),
    ]
    assert [found[0] for text in texts for found in OF_QUEUES.finditer(text)] == []
