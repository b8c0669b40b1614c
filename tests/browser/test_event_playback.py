from playwright.sync_api import expect

from engine.analysis.event.settings import Surge
from tests.towns import AWKWARD_NAMES, grid_town


def test_the_event_plays_on_the_map_with_no_word_to_the_server(visit):
    scenario = grid_town(AWKWARD_NAMES * 2).with_event(surge=Surge(first=5, most=60))
    planner = visit(scenario).go("Test").press("Queues")
    scenes = "map => map.getContainer().dataset.scenes"
    drawn, slider, clock = planner.on_map(scenes), planner.map.get_by_label("Time"), planner.map.locator(".es-time")

    def queues():
        return [int(text.replace(",", "")) for text in planner.map.locator(".es-row-figure").all_inner_texts()]

    def halos():
        return planner.on_map("map => map.edgesite.player.halos.map(halo => halo.getRadius())")

    assert f"{sum(queues()):,} queueing" in planner.map.locator(".es-readout").inner_text()
    assert sum(queues()) > 1000 and min(halos()) > 0
    assert set(planner.map.locator(".es-row-name").all_inner_texts()) <= set(AWKWARD_NAMES)
    slider.fill("0")
    assert (clock.inner_text(), sum(queues()), max(halos())) == ("0 min", 0, 0)
    planner.map.get_by_role("button", name="Play").click()
    expect(clock).to_contain_text(" h")
    planner.map.get_by_role("button", name="Pause").click()
    assert sum(queues()) > 0
    slider.press("End")
    assert "4,800 inside" in planner.map.locator(".es-readout").inner_text()
    assert planner.on_map(scenes) == drawn and not planner.on_map("() => window.hacked")

    planner.go("Plan").on_map(scenes)
    assert not planner.map.locator(".es-player").count()
