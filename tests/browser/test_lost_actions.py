"""Actions that a page could drop or repeat."""

from playwright.sync_api import expect

from engine.scenario.archive import scenario_from_bytes
from tests.towns import at, grid_town, solved


def planned_town():
    town = grid_town()
    return town.with_plan(solved(town))


def saved(planner, server):
    token = planner.page.url.partition("work=")[2]
    return scenario_from_bytes((server.folder / "work" / f"{token}.edgesite").read_bytes())


def test_a_double_click_acts_once_and_the_site_table_takes_what_is_typed(visit, server):
    planner = visit(planned_town())
    planner.page.get_by_label("Keep this plan as", exact=True).fill("Mine")
    planner.page.get_by_role("button", name="Keep", exact=True).dblclick(delay=150)
    planner.idle().go("Sites").press("Add a site")
    x, y = planner.on_map("(map, at) => Object.values(map.latLngToContainerPoint(at))", at(1150, 600)[::-1])
    planner.map.locator("#map_div").dblclick(position={"x": x, "y": y}, delay=150)
    work = saved(planner.idle(), server)
    assert ([named.name for named in work.kept], len(work.inputs.sites)) == (["Mine"], 9)

    planner.press("Table").edit_cell(490, 1, "200,000")
    assert saved(planner, server).inputs.sites[1].cost == 200_000
    table = planner.page.get_by_test_id("stDataFrame").bounding_box()
    planner.page.mouse.click(table["x"] + 200, table["y"] + 16)  # sorts by name
    planner.idle().page.mouse.click(table["x"] + 44, table["y"] + 50, delay=80)
    expect(planner.page.locator(".es-figures dd").first).to_have_text("8")
    assert saved(planner.idle(), server).inputs.sites == tuple(
        site.replace(cost=200_000.0) if number == 1 else site for number, site in enumerate(work.inputs.sites[:8])
    )


def test_after_a_restart_the_first_edit_and_the_download_that_ends_it_both_count(visit, server, tmp_path):
    planner = visit(planned_town()).go("Save & share")
    expect(planner.page.get_by_text("Share “")).to_be_visible()
    app = planner.idle().page.get_by_test_id("stApp")
    server.stop()
    expect(app).not_to_have_attribute("data-test-connection-state", "CONNECTED")
    server.start()
    expect(app).to_have_attribute("data-test-connection-state", "CONNECTED")
    planner.idle().page.locator('input[aria-label="Scenario name"]').fill("New Town")
    file = planner.download("Save scenario", tmp_path)
    assert (file.name, scenario_from_bytes(file.read_bytes()).name) == ("new-town.edgesite", "New Town")
    assert planner.download("Save scenario", tmp_path) == file
