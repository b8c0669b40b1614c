"""Every page draws without an error, whatever the state of the work."""

import inspect
import pkgutil
from importlib import import_module

import pytest

from dashboard import views
from engine.geo.hazards import Hazard
from engine.model.settings import Rules, Settings
from tests.towns import AWKWARD_NAMES, box, grid_town, solved, with_settings


def is_page(view):
    """A part of a page has a `show` too, but one that takes arguments."""
    show = getattr(import_module(f"dashboard.views.{view}"), "show", None)
    return show and not inspect.signature(show).parameters


PAGES = [module.name for module in pkgutil.iter_modules(views.__path__) if is_page(module.name)]


def with_plans(scenario):
    first, second = solved(scenario, name="First"), solved(scenario, (9, 1, 1, 1), "Second")
    return scenario.with_plan(first).with_group("kept", (first, second))


def under_the_three_rules():
    town = (
        grid_town(AWKWARD_NAMES)
        .with_all_sites(places=500)
        .edit(hazards=[Hazard(name="Flood", area=box(-50, -50, 450, 450))])
    )
    return with_plans(with_settings(town, Settings(rules=Rules(max_trip=400, assignment="assigned", min_served=0.1))))


STATES = {"no sites": lambda: grid_town().load_sites([]), "three rules": under_the_three_rules}


@pytest.fixture(scope="module", params=STATES)
def scenario(request):
    return STATES[request.param]()


@pytest.mark.parametrize("view", PAGES)
def test_a_page_draws_and_changes_nothing_by_being_opened(open_page, scenario, view, caplog):
    after = open_page(view, scenario).session_state["session"].scenario
    assert "Unforeseen" not in caplog.text
    assert (after.inputs, after.settings) == (scenario.inputs, scenario.settings)
