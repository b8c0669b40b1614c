import shutil

from engine.scenario.questions import OutInTime
from tests.towns import grid_town


def test_seaside_gets_a_report_on_two_towers_from_its_own_files(visit, shared, tmp_path):
    files = shutil.copytree(shared / "real" / "seaside", tmp_path / "seaside")
    planner = visit(grid_town(), size=(1440, 900))
    planner.go("Streets").upload("Street file", files / "roads.zip").press("Load streets")
    planner.go("Demand").unfold("Load population").upload("Population file", files / "people.zip")
    planner.press("Use this population").go("Hazards").unfold("Load a hazard")
    planner.upload("Hazard file", [files / "depth.asc", files / "depth.prj"]).press("Add this hazard")
    planner.type("The hazard arrives at (min)", 35)
    planner.go("Plan").select("The question", OutInTime.LABEL).type("The town's name", "Seaside").press("Find a plan")
    assert planner.lead() == "No refuge is needed: all 3,125 people get out in time."
    lead = planner.press("Plan for a slow pace").lead()
    assert lead.startswith("Build 2 refuges to save 890 people")
    towers = planner.listed_sites()
    assert len(towers) == 2 and sum(map(int, towers.values())) == 890
    report = planner.keep("Two towers").go("Save & share").download("Report", tmp_path).read_text(encoding="utf-8")
    assert lead in report and "Seaside" in report and all(name in report for name in towers)
    assert "every wet cell" in report
