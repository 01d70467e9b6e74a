import json
import os

import pytest

from benchmarks.service import kill, running
from linkcast_app.launcher.redis_servers import server_for
from tests.support.bodies import quick_fit
from tests.support.service import eventually, frozen, ok, problem, serving

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("outages"), lease_seconds=3, chunk_bytes=1024) as served:
        yield served


@pytest.fixture(scope="module")
def model(service):
    fitted = service.api.fit(quick_fit())
    service.api.predict(fitted)
    return fitted


def assert_away(api, model):
    for response in (api.ask(model), api.get("/readyz"), api.post("/v1/models", json=quick_fit())):
        assert "Redis is away" in problem(response, 503) and response.headers["retry-after"]
    ok(api.get("/healthz"))
    assert api.metric("linkcast_redis_up") == 0


def assert_recovers(api, model):
    eventually(lambda: api.get("/readyz").status_code == 200)
    assert api.predict(api.fit(quick_fit())) == api.predict(model)


def test_while_redis_is_down_requests_get_503(service, model):
    with frozen(service.process):
        kill(service.part("redis"))
        assert_away(service.api, model)
    assert_recovers(service.api, model)


def test_while_redis_is_frozen_a_request_gets_503(service, model):
    with frozen(service.part("redis")):
        problem(service.api.ask(model), 503)
    assert_recovers(service.api, model)


def stored_model(service, model):
    return json.loads(service.redis.hget("linkcast:models", model))


@pytest.mark.parametrize(
    "damage", [lambda store, key: store.hset(key, 1, b"x" * 1024), lambda store, key: store.hdel(key, 1)]
)
def test_a_damaged_chunk_is_reported_and_never_served(service, damage):
    api = service.api
    api.listed(damaged := api.fit(quick_fit()))
    blob = stored_model(service, damaged)["blob"]["id"]
    damage(service.redis, f"linkcast:blob:{blob}")
    # As on a machine other than the one that fitted it.
    next(service.data_dir.glob(f"cache/*/{blob}")).unlink()
    for response in (api.ask(damaged), api.get(f"/v1/models/{damaged}/download")):
        assert f"{damaged} is damaged" in problem(response, 500)
    assert "damaged" in api.ended(api.submit(quick_fit(warm_start=damaged)))["error"]
    ok(api.delete(f"/v1/models/{damaged}"), 204)


def test_a_record_of_a_newer_format_is_refused(service, model):
    record = stored_model(service, model)
    service.redis.hset("linkcast:models", model, json.dumps(record | {"format": 999}))
    try:
        assert "Upgrade Linkcast" in problem(service.api.get(f"/v1/models/{model}"), 500)
    finally:
        service.redis.hset("linkcast:models", model, json.dumps(record))


def test_a_queued_fit_says_when_no_worker_is_alive(service, model):
    api = service.api
    with frozen(service.part("worker")):
        waiting = api.submit(quick_fit())
        api.when(waiting, lambda queued: any("No worker is alive" in note for note in queued["notes"]))
        assert ok(api.get("/readyz"))["workers"] == api.metric("linkcast_workers") == 0
    ended = api.ended(waiting)
    assert ended["status"] == "ready" and not any("No worker" in note for note in ended["notes"])


def test_readiness_names_settings_of_redis_that_risk_data(service):
    assert ok(service.api.get("/readyz"))["notes"] == []
    assert service.redis.config_get("appendfsync") == {"appendfsync": "always"}
    service.redis.config_set("maxmemory-policy", "allkeys-lru")
    assert "noeviction" in ok(service.api.get("/readyz"))["notes"][0]
    service.redis.config_set("maxmemory-policy", "noeviction")


def test_while_redis_is_loading_requests_get_503(service, model):
    """A second server on the same files loads them slowly, and answers LOADING meanwhile."""
    service.redis.mset({f"filler:{number}": os.urandom(1024) for number in range(2000)})
    service.redis.bgrewriteaof()
    eventually(lambda: not service.redis.info("persistence")["aof_rewrite_in_progress"])
    files = ["--dir", service.data_dir / "redis", "--appendonly", "yes"]
    address = ["--port", "0", "--unixsocket", service.redis_url.removeprefix("unix://")]
    slowly = ["--key-load-delay", "50000", "--loading-process-events-interval-bytes", "1024"]
    program = server_for(service.data_dir / "redis").path
    with frozen(service.process):
        kill(service.part("redis"))
        with running([program, *files, *address, *slowly], service.data_dir / "slow.log"):
            eventually(lambda: service.redis.info("persistence")["loading"])
            assert_away(service.api, model)
    assert_recovers(service.api, model)
