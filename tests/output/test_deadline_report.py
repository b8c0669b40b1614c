import io
import re

import pandas as pd
import pytest

from engine.analysis.event.settings import Deadline, Surge
from engine.analysis.event.simulator import Simulator
from engine.output.export.findings import deadline_report, servers_by_shift
from engine.output.export.formats import export_bytes
from engine.results.solved_plan import solved_in
from engine.scenario.plans import Origin
from tests.output.test_exports import text_of
from tests.towns import grid_town, staffed

SURGE = Surge(first=5, most=90)


def staffed_for(deadline, max_servers):
    """The scenario has no surge any more: the plan's own record must supply it."""
    scenario = grid_town().with_all_sites(max_servers=max_servers)
    scenario = scenario.edit(demand=scenario.inputs.demand.replace(arrivals=50))
    plan = staffed(scenario, [2, 2, 0, 0, 0, 0, 0, 0])
    conditions = plan.simulator().conditions.replace(surge=SURGE)
    staffing = Simulator(plan.outcome, plan.plan.settings, conditions).staffing(deadline)
    named = scenario.named("Staffed", staffing.plan, Origin(kind="staffed", deadline=deadline, surge=SURGE))
    return scenario, solved_in(scenario, named), staffing


def test_a_staffed_plan_reports_its_deadline_its_late_arrivals_and_its_hourly_staffing():
    _, plan, staffing = staffed_for(Deadline(kind="registered", minutes=120), 50)
    page = text_of(export_bytes(".html", plan, site_sheets=True).decode())
    first = page.split(" Open sites ")[0]
    assert "to register people within 2 h of the warning, if nine in ten leave within 1 h 30 min" in first
    assert (
        round(staffing.late_anyway) > 1 and f"{round(staffing.late_anyway)} would miss it even with no queue" in first
    )
    assert f"All {staffing.servers} {' '.join(map(str, staffing.by_hour))} " in page
    assert re.search(r"Hours? [\d–]+ \d+ servers", page)
    book = pd.read_excel(io.BytesIO(export_bytes(".xlsx", plan)), None, engine="calamine")
    assert book["Hourly staffing"].filter(like="Hour").sum().tolist() == list(staffing.by_hour)


@pytest.mark.parametrize("kind", ["registered", "wait"])
def test_sites_that_are_too_small_are_reported_with_the_servers_that_they_have(kind):
    _, plan, _ = staffed_for(Deadline(kind=kind, minutes=120 if kind == "registered" else 5), 3)
    report = deadline_report(plan)
    assert "2 sites cannot hold enough servers" in report.sentence and report.hourly.to_numpy().max() == 3
    assert bool(re.search(r"\d+ are late because of the queues", report.sentence)) == (kind == "registered")
    assert len(servers_by_shift(plan, 2).columns) == 2
