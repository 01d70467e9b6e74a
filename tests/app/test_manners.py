"""HTTP's rules, a proxy's prefix, and clients that stall or ask for too much."""

import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from tests.support.bodies import QUICK, communities, endless_fit, quick_fit
from tests.support.service import Api, eventually, ok, problem, serving

pytestmark = pytest.mark.slow

KEY = "a-key"


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    settings = {
        "api_keys": KEY,
        "root_path": "/links/",
        "stall_seconds": 1,
        "max_request_seconds": 4,
        "store_lists": False,
    }
    with serving(tmp_path_factory.mktemp("strict"), **settings) as service:
        service.api.fit({"edges": communities(5000, 20_000), **QUICK, "solver": "sampled", "alias": "wide"})
        yield service


def connected(service, sent=b""):
    address = urlsplit(service.url)
    (connection := socket.create_connection((address.hostname, address.port), timeout=30)).sendall(sent)
    return connection


def raw(line, body=b"", length=None):
    headers = ["Host: x", f"Authorization: Bearer {KEY}", f"Content-Length: {length or len(body)}"]
    return "\r\n".join([f"{line} HTTP/1.1", *headers, "", ""]).encode() + body


def test_head_gives_the_headers_of_get_on_every_route(api, model):
    running = api.submit(endless_fit())
    for path in (
        "/healthz",
        "/",
        "/web/icon.svg",
        "/v1/networks/none",
        f"/v1/models/{model}/predictions?node=n0",
        f"/v1/models/{model}/download",
        f"/v1/models/{model}/export",
    ):
        head, get = api.head(path), api.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert [head.headers.get(name) for name in ("content-type", "content-length")] == [
            get.headers.get(name) for name in ("content-type", "content-length")
        ]
    assert api.head(f"/v1/models/{running}/events").headers["content-type"].startswith("text/event-stream")
    ok(api.delete(f"/v1/models/{running}"), 204)


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/v1/models", "GET, POST, HEAD"),
        ("/v1/aliases/any", "GET, PUT, DELETE, HEAD"),
        ("/v1/aliases/any/refit", "POST"),
        ("/web/icon.svg", "GET, HEAD"),
    ],
)
def test_allow_names_every_method(api, path, allowed):
    problem(refused := api.patch(path), 405)
    assert refused.headers["allow"] == api.options(path).headers["allow"] == f"{allowed}, OPTIONS"


@pytest.mark.parametrize("prefix", ["", "/links"], ids=["taken off by the proxy", "passed on"])
def test_addresses_have_the_prefix_and_keys_are_still_checked(strict, prefix):
    api = strict.api
    made = api.post(f"{prefix}/v1/networks", json={"edges": communities()})
    assert made.headers["location"] == f"/links/v1/networks/{ok(made, 201)['id']}"
    assert api.get(f"{prefix}/v1/models/?limit=1").headers["location"] == "/links/v1/models?limit=1"
    assert api.get("/links").headers["location"] == "/links/"
    assert "/links/openapi.json" in api.get(f"{prefix}/docs").text
    assert ok(api.get(f"{prefix}/openapi.json"))["servers"] == [{"url": "/links"}]
    for path in (
        "/",
        "/web/scripts/main.js",
        "/static-offline-docs/swagger-ui.css",
        "/v1/models/wide/predictions?node=n1",
    ):
        assert api.get(prefix + path).status_code == 200
    with Api(strict.url) as stranger:
        for path in ("/v1/models", "/v1/models/wide/predictions?node=n1", "/metrics"):
            problem(stranger.get(prefix + path), 401)
        assert stranger.get("/links/links/v1/models").status_code == 404


def test_a_stalled_client_loses_its_socket_and_its_folder(strict):
    starts = [b"", b"GET /healthz HTTP/1.1\r\nHo", raw("POST /v1/networks", b"a,b\n", length=10_000)]
    connections = [connected(strict, sent) for sent in starts]
    endings = [each.makefile("rb").read() for each in connections]
    assert endings[:2] == [b"", b""] and endings[2].startswith(b"HTTP/1.1 408")
    eventually(lambda: not list((strict.data_dir / "run/tmp/api").iterdir()))
    with connected(strict, raw("GET /v1/models/wide/export?k=4000")) as unread:
        port = unread.getsockname()[1]
        eventually(
            lambda: (
                port not in [each.raddr.port for each in strict.part("api").net_connections() if each.raddr]
            )
        )


def test_long_requests_stop_at_the_deadline_or_when_the_client_leaves_and_let_short_ones_by(strict):
    path, body = (
        "/v1/models/wide/predictions",
        {"nodes": [f"n{n}" for n in range(100)], "k": 4900, "explain": True},
    )

    def ended(status):
        return strict.api.metric(f'linkcast_requests_total{{operation="predict_many",status="{status}"}}')

    with ThreadPoolExecutor(12) as pool:
        long = [pool.submit(strict.api.post, path, json=body) for _ in range(12)]
        time.sleep(0.5)
        ok(strict.api.post("/v1/models/wide/scores", json={"pairs": [["n0", "n9"]]}))
        assert strict.api.predict("wide") and not any(each.done() for each in long)
        for each in long:
            assert "LINKCAST_MAX_REQUEST_SECONDS" in problem(each.result(), 503)
    with connected(strict, raw(f"POST {path}", json.dumps(body).encode())):
        time.sleep(0.3)
    assert eventually(lambda: ended(400)) == 1 and ended(503) == 12


def test_a_long_answer_is_whole_and_the_same_as_its_parts(strict):
    nodes = [f"n{number}" for number in range(3)]
    whole = strict.api.predict_many("wide", nodes=nodes, k=4500, explain=True)
    assert [each["predictions"] for each in whole] == [
        strict.api.predict("wide", node, k=4500, explain=True) for node in nodes
    ]


def test_event_streams_share_one_look_at_redis(strict):
    api = strict.api
    api.fitting(blocker := api.submit(endless_fit()))
    queued = api.submit(quick_fit())

    def commands_in_a_second():
        before = strict.redis.info("stats")["total_commands_processed"]
        time.sleep(1)
        return strict.redis.info("stats")["total_commands_processed"] - before

    streams = [connected(strict, raw(f"GET /v1/models/{queued}/events")) for _ in range(100)]
    assert all(each.recv(100).startswith(b"HTTP/1.1 200") for each in streams)
    assert eventually(lambda: commands_in_a_second() < 400)
    ok(api.delete(f"/v1/models/{blocker}"), 204)
    for each in streams:
        with each, each.makefile("rb") as lines:
            assert any(b'"status":"ready"' in line for line in lines)
