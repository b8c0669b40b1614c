"""The public map, opened from a file on a phone with no network."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from engine import Rules, Settings
from engine.geo.hazards import Hazard
from engine.geo.linear_referencing import points_along
from engine.output.export.public_map import checked_words, public_map
from engine.results.routes import route_from
from tests.results.test_directions import coast_plan
from tests.scenario.test_events import two_events
from tests.towns import AWKWARD_NAMES, at, box, grid_town, site, staffed, streets_of, town, with_settings

# For every metre of street, whether the page says that it is too late or has a route that the hazard would catch.
METRES_LATE = """() => {
  const { advice } = edgesite.publicMap;
  const positions = Array.from({ length: 200 }, (_, metre) => (metre + 0.5) * 50);
  const streets = [...advice.partsOf.keys()], late = /too_late|no_way_out|route_too_slow/;
  const answers = streets.flatMap((street) => positions.map((position) => advice.at(street, position)));
  return answers.filter(({ warnings }) => warnings.some(([key]) => late.test(key))).length;
}"""
ROUTE_METRES = """() => edgesite.publicMap.drawn.getLayers().find((shape) => shape.options.className === "route")
  .getLatLngs().reduce((sum, point, at, path) => sum + (at && point.distanceTo(path[at - 1])), 0)"""


@pytest.fixture
def phone(browser, tmp_path):
    context = browser.new_context(viewport={"width": 360, "height": 700}, has_touch=True, offline=True)
    page, trouble = context.new_page(), []
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))

    def opened(plan, **options):
        (tmp_path / "map.html").write_bytes(public_map(plan.events or [plan], **options))
        page.goto((tmp_path / "map.html").as_uri())
        page.wait_for_function("() => edgesite.publicMap")
        return page

    yield opened
    context.close()
    assert not trouble


def ask(page, text):
    page.locator("#search input").fill(text)
    page.locator("#search input").press("Enter")
    return page.locator("#answer").inner_text()


def ask_at(page, x, y=0):
    lon, lat = at(x, y)
    return ask(page, f"{lat:.6f}, {lon:.6f}")


def shore(name="École Søndre", limit=None):
    """The first 1,500 m of a road flood, and there is time to walk 600 m. The site is 500 m beyond the water."""
    streets = streets_of([(0, 0), (1000, 0)], [(1000, 0), (2000, 0)], [(2000, 0), (3000, 0)], [(0, 0), (0, 40)])
    streets = replace(streets, names=("Avenida Pacífico", "Avenida Pacífico", "Große Straße", "Quay"))
    hall = site(2000, 0, name, attributes=(("Door", "At the back"),))
    scenario = town(streets, [hall], hazards=(Hazard(name="Sea", area=box(-50, -50, 1500, 50)),))
    return staffed(with_settings(scenario.with_event(start=5, arrival=15), Settings(rules=Rules(max_trip=limit))), [8])


def test_a_resident_is_told_the_site_and_the_minutes_or_else_the_truth_and_the_nearest_safe_ground(phone):
    page = phone(shore(limit=1400), show=["door"])
    in_time, late, left_out = (ask_at(page, x) for x in (1210, 710, 310))
    assert "Go to École Søndre" in in_time and "14 min on foot" in in_time and "At the back" in in_time
    assert "in time" not in in_time
    assert "may not get out in time" in late and "Nearest safe ground: 14 min" in late
    assert "no site within reach" in left_out and "may not get out in time" in left_out
    assert "nearest safe ground" in left_out and "20 min on foot" in left_out and "École" not in left_out
    assert "no street near" in ask_at(page, 0, 5000)
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 360


def test_search_tap_and_keyboard_all_find_an_answer(phone):
    page = phone(shore())
    answer, keys = page.get_by_role("status").filter(has_text="Go to"), page.keyboard
    for typed in ("GROSSE STRASSE", "stra gro", "Große Straße 12"):
        assert "From Große Straße" in ask(page, typed)
    assert ask(page, "ecole sondre").startswith("École Søndre")
    ask(page, "nowhere")
    expect(page.get_by_text("Nothing of that name")).to_be_visible()

    assert "not the same all along" in ask(page, "pacif")
    page.get_by_label("Which part").focus()
    keys.press("ArrowDown")
    expect(answer).to_contain_text("From Avenida Pacífico")
    ask(page, "ecole")
    keys.press("Tab")
    expect(page.get_by_role("application")).to_be_focused()
    keys.press("Enter")
    expect(answer).to_contain_text("1 min on foot")
    ask(page, "ecole")
    page.locator("#map").tap(position={"x": 300, "y": page.locator("#map").bounding_box()["height"] / 2})
    expect(answer).to_contain_text("From Große Straße")


@pytest.mark.parametrize("name", AWKWARD_NAMES[1:3])
def test_the_towns_words_replace_every_english_one_and_stay_text(phone, name):
    words = {key: " ".join(["Ω</script>", *re.findall(r"\{\w+\}", text)]) for key, text in checked_words(None).items()}
    page = phone(shore(name), words=words | {"language": "el"})
    assert name in ask_at(page, 710)
    labels = "all => all.map(each => `${each.ariaLabel || ''} ${each.title} ${each.placeholder || ''}`).join(' ')"
    shown = page.locator("main").inner_text() + page.locator("main :is(a, button, input, #map)").evaluate_all(labels)
    for own in (name, "Ω</script>", "Avenida Pacífico", "Testville", "Made-up streets", "Leaflet", "Quay"):
        shown = shown.replace(own, "")
    assert not re.findall(r"[A-Za-z]{3,}", shown.replace("Große Straße", ""))
    assert page.evaluate("() => window.hacked") is None


@pytest.mark.parametrize("case", ["leave first", "through", "trip limit", "small refuges"])
def test_the_page_agrees_with_the_plan_and_with_the_count_of_the_escape(phone, case):
    plan = coast_plan(4, case)
    page, streets, random = phone(plan), plan.geo.streets, np.random.default_rng(0)
    assert plan.too_late > 500
    assert page.evaluate(METRES_LATE) == pytest.approx(plan.too_late, rel=0.01)
    for lon, lat in points_along(streets, random.integers(len(streets), size=12), random.uniform(0.05, 0.95, 12)):
        route, said = route_from(plan, lon, lat), ask(page, f"{lat:.7f} {lon:.7f}")
        if route.site < 0:
            assert "The plan has no" in said
        elif "On the way to" not in said:
            assert f"Go to {plan.geo.inputs.sites[route.site].name}\n" in said
            assert int(re.search(r"(\d+) min on foot", said)[1]) in {math.ceil((route.trip + d) / 60) for d in (-1, 1)}
            if not page.locator("#answer .ground").count():
                assert page.evaluate(ROUTE_METRES) == pytest.approx(route.trip, rel=0.01, abs=2)


def test_each_event_has_its_own_answer(phone):
    solution = two_events().solve(max_trip=1000, max_open=4)
    page = phone(solution.result)
    assert "Go to West" in ask_at(page, 100)
    page.get_by_label("What is happening?").select_option("Quake")
    expect(page.locator("#answer")).to_contain_text("no site within reach")
    assert "Go to Hall" in ask_at(page, 1900)
    expect(page.locator(".es-marker")).to_have_count(len(solution.events["Quake"].plan.open_sites))


def test_it_is_downloaded_from_the_dashboard_in_the_towns_words(visit, tmp_path):
    (tmp_path / "es.json").write_text('{"title": "¿Adónde voy?"}', encoding="utf-8")
    planner = visit(grid_town()).go("Save & share").unfold("The map in your own language")
    planner.upload("Translated words", tmp_path / "es.json")
    planner.page.goto(planner.download("Public map", tmp_path).as_uri())
    expect(planner.page.get_by_role("heading", level=1)).to_contain_text("¿Adónde voy?")
    expect(planner.page.locator("#answer")).to_contain_text("Search for your street")
