"""The data folder: its lock, Redis's files in it, and the list of the processes that use it."""

import fcntl
import json
import os
import re
import shutil
import signal
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

import psutil

from linkcast_app.launcher.redis_servers import server_for
from linkcast_app.shared.service_errors import StartupError

# A socket's path has at most 104 bytes on macOS, and these characters need no escaping in a URL.
_USABLE_SOCKET_PATH = re.compile(r"[A-Za-z0-9_./-]{1,100}")


class DataFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.redis_dir, self.redis_log = path / "redis", path / "redis.log"
        # Nothing under `run` outlives the service, and only its owner can enter.
        self._run = path / "run"
        self._scratch = self._run / "tmp"
        self._processes = self._run / "processes.json"
        self._socket = self._run / "redis.sock"

    def __enter__(self) -> Self:
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = (self.path / "lock").open("w")
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise StartupError(
                f"The data folder {self.path} is locked by another service. Stop that, or pass --data-dir."
            ) from error
        except OSError as error:
            raise StartupError(f"Cannot use {self.path} as the data folder: {error.strerror}.") from error
        self._end_leftovers()
        for folder in (self._run, self._scratch, self.redis_dir):
            folder.mkdir(mode=0o700, exist_ok=True)
        if not _USABLE_SOCKET_PATH.fullmatch(str(self._socket)):
            self._socket = Path(tempfile.mkdtemp(prefix="linkcast-", dir="/tmp"), "redis.sock")
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)
        self._processes.unlink(missing_ok=True)
        self._socket.unlink(missing_ok=True)
        for folder in (self._socket.parent, self._run):
            with suppress(OSError):
                folder.rmdir()
        self._lock.close()

    @property
    def redis_url(self) -> str:
        return f"unix://{self._socket}"

    def empty_scratch(self, part: str) -> Path:
        """A part's temporary folder, without what its killed predecessor left."""
        folder = self._scratch / part
        # The folder itself stays, since a full disk might not let it be made again.
        with suppress(OSError):
            folder.mkdir(exist_ok=True)
            for left in folder.iterdir():
                shutil.rmtree(left, ignore_errors=True) if left.is_dir() else left.unlink()
        return folder

    def redis_command(self) -> list[str]:
        """It chooses the server, and notes it in `server`."""
        self.server = server_for(self.redis_dir)
        options = {
            "port": 0,
            "unixsocket": self._socket,
            "unixsocketperm": 700,
            "dir": self.redis_dir,
            "logfile": self.redis_log,
            "appendonly": "yes",
            # Every write is on disk before Redis answers, and so before a 201 or 202.
            "appendfsync": "always",
            "save": "",
            "maxmemory-policy": "noeviction",
        }
        return [
            self.server.path,
            *(text for key, value in options.items() for text in (f"--{key}", str(value))),
        ]

    def note_processes(self, pids: dict[str, int]) -> None:
        """Write down the children, for the next launcher to end if this one is killed."""
        parts = {name: {"pid": pid, "started": _start_time(pid)} for name, pid in pids.items()}
        text = json.dumps({"folder": self._identity(), "redis": self.redis_url, "parts": parts})
        try:
            (draft := self._processes.with_suffix(".new")).write_text(text)
            draft.replace(self._processes)
        except OSError:
            # On a full disk, the old list's own block can still be written.
            with suppress(OSError), self._processes.open("r+") as file:
                file.write(text)
                file.truncate()

    def _identity(self) -> list[int]:
        status = self.path.stat()
        return [status.st_dev, status.st_ino]

    def _end_leftovers(self) -> None:
        try:
            noted = json.loads(self._processes.read_text())
        except (FileNotFoundError, ValueError):
            return
        # If this folder is a copy of one in use, the list names the original's processes, which must live.
        if noted["folder"] != self._identity():
            return
        for part in noted["parts"].values():
            # The start time tells our process from a later one that was given the same number.
            while (started := _start_time(part["pid"])) and abs(started - (part["started"] or 0)) < 1:
                with suppress(ProcessLookupError):
                    os.killpg(part["pid"], signal.SIGKILL)
                time.sleep(0.02)


def _start_time(pid: int) -> float | None:
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        # A killed process shows as a zombie while its last threads still hold its port and files.
        if process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1:
            return process.create_time()
    return None
