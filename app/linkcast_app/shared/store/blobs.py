"""Files in Redis, in chunks with checksums.

A blob begins as a draft with a time to live, so Redis itself collects what a dead writer left. The
transaction that writes its record makes it permanent.
"""

import secrets
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from tempfile import TemporaryFile
from typing import IO, Any, TypeVar

from redis import RedisError

from linkcast.schema.errors import FormatError
from linkcast_app.shared.service_errors import UnreadableError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.records import Blob, Stored
from linkcast_app.shared.store.status import StoreStatus
from linkcast_app.shared.store.transaction import Transaction

Loaded = TypeVar("Loaded")

_DRAFT_LEASES = 4


class DraftExpiredError(TimeoutError):
    """Redis was away for so long that it collected a draft before its record was written."""


class Blobs:
    def __init__(self, redis: Any, settings: Settings, status: StoreStatus) -> None:
        self._redis = redis
        self._settings = settings
        self._status = status

    @contextmanager
    def draft(self, save: Callable[[IO[bytes]], object]) -> Iterator[Blob]:
        """Store what `save` writes. It is dropped at the end of the block, unless it was published."""
        blob = Blob(id=secrets.token_hex(12), size=0, checksums=[])
        key, lifetime = keys.blob(blob.id), round(1000 * _DRAFT_LEASES * self._settings.lease_seconds)
        try:
            with TemporaryFile() as file:
                save(file)
                blob.size = file.seek(0, 2)
                self._status.check_room(blob.size)
                file.seek(0)
                while chunk := file.read(self._settings.chunk_bytes):
                    pipeline = self._redis.pipeline()
                    pipeline.hset(key, len(blob.checksums), chunk).pexpire(key, lifetime).execute()
                    blob.checksums.append(zlib.crc32(chunk))
            yield blob
        finally:
            # EXPIRE's XX flag acts only on a key that has a time to live. A published chunk has none, so it
            # stays even if Redis's answer to the publishing was lost and this writer takes it for a draft.
            with suppress(RedisError):
                self._redis.pexpire(key, 0, xx=True)

    def open(self, record: Stored) -> IO[bytes]:
        """A checked copy of the record's file, which the caller closes."""
        assert record.blob
        file = TemporaryFile()  # noqa: SIM115
        try:
            for number, checksum in enumerate(record.blob.checksums):
                chunk = self._redis.hget(keys.blob(record.blob.id), number)
                if chunk is None or zlib.crc32(chunk) != checksum:
                    raise self._lost(record, number)
                file.write(chunk)
        except BaseException:
            file.close()
            raise
        file.seek(0)
        return file

    def load(self, record: Stored, load: Callable[[IO[bytes]], Loaded]) -> Loaded:
        with self.open(record) as file:
            try:
                return load(file)
            except FormatError as error:
                raise UnreadableError(f"The stored {record.noun} {record.info.id}: {error}") from error

    def _lost(self, record: Stored, number: int) -> Exception:
        if not self._redis.hexists(record.key, record.info.id):
            return record.missing(record.info.id)
        return UnreadableError(
            f"The stored {record.noun} {record.info.id} is damaged: chunk {number} is missing or fails its "
            "checksum. Delete it and make it again, or restore a backup."
        )


def publish(transaction: Transaction, blob: Blob, status: StoreStatus) -> None:
    if transaction.hlen(keys.blob(blob.id)) != len(blob.checksums):
        raise DraftExpiredError
    status.check_room(blob.size, transaction)
    transaction.write("PERSIST", keys.blob(blob.id))
    transaction.write("HINCRBY", keys.META, "bytes", blob.size)
