"""kill -9 of each part, and of all at once, with work in every state."""

import json
import socket
from contextlib import closing, suppress
from urllib.parse import urlsplit

import httpx
import pytest

from tests.support.bodies import communities, noticeable_fit, quick_fit
from tests.support.service import (
    drafts,
    eventually,
    frozen,
    is_fitting,
    is_gone,
    kill,
    ok,
    serving,
    step_until,
)

VICTIMS = [["child"], ["worker"], ["api"], ["redis"], ["child", "worker", "api", "redis"]]
READY = 'linkcast_fits_total{outcome="ready"}'


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    # Small chunks make a save last long enough to be caught.
    with serving(tmp_path_factory.mktemp("killed"), lease_seconds=3, chunk_bytes=512) as served:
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
    left_before = set(drafts(service.redis))

    def saving():
        return set(drafts(service.redis)) - left_before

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


def test_a_fit_whose_message_is_lost_is_announced_again(service):
    with frozen(service.part("worker")):
        # The frozen worker's open read may swallow one message; the others wait in the broker.
        fits = [service.api.submit(quick_fit()) for _ in range(3)]
        assert service.redis.delete("linkcast:broker")
        kill(service.part("worker"))
    assert [service.api.ended(fit)["status"] for fit in fits] == ["ready"] * 3


def test_chunks_of_an_upload_that_died_while_saving_are_collected(service):
    networks, body = service.api.ids("networks"), {"edges": communities(10_000, 40_000)}
    eventually(lambda: not drafts(service.redis))
    with pytest.raises(httpx.ReadTimeout):
        service.api.post("/v1/networks", json=body, timeout=httpx.Timeout(60, read=0.01))
    eventually(lambda: drafts(service.redis), pause=0.001)
    kill(service.part("api"))
    assert drafts(service.redis)
    eventually(lambda: not drafts(service.redis))
    assert service.api.ids("networks") == networks
    assert len(service.redis.keys("linkcast:blob:*")) == len(networks) + len(service.api.ids("models"))
