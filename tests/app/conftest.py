import pytest

from tests.support.bodies import quick_fit
from tests.support.service import serving


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    """One service with the default limits, for the tests that do it no harm."""
    with serving(tmp_path_factory.mktemp("service"), lease_seconds=8) as service:
        yield service


@pytest.fixture(scope="session")
def api(served):
    return served.api


@pytest.fixture(scope="session")
def model(api):
    """The id of a ready model of nodes n0 to n39, which have the attributes `team` and `age`."""
    nodes = [{"id": f"n{n}", "team": "ab"[n % 2], "age": 20 + n} for n in range(40)]
    return api.fit(quick_fit(nodes=nodes))
