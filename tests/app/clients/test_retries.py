"""The client behind a proxy that loses answers of the real service."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from linkcast import ApiError, Client
from linkcast.client import transport
from tests.support.bodies import QUICK, as_csv, communities


class Faulty(BaseHTTPRequestHandler):
    """Each request meets the next of the server's `faults`: `lose`, `cut`, or a status to answer with."""

    def relay(self):
        self.server.requests += 1
        fault = self.server.faults.pop(0) if self.server.faults else None
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if isinstance(fault, int):
            return self.answer(fault, b"<html>", {"Retry-After": "7"})
        real = self.server.api.request(self.command, self.path, content=body, headers=dict(self.headers))
        if fault != "lose":
            kind = {"Content-Type": real.headers.get("Content-Type", "")}
            self.answer(real.status_code, real.content, kind, whole=fault != "cut")

    do_GET = do_POST = do_DELETE = relay

    def answer(self, status, content, headers, whole=True):
        self.send_response_only(status)
        for name, value in {**headers, "Content-Length": len(content)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content if whole else content[: len(content) // 2])


@pytest.fixture
def proxy(api, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Faulty) as server:
        server.api, server.faults, server.requests, server.pauses = api, [], 0, []
        monkeypatch.setattr(transport, "time", SimpleNamespace(sleep=server.pauses.append))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        with Client(f"127.0.0.1:{server.server_port}", retries=3) as server.client:
            yield server
        server.shutdown()


def test_a_fit_whose_answers_are_lost_is_made_once(proxy, api, tmp_path):
    (path := tmp_path / "edges.csv").write_bytes(as_csv(communities()))
    models, networks = api.ids("models"), api.ids("networks")
    proxy.faults = ["lose", "cut", None, 503, "lose"]
    model = proxy.client.fit(path, progress=False, **QUICK)
    assert set(api.ids("models")) - set(models) == {model.id}
    assert set(api.ids("networks")) - set(networks) == {model.info.network}
    assert model.info.network_summary.edges == 160


def test_two_calls_make_two_things(proxy):
    assert proxy.client.upload(communities()).id != proxy.client.upload(communities()).id


def test_a_delete_whose_answer_is_lost_succeeds(proxy, api):
    network = proxy.client.upload(communities())
    proxy.faults = ["lose"]
    proxy.client.delete_network(network)
    assert network.id not in api.ids("networks")
    with pytest.raises(ApiError, match="no network"):
        proxy.client.delete_network(network)


def test_a_download_that_is_cut_starts_again(proxy, api, model, tmp_path):
    remote = proxy.client.model(model)
    proxy.faults = ["cut"]
    remote.export(tmp_path / "links.csv")
    assert (tmp_path / "links.csv").read_bytes() == api.get(f"/v1/models/{model}/export").content


def test_retries_wait_as_told_and_then_give_up(proxy):
    proxy.faults = [429, 502, 503, 504, 504]
    with pytest.raises(ApiError, match="not as Linkcast does") as caught:
        proxy.client.models()
    assert (caught.value.status, proxy.requests, proxy.pauses) == (504, 4, [7, 7, 7])


def test_a_refusal_is_not_retried(proxy):
    with pytest.raises(ApiError, match="no model"):
        proxy.client.model("absent")
    assert proxy.requests == 1


def test_only_a_service_that_has_answered_is_waited_for(proxy):
    proxy.client.aliases()
    proxy.shutdown()
    proxy.server_close()
    with pytest.raises(ApiError, match="No service answers"):
        Client(f"127.0.0.1:{proxy.server_port}").aliases()
    assert proxy.pauses == []
    with pytest.raises(ApiError, match="No service answers"):
        proxy.client.aliases()
    assert len(proxy.pauses) == 3 and proxy.pauses == sorted(proxy.pauses)
