import re
from dataclasses import replace

import pytest

from engine.errors import InfeasibleError, InputError
from engine.kernels.problem import KernelProblem
from engine.model.assignment import pieces_on_edges
from engine.model.settings import Rules, Settings
from engine.research.generator import generate
from engine.solvers.feasibility import check_possible, largest_workable_set
from engine.solvers.solve import solve
from tests.instances import build, row_of_sites
from tests.solvers.brute_force import BruteForce, solved_case
from tests.solvers.district_towns import NO_QUEUES, two_events

BUSY = {"demand": 80, "service": {"alpha": 1}}


def refusal(instance, algorithm="search", **rules):
    with pytest.raises(InfeasibleError) as error:
        solve(instance, Settings(rules=Rules(**rules)), algorithm=algorithm)
    return str(error.value)


def with_limit(instance, hours):
    return replace(instance, service=instance.service.replace(max_wait=hours))


@pytest.mark.parametrize(
    ("options", "rules", "words"),
    [
        ({"service": {"rate": 30, "max_wait": 1 / 60}}, {}, "is 1 min, but service alone takes 2 min"),
        ({"status": ["excluded"] * 5}, {}, "every site is excluded"),
        (
            {},
            {"required": [0, 1, 2], "max_open": 2},
            "3 sites are required, but at most 2 sites may open. Allow 1 more.",
        ),
        ({}, {"min_open": 5, "excluded": [0]}, "5 sites must open, but only 4 are available"),
        ({}, {"budget": 100_000}, "the cheapest site that the rules allow costs 105,000"),
        ({}, {"budget": 200_000, "min_open": 2}, "the 2 cheapest sites that the rules allow cost 210,000"),
        (BUSY, {"max_open": 3}, "but 320 arrive. At least 4 sites are needed"),
        (BUSY | {"max_servers": [9, 9, 1, 9, 9]}, {"required": [2]}, "the required Site 3 cannot meet"),
        (BUSY | {"max_servers": [9, 9, 1, 9, 9]}, {"min_open": 5}, "only 4 sites can meet and 5 must open"),
        (BUSY | {"max_servers": [1] * 5}, {}, "no choice of sites can meet. Lower α"),
    ],
)
def test_what_cannot_hold_is_explained_with_numbers(options, rules, words):
    message = refusal(row_of_sites(5, **options), **rules)
    assert message.startswith("No feasible plan exists: ")
    assert words in message


def test_where_sites_have_no_queue_no_refusal_speaks_of_servers_or_waiting():
    small = row_of_sites(5, service=NO_QUEUES, max_served=[1] * 5)
    messages = refusal(small, budget=10), refusal(small, min_served=0.9), refusal(two_events(0), budget=10)
    assert "but the cheapest site" in messages[0]
    assert "add places or sites" in messages[1]
    assert "nothing keeps to the rules within a budget of 10" in messages[2]
    assert not re.search("server|wait", " ".join(messages))
    assert "add places, servers or sites" in refusal(row_of_sites(2, 1000), min_served=0.9)


@pytest.mark.parametrize("rules", [{"required": [2, 3]}, {"max_trip": 50, "min_served": 0.9}])
def test_a_refusal_counts_existing_and_new_sites_apart(rules):
    instance = row_of_sites(6, status=["required"] * 2 + ["candidate"] * 4, cost=[0, 0, 9, 9, 9, 9])
    assert "at most 3 sites (2 existing and 1 new)" in refusal(instance, max_open=3, **rules)


def test_no_plan_exists_is_said_only_when_true():
    said = 0
    for seed in range(150):
        case = solved_case(seed)
        try:
            check_possible(KernelProblem(case.instance, case.settings))
        except InfeasibleError:
            assert not case.scores
            said += 1
    assert said > 10


def test_no_feasible_plan_opens_a_site_outside_the_workable_set():
    for seed in range(150):
        case = solved_case(seed)
        workable = largest_workable_set(KernelProblem(case.instance, case.settings))
        assert all(workable[list(sites)].all() for sites in case.scores)


def test_a_time_limit_said_to_work_does_work_under_the_same_rules():
    offers = 0
    for seed in range(150):
        case = solved_case(seed)
        instance = with_limit(case.instance, (0.9, 1.01)[seed % 2] / case.instance.service.rate)
        try:
            check_possible(KernelProblem(instance, case.settings))
        except InfeasibleError as error:
            if offer := re.search(r"([\d.]+) min would work", str(error)):
                assert BruteForce(with_limit(instance, float(offer[1]) / 60), case.settings).scores
                offers += 1
    assert offers > 50


def test_without_a_proof_only_exact_says_that_no_plan_exists():
    # The two sites together have room for everyone, but the budget buys only two of the four servers needed.
    instance = build([(0, 1, 100, 60)], [0, 1], max_servers=[2, 2], service={"alpha": 1})
    found, proven = (refusal(instance, algorithm, budget=210_000) for algorithm in ("search", "exact"))
    assert found.startswith("No feasible plan was found by search")
    assert proven.startswith("No feasible plan exists")
    for message in (found, proven):
        assert "opens 2 sites and costs 220,000" in message
    assert solve(instance, Settings(rules=Rules(budget=220_000))).servers == (2, 2)


@pytest.mark.parametrize(("status", "rule"), [("excluded", "required"), ("required", "excluded")])
def test_a_rule_cannot_override_a_status(status, rule):
    instance = replace(row_of_sites(3), status=("candidate", status, "candidate"))
    assert f"both required and excluded ({instance.site_names[1]})" in refusal(instance, **{rule: [1]})


def test_an_assignment_that_is_too_large_is_refused_before_the_search_and_its_advice_works(monkeypatch):
    instance, rules = generate(600, 30), Rules(assignment="assigned")
    monkeypatch.setattr("engine.limits.ASSIGNED_PAIRS", 3 * int(pieces_on_edges(instance).sum()))
    with pytest.raises(InputError, match="or open at most 3 sites"):
        solve(instance, Settings(rules=rules), progress=pytest.fail)
    quick = Settings(rules=rules.replace(max_open=3), parameters={"effort": 0.01})
    assert len(solve(instance, quick).open_sites) == 3
    assert len(solve(instance, quick.replace(weights=(0, 0, 1, 0), rules=rules)).open_sites) == 1
