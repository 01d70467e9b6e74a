"""The whole store as one zip archive, taken while others write.

The records are read in one transaction. What they refer to is then copied, and if any of it has been deleted
meanwhile, the records are read again and only what is new is copied. The records go last.
A file that cannot be read fails the backup, unless a partial one was asked for.
"""

import zipfile
from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import IO, Any, cast

import orjson
from pydantic import BaseModel
from redis import RedisError

from linkcast.schema.access import BACKUP_CONTENTS, BACKUP_MANIFEST, BackupContents
from linkcast.schema.destinations import Spool
from linkcast.schema.errors import Sentence, option
from linkcast_app.shared.service_errors import BusyError, FilesAwayError, NotFoundError, UnreadableError
from linkcast_app.shared.settings import MIB
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_records import AliasRecord, last_change
from linkcast_app.shared.store.blobs import Blobs
from linkcast_app.shared.store.marks import Mark
from linkcast_app.shared.store.records import (
    STORE_FORMAT,
    EvaluationRecord,
    ModelRecord,
    NetworkRecord,
    Stored,
)
from linkcast_app.shared.store.tenants import KeyRecord

RECEIPTS = "receipts.jsonl"
_MOST_ROUNDS, _AT_ONCE = 200, 1000
_SUSPECT_SECONDS = 7 * 24 * 3600
_HASHES = (
    keys.NETWORKS,
    keys.MODELS,
    keys.EVALUATIONS,
    keys.ALIASES,
    keys.ALIAS_RECORDS,
    keys.LOGS,
    keys.KEYS,
    keys.REVOKED,
    keys.QUOTAS,
)


class KeptAlias(BaseModel):
    record: AliasRecord
    last: Mark
    parts: list[str] = []
    """The members that hold its changes, in order: a line of id, time and change for each."""
    carried: dict[str, str] = {}


class Manifest(BaseModel):
    format: int = STORE_FORMAT
    networks: list[NetworkRecord]
    models: list[ModelRecord]
    evaluations: list[EvaluationRecord]
    aliases: list[KeptAlias]
    keys: dict[str, KeyRecord]
    revoked: dict[str, str] = {}
    """The ids of revoked keys, by digest."""
    quotas: dict[str, int]
    left_out: list[str] = []
    """A sentence for each record that a partial backup lacks."""

    @property
    def records(self) -> list[Stored]:
        return [*self.networks, *self.models, *self.evaluations]

    def contents(self, notes: list[str]) -> BackupContents:
        counts = {
            name: len(getattr(self, name))
            for name in ("networks", "models", "evaluations", "aliases", "keys")
        }
        changes = sum(alias.record.between(alias.record.trimmed, alias.last).number for alias in self.aliases)
        return BackupContents(**counts, changes=changes, notes=[*self.left_out, *notes])


def blob_member(blob_id: str) -> str:
    return f"files/{blob_id}"


class _Hashes(dict[str, dict[str, str]]):
    def hget(self, key: str, field: str) -> str | None:
        return self[key].get(field)


