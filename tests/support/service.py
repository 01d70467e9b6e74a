"""Real services, and the few ways that tests talk to them."""

import subprocess
import time
from contextlib import contextmanager, suppress

import httpx
import psutil
import redis

from benchmarks.service import LINKCAST, Served, environment

PATIENCE = 120
# Those of the `keyed` service.
ADMIN_KEY, SECOND_KEY, READ_KEY = "first-full-key", "second-full-key", "the-read-key"
APP_ORIGIN = "https://app.example"


def eventually(condition, seconds=PATIENCE, pause=0.02):
    """The first true value of `condition`. A part that is down counts as not yet."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError, redis.ConnectionError, psutil.Error):
            if value := condition():
                return value
        time.sleep(pause)
    raise AssertionError(f"not true within {seconds} seconds")


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json() if response.content else None


def problem(response, status):
    """The `detail` of an error, which must be a whole problem document."""
    body = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert body["status"] == status and body["title"] and body["type"]
    assert (body["record"]["text"], body["record"]["severity"]) == (body["detail"], "error")
    return body["detail"]


class Api(httpx.Client):
    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=url, headers=headers, timeout=PATIENCE, trust_env=False)

    def upload(self, edges, **options):
        return ok(self.post("/v1/networks", json={"edges": edges, **options}), 201)["id"]

    def submit(self, body):
        return ok(self.post("/v1/models", json=body), 202)["id"]

    def model(self, name):
        return ok(self.get(f"/v1/models/{name}"))

    def when(self, name, condition):
        """The model, once it meets the condition."""

        def met():
            response = self.get(f"/v1/models/{name}")
            return response.status_code != 503 and condition(ok(response)) and response.json()

        return eventually(met)

    def ended(self, name):
        return self.evaluated(f"/v1/models/{name}")

    def fitting(self, name):
        return self.when(name, is_fitting)

    def fit(self, body):
        model = self.ended(self.submit(body))
        assert model["status"] == "ready", model["error"]
        return model["id"]

    def listed(self, name):
        """The state of its stored lists, once the workers are done with them."""

        def settled():
            lists = ok(self.get(f"/v1/models/{name}/lists"))
            return lists["status"] != "computing" and lists

        return eventually(settled)

    def evaluate(self, name, **body):
        """The address of a new evaluation."""
        response = self.post(f"/v1/models/{name}/evaluations", json=body)
        ok(response, 202)
        return response.headers["location"]

    def evaluated(self, address):
        """The job at this address, once it has ended. The service waits, which costs less than asking."""

        def ended():
            response = self.get(address, params={"wait": 10})
            return response.status_code != 503 and ok(response)["finished_at"] and response.json()

        return eventually(ended)

    def ask(self, name, node="n0", **options):
        return self.get(f"/v1/models/{name}/predictions", params={"node": node, **options})

    def predict(self, name, node="n0", **options):
        return ok(self.ask(name, node, **options))["predictions"]

    def predict_many(self, name, **body):
        return ok(self.post(f"/v1/models/{name}/predictions", json=body))["results"]

    def ids(self, collection):
        return [item["id"] for item in ok(self.get(f"/v1/{collection}", params={"limit": 1000}))["items"]]

    def metric(self, series):
        lines = self.get("/metrics").text.splitlines()
        return next((float(line.split()[-1]) for line in lines if line.startswith(f"{series} ")), None)


@contextmanager
def serving(data_dir, *arguments, **env):
    """`linkcast serve`, with a client as `.api` and a connection to its store as `.redis`."""
    # Tests keep a small fit in the queue by running a large one.
    served = Served(data_dir, *arguments, **{"small_fit_share": 0} | env)
    key = str(env.get("api_keys", "")).split(",")[0]
    try:
        with Api(served.url, key) as served.api, redis.Redis.from_url(served.redis_url) as served.redis:
            yield served
    finally:
        served.stop()


def refusal(*arguments, **env):
    """The single line with which a command refuses to start."""
    result = subprocess.run(
        [*LINKCAST, *map(str, arguments)],
        env=environment(**env),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    return line


def is_gone(process):
    try:
        return not process.is_running() or (process.status(), process.num_threads()) == (
            psutil.STATUS_ZOMBIE,
            1,
        )
    except psutil.NoSuchProcess:
        return True


@contextmanager
def frozen(*processes):
    for process in processes:
        process.suspend()
    try:
        yield
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()


def step_until(process, condition):
    """Let a frozen process run in short steps, so that a passing state is caught even on a busy machine."""

    def after_a_step():
        process.resume()
        time.sleep(0.01)
        process.suspend()
        return condition()

    eventually(after_a_step, pause=0)


def is_fitting(model):
    assert not model["finished_at"], model
    return model["progress"]["stage"] not in ("queued", "starting", "compiling", "loading")


def settle(served):
    """Wait until no worker has a step left, so that the store stays as it is."""
    eventually(lambda: not served.redis.exists("linkcast:steps") and not drafts(served.redis))


def drafts(store):
    """The keys of chunks that no record refers to."""
    return [key for key in store.scan_iter("linkcast:blob:*", count=1000) if store.pttl(key) > 0]
