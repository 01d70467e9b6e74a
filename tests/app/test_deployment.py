"""The compose file and the packaging, as far as they can be run without a Docker engine."""

import json
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import yaml

from benchmarks.service import LINKCAST, environment, free_port, running
from linkcast.readers import Limits
from linkcast_app.shared.machine_memory import machine_memory, model_cache_bytes
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import Store
from tests.support.bodies import endless_fit, quick_fit
from tests.support.service import Api, eventually, ok, problem, refusal

ROOT = Path(__file__).parents[2]
COMPOSE = ROOT / "docker-compose.yml"
SETTINGS = [f"LINKCAST_{name.upper()}" for name in (*Settings.model_fields, *Limits.model_fields, "threads")]

needs_redis_server = pytest.mark.skipif(
    not shutil.which("redis-server"), reason="redis-server is not installed"
)


def services(**shell):
    """The compose file's services, with its variables filled in as Compose would."""

    def fill(value):
        if isinstance(value, dict):
            passed_on = {key: shell[key] for key, item in value.items() if item is None and key in shell}
            return passed_on | {key: fill(item) for key, item in value.items() if item is not None}
        if isinstance(value, list):
            return [fill(item) for item in value]
        return re.sub(r"\$\{(\w+):-(\w*)\}", lambda name: shell.get(name[1]) or name[2], str(value))

    return fill(yaml.safe_load(COMPOSE.read_text())["services"])


@contextmanager
def composed(folder, api_arguments, workers, **shell):
    """Run the compose file's own commands and environment. Only the addresses differ: all are loopback."""
    parts, redis_port, clients = services(**shell), free_port(), []

    def start(role, name, *arguments):
        command = [part.replace("0.0.0.0", "127.0.0.1") for part in parts[role]["command"]]
        if command[0] == "linkcast":
            command[:1] = LINKCAST
        env = {
            k: v.replace("redis:6379", f"127.0.0.1:{redis_port}")
            for k, v in parts[role]["environment"].items()
        }
        stack.enter_context(running([*command, *arguments], folder / f"{name}.log", **env))
        return env

    with ExitStack() as stack:
        env = start("redis", "redis", "--port", str(redis_port), "--bind", "127.0.0.1")
        check = parts["redis"]["healthcheck"]["test"][1].replace("redis-cli", f"redis-cli -p {redis_port}")
        eventually(
            lambda: (
                subprocess.run(check, shell=True, env=environment(**env), capture_output=True).returncode == 0
            )
        )
        for number in range(workers):
            start("worker", f"worker-{number}")
        for number, arguments in enumerate(api_arguments):
            port = free_port()
            start("api", f"api-{number}", "--port", str(port), *arguments)
            clients.append(
                stack.enter_context(Api(f"http://127.0.0.1:{port}", shell.get("LINKCAST_API_KEYS")))
            )
        for api in clients:
            eventually(lambda api=api: api.get("/readyz").json().get("workers") == workers)
        yield clients, f"redis://127.0.0.1:{redis_port}"


def test_the_compose_file_meets_its_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_only_the_api_is_published_and_only_on_loopback():
    published = {name: service["ports"] for name, service in services().items() if "ports" in service}
    assert published == {"api": ["127.0.0.1:8000:8000"]}


@pytest.mark.parametrize("role", ["api", "worker"])
def test_every_setting_reaches_the_containers_but_the_hosts_own_places_and_nothing_else_does(role):
    credentials = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"]
    places = {"LINKCAST_REDIS_URL", "LINKCAST_REDIS_DIR", "LINKCAST_CACHE_DIR"}
    others = ["LINKCAST_DATA_DIR", "LINKCAST_API_KEY", "DATABASE_PASSWORD"]
    service = services(**dict.fromkeys([*SETTINGS, *credentials, *others], "given"))[role]
    reached = {name for name, value in service["environment"].items() if value.endswith("given")}
    assert reached == {*SETTINGS, *credentials} - places and "env_file" not in service


