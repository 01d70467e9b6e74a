"""Files in chunks with checksums: in Redis, or at LINKCAST_FILES_URL.

A blob begins as a draft with a time to live, so Redis itself collects what a dead writer left. The
transaction that writes its record makes it permanent. A blob that lies outside has the same key in Redis,
with empty chunks, and the sweep deletes its files once that key is gone.
"""

import secrets
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from itertools import starmap
from typing import IO, Any, TypeVar

from redis import RedisError

from linkcast.numerics.scratch_files import scratch_file, use_folder
from linkcast.schema.errors import FormatError
from linkcast_app.shared.service_errors import PlaceUnsetError, UnreadableError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.connection import connect
from linkcast_app.shared.store.local_copies import LocalCopies
from linkcast_app.shared.store.outside_files import OutsideFiles
from linkcast_app.shared.store.records import Blob, Stored
from linkcast_app.shared.store.status import StoreStatus
from linkcast_app.shared.store.transaction import Transaction, transact

Loaded = TypeVar("Loaded")

_DRAFT_LEASES, _CHUNKS_AT_ONCE = 4, 4
_NO_TIME_TO_LIVE, _NO_KEY = -1, -2


class DraftExpiredError(TimeoutError):
    """Redis was away for so long that it collected a draft before its record was written."""


class Places:
    """Where chunks and their copies lie. All projects share them."""

    def __init__(self, settings: Settings, text_redis: Any) -> None:
        self.redis = connect(settings, text=False)
        self.outside = OutsideFiles(settings.files_url, text_redis) if settings.files_url else None
        self.copies = LocalCopies(settings)


class Blobs:
    def __init__(self, places: Places, text_redis: Any, settings: Settings, status: StoreStatus) -> None:
        self._redis, self._outside, self._copies = places.redis, places.outside, places.copies
        self._text_redis, self._settings, self._status = text_redis, settings, status

    def check_place(self) -> None:
        """Raises FilesAwayError unless LINKCAST_FILES_URL, if it is set, answers and is this store's."""
        if self._outside is not None:
            self._outside.check()

    def try_place(self) -> None:
        if self._outside is not None:
            self._outside.try_out()

    def try_copies(self) -> None:
        """Raises if a file could not be written to this machine's copies."""
        with self._copies.new(f"trial-{secrets.token_hex(8)}"):
            pass

    @contextmanager
    def draft(
        self, save: Callable[[IO[bytes]], object], keep_copy: bool = False, is_spare: bool = False
    ) -> Iterator[Blob]:
        """Store what `save` writes. It is dropped at the end of the block, unless it was published.

        With `keep_copy`, this machine need not fetch it to map it. A blob that `is_spare` only saves time,
        and leaves room for those that are needed.
        """
        blob = Blob(
            id=secrets.token_hex(12),
            size=0,
            checksums=[],
            outside=self._outside is not None,
            project=self._status.project,
        )
        try:
            with self._copies.new(blob.id) if keep_copy else scratch_file() as file:
                save(file)
                blob.size = file.seek(0, 2)
                self._status.check_room(blob.size, is_spare=is_spare)
                self.check_place()
                file.seek(0)
                chunks = enumerate(iter(partial(file.read, self._settings.chunk_bytes), b""))
                blob.checksums = [*_overlapped(partial(self._put, blob), chunks, blob.outside)]
                if keep_copy:
                    self._copies.keep(blob.id, file)
            yield blob
        finally:
            # EXPIRE's XX flag acts only on a key that has a time to live. A published chunk has none, so it
            # stays even if Redis's answer to the publishing was lost and this writer takes it for a draft.
            with suppress(RedisError):
                self._redis.pexpire(keys.blob(blob.id), 0, xx=True)
                if blob.outside:
                    self._redis.hset(keys.LOOSE, blob.id, "")

    def open(self, record: Stored, blob: Blob | None = None) -> IO[bytes]:
        """A checked copy of the record's file, or of another `blob` of it, which the caller closes."""
        file = scratch_file()
        try:
            self._fetch(record, blob or record.blob, file)
        except BaseException:
            file.close()
            raise
        file.seek(0)
        return file

    def open_shared(self, record: Stored, blob: Blob) -> IO[bytes]:
        """As `open`, but the one copy that all processes of this machine have."""
        return self._copies.open(blob.id, partial(self._fetch, record, blob))

    def map(self, record: Stored, load: Callable[[IO[bytes]], Loaded]) -> Loaded:
        """As `load`, from the copy that all processes of this machine have."""
        assert record.blob
        with self.open_shared(record, record.blob) as file, explaining_damage(record):
            return load(file)

    def page_to_copies(self) -> None:
        """Let this process keep its large arrays in scratch files, on the disk that has the copies."""
        self._copies.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        use_folder(self._copies.folder)

    def load(self, record: Stored, load: Callable[[IO[bytes]], Loaded]) -> Loaded:
        with self.open(record) as file, explaining_damage(record):
            return load(file)

    def sweep(self) -> None:
        """Delete this machine's copies of blobs that are gone, and their files outside Redis."""

        def stored(blob_ids: list[str]) -> list[bool]:
            pipeline = self._redis.pipeline(transaction=False)
            for blob_id in blob_ids:
                pipeline.exists(keys.blob(blob_id))
            return [bool(found) for found in pipeline.execute()]

        self._copies.sweep(stored)
        if self._outside is not None:
            for blob_id in self._text_redis.hkeys(keys.LOOSE):
                transact(self._text_redis, partial(self._settle, self._outside, blob_id))

    def _settle(self, outside: OutsideFiles, blob_id: str, transaction: Transaction) -> None:
        # This read makes the transaction start again if the blob is dropped meanwhile.
        transaction.hlen(keys.blob(blob_id))
        life = self._redis.pttl(keys.blob(blob_id))
        if life == _NO_KEY:
            outside.delete(blob_id)
        if life in (_NO_KEY, _NO_TIME_TO_LIVE):
            transaction.write("HDEL", keys.LOOSE, blob_id)

    def _put(self, blob: Blob, number: int, chunk: bytes) -> int:
        """Returns its checksum."""
        key, pipeline = keys.blob(blob.id), self._redis.pipeline()
        pipeline.hset(key, number, b"" if blob.outside else chunk)
        pipeline.pexpire(key, round(1000 * _DRAFT_LEASES * self._settings.lease_seconds))
        if blob.outside:
            pipeline.hset(keys.LOOSE, blob.id, "")
        pipeline.execute()
        if self._outside is not None:
            self._outside.put(blob.id, number, chunk)
        return zlib.crc32(chunk)

    def _fetch(self, record: Stored, blob: Blob | None, file: IO[bytes]) -> None:
        assert blob
        if blob.outside and self._outside is None:
            raise PlaceUnsetError(
                f"The {record.noun} {record.info.id} lies outside Redis. Set LINKCAST_FILES_URL as it was."
            )
        get = partial(self._get, record, blob)
        file.writelines(_overlapped(get, enumerate(blob.checksums), blob.outside))

    def _get(self, record: Stored, blob: Blob, number: int, checksum: int) -> bytes:
        if blob.outside and self._outside is not None:
            chunk = self._outside.get(blob.id, number)
        else:
            chunk = self._redis.hget(keys.blob(blob.id), number)
        if chunk is None or zlib.crc32(chunk) != checksum:
            raise self._lost(record, number)
        return chunk

    def _lost(self, record: Stored, number: int) -> Exception:
        if not self._redis.hexists(record.key, record.info.id):
            return record.missing(record.info.id)
        return UnreadableError(
            f"The stored {record.noun} {record.info.id} is damaged: chunk {number} is missing or fails its "
            f"checksum. Delete it, and then make it again or restore a backup."
        )


