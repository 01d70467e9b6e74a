"""A real service on loopback, for the benchmarks and tests that go through HTTP."""

import json
import os
import re
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from linkcast_app.launcher.redis_servers import server_for

LINKCAST = [sys.executable, "-m", "linkcast_app.cli"]


def environment(**env: object) -> dict[str, str]:
    """This environment without the caller's own service, plus `env`. `max_k=5` means LINKCAST_MAX_K=5."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("LINKCAST_") or name == "LINKCAST_THREADS"
    }
    return inherited | {
        name if name.isupper() else f"LINKCAST_{name.upper()}": str(value) for name, value in env.items()
    }


class Served:
    """One run of `linkcast serve`. Its output goes to `service.log` in the data folder."""

    def __init__(self, data_dir: Path, *arguments: str, command: list[str] = LINKCAST, **env: object) -> None:
        data_dir.mkdir(parents=True, exist_ok=True)
        self.data_dir, self.log = data_dir, data_dir / "service.log"
        with self.log.open("wb") as log:
            self.process = psutil.Popen(
                [*command, "serve", "--port", "0", "--data-dir", str(data_dir), *arguments],
                env=environment(**env),
                cwd=data_dir,
                stdout=log,
                stderr=log,
            )
        try:
            self.url = self.wait_for_output(r"running at (\S+),")[1]
        except BaseException:
            self.stop()
            raise

    def wait_for_output(self, pattern: str, seconds: float = 120) -> re.Match[str]:
        deadline = time.monotonic() + seconds
        while not (found := re.search(pattern, self.log.read_text())):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"The service never printed {pattern!r}:\n{self.log.read_text()}")
            time.sleep(0.05)
        return found

    def __enter__(self) -> "Served":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        with suppress(psutil.NoSuchProcess):
            self.process.terminate()
        self.process.wait(180)

    @property
    def redis_url(self) -> str:
        return self._noted()["redis"]

    def part(self, name: str) -> psutil.Process:
        """The current `redis`, `api`, `worker`, or the worker's pool `child`; psutil.Error if it is down."""
        if name != "child":
            return psutil.Process(self._noted()["parts"][name]["pid"])
        return pool_child(self.part("worker"))

    def _noted(self) -> dict:
        return json.loads((self.data_dir / "run" / "processes.json").read_text())


def pool_child(worker: psutil.Process) -> psutil.Process:
    for child in worker.children():
        if "spawn_main" in " ".join(child.cmdline()):
            return child
    raise psutil.NoSuchProcess(worker.pid, msg="the worker has no pool process")


def fitted(http: httpx.Client, files: dict | list, **options: object) -> dict:
    """Upload, and wait until the model is ready."""
    return finished(http, http.post("/v1/models", files=files, data=options).raise_for_status().json())


def finished(http: httpx.Client, model: dict) -> dict:
    while not model["finished_at"]:
        model = http.get(f"/v1/models/{model['id']}", params={"wait": 60}).raise_for_status().json()
    assert model["status"] == "ready", model["error"]
    return model


def wait_for_lists(http: httpx.Client, name: str) -> None:
    while (lists := http.get(f"/v1/models/{name}/lists").raise_for_status().json())["status"] == "computing":
        time.sleep(0.2)
    assert lists["status"] == "ready", lists


def client(url: str) -> httpx.Client:
    return httpx.Client(base_url=url, timeout=3600, trust_env=False)


@contextmanager
def running_service(data_dir: Path | str | None = None, **env: object) -> Iterator[str]:
    """Run `linkcast serve` on a free port and yield its base URL. Without a `data_dir`, nothing is kept."""
    with (
        tempfile.TemporaryDirectory(prefix="linkcast-") as scratch,
        Served(Path(data_dir or scratch).resolve(), **env) as served,
    ):
        yield served.url


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def running(command: list, log: Path, **env: object) -> Iterator[psutil.Popen]:
    """A process of our own, stopped with all its descendants at the end."""
    with log.open("wb") as output:
        variables = environment(**{"cache_dir": log.parent / "cache"} | env)
        process = psutil.Popen(command, env=variables, cwd=log.parent, stdout=output, stderr=output)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            process.terminate()
            psutil.wait_procs([process], timeout=20)
            kill(*family)


def kill(*processes: psutil.Process) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


@contextmanager
def running_redis(folder: Path) -> Iterator[str]:
    """Yields its URL. It syncs every write, as a deployment's does."""
    port = free_port()
    options = ["--bind", "127.0.0.1", "--port", str(port), "--appendonly", "yes", "--appendfsync", "always"]
    with running([server_for(folder).path, *options, "--save", ""], folder / "redis.log"):
        yield f"redis://127.0.0.1:{port}"


@contextmanager
def running_s3(folder: Path) -> Iterator[tuple[dict[str, str], psutil.Popen]]:
    """Moto, with the bucket `files`: the variables that name it, and its process."""
    url = f"http://127.0.0.1:{(port := free_port())}"
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with running(command, folder / "s3.log") as process, client(url) as http:
        while process.poll() is None:
            with suppress(httpx.TransportError):
                http.put("/files").raise_for_status()
                break
            time.sleep(0.05)
        yield {"AWS_ENDPOINT_URL": url, "AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}, process


@contextmanager
def running_api(folder: Path, processes: int = 1, **env: object) -> Iterator[tuple[str, psutil.Popen]]:
    """`linkcast api`, once it answers: its URL and its process."""
    url = f"http://127.0.0.1:{(port := free_port())}"
    command = [*LINKCAST, "api", "--port", str(port), "--workers", str(processes)]
    with running(command, folder / "api.log", **env) as process, client(url) as http:
        while process.poll() is None:
            with suppress(httpx.TransportError):
                if http.get("/v1/models").status_code in (200, 401):
                    break
            time.sleep(0.05)
        yield url, process
