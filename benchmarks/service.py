"""A real service on loopback, for the benchmarks and tests that go through HTTP."""

import json
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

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


@contextmanager
def running_service(data_dir: Path | str | None = None, **env: object) -> Iterator[str]:
    """Run `linkcast serve` on a free port and yield its base URL. Without a `data_dir`, nothing is kept."""
    with tempfile.TemporaryDirectory(prefix="linkcast-") as scratch:
        served = Served(Path(data_dir or scratch).resolve(), **env)
        try:
            yield served.url
        finally:
            served.stop()
