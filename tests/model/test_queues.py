import math

import ciw
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.model.queues import max_served_in_time, time_at_site
from tests.solvers.brute_force import textbook_wait


@pytest.mark.parametrize(
    ("arrivals", "servers", "rate", "wait"),
    [(3.0, 1, 5.0, 1 / 2), (1.0, 2, 1.0, 4 / 3), (2.0, 3, 1.0, 13 / 9), (0.0, 4, 25.0, 1 / 25)],
)
def test_queues_worked_out_on_paper(arrivals, servers, rate, wait):
    assert time_at_site(arrivals, servers, rate) == pytest.approx(wait, rel=1e-12)


@pytest.mark.parametrize("arrivals", [50.0, 51.0])
def test_a_queue_at_or_over_capacity_grows_without_end(arrivals):
    assert time_at_site(arrivals, 2, 25.0) == math.inf


@given(st.integers(1, 60), st.floats(0, 0.999), st.floats(0.01, 1000))
def test_the_recurrence_agrees_with_the_factorial_formula(servers, busy, rate):
    arrivals = busy * servers * rate
    assert time_at_site(arrivals, servers, rate) == pytest.approx(textbook_wait(arrivals, servers, rate), rel=1e-9)


def test_a_thousand_servers_do_not_overflow():
    # Halfin and Whitt's limit: with √c spare servers, 22.3% of arrivals queue.
    spare = math.sqrt(1000)
    assert (time_at_site(1000 - spare, 1000, 1.0) - 1) * spare == pytest.approx(0.223, abs=0.01)


@given(st.integers(1, 200), st.floats(1.01, 100))
def test_the_most_served_in_time_just_meets_the_limit(servers, limit):
    assert time_at_site(max_served_in_time(servers, 1.0, limit), servers, 1.0) == pytest.approx(limit, rel=1e-6)


@pytest.mark.parametrize(("arrivals", "servers"), [(12.0, 1), (35.0, 2), (95.0, 5)])
def test_the_formula_agrees_with_a_simulated_queue(arrivals, servers):
    ciw.seed(1)
    simulation = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(arrivals)],
            service_distributions=[ciw.dists.Exponential(25)],
            number_of_servers=[servers],
        )
    )
    simulation.simulate_until_max_customers(20_000)
    times = [record.waiting_time + record.service_time for record in simulation.get_all_records()]
    assert np.mean(times[1000:]) == pytest.approx(time_at_site(arrivals, servers, 25.0), rel=0.06)
