"""Starting up, compiling, repainting, memory and exports, beside another checkout such as that of the last release."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.large_extract import write_sites
from tests.benchmarks.made_up_town import Town
from tests.benchmarks.measuring import heading, row, run_apart
from tests.browser.driver import Planner, Server, chromium

ROUNDS = 3
SOLVER_IMPORTS = "import numba, scipy.sparse.csgraph, shapely, pyproj, pydantic"
PAGE_IMPORTS = "import streamlit, folium, pandas"
NEXT_PAINT = """(map, seen) => new Promise(done => {
    const drawn = () => map.getContainer().dataset.scenes > seen;
    const look = () => drawn() ? requestAnimationFrame(() => setTimeout(done)) : setTimeout(look, 10);
    look();
})"""
# It prints the seconds of a solve, and then of each thing that is made from the plan.
AFTER_THE_SOLVE = """
import sys, time, engine
engine.Scenario.open("evacuation").solve(parameters={"effort": 0.1}, time_limit=1).export("warm.html")
town = engine.Scenario("streets.gpkg", "sites.gpkg", hazards="flood.gpkg", people=int(sys.argv[1]), max_trip=1500)
def timed(action):
    began, result = time.perf_counter(), action()
    print(time.perf_counter() - began)
    return result
solution = timed(town.solve)
timed(lambda: solution.export("plan.xlsx"))
timed(lambda: solution.export("plan.html"))
timed(lambda: solution.simulate(leave=(10, 120), registered_within=480))
"""


def release(other):
    checkouts = {"This checkout": Path(__file__).parents[2], "The other": other.resolve()}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), chromium() as browser:
        settings = [
            {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": f"{folder}/kernels-{number}"}
            for number, checkout in enumerate(checkouts.values())
        ]
        yield heading("Work", *checkouts)
        for measure in (_first_plan, _start_up, _first_map, _slider, _after_the_solve, _refuges, _memory):
            figures = [measure(environment, browser) for environment in settings]
            for name in figures[0]:
                yield row(name, *(each[name] for each in figures))


def _python(environment, *arguments):
    """The seconds that it takes, and what it prints."""
    began, command = time.perf_counter(), [sys.executable, "-W", "ignore", "-c", *arguments]
    printed = subprocess.check_output(command, env=os.environ | environment, text=True)
    return time.perf_counter() - began, printed


def _beside_imports(environment, measure, imports):
    rounds = [(measure(), _python(environment, imports)[0]) for _ in range(ROUNDS)]
    seconds, importing = map(statistics.median, zip(*rounds, strict=True))
    return f"{seconds:.1f} s, {seconds / importing:.1f} times the imports"


def _town(junctions):
    Path(str(junctions)).mkdir(exist_ok=True)
    town = Town(Path(str(junctions)).resolve(), junctions)
    _ = (town.folder / "streets.gpkg").exists() or town.files
    return town


def _first_plan(environment, _):
    seconds = run_apart("solve", "coquimbo", "--weights", "3,1,1,1", environment=environment)[0]
    run_apart("prepare", environment=environment)
    return {"The first new plan, with nothing compiled": f"{seconds:.0f} s"}


def _start_up(environment, _):
    def solve():
        return run_apart("solve", "helsinki", environment=environment)[0]

    return {"`edgesite solve helsinki`": _beside_imports(environment, solve, SOLVER_IMPORTS)}


@contextlib.contextmanager
def _dashboard(environment, browser):
    """The page is opened the moment that the server listens. Yields it once its map is painted, with the seconds."""
    planner = Planner(browser)
    # Passing every request through Python would be most of what is timed. Chromium's flags block other hosts.
    planner.context.unroute_all()
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(planner.context):
        began = time.perf_counter()
        with contextlib.closing(Server(Path(folder), environment)) as server:
            planner.page.goto(server.url, wait_until="commit")
            planner.on_map(NEXT_PAINT, 0)
            yield planner, time.perf_counter() - began


def _first_map(environment, browser):
    def open_page():
        with _dashboard(environment, browser) as (_, seconds):
            return seconds

    return {"From the command to the first map": _beside_imports(environment, open_page, PAGE_IMPORTS)}


def _slider(environment, browser):
    times = []
    with _dashboard(environment, browser) as (planner, _):
        planner.idle().slide("Travel", 0.9)
        for share in (0.3, 0.8, 0.2, 0.6, 0.15, 1, 0.4):
            seen = planner.idle().on_map("map => Number(map.getContainer().dataset.scenes)")
            planner.slide("Travel", share, wait=False)
            began = time.perf_counter()
            planner.on_map(NEXT_PAINT, seen)
            times.append(time.perf_counter() - began)
    figures = f"Median {statistics.median(times):.2f} s, longest {max(times):.2f} s"
    return {"From releasing a slider to a plan on Coquimbo's map": figures}


def _after_the_solve(environment, _):
    times = []
    for town in map(_town, (4_000, 40_000)):
        with contextlib.chdir(town.folder):
            times.append([float(line) for line in _python(environment, AFTER_THE_SOLVE, str(town.people))[1].split()])
    (_, *small), (solve, *large) = times
    return {"The default solve on 40,000 junctions": f"{solve:.1f} s"} | {
        name: f"{after / solve:.2f} times the solve; {after / before:.0f} times that on 4,000"
        for name, before, after in zip(("Its workbook", "Its report", "Its staffing"), small, large, strict=True)
    }


def _refuges(environment, _):
    with contextlib.chdir(_town(25_000).folder):
        files = "--streets=streets.gpkg", "--sites=sites.gpkg", "--hazards=flood.gpkg"
        run_apart("new", *files, "--out=town.edgesite", environment=environment)
        seconds = run_apart("escape", "town.edgesite", "--build=5", environment=environment)[0]
    return {"`escape --build 5` on 25,000 junctions": f"{seconds:.1f} s"}


def _memory(environment, _):
    """With no places and no trip limit, so that every site is in everybody's reach."""
    with contextlib.chdir(_town(100_000).folder):
        write_sites(Path("sites.csv"), 100_000, 2_000)
        run_apart("new", "--streets=streets.gpkg", "--sites=sites.csv", "--out=town.edgesite", environment=environment)
        seconds, megabytes = run_apart("solve", "town.edgesite", environment=environment)
    return {"The default solve on 100,000 junctions and 2,000 sites": f"{megabytes / 1000:.2f} GB, {seconds:.0f} s"}
