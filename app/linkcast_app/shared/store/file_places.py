"""Where chunks lie when LINKCAST_FILES_URL takes them out of Redis: in a folder, or in an S3 bucket."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Protocol
from urllib.parse import unquote, urlsplit

from obstore.exceptions import BaseError
from obstore.store import S3Store

from linkcast_app.shared.service_errors import FilesAwayError, StoreFullError
from linkcast_app.shared.store.connection import is_disk_full


class FilePlace(Protocol):
    def put(self, blob_id: str, number: int, chunk: bytes) -> None:
        """It is on disk when this returns."""

    def get(self, blob_id: str, number: int) -> bytes | None: ...

    def delete(self, blob_id: str) -> None: ...


def file_place(url: str) -> FilePlace:
    if url.startswith("s3://"):
        return Bucket(url)
    return Folder(Path(unquote(urlsplit(url).path) if url.startswith("file://") else url))


class Folder:
    def __init__(self, path: Path) -> None:
        self._path = path

    def put(self, blob_id: str, number: int, chunk: bytes) -> None:
        folder = self._path / blob_id
        with self._explained():
            folder.mkdir(parents=True, exist_ok=True)
            (folder / str(number)).write_bytes(chunk)
            # A new name is safe only once the folder that holds it is on disk too.
            for path in (folder / str(number), folder, *[self._path] * (number == 0)):
                descriptor = os.open(path, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)

    def get(self, blob_id: str, number: int) -> bytes | None:
        with self._explained(), suppress(FileNotFoundError):
            return (self._path / blob_id / str(number)).read_bytes()
        return None

    def delete(self, blob_id: str) -> None:
        with self._explained(), suppress(FileNotFoundError):
            shutil.rmtree(self._path / blob_id)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if is_disk_full(error):
                raise StoreFullError(
                    "The store is full: LINKCAST_FILES_URL has no room. Delete models or networks."
                ) from error
            raise FilesAwayError(
                f"The folder of LINKCAST_FILES_URL cannot be used: {error.strerror}."
            ) from error


class Bucket:
    """Its address and credentials come from the usual AWS_ variables."""

    def __init__(self, url: str) -> None:
        with self._explained():
            self._store = S3Store.from_url(
                url,
                client_options={"allow_http": True, "connect_timeout": timedelta(seconds=2)},
                # Whoever asked tries again: a worker by itself, and a client after its 503.
                retry_config={"max_retries": 2, "retry_timeout": timedelta(seconds=5)},
            )

    def put(self, blob_id: str, number: int, chunk: bytes) -> None:
        with self._explained():
            # The parts of an upload in several would stay, unseen, if its writer died.
            self._store.put(f"{blob_id}/{number}", chunk, use_multipart=False)

    def get(self, blob_id: str, number: int) -> bytes | None:
        with self._explained(), suppress(FileNotFoundError):
            return bytes(self._store.get(f"{blob_id}/{number}").bytes())
        return None

    def delete(self, blob_id: str) -> None:
        with self._explained():
            for listed in self._store.list(blob_id):
                self._store.delete([each["path"] for each in listed])

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (BaseError, FileNotFoundError) as error:
            raise FilesAwayError(
                "The bucket of LINKCAST_FILES_URL is away, does not exist, or refuses the credentials in the "
                "AWS_ variables."
            ) from error
