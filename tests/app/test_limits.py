import json

import pytest

from tests.support.bodies import QUICK, as_csv, communities, endless_fit, quick_fit, unseen_links
from tests.support.service import drafts, eventually, frozen, ok, problem, serving

pytestmark = pytest.mark.slow

QUOTA = 3_000_000


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    limits = {
        "max_upload_bytes": "2MB",
        "max_request_bytes": "10kB",
        "max_store_bytes": QUOTA,
        "max_nodes": 25_000,
        "max_queue": 2,
        "max_k": 20,
        "max_batch": 50,
        "max_fit_seconds": 5,
        "model_cache_bytes": 1,
        "answer_cache_bytes": "3kB",
        # A fit that runs into its time limit need not keep every core busy.
        "threads": 1,
    }
    with serving(tmp_path_factory.mktemp("limited"), lease_seconds=4, **limits) as served:
        yield served


@pytest.fixture
def api(service):
    yield service.api
    service.redis.config_set("maxmemory", 0)
    for collection in ("models", "networks"):
        for each in service.api.ids(collection):
            ok(service.api.delete(f"/v1/{collection}/{each}"), 204)
    assert service.api.metric("linkcast_store_bytes") == 0
    eventually(lambda: not service.redis.keys("linkcast:blob:*"))


def test_uploads_are_limited_with_or_without_a_declared_length(api):
    for content in (b"x" * 2_000_001, iter([b"x" * 1_000_000] * 3)):
        assert "LINKCAST_MAX_UPLOAD_BYTES" in problem(api.post("/v1/networks", content=content), 413)
    edges = as_csv((n, n + 1) for n in range(25_000))
    assert "LINKCAST_MAX_NODES" in problem(api.post("/v1/networks", files={"edges": edges}), 413)


def test_a_preview_needs_no_room_in_the_store(service, api):
    service.redis.config_set("maxmemory", 1)
    problem(api.post("/v1/networks", json={"edges": communities()}), 507)
    assert ok(api.post("/v1/networks/preview", json={"edges": communities()}))["edges"] == 160


def test_questions_are_limited(api):
    route = f"/v1/models/{api.fit(quick_fit())}"
    for path in ("predictions?node=n0&", "top-links?", "doubtful-links?", "export?"):
        assert api.get(f"{route}/{path}k=20").status_code == 200
        assert "LINKCAST_MAX_K" in problem(api.get(f"{route}/{path}k=21"), 422)
    assert "LINKCAST_MAX_K" in problem(api.post(f"{route}/predictions", json={"nodes": ["n0"], "k": 21}), 422)
    judged = api.post(f"{route}/evaluations", json={"links": unseen_links(), "k": [5, 21]})
    assert "LINKCAST_MAX_K" in problem(judged, 422)
    assert "LINKCAST_MAX_BATCH" in problem(api.post(f"{route}/predictions", json={"nodes": ["n0"] * 6}), 413)
    for count, setting in ((51, "LINKCAST_MAX_BATCH"), (1000, "LINKCAST_MAX_REQUEST_BYTES")):
        assert setting in problem(api.post(f"{route}/scores", json={"pairs": [["n0", "n1"]] * count}), 413)


def test_models_larger_than_the_cache_are_still_served(service, api):
    first, second = api.fit(quick_fit(1)), api.fit(quick_fit(2))
    answers = [api.predict(model, k=k) for k in (5, 6) for model in (first, first, second)]
    assert answers[0] == answers[1] == answers[3][:5] != answers[2]
    assert service.log.read_text().count(f'"Model loaded", "model": "{first}"') == 2


def test_a_full_queue_answers_429_and_a_fit_ends_at_its_time_limit(api):
    ready, slow = api.fit(quick_fit()), api.submit(endless_fit())
    api.when(slow, lambda model: model["status"] != "queued")
    waiting = [api.submit(quick_fit()) for _ in range(2)]
    response = api.post("/v1/models", json=quick_fit())
    assert "queue is full" in problem(response, 429) and response.headers["retry-after"]
    problem(api.post(f"/v1/models/{ready}/evaluations", json={"links": unseen_links()}), 429)
    assert len(api.ids("networks")) == 4 and api.metric("linkcast_queue_depth") == 2
    ended = api.ended(slow)
    assert ended["status"] == "failed" and "LINKCAST_MAX_FIT_SECONDS" in ended["error"]
    assert [api.ended(model)["status"] for model in waiting] == ["ready", "ready"]


def test_a_fit_beyond_the_workers_memory_is_refused_with_the_figure(service, api):
    (name,) = service.redis.hkeys("linkcast:workers")
    with frozen(service.part("worker")):
        small = json.loads(service.redis.hget("linkcast:workers", name)) | {"fit_bytes": 2**20, "until": 1e12}
        service.redis.hset("linkcast:workers", name, json.dumps(small))
        detail = problem(api.post("/v1/models", json=quick_fit()), 413)
    assert "needs about" in detail and "1.0 MiB" in detail and "`rank`" in detail
    eventually(lambda: json.loads(service.redis.hget("linkcast:workers", name))["fit_bytes"] > 2**20)


def test_at_the_quota_uploads_get_507_until_something_is_deleted(api):
    model, edges = api.fit(quick_fit()), communities(5000, 20_000)
    uploads = [api.post("/v1/networks", json={"edges": edges}) for _ in range(10)]
    assert "store is full" in problem(uploads[-1], 507)
    assert api.metric("linkcast_store_bytes") <= QUOTA
    stored = ok(uploads[0], 201)["id"]
    problem(api.post("/v1/models", json={"network": stored, **QUICK}), 507)
    assert api.predict(model)
    ok(api.delete(f"/v1/networks/{stored}"), 204)
    api.upload(edges)


@pytest.mark.parametrize("message_is_lost", [False, True])
def test_with_redis_out_of_memory_no_fit_is_stuck_and_reads_and_deletes_work(service, api, message_is_lost):
    ready, slow = api.fit(quick_fit()), api.submit(endless_fit())
    api.fitting(slow)
    queued = api.submit(quick_fit())
    service.redis.config_set("maxmemory", 1)
    if message_is_lost:
        service.redis.delete("linkcast:broker")
    ok(api.post(f"/v1/models/{slow}/cancel"))
    ended = api.ended(queued)
    assert ended["status"] == "failed" and "store is full" in ended["error"]
    problem(api.post("/v1/networks", json={"edges": communities()}), 507)
    problem(api.post(f"/v1/models/{ready}/evaluations", json={"links": unseen_links()}), 507)
    assert api.predict(ready) and not drafts(service.redis)
    ok(api.delete(f"/v1/models/{ready}"), 204)
    service.redis.config_set("maxmemory", 0)
    api.fit(quick_fit())
