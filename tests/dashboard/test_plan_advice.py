from dashboard import solving
from engine import Rules, Settings
from tests.dashboard import pages
from tests.towns import site, streets_of, town, with_settings

STREET = streets_of([(0, 0), (1000, 0)])


def press(open_page, monkeypatch, scenario, label):
    """The scenario after a press of this button, with the plan that follows."""
    monkeypatch.setattr(solving, "QUICK_SECONDS", 300)
    page = open_page("plan", scenario)
    next(button for button in page.button if button.label == label).click().run()
    assert label not in [button.label for button in page.button]
    return page.session_state["session"].scenario


def test_one_click_allows_the_servers_that_fill_a_large_hall(open_page, monkeypatch):
    hall = town(STREET, [site(0, 0, places=4000, max_servers=8)], 300)
    hall = with_settings(hall, Settings(weights=(1, 1, 1, 10), rules=Rules(assignment="assigned")))
    after = press(open_page, monkeypatch, hall, "Allow more servers")
    assert (after.inputs.sites[0].max_servers, after.current.plan.objectives.lost) == (12, 0)


def test_hopeless_demand_is_one_click_from_a_plan_that_serves_all_it_can(open_page, monkeypatch):
    swamped = town(STREET, [site(0, 0), site(1000, 0)], 9000)
    assert press(open_page, monkeypatch, swamped, "Serve as many as can be served").current.plan.servers == (8, 8)


def test_a_remedy_that_needs_more_places_is_taken_up_from_the_list(open_page, monkeypatch):
    small = town(STREET, [site(0, 0, places=1000)]).ask(weights=(0, 0, 0, 1), assignment="assigned")
    after = press(open_page, monkeypatch, small, "Make this change")
    assert (after.inputs.sites[0].places, after.current.plan.objectives.lost) == (1200, 0)


def test_a_large_town_has_its_remedies_found_when_asked(open_page, monkeypatch):
    monkeypatch.setattr("engine.results.diagnosis.QUICK_PAIRS", 0)
    monkeypatch.setattr(solving, "QUICK_SECONDS", 300)
    small = town(STREET, [site(0, 0, places=1000)]).ask(weights=(0, 0, 0, 1), assignment="assigned")
    page = open_page("plan", small)
    assert "Places fall short by 200" in pages.words_on(page) and "Add 200 places" not in pages.words_on(page)
    pages.press(page, "Find what would serve them")
    assert "Add 200 places" in pages.words_on(page)
    assert pages.press(page, "Make this change").scenario.inputs.sites[0].places == 1200
