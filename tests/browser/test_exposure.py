"""What the dashboard and a saved map let out."""

import http.client

import pytest

from engine.api.scenario import Scenario
from engine.scenario.archive import scenario_bytes
from tests.browser.driver import Planner, Server
from tests.towns import grid, grid_town, site, town

pytestmark = pytest.mark.slow


def accepts(server, host):
    """Whether the server, called under this name, opens the WebSocket that a page talks over."""
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    named = {"Host": f"{host}:{server.port}", "Origin": f"http://{host}:{server.port}"}
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    try:
        connection.request("GET", "/_stcore/stream", headers=upgrade | named | {"Sec-WebSocket-Key": "A" * 22 + "=="})
        return connection.getresponse().status == 101
    finally:
        connection.close()


def test_only_a_teams_server_answers_to_another_name(server, tmp_path):
    assert [accepts(server, host) for host in ("127.0.0.1", "localhost", "other.example")] == [True, True, False]
    team = Server(tmp_path, None, "--team")
    try:
        assert accepts(team, "other.example")
    finally:
        team.stop()


def test_a_map_in_a_file_asks_for_no_tiles_but_the_dashboard_does(browser, visit, tmp_path):
    (tmp_path / "town.edgesite").write_bytes(scenario_bytes(grid_town()))
    Scenario.open(tmp_path / "town.edgesite").solve().map().save(tmp_path / "map.html")
    saved = Planner(browser)
    saved.page.goto((tmp_path / "map.html").as_uri())
    saved.page.wait_for_selector("[data-scenes]")
    assert saved.page.locator(".es-tiles").count() == 0
    saved.context.close()
    assert visit(grid_town()).map.locator(".es-tiles").count() == 1


def test_the_dashboards_sheets_print_only_the_chosen_columns(visit, tmp_path):
    hall = site(600, 600, attributes=(("Key code", "A4711"), ("Entrance", "By the gym")))
    planner = visit(town(grid(), [hall])).go("Save & share").tick("Add a sheet for each open site to the report")
    planner.page.get_by_test_id("stMultiSelect").filter(has_text="on the sheets").locator("input").click()
    planner.page.get_by_role("option").filter(has_text="Entrance").click()
    planner.page.keyboard.press("Escape")
    report = planner.idle().download("Report", tmp_path).read_text(encoding="utf-8")
    assert "By the gym" in report and "A4711" not in report
