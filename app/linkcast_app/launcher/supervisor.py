"""Starts the parts, restarts one that dies, and stops them."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from linkcast_app.launcher.data_folder import DataFolder

_LONGEST_PAUSE = 8
# A part that ran this long was healthy, so it is restarted at once.
_HEALTHY_SECONDS = 10


@dataclass
class Part:
    name: str
    command: Callable[[], list[str]]
    """Asked at each start, since the installed servers may change while the service runs."""
    inherits: tuple[int, ...] = ()
    stop_seconds: float = 10
    where_to_look: str = "Its messages are above."
    process: subprocess.Popen[bytes] = field(init=False)
    started: float = 0
    pause: float = 0
    restart_at: float | None = None

    def kill_group(self) -> None:
        """Each part leads a process group, which holds whatever it started."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)


class Supervisor:
    def __init__(self, folder: DataFolder, environment: dict[str, str]) -> None:
        self._folder = folder
        self._environment = environment
        self._parts: dict[str, Part] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        alive = [part for part in self._parts.values() if part.restart_at is None]
        # The first part is Redis, which the others need as they stop.
        for together in (alive[1:], alive[:1]):
            for part in together:
                part.process.terminate()
            for part in together:
                with suppress(subprocess.TimeoutExpired):
                    part.process.wait(part.stop_seconds)
                part.kill_group()
                part.process.wait()

    def start(self, part: Part) -> None:
        # In its own session a part does not get the terminal's Ctrl-C, so Redis can be stopped last.
        part.process = subprocess.Popen(
            part.command(),
            env=self._environment | {"TMPDIR": str(self._folder.empty_scratch(part.name))},
            stdin=subprocess.DEVNULL,
            pass_fds=part.inherits,
            start_new_session=True,
        )
        part.started, part.restart_at = time.monotonic(), None
        self._parts[part.name] = part
        self._folder.note_processes({name: each.process.pid for name, each in self._parts.items()})

    def dead_at_start(self) -> Part | None:
        return next((part for part in self._parts.values() if part.process.poll() is not None), None)

    def restart_dead(self) -> None:
        now = time.monotonic()
        for part in list(self._parts.values()):
            if part.restart_at is None and part.process.poll() is not None:
                part.kill_group()
                healthy = now - part.started > _HEALTHY_SECONDS
                part.pause = 0 if healthy else min(_LONGEST_PAUSE, 2 * part.pause or 0.1)
                part.restart_at = now + part.pause
                message = (
                    f"linkcast: the {part.name} ended with status {part.process.returncode}; restarting it."
                )
                with suppress(OSError):
                    print(message, file=sys.stderr, flush=True)
            if part.restart_at is not None and now >= part.restart_at:
                self.start(part)
