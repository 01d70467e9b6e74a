"""Where chunks lie when LINKCAST_FILES_URL takes them out of Redis: in a folder, or in an S3 bucket."""

import os
import re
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

_CHECK_CREDENTIALS = "Check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_SESSION_TOKEN."
_CHECK_REGION = "Check AWS_REGION."
_MEND_BY_CODE = {
    "NoSuchBucket": "Check the bucket's name, and AWS_ENDPOINT_URL.",
    "AccessDenied": "It takes s3:GetObject, s3:PutObject, s3:DeleteObject and s3:ListBucket.",
    "InvalidAccessKeyId": _CHECK_CREDENTIALS,
    "SignatureDoesNotMatch": _CHECK_CREDENTIALS,
    "InvalidToken": _CHECK_CREDENTIALS,
    "ExpiredToken": "Renew AWS_SESSION_TOKEN.",
    "AuthorizationHeaderMalformed": _CHECK_REGION,
    "RequestTimeTooSkewed": "Set this machine's clock.",
}
# obstore's errors have no fields, so what is not an answer of S3's is told by their text. The first counts.
_CAUSE_BY_SIGN = {
    "Received redirect": f"is in another region. {_CHECK_REGION}",
    r"latest/(api/token|meta-data)": f"needs credentials, and none were found. {_CHECK_CREDENTIALS}",
    "InvalidCertificate": "has a certificate that this machine does not trust.",
    "dns error": "has a host name that does not resolve. Check AWS_ENDPOINT_URL and AWS_REGION.",
    "kind: Timeout": "did not answer in time.",
    "kind: Connect": "takes no connection. Check AWS_ENDPOINT_URL.",
}


class FilePlace(Protocol):
    """Files by folder and name."""

    def create(self) -> None: ...

    def put(self, folder: str, name: str, content: bytes) -> None:
        """It is on disk when this returns."""

    def get(self, folder: str, name: str) -> bytes | None: ...

    def delete(self, folder: str) -> None: ...


def file_place(url: str) -> FilePlace:
    if url.startswith("s3://"):
        return Bucket(url)
    return Folder(Path(unquote(urlsplit(url).path) if url.startswith("file://") else url))


class Folder:
    def __init__(self, path: Path) -> None:
        self._path = path

    def create(self) -> None:
        with self._explained():
            self._path.mkdir(parents=True, exist_ok=True)

    def put(self, folder: str, name: str, content: bytes) -> None:
        parent = self._path / folder
        with self._explained():
            is_new = not parent.exists()
            parent.mkdir(exist_ok=True)
            (parent / name).write_bytes(content)
            # A new name is safe only once the folder that holds it is on disk too.
            for path in (parent / name, parent, *[self._path] * is_new):
                descriptor = os.open(path, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)

    def get(self, folder: str, name: str) -> bytes | None:
        with self._explained(), suppress(FileNotFoundError):
            return (self._path / folder / name).read_bytes()
        return None

    def delete(self, folder: str) -> None:
        with self._explained(), suppress(FileNotFoundError):
            shutil.rmtree(self._path / folder)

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

    def create(self) -> None:
        """A prefix needs no making, and the bucket is its owner's to make."""

    def put(self, folder: str, name: str, content: bytes) -> None:
        with self._explained():
            # The parts of an upload in several would stay, unseen, if its writer died.
            self._store.put(f"{folder}/{name}", content, use_multipart=False)

    def get(self, folder: str, name: str) -> bytes | None:
        with self._explained():
            try:
                return bytes(self._store.get(f"{folder}/{name}").bytes())
            except FileNotFoundError as error:
                if _element("Code", str(error)) == "NoSuchBucket":
                    raise
                return None

    def delete(self, folder: str) -> None:
        with self._explained():
            for listed in self._store.list(folder):
                self._store.delete([each["path"] for each in listed])

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (BaseError, FileNotFoundError) as error:
            cause, words = _cause_of(str(error))
            # The error's own text is not chained, since S3's answer may repeat the session's token.
            raise FilesAwayError(f"The bucket of LINKCAST_FILES_URL {cause}", words) from None


def _element(name: str, text: str) -> str:
    found = re.search(f"<{name}>([^<]*)", text)
    return found[1] if found else ""


def _cause_of(text: str) -> tuple[str, str]:
    """What any client may be told, and S3's or obstore's own words, which may name the account."""
    # A refusal to delete comes inside a successful answer, which obstore takes apart.
    in_a_batch = re.search(r"DeleteObjects request failed .*\(code: (\w+)\)", text)
    status = re.search(r"status code: (\d+ [\w ]+)", text)
    if code := _element("Code", text) or (in_a_batch and in_a_batch[1]):
        return f"answered {code}. {_MEND_BY_CODE.get(code, '')}".rstrip(), _element("Message", text)
    causes = (cause for sign, cause in _CAUSE_BY_SIGN.items() if re.search(sign, text))
    other = f"answered {status[1]}." if status else "cannot be used. The service's log has the cause."
    return next(causes, other), re.split("[\n<]", text)[0]
