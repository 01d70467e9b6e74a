"""`linkcast serve`: a Redis of its own, a worker and the API, supervised."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

import httpx
from pydantic import SecretStr

from linkcast_app.api.server import check_store, listen
from linkcast_app.launcher.data_folder import DataFolder
from linkcast_app.launcher.example import show_example
from linkcast_app.launcher.supervisor import Part, Supervisor
from linkcast_app.shared.service_errors import StartupError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.connection import AWAY


def launch(host: str, port: int, data_dir: Path, example: bool) -> None:
    settings = Settings()
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # An ignored hangup stays ignored, as `nohup` asks.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: stopping.set())

    # The launcher holds the port, so requests wait instead of failing while a dead API is restarted.
    with DataFolder(data_dir) as folder, listen(host, port, settings) as listener:
        settings.redis_url, settings.redis_password = SecretStr(folder.redis_url), None
        settings.redis_dir, url = folder.redis_dir, _url(listener)
        settings.cache_dir = settings.cache_dir or data_dir.absolute() / "cache"
        own = {
            "LINKCAST_REDIS_URL": folder.redis_url,
            "LINKCAST_REDIS_PASSWORD": "",
            "LINKCAST_REDIS_DIR": str(folder.redis_dir),
        }
        with Supervisor(
            folder, os.environ | own | {"LINKCAST_CACHE_DIR": str(settings.cache_dir)}
        ) as supervisor:

            def came_up(is_up: Callable[[], bool]) -> bool:
                while not is_up():
                    if stopping.wait(0.05):
                        return False
                    if dead := supervisor.dead_at_start():
                        raise StartupError(f"The {dead.name} did not start. {dead.where_to_look}")
                return True

            log = f"Its log is {folder.redis_log}."
            supervisor.start(Part("redis", folder.redis_command, stop_seconds=120, where_to_look=log))
            if not came_up(lambda: _redis_answers(settings)):
                return
            check_store(settings)
            linkcast, descriptor = [sys.executable, "-P", "-m"], listener.fileno()
            supervisor.start(Part("worker", lambda: [*linkcast, "linkcast_worker"]))
            api = [*linkcast, "linkcast_app.cli", "api", "--inherited-socket", str(descriptor)]
            supervisor.start(Part("api", lambda: api, inherits=(descriptor,)))
            if not came_up(lambda: _api_answers(url)):
                return
            print(f"The store is {folder.server}.")
            print(f"Linkcast is running at {url}, with its data in {data_dir}. Ctrl-C stops it.", flush=True)
            if example:
                threading.Thread(target=show_example, args=(url, settings), daemon=True).start()
            while not stopping.is_set():
                supervisor.restart_dead()
                time.sleep(0.1)


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _redis_answers(settings: Settings) -> bool:
    try:
        Store(settings).status.counts()
    except AWAY:
        return False
    return True


def _api_answers(url: str) -> bool:
    try:
        httpx.get(f"{url}/healthz", timeout=1, trust_env=False)
    except httpx.TransportError:
        return False
    return True
