"""kill -9 of each part, and of all at once, with work in every state."""

import json
import socket
from contextlib import closing, suppress
from urllib.parse import urlsplit

import httpx
import pytest

from benchmarks.service import kill
from tests.support.bodies import communities, noticeable_fit, quick_fit, unseen_links
from tests.support.service import (
    drafts,
    eventually,
    frozen,
    is_fitting,
    is_gone,
    ok,
    serving,
    settle,
    step_until,
)

pytestmark = pytest.mark.slow

VICTIMS = [["child"], ["worker"], ["api"], ["redis"], ["child", "worker", "api", "redis"]]
READY = 'linkcast_fits_total{outcome="ready"}'


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    # Small chunks make a save last long enough to be caught. Lists would take thousands of them.
    settings = {"lease_seconds": 3, "chunk_bytes": 512, "store_lists": False}
    with serving(tmp_path_factory.mktemp("killed"), **settings) as served:
        yield served


@pytest.fixture(scope="module")
def undisturbed(service):
    """The stored network of each kind of fit, and what it predicts when nothing goes wrong."""

    def fitted(body):
        model = service.api.fit(body)
        del body["edges"]
        return body | {"network": service.api.model(model)["network"]}, service.api.predict(model)

    return fitted(noticeable_fit()), fitted(quick_fit())


def begin_upload(url):
    """Send half of an upload. The function that is returned sends the rest, and gives the status."""
    body, address = json.dumps({"edges": communities()}).encode(), urlsplit(url)
    connection = socket.create_connection((address.hostname, address.port), timeout=120)
    head = f"POST /v1/networks HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
    connection.sendall(head.encode() + body[:500])

    def finish():
        with closing(connection), suppress(OSError):
            connection.sendall(body[500:])
            return connection.recv(12)[9:].decode()

    return finish


@pytest.mark.parametrize("phase", ["fitting", "saving"])
@pytest.mark.parametrize("victims", VICTIMS, ids="+".join)
def test_nothing_accepted_is_lost(service, undisturbed, victims, phase):
    """When the kill comes, one request is uploading, one fit is queued, and one is fitting or saving."""
    api, ((slow, slow_answer), (quick, quick_answer)) = service.api, undisturbed
    ready_before, networks = api.metric(READY), api.ids("networks")
    eventually(lambda: not service.redis.exists("linkcast:steps"))
    left_before = set(drafts(service.redis))

    def saving():
        return (
            api.model(running)["progress"]["stage"] != "queued" and set(drafts(service.redis)) - left_before
        )

    finish_upload, child = begin_upload(service.url), service.part("child")
    with frozen(child):
        running, queued = api.submit(slow), api.submit(quick)
        step_until(child, lambda: is_fitting(api.model(running)) if phase == "fitting" else saving())
        assert [api.model(model)["status"] for model in (running, queued)] == ["running", "queued"]
        doomed = [service.part(name) for name in victims]
        kill(*doomed)
        eventually(lambda: all(map(is_gone, doomed)))
    uploaded = finish_upload() == "201"

    for model, answer in ((running, slow_answer), (queued, quick_answer)):
        assert api.ended(model)["status"] == "ready"
        assert api.predict(model) == answer
    assert api.metric(READY) == ready_before + 2
    assert not list(service.data_dir.glob("run/tmp/api/linkcast-*"))
    now_stored = api.ids("networks")
    assert now_stored[uploaded:] == networks
    assert len(ok(api.get(f"/v1/networks/{now_stored[0]}/nodes"))["items"]) == 40


@pytest.fixture(scope="module")
def judged(service):
    """A model, a body whose evaluation lasts long enough to be caught, and its undisturbed result."""
    model = service.api.fit(quick_fit(edges=communities(3000, 15_000)))
    body = {"links": unseen_links(3000, 15_000), "k": [10, 200]}
    return model, body, service.api.evaluated(service.api.evaluate(model, **body))


def caught_evaluating(service, model, body):
    """The address of an evaluation that the frozen pool process has begun to compute."""
    address = service.api.evaluate(model, **body)
    step_until(service.part("child"), lambda: is_fitting(ok(service.api.get(address))))
    return address


def test_an_evaluation_resumes_after_a_kill_and_goes_before_a_later_fit(service, judged):
    api, (model, body, undisturbed) = service.api, judged
    with frozen(service.part("child")):
        address, later = caught_evaluating(service, model, body), api.submit(quick_fit())
        assert (api.metric("linkcast_evaluations_running"), api.metric("linkcast_fits_running")) == (1, 0)
        service.redis.delete("linkcast:broker")
        doomed = [service.part(name) for name in ("child", "redis")]
        kill(*doomed)
        eventually(lambda: all(map(is_gone, doomed)))
    resumed = api.evaluated(address)
    assert (resumed["status"], resumed["attempts"]) == ("ready", 2)
    assert (resumed["model"], resumed["intervals"]) == (undisturbed["model"], undisturbed["intervals"])
    assert api.ended(later)["finished_at"] > resumed["finished_at"]


def test_deleting_a_running_evaluation_or_its_model_stops_it_and_frees_its_links(service, judged):
    api, (original, body, _) = service.api, judged
    cancelled = 'linkcast_evaluations_total{outcome="cancelled"}'
    settle(service)
    size, before = api.metric("linkcast_store_bytes"), api.metric(cancelled)
    file = api.get(f"/v1/models/{original}/download").content
    model = ok(api.post("/v1/models/upload", files={"file": file}), 201)["id"]
    with_model = api.metric("linkcast_store_bytes")
    for count, (deletes_model, left) in enumerate([(False, with_model), (True, size)], 1):
        with frozen(service.part("child")):
            address = caught_evaluating(service, model, body)
            ok(api.delete(f"/v1/models/{model}" if deletes_model else address), 204)
        service.wait_for_output(f'"{address.rpartition("/")[2]}", "attempt": 1, "outcome": "abandoned"')
        assert api.get(address).status_code == 404 and api.metric(cancelled) == before + count
        assert api.metric("linkcast_store_bytes") == left
    assert not service.redis.keys(f"*{model}*")


def test_a_fit_whose_message_is_lost_is_announced_again(service):
    with frozen(service.part("worker")):
        # The frozen worker's open read may swallow one message; the others wait in the broker.
        fits = [service.api.submit(quick_fit()) for _ in range(3)]
        assert service.redis.delete("linkcast:broker")
        kill(service.part("worker"))
    assert [service.api.ended(fit)["status"] for fit in fits] == ["ready"] * 3


def test_chunks_of_an_upload_that_died_while_saving_are_collected(service):
    networks, body = service.api.ids("networks"), {"edges": communities(10_000, 40_000)}
    settle(service)
    blobs = set(service.redis.keys("linkcast:blob:*"))
    with pytest.raises(httpx.ReadTimeout):
        service.api.post("/v1/networks", json=body, timeout=httpx.Timeout(60, read=0.01))
    eventually(lambda: drafts(service.redis), pause=0.001)
    kill(service.part("api"))
    assert drafts(service.redis)
    eventually(lambda: not drafts(service.redis))
    assert service.api.ids("networks") == networks
    assert set(service.redis.keys("linkcast:blob:*")) == blobs
