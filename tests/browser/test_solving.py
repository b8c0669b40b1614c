"""While a long search runs."""

from playwright.sync_api import expect

from engine.scenario.load import sample
from tests.browser.driver import PATIENCE


def test_the_best_plan_so_far_is_shown_and_stop_keeps_one(visit):
    scenario = sample("helsinki").ask(weights=(2, 1, 1, 3), assignment="assigned", parameters={"effort": 100})
    planner = visit(scenario, wait=False)
    expect(planner.page.get_by_text("This is the best plan so far")).to_be_visible(timeout=PATIENCE)
    assert planner.lead().startswith("Open ")
    planner.press("Stop")
    expect(planner.page.get_by_text("Stopped early")).to_be_visible()
    assert planner.lead().startswith("Open ")
