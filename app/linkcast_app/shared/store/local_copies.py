"""Checked copies of stored files on this machine's disk, which all its processes map."""

import fcntl
import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import IO

from linkcast_app.shared.service_errors import StartupError
from linkcast_app.shared.settings import Settings

_PART = ".part"
_IN_USE_SECONDS = 60


class LocalCopies:
    """A copy is named by its blob's id. While it is written it has a suffix, and its writer locks it."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    @cached_property
    def folder(self) -> Path:
        """One for each store, so that a sweep does not take another store's copies for deleted ones."""
        place = self._settings.redis_url.get_secret_value()
        # Where the data folder's path will not do for a socket, the launcher's is elsewhere at each start.
        if place.startswith("unix:///tmp/linkcast-") and self._settings.redis_dir:
            place = str(self._settings.redis_dir)
        name = hashlib.sha256(place.encode()).hexdigest()[:16]
        given = self._settings.cache_dir
        usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "linkcast")
        for root in (
            [given] if given else [usual, Path(tempfile.gettempdir(), f"linkcast-cache-{os.getuid()}")]
        ):
            with suppress(OSError):
                root.mkdir(mode=0o700, parents=True, exist_ok=True)
                (root / name).mkdir(mode=0o700, exist_ok=True)
                # Copies are trusted, so no other user may have made the place.
                if (given or root.lstat().st_uid == os.getuid()) and os.access(root / name, os.W_OK):
                    return root / name
        raise StartupError(
            f"Cannot write to {given or usual}. Set LINKCAST_CACHE_DIR to a folder of your own."
        )

    def open(self, blob_id: str, fetch: Callable[[IO[bytes]], None]) -> IO[bytes]:
        """Of the processes that lack the copy, one fetches it while the others wait."""
        path = self.folder / blob_id
        while True:
            with suppress(FileNotFoundError):
                os.utime(path)
                return path.open("rb")
            with self.new(blob_id) as file:
                if not path.exists():
                    fetch(file)
                    self.keep(blob_id, file)

    @contextmanager
    def new(self, blob_id: str) -> Iterator[IO[bytes]]:
        """An empty file, which goes at the end of the block unless it was kept."""
        path = self.folder / (blob_id + _PART)
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        while True:
            with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX)
                # Whoever had the lock before may have kept or removed this very file.
                if _is_at(path, file):
                    file.truncate()
                    try:
                        yield file
                    finally:
                        if _is_at(path, file):
                            path.unlink()
                    return

    def keep(self, blob_id: str, file: IO[bytes]) -> None:
        file.flush()
        os.fsync(file.fileno())
        (self.folder / (blob_id + _PART)).rename(self.folder / blob_id)

    def sweep(self, stored: Callable[[list[str]], list[bool]]) -> None:
        """Remove what dead writers left, the copies that are not `stored` any more, and those over budget."""
        copies = {}
        for path in self.folder.glob("*"):
            with suppress(FileNotFoundError, BlockingIOError):
                if path.suffix != _PART:
                    copies[path] = path.stat()
                    continue
                with path.open("rb") as file:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    if _is_at(path, file):
                        path.unlink()
        latest_first = sorted(copies, key=lambda path: -copies[path].st_mtime)
        size, in_use = 0, time.time() - _IN_USE_SECONDS
        for path, is_stored in zip(latest_first, stored([path.name for path in latest_first]), strict=True):
            size += is_stored * copies[path].st_size
            if not is_stored or (size > self._settings.cache_bytes and copies[path].st_mtime < in_use):
                path.unlink(missing_ok=True)


def _is_at(path: Path, file: IO[bytes]) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(file.fileno()))
    except FileNotFoundError:
        return False
