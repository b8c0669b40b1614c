from dataclasses import replace

from playwright.sync_api import expect

from engine.results.stored_plans import planned_sample
from engine.scenario.sweeps import PRESETS
from tests.browser.driver import Planner, Server
from tests.towns import grid_town

BOTH_VIEWS = "map => [map, map.edgesite.twin.map].map(each => [each.getPixelBounds().getCenter(), each.getZoom()])"


def test_two_kept_plans_are_compared_on_maps_that_move_together(visit, tmp_path):
    planner = visit(planned_sample("helsinki")).keep("Thrifty")
    few = len(planner.open_sites())
    many = len(planner.press("Short trips").keep("Near").open_sites())
    planner.go("Compare").press("Two plans")
    expect(planner.page.locator(".es-sentence")).to_contain_text(f"{many - few} more sites")
    expect(planner.map.locator(".es-title")).to_have_text(["A: Thrifty", "B: Near"])
    start = planner.on_map(BOTH_VIEWS)
    planner.map.get_by_role("button", name="Zoom in").click()
    for side in ("#map_div", ".es-twin"):
        (left, left_zoom), (right, right_zoom) = planner.drag_map(60, 50, side).on_map(BOTH_VIEWS)
        assert max(abs(left[axis] - right[axis]) for axis in "xy") <= 2
        assert left_zoom == right_zoom > start[0][1]
    planner.press("Difference")
    expect(planner.map.get_by_text("Opened in B")).to_be_visible()
    assert "Thrifty" in planner.download("Comparison report", tmp_path).read_text(encoding="utf-8")


def test_compare_opens_on_the_presets_and_one_is_taken_up_or_two_set_side_by_side(visit):
    planner = visit(grid_town()).slide("Travel", 0.9).go("Compare")
    cards = planner.page.locator('[class*="st-key-card-"]')
    expect(cards.get_by_role("button").filter(visible=True)).to_have_text([*PRESETS, "Your weights"])
    expect(cards.locator(".es-card-figures")).to_have_count(6)
    expect(planner.map.locator(".es-marker").filter(has_text="100%").first).to_be_visible()
    servers = sorted(cards.nth(2).locator(".es-pin").all_inner_texts())
    box = cards.nth(2).bounding_box()
    planner.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    planner.idle().press("Short trips")
    expect(planner.map.locator(".es-title")).to_have_text(["A: Low cost", "B: Short trips"])
    planner.press("Weightings").press("Low cost").press("Take up this plan")
    expect(cards.nth(2)).to_contain_text("Current")
    assert sorted(planner.go("Plan").open_sites().values()) == servers


def test_a_point_of_the_trade_off_chart_puts_its_plan_on_the_map(visit):
    planner = visit(planned_sample("helsinki")).go("Compare").type("Number of weightings", 8).press("Sweep the weights")
    points = planner.page.get_by_test_id("stVegaLiteChart").locator(".mark-symbol.role-mark path")
    expect(points.nth(len(PRESETS))).to_be_visible()
    dearest = max(points.all(), key=lambda point: point.bounding_box()["x"])
    dearest.click(force=True)
    expect(planner.page.get_by_role("button", name="Take up this plan").first).to_be_visible()
    chosen = planner.idle().open_sites()
    planner.press("Take up this plan").press("What more would buy").type("Totals", "2 4").press("Plan the stages")
    expect(planner.page.locator(".es-finding").first).to_contain_text("new sites in 2 stages")
    assert planner.go("Plan").open_sites() == chosen


def test_a_plan_entered_by_hand_is_scored_as_it_stands_and_compared(visit):
    planner = visit(grid_town()).press("Edit by hand").press("Close every site")
    assert "no site is open" in planner.notes()
    planner.map.get_by_label("At 600, 530").click()
    assert planner.idle().open_sites() == {"At 600, 530": "8"}
    assert planner.edit_cell(40, 0, "3").open_sites() == {"At 600, 530": "3"}
    assert planner.edit_cell(40, 0, "0").edit_cell(40, 0, "4").open_sites() == {"At 600, 530": "4"}
    assert planner.press("Close every site").press("Undo").open_sites() == {"At 600, 530": "4"}
    planner.press("Keep").press("Cancel").go("Compare").press("Two plans")
    expect(planner.page.locator(".es-sentence")).to_contain_text("more people are served")
    planner.go("Plan").press("Edit by hand").press("Resume your last edits").press("Take up this plan").page.reload()
    assert planner.idle().open_sites() == {"At 600, 530": "4"}


