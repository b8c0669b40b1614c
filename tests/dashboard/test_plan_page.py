from dashboard.jobs import Job
from engine.scenario.given_plans import edited_plan, with_site_toggled
from engine.scenario.questions import MeetStandard
from engine.scenario.scenario import new_scenario
from tests.dashboard.conftest import PATIENCE_SECONDS
from tests.dashboard.pages import press, settle, words_on
from tests.towns import grid, grid_town, site


def new_town():
    return new_scenario("roads", grid(), "walk").with_generated_sites(6)


def test_a_new_town_is_asked_for_its_name_currency_and_question_before_any_solve(open_page):
    page = open_page("plan", new_town())
    session = page.session_state["session"]
    page.text_input(key="The town's name").set_value("Testville").run()
    page.text_input(key="first-currency").set_value("€").run()
    page.selectbox(key="The question").select(MeetStandard.LABEL).run()
    assert (session.jobs, session.scenario.current) == ({}, None)
    press(page, "Find a plan")
    scenario = settle(page).scenario
    assert (scenario.name, scenario.current.plan.settings.rules.min_served) == ("Testville", 0.95)
    assert "cost of €" in words_on(page)


def test_the_default_question_is_asked_about_again_for_a_new_list_but_not_for_an_edit(open_page):
    page = open_page("plan", new_town())
    press(page, "Find a plan")
    session = settle(page)
    session.state(hours=6)
    assert settle(page.run()).scenario.is_answered_by(session.scenario.current)
    session.update(session.scenario.load_sites([site(10, 200), site(1000, 210)]))
    assert "What would you like to know" in words_on(page.run()) and "solve" not in session.jobs


def test_no_other_page_solves_a_question_that_was_not_asked(open_page):
    for name in ("compare", "testing", "share"):
        page = open_page(name, new_town())
        assert not page.session_state["session"].jobs and "Choose the question" in words_on(page)


def test_a_plan_edited_by_hand_becomes_the_current_plan_until_it_is_solved_again(open_page):
    page = open_page("plan", grid_town())
    searched = settle(page).scenario.current.plan.servers
    press(page, "Edit by hand")
    press(page, "Close every site")
    assert press(page, "Cancel").scenario.current.plan.servers == searched
    session = press(page, "Edit by hand")
    assert session.ui.editing.start.plan.servers == searched
    session.update(
        session.scenario.with_group(
            "draft", [with_site_toggled(session.scenario, press(page, "Resume your last edits").scenario.draft, 4)]
        )
    )
    press(page.run(), "Close every site")
    session.undo()
    press(page.run(), "Take up this plan")
    assert settle(page).scenario.current.plan.servers == (0, 0, 0, 0, 8, 0, 0, 0)
    assert "Edited by hand." in words_on(page)
    press(page, "Solve")
    assert settle(page).scenario.current.plan.servers == searched
    session.undo()
    assert settle(page.run()).scenario.current.plan.servers == (0, 0, 0, 0, 8, 0, 0, 0)


def test_a_saved_draft_follows_its_sites_into_a_shorter_list(open_page):
    town = grid_town()
    town = town.with_group("draft", [edited_plan(town, [3, 0, 5, 0, 0, 0, 0, 0])]).load_sites(town.inputs.sites[1:])
    page = open_page("plan", town)
    settle(page)
    press(page, "Edit by hand")
    session = press(page, "Resume your last edits")
    assert session.scenario.draft.plan.servers == (0, 5, 0, 0, 0, 0, 0)
    assert session.notices == [("warning", "Left out, as no longer in the list: 1 open site.")]


def test_the_best_plan_so_far_is_shown_while_there_is_no_current_plan_yet(open_page):
    page = open_page("plan", grid_town())
    session = settle(page)
    searching = Job("Solving…", lambda job: job.cancel.wait(PATIENCE_SECONDS), print)
    searching.arrived = (session.scenario.current,)
    session.receive("current", [])
    session.start("solve", searching)
    assert not page.run().exception
    assert "Open 2 sites" in words_on(page) and "Keep" not in [button.label for button in page.button]
