import json
import shutil
import sys
from types import SimpleNamespace

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.service import LINKCAST, free_port, running
from linkcast import Client
from linkcast_app.cli import main
from tests.support.bodies import as_csv, communities, endless_fit
from tests.support.service import PATIENCE, eventually


@pytest.fixture
def client(served):
    with Client(served.url, key="") as client:
        yield client


@pytest.fixture
def run(served, monkeypatch, capsys, tmp_path):
    """Runs the command in this process, in a folder with edges.csv, and checks its exit code."""
    monkeypatch.setenv("LINKCAST_URL", served.url)
    monkeypatch.delenv("LINKCAST_API_KEY", raising=False)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_bytes(as_csv(communities(80, 500)))

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["linkcast", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert ended.value.code == code, err
        return json.loads(out) if "--json" in arguments and not code else SimpleNamespace(out=out, err=err)

    return run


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


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser, served):
    """A script error or a breach of its policy fails the test. Its `questions` get the answer `agrees`."""
    with browser.new_context(base_url=served.url) as context:
        context.set_default_timeout(1000 * PATIENCE)
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.questions, page.agrees = [], True

        def answer(dialog):
            (page.questions if dialog.type == "confirm" else faults).append(dialog.message)
            dialog.accept() if page.agrees else dialog.dismiss()

        page.on("dialog", answer)
        # Chromium logs every refused request, which the page itself deals with.
        page.on("console", lambda line: "Failed to load resource" in line.text or faults.append(line.text))
        yield page
        assert faults == []
