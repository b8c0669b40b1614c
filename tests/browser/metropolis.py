"""A benchmark, not a test: the Plan page's map on a made-up city of 500,000 junctions and 700,000 streets.

Run it with `python -m tests.browser.metropolis [CANDIDATE_SITES]`. A third of the sites are opened, not solved for.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from engine import Rules, Settings, evaluate
from engine.geo.demand import Demand
from engine.geo.streets import Streets
from engine.scenario.archive import scenario_bytes
from engine.scenario.inputs import Inputs
from engine.scenario.scenario import ScenarioData
from tests.browser.driver import CHROMIUM_FLAGS, Planner, Server
from tests.towns import at, site, with_settings

SIDE, STREETS, BLOCK = 707, 700_000, 80
# Runs an action, and gives the seconds until the frame after it has been painted.
TIMED = """map => new Promise(done => {
    const began = performance.now();
    ACTION;
    requestAnimationFrame(() => setTimeout(() => done((performance.now() - began) / 1000)));
})"""
ACTIONS = {
    "Zoom in": "map.setZoom(map.getZoom() + 2, {animate: false})",
    "Pan": "map.panBy([500, 0], {animate: false})",
    "Zoom to a street": "map.setZoom(16, {animate: false})",
    "Whole town": "map.edgesite.view.home()",
}


def city(candidates):
    """Every street from west to east, and a random share of those from south to north, each with one bend."""
    rng, node = np.random.default_rng(0), np.arange(SIDE**2).reshape(SIDE, SIDE)
    xy = np.column_stack([node.ravel() % SIDE, node.ravel() // SIDE]) * BLOCK + rng.normal(0, 10, (SIDE**2, 2))
    across = node[:, :-1].ravel()
    up = np.sort(rng.choice(node[:-1].ravel(), STREETS - len(across), replace=False))
    u, v = np.append(across, up), np.append(across + 1, up + SIDE)
    lines = np.stack([xy[u], (xy[u] + xy[v]) / 2 + rng.normal(0, 4, (STREETS, 2)), xy[v]], axis=1)
    length, no = np.linalg.norm(np.diff(lines, axis=1), axis=2).sum(axis=1), np.zeros(STREETS, bool)
    points = np.column_stack(at(*lines.reshape(-1, 2).T))
    streets = Streets(u, v, length, no, no, ("",) * STREETS, points, 3 * np.arange(STREETS + 1))
    sites = [site(x, y) for x, y in rng.integers(0, SIDE * BLOCK, (candidates, 2)).tolist()]
    settings = Settings(rules=Rules(max_trip=2000))
    inputs = Inputs(demand=Demand(arrivals=30.0 * candidates))
    scenario = with_settings(ScenarioData.of("Metropolis", streets, inputs), settings).load_sites(sites)
    plan = evaluate(scenario.geo.instance, [0 if number % 3 else 8 for number in range(candidates)], settings)
    # Marked as searched and bounded, so that the page only draws it.
    plan = plan.replace(algorithm="search", lower_bound=0)
    return scenario.with_plan(scenario.named("Current plan", plan))


def main(candidates):
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        (Path(folder) / "work").mkdir()
        (Path(folder) / "work" / f"{'0' * 24}.edgesite").write_bytes(scenario_bytes(city(candidates)))
        server = Server(Path(folder))
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=CHROMIUM_FLAGS)
            began, planner = time.perf_counter(), Planner(browser, server.url)
            planner.context.set_default_timeout(600_000)
            planner.on_map(TIMED.replace("ACTION", ""))
            print(f"From opening the page to the map: {time.perf_counter() - began:.1f} s", flush=True)
            for name, action in ACTIONS.items():
                print(f"{name}: {planner.idle().on_map(TIMED.replace('ACTION', action)):.2f} s", flush=True)
            began = time.perf_counter()
            planner.page.locator("summary").filter(has_text="Rules").click()
            planner.page.get_by_text("Number of sites").wait_for()
            planner.idle()
            print(f"A run of the page: {time.perf_counter() - began:.1f} s")
            assert not planner.errors, planner.errors
        finally:
            server.stop()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5000)
