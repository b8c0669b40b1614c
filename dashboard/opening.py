"""Getting ready while the browser opens: the first map before all else, and then the solvers."""

import threading
import time
from importlib import import_module

from engine.output.maps.plan_layers import plan_map
from engine.results.solved_plan import solved_in
from engine.results.stored_plans import planned_sample
from engine.scenario.load import FIRST_SAMPLE
from engine.scenario.scenario import ScenarioData
from engine.solvers.solve import evaluate
from engine.solvers.warmup import warm_up

# Set by the first page that has been sent in full.
first_page_sent = threading.Event()
solvers_ready = threading.Event()
# How long to wait for a browser, and how long it then needs the server for its map.
VISIT_SECONDS, PAINT_SECONDS = 20.0, 2.5
_drawing = threading.Lock()


def first_sample() -> ScenarioData:
    """The sample that the dashboard opens on, with its map drawn once by whichever thread asks first."""
    with _drawing:
        scenario = planned_sample(FIRST_SAMPLE)
        if scenario.current:
            plan_map(solved_in(scenario, scenario.current), listed=True).packed()
        return scenario


def prepare_first_page() -> None:
    first_sample()
    # In the order in which the page needs them. Only a page may import streamlit_folium, which registers a component.
    for module in ("dashboard.views.plan", "folium.plugins", "engine.output.maps.web_map"):
        import_module(module)


def prepare_solvers() -> None:
    """Loading them holds Python's lock for long spells, and compiling them for up to a minute: the map goes first."""
    if first_page_sent.wait(VISIT_SECONDS):
        time.sleep(PAINT_SECONDS)
    instance = first_sample().geo.instance
    # The few kernels that any plan needs to be shown come before the many that find one.
    evaluate(instance, instance.max_servers.tolist())
    warm_up("search", "nearest")
    solvers_ready.set()
    warm_up("search")
