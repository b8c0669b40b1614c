"""How long a planner waits for every feature, through each front end, on three sizes of town."""

import contextlib
import secrets
import shutil
import tempfile
import time
import warnings
from pathlib import Path

from tests.benchmarks.features import FEATURES, Work
from tests.benchmarks.measuring import heading, row, run_apart
from tests.browser.driver import Planner, Server, chromium

JUNCTIONS = (400, 4_000, 40_000)
FRONT_ENDS = ("Python", "Command", "Dashboard")
PATIENCE_MS = 900_000


def waits(sizes=JUNCTIONS, features=FEATURES):
    """Each cell has the seconds on the towns in turn. Growth is Python's, from the city to the largest."""
    measured = [_town(junctions, features) for junctions in sizes]
    yield heading("Feature", *FRONT_ENDS, "Growth")
    for name in features:
        cells = list(zip(*(town[name] for town in measured), strict=True))
        *_, city, largest = next(times for times in cells if times[0] is not None)
        words = ["" if times[0] is None else ", ".join(f"{each:.1f}" for each in times) for times in cells]
        yield row(name, *words, f"{largest / city:.0f}")


def _town(junctions, features):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings(action="ignore"):
        work = Work(Path(folder), junctions)
        work.save()
        python = [feature.python and _seconds(feature.python, work) for feature in features.values()]
        commands = [feature.command and _command(feature.command, work) for feature in features.values()]
        with chromium() as browser, contextlib.closing(Server(work.folder)) as server:
            pages = [_page(feature, work, browser, server) for feature in features.values()]
        return dict(zip(features, zip(python, commands, pages, strict=True), strict=True))


def _seconds(action, *arguments):
    began = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - began


def _command(command, work):
    return run_apart(*(command if isinstance(command, str) else command(work)).split())[0]


def _page(feature, work, browser, server):
    """In a new tab on the saved work, until the page is at rest, less the time that it takes to see that it is."""
    token = secrets.token_hex(12)
    (server.folder / "work").mkdir(exist_ok=True)
    shutil.copy(work.folder / "town.edgesite", server.folder / "work" / f"{token}.edgesite")
    planner = Planner(browser, f"{server.url}/?work={token}", patience=PATIENCE_MS)
    with contextlib.closing(planner.context):
        feature.reach(planner.idle())
        planner.seconds_calm = 0
        return _seconds(feature.page, work, planner) - planner.seconds_calm
