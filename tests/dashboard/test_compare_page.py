import re
import threading

import pytest

from dashboard import sweeping
from engine.results.stored_plans import planned_sample
from engine.scenario import sweeps
from engine.scenario.archive import scenario_from_bytes
from engine.scenario.sweeps import PRESETS
from tests.dashboard.conftest import PATIENCE_SECONDS
from tests.dashboard.pages import press, settle, words_on
from tests.scenario.test_programme import candidates, with_districts
from tests.towns import grid_town, solved


def cards(page):
    return [button.label for button in page.button if (button.key or "").startswith("pick-") and not button.disabled]


def view(page, name):
    page.session_state["session"].choices["compare-view"] = name
    assert not page.run().exception
    return page


def test_a_sample_shows_every_preset_without_solving(open_page):
    page = open_page("compare", planned_sample("helsinki"))
    assert cards(page) == ["People first", *PRESETS]
    assert not page.session_state["session"].jobs.keys() - {"bound"}


def test_the_presets_are_solved_unasked_and_again_only_when_the_rules_change(open_page):
    page = open_page("compare", grid_town().ask(weights=(9, 1, 1, 1)))
    session = settle(page)
    presets = session.scenario.group("presets")
    assert cards(page) == [*PRESETS, "Your weights"]
    session.ask(weights=(7, 1, 1, 1))
    assert settle(page.run()).scenario.group("presets") is presets
    session.ask(min_open=2, max_open=2)
    assert [len(named.plan.open_sites) for named in settle(page.run()).scenario.group("presets")] == [2] * len(PRESETS)


def test_plans_are_drawn_as_they_arrive_and_stop_keeps_them(open_page):
    town, first_is_in = grid_town().ask(weights=(9, 1, 1, 1)), threading.Event()

    def one_and_then_wait(scenario, *, on_plan, cancel, **_):
        on_plan(plans := [solved(scenario, PRESETS["Low cost"]).plan])
        first_is_in.set()
        cancel.wait(PATIENCE_SECONDS)
        return plans

    page = open_page("compare", town)
    session = settle(page)
    sweeping.start(session, "presets", one_and_then_wait)
    assert first_is_in.wait(PATIENCE_SECONDS)
    assert cards(page.run()) == ["Low cost", "Your weights"] and "Solving…" in words_on(page)
    session.jobs["presets"].cancel.set()
    settle(page)
    assert cards(page) == ["Low cost", "Your weights"] and "Not solved" in words_on(page)
    press(page, "Solve the presets")
    settle(page)
    assert cards(page) == [*PRESETS, "Your weights"]


def test_the_presets_give_way_to_the_planners_own_plan(open_page):
    page = open_page("plan", grid_town())
    session = settle(page)
    sweeping.start(session, "presets", lambda _, cancel, **__: cancel.wait(PATIENCE_SECONDS) and [])
    presets = session.jobs["presets"]
    page.slider(key="Travel").set_value(9.0).run()
    assert presets.cancel.is_set() and "presets" not in session.jobs


def test_the_plan_page_gives_a_preset_the_plan_that_compare_shows(open_page):
    town = planned_sample("helsinki")
    session = open_page("plan", town.ask(weights=PRESETS["Short trips"])).session_state["session"]
    assert session.scenario.current.plan is town.group("presets")[1].plan


def test_an_outdated_sweep_stays_out_of_the_count_but_can_be_shown(open_page):
    town = grid_town()
    swept = tuple(solved(town, weights) for weights in [(2, 1, 1, 1), (9, 1, 1, 1), (1, 1, 9, 9)])
    page = open_page("compare", town.with_group("sweep", swept))
    session = settle(page)
    assert "of 8 plans" in words_on(page)
    session.update(town.load_sites(town.inputs.sites[:6]))
    session.receive("sweep", swept)
    settle(page.run())
    assert "of 5 plans" in words_on(page)
    page.toggle(key="Show the earlier sweep").set_value(True).run()
    assert "of 3 plans" in words_on(page) and sweeping.OUTDATED in words_on(page)


def test_the_cluster_is_offered_only_for_a_long_sweep(open_page):
    page = open_page("compare", planned_sample("helsinki"))
    assert not page.text_input
    page.number_input(key="Number of weightings").set_value(100).run()
    assert [field.label for field in page.text_input] == ["Dask scheduler"]


def test_what_more_would_buy_is_worked_out_and_a_standard_taken_up(open_page):
    page = view(open_page("compare", grid_town()), "What more would buy")
    settle(page).choices["totals-New sites"] = "1, 3"
    for button in ("Plan the stages", "Price other shares", "Price other trips"):
        press(page, button)
        settle(page)
    today, first, second = (set(named.plan.open_sites) for named in settle(page).scenario.group("programme"))
    assert today < first < second and "new sites in 2 stages" in words_on(page)
    assert "and 100% costs" in words_on(page) and "Serving 95% costs" in words_on(page)
    page.selectbox(key="rung").select("90% within 30 minutes").run()
    scenario = press(page, "Take up this plan").scenario
    assert scenario.settings.rules.min_served == 0.9 and scenario.is_answered_by(scenario.current)
    assert not sweeps.is_outdated(scenario, "by_share", scenario.group("by_share"))


@pytest.mark.slow
def test_the_sweeps_of_released_files_still_show(open_page, shared):
    saved = [scenario_from_bytes(path.read_bytes()) for path in sorted((shared / "released").rglob("*.edgesite"))]
    assert all(any(each.group(group) for each in saved) for group in ("sweep", "ladder"))
    for scenario in (each for each in saved if any(map(each.group, ("sweep", "ladder", "by_share")))):
        page = open_page("compare", scenario)
        if scenario.group("sweep"):
            for toggle in page.toggle:
                toggle.set_value(True).run()
            counted = int(re.search(r"or more of (\d+) plans", words_on(page))[1])
            assert counted >= len(scenario.group("sweep"))
        charts = view(page, "What more would buy").get("vega_lite_chart")
        offered = page.selectbox(key="rung").options if scenario.group("ladder") else []
        assert sum(name.endswith(("site", "sites")) for name in offered) == len(scenario.group("ladder"))
        assert len(charts) == sum(map(bool, (scenario.group("by_share"), scenario.group("by_trip"))))


def test_plans_that_differ_by_a_floor_have_the_same_inputs(open_page):
    free = with_districts(candidates()).replace(weights=(0, 0, 0, 1), max_open=2)
    floor = free.keep(free.solve(), "Free").replace(min_district_share="5%")
    page = open_page("compare", floor.keep(floor.solve(), "Floor").data)
    settle(page)
    page.session_state["session"].ui.pair = "Free", "Floor"
    words = words_on(view(page, "Two plans"))
    assert "Beside “Free”, “Floor”" in words and "different inputs" not in words
