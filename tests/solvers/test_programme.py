import itertools
import threading
from dataclasses import replace

import pytest

from engine.errors import InputError
from engine.solvers import integer_model
from engine.solvers.floors import UnmetFloorError
from engine.solvers.programme import solve_programme
from engine.solvers.solve import evaluate, highest_floor, solve
from tests.instances import build
from tests.solvers.district_towns import NO_QUEUES, asking, every_plan, merit, town, two_events


def counts(settings, *totals):
    return [settings.rules.replace(max_open=total) for total in totals]


def keeps_sites(plans):
    return all(set(one.open_sites) <= set(other.open_sites) for one, other in itertools.pairwise(plans))


def checked(instance, settings, stages):
    plans = solve_programme(instance, settings, stages)
    assert [plan.settings.rules for plan in plans] == stages
    assert keeps_sites(plans)
    for plan in plans:
        again = evaluate(instance, plan.staffing, plan.settings)
        assert (again.feasible, again.score) == (True, plan.score)
    return plans


def enumerated(instance, settings, stages):
    each = [[plan for plan in every_plan(instance, settings.replace(rules=rules)) if plan.feasible] for rules in stages]
    return min(merit(plans) for plans in itertools.product(*each) if keeps_sites(plans))


@pytest.fixture
def without_highs(monkeypatch):
    """As in a large town whose sites fill."""
    monkeypatch.setattr(integer_model, "SMALL_ARCS", 0)


def test_the_first_site_is_chosen_for_what_follows():
    """The middle site is best alone, and the two ends are best together."""
    edges = [(0, 1, 70, 8), (1, 2, 70, 10), (2, 3, 70, 10), (3, 4, 70, 9)]
    instance = build(edges, [1, 2, 3], service=NO_QUEUES, max_servers=[1] * 3)
    settings = asking("served first", "assigned")
    assert solve(instance, settings.replace(rules=counts(settings, 1)[0])).open_sites == (1,)
    assert [plan.open_sites for plan in checked(instance, settings, counts(settings, 1, 2))] == [(2,), (0, 2)]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 4))])
@pytest.mark.parametrize("question", ["served first", "balanced"])
@pytest.mark.parametrize(
    ("kind", "sites", "assignment"),
    [("open", 7, "nearest"), ("places", 6, "nearest"), ("places", 6, "assigned"), ("queues", 4, "assigned")],
)
def test_programmes_equal_enumeration(kind, sites, assignment, question, seed):
    instance, settings = town(seed, kind, sites), asking(question, assignment)
    budgets = [settings.rules.replace(budget=budget) for budget in (110, 200)]
    stages = budgets if seed % 2 else counts(settings, 1, 2, 3)
    assert merit(checked(instance, settings, stages)) == pytest.approx(enumerated(instance, settings, stages))


def test_a_programme_for_two_events_equals_enumeration():
    instance, settings = two_events(0, "open", 4), asking("served first", "nearest")
    stages = counts(settings, 1, 2)
    assert merit(checked(instance, settings, stages)) == pytest.approx(enumerated(instance, settings, stages))


def test_existing_sites_stay_and_a_floor_binds_only_its_stage():
    instance, settings = town(4), asking("most served", "nearest", required=[0])
    first, last = counts(settings, 2, 4)
    floor = highest_floor(instance, settings.replace(rules=last))[0]
    stages = [first, last.replace(min_district_share=floor)]
    plans = checked(instance, settings, stages)
    assert merit(plans) == pytest.approx(enumerated(instance, settings, stages))
    assert 0 in plans[0].open_sites
    assert not evaluate(instance, plans[0].servers, plans[1].settings).feasible
    with pytest.raises(UnmetFloorError) as raised:
        solve_programme(instance, settings, [first, last.replace(min_district_share=floor + 0.01)])
    assert raised.value.highest == pytest.approx(floor)


@pytest.mark.parametrize("instance", [town(0, "places"), town(1, "places"), two_events(0, "places", 4)])
def test_the_search_comes_near_where_sites_fill(instance, without_highs):
    settings = asking("most served", "assigned")
    stages = counts(settings, 1, 3)
    best = enumerated(instance, settings, stages)
    assert merit(checked(instance, settings, stages)) == pytest.approx(best, rel=0.02)


def test_progress_rises_to_one(without_highs):
    settings, seen = asking("most served", "nearest"), []
    solve_programme(town(0, "places"), settings, counts(settings, 1, 3), progress=lambda now: seen.append(now.fraction))
    assert seen == sorted(seen)
    assert seen[0] < seen[-1] == 1


def test_a_stopped_programme_still_keeps_its_sites():
    settings, cancel = asking("most served", "nearest"), threading.Event()
    cancel.set()
    plans = solve_programme(town(0), settings, counts(settings, 1, 3), cancel=cancel)
    assert keeps_sites(plans)
    assert [(plan.feasible, plan.ended) for plan in plans] == [(True, "stopped")] * 2


def test_a_town_with_nobody_in_it_has_a_programme():
    instance, settings = town(0), asking("served first", "assigned")
    assert len(checked(replace(instance, demand=0 * instance.demand), settings, counts(settings, 1, 2))) == 2


def test_bad_stages_are_refused():
    settings = asking("most served", "nearest")
    for stages, message in (
        ([], "at least one"),
        ([3, 5], "list of Rules"),
        (counts(settings, 3, 2), "falls from 3 to 2 at stage 2"),
        ([settings.rules, settings.rules.replace(max_trip=5)], "stage 2 may differ"),
    ):
        with pytest.raises(InputError, match=message):
            solve_programme(town(0), settings, stages)
