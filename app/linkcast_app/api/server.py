"""Starting the API: the checks that come first, its socket, and uvicorn."""

import errno
import os
import socket
from contextlib import suppress
from tempfile import TemporaryDirectory

import redis
import uvicorn
from uvicorn.supervisors import Multiprocess

from linkcast_app.api.connections import WatchedConnection
from linkcast_app.api.middleware.access import is_loopback
from linkcast_app.shared.logs import configure_logging
from linkcast_app.shared.service_errors import FilesAwayError, ServiceError, StartupError, WrongPlaceError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.connection import AWAY, is_full


def check_store(settings: Settings) -> None:
    """Refuse a store that can never work. A Redis or a place that is only away may come back, and passes."""
    try:
        store = Store(settings)
        with suppress(*AWAY, WrongPlaceError):
            _check_redis(store)
            store.blobs.try_place()
        store.blobs.try_copies()
    except (ServiceError, OSError) as error:
        # The service starts on a full disk too, to serve what it can and to carry on when there is room.
        if not is_full(error):
            cause = isinstance(error, FilesAwayError) and error.cause
            raise StartupError(f"{error} ({cause})" if cause else str(error)) from error


def _check_redis(store: Store) -> None:
    try:
        if refused := store.status.refused_commands():
            raise StartupError(
                f"Redis's user may not run {', '.join(refused[:8])}{' and more' * (len(refused) > 8)} "
                "on keys that start with linkcast:. Give it `~linkcast:* +@all -@dangerous +info`."
            )
    except redis.AuthenticationError as error:
        raise StartupError("Redis refused the password. Check LINKCAST_REDIS_PASSWORD.") from error
    store.status.check_primary()
    store.status.check_format()


def listen(host: str, port: int, settings: Settings) -> socket.socket:
    if not (is_loopback(host) or settings.has_keys or settings.allow_open):
        raise StartupError(
            f"Without keys, anyone who can reach {host or 'this machine'} could use the service. Set "
            "LINKCAST_API_KEYS, or LINKCAST_ALLOW_OPEN=true if something else keeps them out."
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise StartupError(f"Port {port} is in use. Stop what uses it, or pass --port.") from error
        raise StartupError(f"Cannot listen on {host}:{port}: {error.strerror}.") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def run_api(listener: socket.socket, workers: int, settings: Settings) -> None:
    configure_logging(settings.log_level)
    config = uvicorn.Config(
        "linkcast_app.api.application:create_app",
        factory=True,
        workers=workers,
        http=WatchedConnection,
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        # Longer than the idle time of common clients and proxies, so that they close first.
        timeout_keep_alive=75,
        timeout_graceful_shutdown=5,
        timeout_worker_healthcheck=60,
    )
    if workers == 1:
        uvicorn.Server(config).run([listener])
        return
    with TemporaryDirectory(prefix="linkcast-metrics-") as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        Multiprocess(config, sockets=[listener]).run()
