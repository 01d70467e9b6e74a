import pytest

from tests.support.bodies import quick_fit
from tests.support.live import Live
from tests.support.service import ADMIN_KEY, APP_ORIGIN, READ_KEY, SECOND_KEY, serving


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    """One service with the default limits, for the tests that do it no harm."""
    with serving(tmp_path_factory.mktemp("service"), lease_seconds=8) as service:
        yield service


@pytest.fixture(scope="session")
def served_with_keys(tmp_path_factory):
    settings = {
        "api_keys": f"{ADMIN_KEY}, {SECOND_KEY}",
        "read_keys": READ_KEY,
        "cors_origins": APP_ORIGIN,
        "log_level": "debug",
        "max_queue": 4,
    }
    with serving(tmp_path_factory.mktemp("keyed"), **settings) as service:
        yield service


@pytest.fixture(scope="module")
def keyed(served_with_keys):
    """The one service that takes keys. Each file of tests finds its store empty."""
    served_with_keys.redis.flushall()
    return served_with_keys


@pytest.fixture(scope="session")
def api(served):
    return served.api


@pytest.fixture(scope="session")
def model(api):
    """The id of a ready model of nodes n0 to n39, which have the attributes `team` and `age`."""
    nodes = [{"id": f"n{n}", "team": "ab"[n % 2], "age": 20 + n} for n in range(40)]
    return api.fit(quick_fit(nodes=nodes))


@pytest.fixture
def live(api):
    yield (made := Live(api))
    api.delete(made.path)
