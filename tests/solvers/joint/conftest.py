import pytest

from tests.solvers.joint.brute_force import generated_events


@pytest.fixture(scope="session")
def town():
    return generated_events()
