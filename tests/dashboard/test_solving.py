import threading

import pytest

from dashboard import autosave, solving
from engine import solve
from engine.geo.hazards import Hazard
from tests.towns import box, solved, with_settings

WAIT = 300  # a first solve may have to compile


@pytest.fixture(autouse=True)
def solves(monkeypatch):
    """The settings of each call to the solver."""
    calls = []

    def counted(instance, settings, **options):
        calls.append(settings)
        return solve(instance, settings, **options)

    monkeypatch.setattr("engine.scenario.questions.solve", counted)
    monkeypatch.setattr(solving, "PAINT_SECONDS", 0)
    return calls


def settle(session):
    """Run the page again and again, as its timer does, until no job is left."""
    while True:
        solving.keep_fresh(session)
        if not session.jobs:
            return session.scenario.current
        assert all(job.done(wait=WAIT) for job in session.jobs.values())
        session.collect()


def ask(session, **settings):
    session.update(with_settings(session.scenario, session.scenario.settings.replace(**settings)))


def test_a_plan_and_then_its_bound_come_unasked_once_and_are_saved(session, solves):
    plan = settle(session).plan
    assert settle(session).plan is plan
    assert len(solves) == 1
    assert plan.servers == solve(session.scenario.geo.instance).servers
    assert 0 < plan.lower_bound <= plan.score
    assert autosave.load(session.token).current.plan == plan


def test_the_plan_follows_the_weights(session):
    before = settle(session).plan
    ask(session, weights=(20, 1, 1, 1))
    assert len(settle(session).plan.open_sites) > len(before.open_sites)
    assert session.scenario.is_answered_by(session.scenario.current)


def test_undo_brings_back_the_earlier_plan_in_one_step_and_solves_nothing(session, solves):
    before = settle(session)
    ask(session, weights=(20, 1, 1, 1))
    after = settle(session)
    session.undo()
    assert (settle(session), session.ui.undo) == (before, [])
    session.redo()
    assert (settle(session), len(solves)) == (after, 2)


def test_an_answer_that_is_under_way_never_replaces_a_plan_that_is_taken_up(session):
    taken = solved(session.scenario, (20, 1, 1, 1))
    solving.start_solving(session)
    assert session.jobs["solve"].done(wait=WAIT)
    session.update(session.scenario.take_up(taken))
    session.collect()
    assert session.scenario.current.plan is taken.plan


def test_an_impossible_question_is_explained_once_and_keeps_the_earlier_plan(session, solves):
    before = settle(session)
    ask(session, rules={"budget": 10})
    assert settle(session) is settle(session) is before
    assert "budget" in session.ui.failure
    assert len(solves) == 2
    ask(session, rules={})
    assert settle(session) is before
    assert (session.ui.failure, len(solves)) == ("", 2)


def test_a_slow_algorithm_waits_until_it_is_asked(session):
    settle(session)
    session.change(algorithm="exact")
    assert settle(session).plan.algorithm == "search"
    solving.start_solving(session)
    assert settle(session).plan.algorithm == "exact"


def test_a_late_answer_to_an_earlier_question_is_never_shown(session, monkeypatch):
    released = threading.Event()

    def slow_at_first(instance, settings, **options):
        if settings.weights == (1, 1, 1, 1):
            released.wait(WAIT)
        return solve(instance, settings, **options)

    monkeypatch.setattr("engine.scenario.questions.solve", slow_at_first)
    monkeypatch.setattr(solving, "QUICK_SECONDS", 0)
    solving.keep_fresh(session)
    late = session.jobs["solve"]
    ask(session, weights=(9, 1, 1, 1))
    settle(session)
    released.set()
    assert late.cancel.is_set() and late.done(wait=WAIT)
    assert settle(session).plan.settings.weights == (9, 1, 1, 1)


def test_a_plan_kept_before_its_bound_arrives_gets_the_bound_too(session):
    solving.start_solving(session)
    session.jobs["solve"].done(wait=WAIT)
    session.collect()
    session.update(session.scenario.keep(session.scenario.current))
    assert session.scenario.kept[0].plan.lower_bound is None
    assert settle(session).plan.lower_bound == session.scenario.kept[0].plan.lower_bound > 0
    assert len(session.scenario.plans) == 2


def test_with_every_site_in_a_hazard_the_cause_is_named(session):
    session.edit(hazards=[Hazard(name="Flood", area=box(-100, -100, 1400, 1400))])
    assert settle(session) is None
    assert "hazard" in session.ui.failure
