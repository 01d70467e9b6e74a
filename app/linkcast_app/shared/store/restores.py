"""Adding what a backup holds.

All of it is checked first, and a restore that was cut short can be run again.
"""

import secrets
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from tempfile import TemporaryFile
from typing import IO, Any

import orjson

from linkcast.schema.access import BACKUP_MANIFEST, BackupContents
from linkcast.schema.errors import FormatError
from linkcast_app.shared.service_errors import ConflictError, UnreadableError
from linkcast_app.shared.settings import MIB, Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_records import AliasRecord, count_change_bytes, put_alias
from linkcast_app.shared.store.backups import RECEIPTS, KeptAlias, Manifest, blob_member
from linkcast_app.shared.store.blobs import Blobs, publish
from linkcast_app.shared.store.marks import Carried, Mark
from linkcast_app.shared.store.record_writes import put, raise_format
from linkcast_app.shared.store.records import Blob, JobRecord, ModelRecord, Stored, check_format
from linkcast_app.shared.store.status import StoreStatus
from linkcast_app.shared.store.step_records import ask_for_lists
from linkcast_app.shared.store.tenants import KeyRecord, revoke_digests
from linkcast_app.shared.store.transaction import Transaction, transact

Check = Callable[[Stored, IO[bytes]], object]
"""It raises FormatError unless the file is sound."""

_DRAFT_SECONDS = 3600


class Restore:
    def __init__(self, redis: Any, settings: Settings, blobs: Blobs, status: StoreStatus) -> None:
        """`blobs` and `status` are the default project's, since no project's quota stops a restore."""
        self._redis, self._settings, self._blobs, self._status = redis, settings, blobs, status

    def run(self, file: IO[bytes], check: Check) -> BackupContents:
        with _explaining_damage():
            archive = zipfile.ZipFile(file)
            document = orjson.loads(archive.read(BACKUP_MANIFEST))
            check_format(document["format"], "This backup")
            whole = Manifest.model_validate(document)
            manifest = self._lacking(whole)
            self._check(archive, manifest, check)
        self._status.check_room(sum(record.blob.size for record in manifest.records if record.blob))
        waiting = [
            each for each in manifest.records if isinstance(each, JobRecord) and not each.info.finished
        ]
        # A job may start at once, so all that it needs goes first.
        for record in manifest.records:
            if not any(record is each for each in waiting):
                self._add(archive, record)
        for alias in manifest.aliases:
            self._add_alias(archive, alias)
        for record in waiting:
            self._add(archive, record)
        transact(self._redis, partial(revoke_digests, manifest.revoked))
        manifest.keys, notes = transact(self._redis, partial(_add_keys, whole.keys))
        self._add_the_rest(archive, manifest)
        lost = [
            each.record.name
            for each in whole.aliases
            if not self._redis.hexists(keys.ALIASES, each.record.field)
        ]
        notes += [f"The alias {name!r} is left out, since the backup lacks its model." for name in lost]
        added = len(manifest.records) + len(manifest.aliases)
        if had := len(whole.records) + len(whole.aliases) - len(lost) - added:
            notes.append(f"The service has {had:,} of the backup's records already, which stay as they are.")
        return manifest.contents(notes)

    def _lacking(self, whole: Manifest) -> Manifest:
        def new(records: list[Any]) -> list[Any]:
            return [record for record in records if not self._redis.hexists(record.key, record.info.id)]

        aliases, models = [], {record.info.id for record in whole.models}
        for alias in whole.aliases:
            if not self._redis.hexists(keys.ALIASES, alias.record.field):
                aliases += [alias] * (alias.record.live.model in models)
                continue
            own = AliasRecord.named(self._redis, alias.record.project, alias.record.name)
            if own.log != alias.record.log and own.live.model != alias.record.live.model:
                raise ConflictError(
                    f"The service has another alias {alias.record.name!r} in the project "
                    f"{alias.record.project!r}. Delete that, or restore to an empty service."
                )
        records = {name: new(getattr(whole, name)) for name in ("networks", "models", "evaluations")}
        return whole.model_copy(update={**records, "aliases": aliases})

    def _check(self, archive: zipfile.ZipFile, manifest: Manifest, check: Check) -> None:
        for record in manifest.records:
            if record.blob:
                with TemporaryFile() as file:
                    _copy_member(archive, blob_member(record.blob.id), file)
                    file.seek(0)
                    check(record, file)
        for alias in manifest.aliases:
            marks = [alias.record.trimmed, *(Mark.parse(entry[0]) for entry in _changes(archive, alias))]
            is_whole = marks[-1] <= alias.last and not alias.record.between(marks[-1], alias.last).size
            for name in alias.record.carried:
                Carried.model_validate_json(alias.carried[name])
            if marks != sorted(set(marks)) or not is_whole:
                raise ValueError(f"the changes of {alias.record.name} are not whole")
        for name, *_ in _lines(archive, RECEIPTS):
            if not name.startswith((keys.receipt(""), keys.change_receipt(""))):
                raise ValueError("a receipt has a strange name")

    def _add(self, archive: zipfile.ZipFile, record: Stored) -> None:
        if isinstance(record, JobRecord) and not record.info.finished:
            record.queue_again()
            record.info.attempts = 0
        if isinstance(record, ModelRecord):
            record.indexes = record.lists = record.why_no_lists = None

        def change(blob: Blob | None, transaction: Transaction) -> None:
            if transaction.hget(record.key, record.info.id):
                return
            raise_format(transaction)
            if blob:
                record.blob, blob.project = blob, record.project
                publish(transaction, blob, self._status)
                if isinstance(record, ModelRecord) and self._settings.store_lists:
                    ask_for_lists(transaction, record.info.id)
            put(transaction, record)

        if record.blob is None:
            return transact(self._redis, partial(change, None))
        with self._blobs.draft(partial(_copy_member, archive, blob_member(record.blob.id))) as blob:
            transact(self._redis, partial(change, blob))

    def _add_alias(self, archive: zipfile.ZipFile, alias: KeptAlias) -> None:
        record, draft = alias.record, keys.log(f"@{secrets.token_hex(8)}")
        pipeline = self._redis.pipeline(transaction=False)
        for entry_id, at, change in _changes(archive, alias):
            if len(pipeline.xadd(draft, {"at": at, "change": change}, entry_id)) >= 1000:
                pipeline.expire(draft, _DRAFT_SECONDS).execute()
        has_changes = pipeline.expire(draft, _DRAFT_SECONDS).execute()[-1]

        def add(transaction: Transaction) -> None:
            if transaction.hget(keys.ALIASES, record.field) or not ModelRecord.find(
                transaction, record.live.model
            ):
                return
            if has_changes:
                transaction.rename(draft, keys.log(record.field))
                transaction.write("PERSIST", keys.log(record.field))
                count_change_bytes(
                    transaction, record.project, record.between(record.trimmed, alias.last).size
                )
            for name in record.carried:
                transaction.write("HSET", keys.carried(record.field), name, alias.carried[name])
            if alias.last.number or record.edition:
                transaction.write(
                    "HSET", keys.LOGS, record.field, f"{record.log} {alias.last.number} {alias.last.size}"
                )
                for key in (keys.TO_TEND, keys.TO_JUDGE):
                    transaction.write("ZADD", key, 0, record.field)
            put_alias(transaction, record)

        transact(self._redis, add)

    def _add_the_rest(self, archive: zipfile.ZipFile, manifest: Manifest) -> None:
        pipeline = self._redis.pipeline(transaction=False)
        for project, size in manifest.quotas.items():
            pipeline.hsetnx(keys.QUOTAS, project, size)
        # An alias that stayed as it was may have gone back before a change that a receipt vouches for.
        logs = {alias.record.log for alias in manifest.aliases}
        for name, value, life in _lines(archive, RECEIPTS):
            if not isinstance(value, str):
                pipeline.hset(name, mapping=value).pexpire(name, life)
            elif value.split()[0] in logs:
                pipeline.set(name, value, px=life)
            if len(pipeline) >= 1000:
                pipeline.execute()
        pipeline.execute()


