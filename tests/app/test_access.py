import json
import socket
from urllib.parse import urlsplit

import pytest

from tests.support.bodies import quick_fit
from tests.support.service import ADMIN_KEY, APP_ORIGIN, READ_KEY, SECOND_KEY, Api, ok, problem, refusal


def operations(api):
    paths = ok(api.get("/openapi.json"))["paths"]
    return [(method, path) for path, methods in paths.items() for method in methods]


@pytest.mark.parametrize("key", [None, "wrong", ADMIN_KEY[:-1], f"{ADMIN_KEY},{SECOND_KEY}"])
def test_every_route_but_the_health_checks_needs_a_key(keyed, key):
    with Api(keyed.url, key) as stranger:
        statuses = {(m, path): stranger.request(m, path).status_code for m, path in operations(stranger)}
        assert stranger.get("/v1/models").headers["www-authenticate"] == "Bearer"
        assert stranger.get("/docs").status_code == 200
    assert {path for (_, path), status in statuses.items() if status != 401} == {"/healthz", "/readyz"}


def test_each_listed_key_gets_in_from_any_host(keyed):
    with Api(keyed.url, SECOND_KEY) as client:
        ok(client.get("/v1/models", headers={"Host": "links.example"}))


def test_a_read_only_key_gets_predictions_and_changes_nothing(keyed):
    model = keyed.api.fit(quick_fit())
    with Api(keyed.url, READ_KEY) as reader:
        assert reader.predict(model) == reader.predict_many(model, nodes=["n0"])[0]["predictions"]
        for format, status in (("csv", 200), ("%67exf", 403), ("csv&format=xlsx", 403)):
            assert reader.get(f"/v1/models/{model}/export?format={format}").status_code == status
        refused = {(m, path) for m, path in operations(reader) if reader.request(m, path).status_code == 403}
    writes = {(method, path) for method, path in operations(keyed.api) if method != "get"}
    questions = {("post", "/v1/models/{model}/predictions"), ("post", "/v1/models/{model}/scores")}
    kept_back = ("models/{model}/download", "models/{model}/residuals", "keys", "projects", "backup")
    assert refused == writes - questions | {("get", f"/v1/{path}") for path in kept_back}
    with Api(keyed.url) as stranger:
        problem(stranger.ask(model), 401)


def test_the_key_is_checked_before_the_body_arrives(keyed):
    address = urlsplit(keyed.url)
    with socket.create_connection((address.hostname, address.port), timeout=60) as connection:
        connection.sendall(
            b"POST /v1/networks HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000000\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 401")


def test_logs_carry_request_and_model_ids_and_never_a_key(keyed):
    model = keyed.api.fit(quick_fit(alias="logged"))
    keyed.api.get("/v1/models", params={"key": READ_KEY})
    response = keyed.api.get("/v1/models/logged/predictions?node=n0", headers={"X-Request-ID": "trace-1"})
    assert response.headers["x-request-id"] == "trace-1"
    line = json.loads(keyed.wait_for_output(r'.*"Request".*trace-1.*')[0])
    assert (line["request"], line["model"], line["status"]) == ("trace-1", model, 200)
    assert json.loads(keyed.wait_for_output(f'.*"Fit ended".*{model}.*')[0])["outcome"] == "ready"
    assert not any(key in keyed.log.read_text() for key in (ADMIN_KEY, SECOND_KEY, READ_KEY))


def test_cors_admits_only_the_listed_origins(keyed):
    def preflight(origin):
        asked = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
        return stranger.options("/v1/models", headers={"Origin": origin, **asked}).headers

    with Api(keyed.url) as stranger:
        assert preflight(APP_ORIGIN)["access-control-allow-origin"] == APP_ORIGIN
        assert "access-control-allow-origin" not in preflight("https://other.example")
        assert (
            stranger.get("/v1/models", headers={"Origin": APP_ORIGIN}).headers["access-control-allow-origin"]
            == APP_ORIGIN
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
