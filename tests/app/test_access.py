import json
import socket
from urllib.parse import urlsplit

import pytest

from tests.support.bodies import quick_fit
from tests.support.service import Api, ok, problem, refusal, serving

KEY, SECOND_KEY, READ_KEY = "first-full-key", "second-full-key", "the-read-key"
APP = "https://app.example"


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    env = {
        "api_keys": f"{KEY}, {SECOND_KEY}",
        "read_keys": READ_KEY,
        "cors_origins": APP,
        "log_level": "debug",
    }
    with serving(tmp_path_factory.mktemp("locked"), **env) as served:
        yield served


def operations(api):
    paths = ok(api.get("/openapi.json"))["paths"]
    return [(method, path) for path, methods in paths.items() for method in methods]


@pytest.mark.parametrize("key", [None, "wrong", KEY[:-1], f"{KEY},{SECOND_KEY}"])
def test_every_route_but_the_health_checks_needs_a_key(locked, key):
    with Api(locked.url, key) as stranger:
        statuses = {(m, path): stranger.request(m, path).status_code for m, path in operations(stranger)}
        assert stranger.get("/v1/models").headers["www-authenticate"] == "Bearer"
        assert stranger.get("/docs").status_code == 200
    assert {path for (_, path), status in statuses.items() if status != 401} == {"/healthz", "/readyz"}


def test_each_listed_key_gets_in_from_any_host(locked):
    with Api(locked.url, SECOND_KEY) as client:
        ok(client.get("/v1/models", headers={"Host": "links.example"}))


def test_a_read_only_key_gets_predictions_and_changes_nothing(locked):
    model = locked.api.fit(quick_fit())
    with Api(locked.url, READ_KEY) as reader:
        assert reader.predict(model) == reader.predict_many(model, nodes=["n0"])[0]["predictions"]
        for format, status in (("csv", 200), ("%67exf", 403), ("csv&format=xlsx", 403)):
            assert reader.get(f"/v1/models/{model}/export?format={format}").status_code == status
        refused = {(m, path) for m, path in operations(reader) if reader.request(m, path).status_code == 403}
    writes = {(method, path) for method, path in operations(locked.api) if method != "get"}
    questions = {("post", "/v1/models/{model}/predictions"), ("post", "/v1/models/{model}/scores")}
    kept_back = ("models/{model}/download", "models/{model}/residuals", "keys", "projects", "backup")
    assert refused == writes - questions | {("get", f"/v1/{path}") for path in kept_back}
    with Api(locked.url) as stranger:
        problem(stranger.ask(model), 401)


def test_the_key_is_checked_before_the_body_arrives(locked):
    address = urlsplit(locked.url)
    with socket.create_connection((address.hostname, address.port), timeout=60) as connection:
        connection.sendall(
            b"POST /v1/networks HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000000\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 401")


def test_logs_carry_request_and_model_ids_and_never_a_key(locked):
    model = locked.api.fit(quick_fit(alias="logged"))
    locked.api.get("/v1/models", params={"key": READ_KEY})
    response = locked.api.get("/v1/models/logged/predictions?node=n0", headers={"X-Request-ID": "trace-1"})
    assert response.headers["x-request-id"] == "trace-1"
    line = json.loads(locked.wait_for_output(r'.*"Request".*trace-1.*')[0])
    assert (line["request"], line["model"], line["status"]) == ("trace-1", model, 200)
    assert json.loads(locked.wait_for_output(f'.*"Fit ended".*{model}.*')[0])["outcome"] == "ready"
    assert not any(key in locked.log.read_text() for key in (KEY, SECOND_KEY, READ_KEY))


def test_cors_admits_only_the_listed_origins(locked):
    def preflight(origin):
        asked = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
        return stranger.options("/v1/models", headers={"Origin": origin, **asked}).headers

    with Api(locked.url) as stranger:
        assert preflight(APP)["access-control-allow-origin"] == APP
        assert "access-control-allow-origin" not in preflight("https://other.example")
        assert (
            stranger.get("/v1/models", headers={"Origin": APP}).headers["access-control-allow-origin"] == APP
        )


@pytest.mark.parametrize(
    "host", ["other.example", "localhost.other.example", "127.0.0.1.other.example:80", ""]
)
def test_without_keys_a_foreign_host_is_refused(api, host):
    assert "Host" in problem(api.get("/v1/models", headers={"Host": host}), 403)


@pytest.mark.parametrize("origin", ["https://other.example", "http://127.0.0.1:1", "null"])
def test_without_keys_a_foreign_origin_is_refused(api, origin):
    response = api.post("/v1/models", json=quick_fit(), headers={"Origin": origin})
    assert "Origin" in problem(response, 403) and "access-control-allow-origin" not in response.headers


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1", "[::1]:8000"])
def test_without_keys_its_own_page_gets_in(api, host):
    ok(api.get("/v1/models", headers={"Host": host, "Origin": f"http://{host}"}))


def test_without_keys_it_binds_only_to_loopback(tmp_path):
    assert "LINKCAST_API_KEYS" in refusal("serve", "--host", "0.0.0.0", "--port", 0, "--data-dir", tmp_path)