def _overlapped(
    move: Callable[..., Loaded], chunks: Iterator[tuple[int, Any]], is_far: bool
) -> Iterator[Loaded]:
    """In order. A bucket or a folder answers slowly, so a few of its chunks are under way at once."""
    if not is_far:
        yield from starmap(move, chunks)
        return
    with ThreadPoolExecutor(_CHUNKS_AT_ONCE) as threads:
        begun: deque[Future[Loaded]] = deque()
        for chunk in chunks:
            begun.append(threads.submit(move, *chunk))
            if len(begun) == _CHUNKS_AT_ONCE:
                yield begun.popleft().result()
        yield from (each.result() for each in begun)


@contextmanager
def explaining_damage(record: Stored) -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise UnreadableError(f"The stored {record.noun} {record.info.id}: {error}") from error


def publish(transaction: Transaction, blob: Blob, status: StoreStatus | None) -> None:
    """Without a `status`, only its draft was checked for room, which is enough for a spare blob."""
    if transaction.hlen(keys.blob(blob.id)) != len(blob.checksums):
        raise DraftExpiredError
    if status is not None:
        status.check_room(blob.size, transaction)
    transaction.write("PERSIST", keys.blob(blob.id))
    for field in keys.counts_of(keys.BYTES, blob.project):
        transaction.write("HINCRBY", keys.META, field, blob.size)


def drop(transaction: Transaction, blob: Blob | None) -> None:
    if blob is not None:
        transaction.write("UNLINK", keys.blob(blob.id))
        for field in keys.counts_of(keys.BYTES, blob.project):
            transaction.write("HINCRBY", keys.META, field, -blob.size)
        if blob.outside:
            transaction.write("HSET", keys.LOOSE, blob.id, "")