def test_the_images_health_check_goes_past_a_proxy_and_fails_without_a_service(served):
    _, *arguments = json.loads(re.search(r"HEALTHCHECK.*\n *CMD (.*)", (ROOT / "Dockerfile").read_text())[1])
    nobody = f"http://127.0.0.1:{free_port()}"

    def passes(url):
        command = [sys.executable, *(each.replace("http://127.0.0.1:8000", url) for each in arguments)]
        env = environment() | {"http_proxy": nobody, "no_proxy": ""}
        return subprocess.run(command, env=env, capture_output=True).returncode == 0

    eventually(lambda: served.api.get("/readyz").is_success)
    assert passes(served.url) and not passes(nobody)


@pytest.mark.slow
@needs_redis_server
def test_a_full_store_the_cache_and_every_workers_fits_add_up_to_the_machine(tmp_path):
    with composed(tmp_path, [], workers=2) as (_, url):
        settings = Settings(redis_url=url, one_machine=True, cache_dir=tmp_path)
        status = Store(settings).status
        left = machine_memory() - model_cache_bytes(settings, machine_memory()) - status.quota()

        def offers():
            return [worker.fit_bytes for worker in status.workers().values()]

        eventually(lambda: len(offers()) == 2 and 0 < sum(offers()) <= left)


@pytest.mark.slow
@needs_redis_server
def test_the_compose_commands_work_with_nothing_set(tmp_path):
    with composed(tmp_path, [[]], workers=1) as ((api,), _):
        assert len(api.predict(api.fit(quick_fit()))) == 10
        assert ok(api.get("/readyz"))["notes"] == []
        problem(api.get("/v1/models", headers={"Host": "other.example"}), 403)
        ok(api.get("/v1/models", headers={"Host": "api:8000"}))
        for probe in ("/healthz", "/readyz"):
            ok(api.get(probe, headers={"Host": "10.1.2.3:8000"}))


@pytest.mark.slow
@needs_redis_server
def test_a_backup_moves_from_serve_to_compose(tmp_path, served, model):
    commands = {"env": environment(api_key="a-key"), "check": True, "capture_output": True}
    subprocess.run([*LINKCAST, "backup", file := tmp_path / "all.zip", "--url", served.url], **commands)
    with composed(tmp_path, [[]], workers=0, LINKCAST_API_KEYS="a-key") as ((api,), _):
        subprocess.run([*LINKCAST, "restore", file, "--url", str(api.base_url)], **commands)
        assert api.predict(model) == served.api.predict(model)


@pytest.mark.slow
@needs_redis_server
def test_two_apis_and_two_workers_share_one_redis_with_a_password(tmp_path):
    password = "p@ss/w:rd #1%"
    shell = {"LINKCAST_API_KEYS": "a-key", "LINKCAST_REDIS_PASSWORD": password}
    with composed(tmp_path, [[], ["--workers", "2"]], workers=2, **shell) as (apis, redis_url):
        problem(apis[0].get("/v1/models", headers={"Authorization": ""}), 401)
        assert "password" in refusal("worker", redis_url=redis_url, redis_password="wrong")
        # One worker is kept busy, so the other must do these.
        busy = apis[0].submit(endless_fit())
        fits = [api.fit(quick_fit()) for api in apis]
        assert ok(apis[1].post(f"/v1/models/{busy}/cancel"))["attempts"] == 1

        def from_every_process(model):
            return [api.get(f"/v1/models/{model}/predictions?node=n0", headers=fresh) for api in apis * 8]

        fresh = {"Connection": "close"}
        assert len({str(ok(answer)) for fit in fits for answer in from_every_process(fit)}) == 1
        counted = 'linkcast_requests_total{operation="predict",status="200"}'
        eventually(lambda: apis[1].metric(counted) == 16)
        ok(apis[0].delete(f"/v1/models/{fits[0]}"), 204)
        assert {answer.status_code for answer in from_every_process(fits[0])} == {404}
    logs = {log.name: log.read_text() for log in tmp_path.glob("*.log")}
    assert "Fit started" in logs["worker-0.log"] and "Fit started" in logs["worker-1.log"]
    assert not any("p@ss" in log or "p%40ss" in log for log in logs.values())


def test_the_manual_lists_every_setting():
    manual = "".join(
        (ROOT / "docs" / page).read_text() for page in ("settings.md", "deployment.md", "input-files.md")
    )
    assert [name for name in SETTINGS if f"`{name}`" not in manual] == []
