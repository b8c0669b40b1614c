"""A benchmark, not a test: how long the Test page takes from a changed control to Coquimbo's new map or figures.

Run it with `python -m tests.browser.event_repaint`.
"""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests.browser.driver import CHROMIUM_FLAGS, Planner, Server
from tests.browser.repaint import NEXT_PAINT


def enter(planner, label, value):
    field = planner.idle().page.locator(f'input[aria-label="{label}"]')
    field.fill(str(value))
    began = time.perf_counter()
    field.press("Enter")
    return began


def new_surge(planner, minutes):
    seen = planner.idle().on_map("map => Number(map.getContainer().dataset.scenes)")
    began = enter(planner, "90% by (min)", minutes)
    planner.on_map(NEXT_PAINT, seen)
    return time.perf_counter() - began


def new_deadline(planner, hours):
    """Until the table of desks, which is the last to be worked out, has changed."""
    desks = planner.idle().page.locator(".es-table")
    before = desks.text_content()
    began = enter(planner, "Within (hours)", hours)
    expect(desks).not_to_have_text(before)
    return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        server = Server(Path(folder))
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=CHROMIUM_FLAGS)
            planner = Planner(browser, server.url).idle().go("Test").press("Queues").press("In a surge")
            times = {"A new surge": [new_surge(planner, minutes) for minutes in (60, 180, 90, 240, 150)]}
            planner.press("Deadline")
            times["A new deadline"] = [new_deadline(planner, hours) for hours in (5, 8, 6, 10, 7)]
        finally:
            server.stop()
    for name, values in times.items():
        print(f"{name}: median {statistics.median(values):.2f} s, longest {max(values):.2f} s")