def test_work_survives_a_reload_a_restart_and_a_trip_through_a_file(visit, server, tmp_path):
    planner = visit(grid_town()).keep("First").slide("Travel", 0.9)
    metrics = planner.metrics()
    planner.page.reload()
    assert planner.idle().metrics() == metrics
    saved = planner.go("Save & share").download("Save scenario", tmp_path)
    planner.page.goto("about:blank")
    server.stop()
    server.start()
    assert visit().metrics() == metrics

    other = visit(replace(planned_sample("helsinki"), name="Earlier town")).go("Save & share")
    (tmp_path / "cut.edgesite").write_bytes(saved.read_bytes()[:-40])
    assert "damaged" in other.upload("Open a scenario", tmp_path / "cut.edgesite").press("Open this file").notes()
    assert "1 kept plan" in other.upload("Open a scenario", saved).press("Open this file").notes()
    assert other.go("Plan").metrics() == metrics
    row = other.go("Save & share").page.locator('[class*="st-key-work-"]').filter(has_text="Earlier town")
    row.get_by_role("button", name="Open").filter(visible=True).click()
    other.idle().go("Plan")
    expect(other.page.get_by_text("Earlier town")).to_be_visible()


def test_four_tabs_from_one_address_solve_at_once_and_keep_their_own_work(visit, browser):
    first = visit(planned_sample("helsinki"))
    tabs = [first, *(Planner(browser, first.page.url).idle() for _ in range(3))]
    for tab, share in zip(tabs, (0.05, 0.3, 0.6, 1), strict=True):
        tab.slide("Travel", share, wait=False)
    metrics = [tab.idle().metrics() for tab in tabs]
    assert len({each["Mean trip"] for each in metrics}) == 4
    for tab in tabs:
        tab.page.reload()
    assert [tab.idle().metrics() for tab in tabs] == metrics
    for tab in tabs[1:]:
        tab.context.close()


def test_on_a_teams_server_a_newcomer_sees_nobody_elses_work(browser, tmp_path):
    server = Server(tmp_path, None, "--team")
    try:
        Planner(browser, server.url).idle().go("Streets").select("Take streets from", "A sample").press(
            "Central Helsinki"
        )
        newcomer = Planner(browser, f"{server.url}/streets").idle()
        assert newcomer.metrics()["Scenario"] == "Coquimbo and La Serena"
    finally:
        server.stop()


def test_the_plan_picker_names_the_plan_in_use_on_every_page(visit):
    planner = visit(grid_town()).keep("First").slide("Travel", 0.9).keep("Second")
    expect(planner.page.get_by_text("Proven to be the best possible")).to_be_visible()
    planner.go("Test").select("Plan", "Second")
    for page in ("Save & share", "Test", "Save & share"):
        assert planner.go(page).selected("Plan") == "Second"
    expect(planner.page.get_by_text("Share “Second”")).to_be_visible()


def test_a_removed_plan_can_be_brought_back(visit):
    planner = visit(grid_town()).keep("First").slide("Travel", 0.9).go("Compare").press("Two plans")
    planner.page.get_by_role("tab", name="Kept plans").click()
    assert planner.press("Remove").selected("Plan A") != "First"
    assert planner.press("Undo").selected("Plan A") == "First"


def test_the_site_that_is_lost_stays_the_same_when_the_list_changes(visit):
    town = grid_town()
    first, *others = (site.replace(status="required") for site in town.inputs.sites)
    name = others[3].name
    planner = visit(town.edit(sites=[first, first.replace(status="candidate"), *others])).go("Test")
    planner.select("This site is lost", name).go("Sites").press("Check").press("Remove duplicates").go("Test")
    assert name in planner.selected("This site is lost")
    assert name not in planner.open_sites()