class Backup:
    def __init__(self, redis: Any, blobs: Blobs, may_be_partial: bool) -> None:
        self._redis, self._blobs, self._may_be_partial = redis, blobs, may_be_partial
        self._spool = Spool()
        self._archive = zipfile.ZipFile(cast(IO[bytes], self._spool), "w")
        self._copied: set[str] = set()
        self._unread: dict[str, str] = {}
        self._away: FilesAwayError | None = None
        self._logs: dict[str, tuple[Mark, list[str]]] = {}

    def chunks(self) -> Generator[bytes, None, None]:
        for _ in range(_MOST_ROUNDS):
            manifest = self._records()
            with suppress(NotFoundError):
                yield from self._copy(manifest)
                break
        else:
            raise BusyError("Records were deleted faster than the backup could copy them.")
        yield from self._member(RECEIPTS, self._receipts(manifest))
        self._leave_out_unread(manifest)
        self._archive.writestr(BACKUP_MANIFEST, manifest.model_dump_json())
        self._archive.writestr(BACKUP_CONTENTS, manifest.contents([]).model_dump_json())
        self._archive.close()
        yield self._spool.take()

    def _records(self) -> Manifest:
        pipeline = self._redis.pipeline()
        for key in _HASHES:
            pipeline.hgetall(key)
        stored = _Hashes(zip(_HASHES, pipeline.execute(), strict=True))
        return Manifest(
            networks=[*map(NetworkRecord.parse, stored[keys.NETWORKS].values())],
            models=[*map(ModelRecord.parse, stored[keys.MODELS].values())],
            evaluations=[*map(EvaluationRecord.parse, stored[keys.EVALUATIONS].values())],
            aliases=[
                KeptAlias(
                    record=AliasRecord.named(stored, *keys.alias_parts(field)),
                    last=last_change(stored, field),
                )
                for field in stored[keys.ALIASES]
            ],
            keys={digest: KeyRecord.parse(text) for digest, text in stored[keys.KEYS].items()},
            revoked=stored[keys.REVOKED],
            quotas={project: int(size) for project, size in stored[keys.QUOTAS].items()},
        )

    def _copy(self, manifest: Manifest) -> Iterator[bytes]:
        """A model's indexes and lists are left out, since they follow from it."""
        # An error can be told only before the answer begins, so the next attempt meets the same one first.
        suspect = self._redis.get(keys.SUSPECT)
        for record in manifest.records:
            if record.info.id == suspect:
                yield from self._copy_file(record)
        for alias in manifest.aliases:
            yield from self._copy_changes(alias)
        for record in sorted(manifest.records, key=lambda record: record.info.id):
            yield from self._copy_file(record)

    def _copy_file(self, record: Stored) -> Iterator[bytes]:
        if record.blob is None or record.blob.id in self._copied:
            return
        try:
            # A bucket that hangs would cost as long again for each file.
            if record.blob.outside and self._away:
                raise self._away
            with self._blobs.open(record) as file:
                yield from self._member(blob_member(record.blob.id), iter(lambda: file.read(MIB), b""))
        except (UnreadableError, FilesAwayError) as error:
            # An evaluation's test links go when it ends.
            if (now := record.find(self._redis, record.info.id)) is None or now.blob != record.blob:
                raise record.missing(record.info.id) from error
            if not self._may_be_partial:
                with suppress(RedisError):
                    self._redis.set(keys.SUSPECT, record.info.id, ex=_SUSPECT_SECONDS)
                mend = f"To save all the rest, set {option('partial', 'true')}."
                error.args = (Sentence(f"No backup was made. {error} {mend}", error.default_code),)
                raise
            self._away = error if isinstance(error, FilesAwayError) else self._away
            self._unread[record.info.id] = f"The backup lacks the {record.noun} {record.info.id}. {error}"
        self._copied.add(record.blob.id)

    def _copy_changes(self, alias: KeptAlias) -> Iterator[bytes]:
        record = alias.record
        alias.carried = self._redis.hgetall(keys.carried(record.field))
        if not alias.carried.keys() >= {*record.carried}:
            raise NotFoundError("It has taken another model.")
        copied, alias.parts = self._logs.get(record.log, (record.trimmed, []))
        alias.parts, copied = ([], record.trimmed) if copied < record.trimmed else (list(alias.parts), copied)
        while copied < alias.last:
            found = self._redis.xrange(keys.log(record.field), f"({copied}", str(alias.last), _AT_ONCE)
            reached = Mark.parse(found[-1][0]) if len(found) == _AT_ONCE else alias.last
            counted = (entry for entry_id, entry in found if not record.is_discarded(Mark.parse(entry_id)))
            if (
                sum(len(entry["change"].encode()) for entry in counted)
                != record.between(copied, reached).size
            ):
                raise NotFoundError("Its changes were trimmed, discarded or deleted.")
            alias.parts.append(name := f"changes/{record.log}/{copied}")
            yield from self._member(
                name,
                (orjson.dumps([entry_id, entry["at"], entry["change"]]) + b"\n" for entry_id, entry in found),
            )
            self._logs[record.log] = (copied := reached), alias.parts

    def _receipts(self, manifest: Manifest) -> Iterator[bytes]:
        """So that a request which is sent again after a restore is still not done twice."""
        lasts = {alias.record.log: alias.last.number for alias in manifest.aliases}
        for pattern, read in ((keys.receipt("*"), "hgetall"), (keys.change_receipt("*"), "get")):
            cursor = None
            while cursor != 0:
                cursor, names = self._redis.scan(cursor or 0, pattern, 10 * _AT_ONCE)
                pipeline = self._redis.pipeline(transaction=False)
                for name in names:
                    getattr(pipeline, read)(name).pttl(name)
                answers = pipeline.execute()
                for name, value, life in zip(names, answers[::2], answers[1::2], strict=True):
                    is_later = isinstance(value, str) and int(value.split()[-1]) > lasts.get(
                        value.split()[0], -1
                    )
                    if value and life > 0 and not is_later:
                        yield orjson.dumps([name, value, life]) + b"\n"

    def _leave_out_unread(self, manifest: Manifest) -> None:
        lost = self._unread.keys()
        manifest.left_out = [self._unread[each.info.id] for each in manifest.records if each.info.id in lost]
        manifest.networks = [each for each in manifest.networks if each.info.id not in lost]
        manifest.models = [each for each in manifest.models if each.info.id not in lost]
        manifest.evaluations = [
            each for each in manifest.evaluations if not {each.info.id, each.subject} & lost
        ]

    def _member(self, name: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
        with self._archive.open(name, "w", force_zip64=True) as member:
            size = 0
            for chunk in chunks:
                if (size := size + member.write(chunk)) >= MIB:
                    yield self._spool.take()
                    size = 0
        yield self._spool.take()