def _add_keys(kept: dict[str, KeyRecord], transaction: Transaction) -> tuple[dict[str, KeyRecord], list[str]]:
    """Those that were added, and a note on each that must not be."""
    added, notes = {}, []
    traceless_until = int(transaction.hget(keys.META, keys.REVOKED_SINCE) or 0)
    for digest, key in kept.items():
        if transaction.hget(keys.KEYS, digest):
            continue
        name = f"The key {key.info.id} ({key.info.name!r})"
        if transaction.hget(keys.REVOKED, digest):
            notes.append(f"{name} was revoked, and stays so.")
        elif key.info.created_at.timestamp() < traceless_until:
            notes.append(
                f"{name} is left out: an earlier version of this service may have revoked it, and kept no "
                "trace. Make a new one."
            )
        else:
            transaction.write("HSET", keys.KEYS, digest, key.stamped_json())
            added[digest] = key
    return added, notes


def _copy_member(archive: zipfile.ZipFile, name: str, file: IO[bytes]) -> None:
    with archive.open(name) as member:
        shutil.copyfileobj(member, file, MIB)


def _lines(archive: zipfile.ZipFile, name: str) -> Iterator[Any]:
    with archive.open(name) as member:
        yield from map(orjson.loads, member)


def _changes(archive: zipfile.ZipFile, alias: KeptAlias) -> Iterator[list[str]]:
    entries = (entry for part in alias.parts for entry in _lines(archive, part))
    return (entry for entry in entries if Mark.parse(entry[0]) > alias.record.trimmed)


@contextmanager
def _explaining_damage() -> Iterator[None]:
    try:
        yield
    except UnreadableError as error:
        raise FormatError(str(error)) from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        RuntimeError,
        StopIteration,
        TypeError,
        ValueError,
    ) as error:
        raise FormatError(
            f"This is not a whole Linkcast backup, or it is damaged ({str(error)[:300]})."
        ) from error
