"""The commands that run the service."""

import os
import socket
import sys
from pathlib import Path
from typing import Annotated

import typer

from linkcast_app.shared.service_errors import StartupError

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on; 0 takes a free one.")]


def register(cli: typer.Typer) -> None:
    for command in (serve, api, worker):
        cli.command()(command)


def _refuse_windows() -> None:
    if sys.platform == "win32":
        raise StartupError(
            "The service does not run on Windows. Start it in WSL or Docker, and the other commands can use "
            "it from here. `linkcast fit FILE --local` needs no service."
        )


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: Annotated[
        Path | None,
        typer.Option(
            envvar="LINKCAST_DATA_DIR",
            help="Where networks and models are kept.",
            show_default="~/.local/share/linkcast",
        ),
    ] = None,
    example: Annotated[
        bool, typer.Option("--example", help="Fit a small network and print a request to try.")
    ] = False,
) -> None:
    """Run everything: a Redis of its own, a worker and the API."""
    _refuse_windows()
    from linkcast_app.launcher import launch

    default = Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share", "linkcast")
    launch(host, port, (data_dir or default).expanduser().resolve(), example)


def api(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    workers: Annotated[int, typer.Option(min=1, help="The number of API processes.")] = 1,
    inherited_socket: Annotated[int | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run the API alone, against LINKCAST_REDIS_URL."""
    _refuse_windows()
    from linkcast_app.api.server import check_store, listen, run_api
    from linkcast_app.shared.settings import ReadLimits, Settings

    settings = Settings()
    ReadLimits()  # A bad limit stops the start, not the first upload.
    check_store(settings)
    if inherited_socket is None:
        run_api(listen(host, port, settings), workers, settings)
    else:
        run_api(socket.socket(fileno=inherited_socket), workers, settings)


def worker() -> None:
    """Run a worker alone, against LINKCAST_REDIS_URL."""
    _refuse_windows()
    from linkcast_app.api.server import check_store
    from linkcast_app.shared.settings import Settings

    check_store(Settings())
    # -P keeps the user's working directory off the import path, where a `redis.py` would shadow the library.
    os.execv(sys.executable, [sys.executable, "-P", "-m", "linkcast_worker"])
