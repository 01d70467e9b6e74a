import httpx
import pytest

from benchmarks.service import LINKCAST, free_port, running
from linkcast import Client
from tests.support.bodies import endless_fit
from tests.support.service import eventually


@pytest.fixture
def client(served):
    with Client(served.url, key="") as client:
        yield client


@pytest.fixture(scope="session")
def locked_url(served, tmp_path_factory):
    """A second API on the same store, which takes the key `full` and the read-only key `reading`."""
    port = free_port()
    url, log = f"http://127.0.0.1:{port}", tmp_path_factory.mktemp("locked") / "api.log"
    command = [*LINKCAST, "api", "--port", str(port)]
    with running(command, log, redis_url=served.redis_url, api_keys="full", read_keys="reading"):
        eventually(lambda: httpx.get(f"{url}/healthz", trust_env=False))
        yield url


@pytest.fixture(scope="session")
def huge_network(api):
    """The id of a network whose fit with the exact solver outlasts any test."""
    return api.upload(endless_fit()["edges"])


@pytest.fixture
def endless(api, huge_network):
    """The id of a fit that keeps the only worker busy until the test ends."""
    model = api.submit({"network": huge_network, "solver": "exact"})
    yield model
    api.delete(f"/v1/models/{model}")
