from engine.geo.hazards import Hazard
from engine.results.solved_plan import solved_in
from engine.scenario.operations import served_first
from tests.dashboard.conftest import PATIENCE_SECONDS
from tests.towns import box, grid, site, town


def flooded():
    """Places in the west for half of the 1,200 people, and a flood in the east."""
    sites = [site(0, 200 * row, places=200, status="required") for row in (0, 3, 6)]
    return town(grid(), sites, hazards=[Hazard(name="Flood", area=box(1050, -50, 1300, 1300))]).ask(
        assignment="assigned"
    )


def figures(page):
    """Once any search has ended."""
    if job := page.session_state["session"].jobs.get("solve"):
        assert job.done(wait=PATIENCE_SECONDS)
        assert not page.run().exception
    return next(each.proto.body for each in page.get("html") if "es-figures" in each.proto.body)


def test_the_planner_puts_the_hazard_first_and_the_page_ends_on_whole_zones(open_page):
    page = open_page("plan", flooded().ask(weights=(0, 0, 0, 1)))
    assert "<dd>0% (town 50.0%)" in figures(page)
    session = page.session_state["session"]
    page.multiselect(key="Serve first").select("hazards").run()
    assert served_first(session.scenario) == ["hazards"]
    assert "<dd>100% (town 50.0%)" in figures(page)
    solved = solved_in(session.scenario, session.scenario.current)
    assert solved.first_look() is solved
