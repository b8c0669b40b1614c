import contextlib
import os

import pytest
from playwright.sync_api import Error

from engine.scenario.archive import scenario_bytes
from tests.browser.driver import Planner, Server, chromium, find_chromium
from tests.osm_mock import mock_osm

HOW = "browser tests need Chromium: `apt-get install chromium`, or `.venv/bin/playwright install chromium`"


@pytest.fixture(scope="module")
def browser():
    with contextlib.ExitStack() as stack:
        try:
            launched = stack.enter_context(chromium())
        except Error:
            if find_chromium() or os.environ.get("CI"):
                raise
            pytest.skip(HOW)
        yield launched


@pytest.fixture(scope="module")
def osm():
    with mock_osm() as mock:
        yield mock


@pytest.fixture(scope="module")
def server(browser, osm, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboard")
    running = Server(folder, osm.environment(folder / "cache"))
    yield running
    running.stop()
    assert "Traceback" not in running.log.read_text(encoding="utf-8")


@pytest.fixture
def visit(browser, server):
    """Opens a tab on a scenario, or on whatever the dashboard opens by itself."""
    planners = []

    def open_tab(scenario=None, wait=True, **options):
        address = server.url
        if scenario:
            token = os.urandom(12).hex()
            (server.folder / "work").mkdir(exist_ok=True)
            (server.folder / "work" / f"{token}.edgesite").write_bytes(scenario_bytes(scenario))
            address += f"/?work={token}"
        planners.append(Planner(browser, address, **options))
        return planners[-1].idle() if wait else planners[-1]

    yield open_tab
    for planner in planners:
        notes = planner.notes()
        planner.context.close()
        assert not planner.errors
        assert "went wrong" not in notes
        assert all("tile.openstreetmap.org" in address for address in planner.outside)
