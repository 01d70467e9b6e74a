"""The keys that are made at run time, of which only digests are kept, and their projects' quotas."""

import hashlib
import math
import secrets
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from redis import RedisError

from linkcast.schema.access import KeyInfo, KeyOptions, NewKey, Project
from linkcast.schema.resources import Page
from linkcast_app.shared.service_errors import RateLimitError, UnauthorizedError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.batches import BatchedScript
from linkcast_app.shared.store.connection import connect_async, is_full
from linkcast_app.shared.store.record_writes import raise_format
from linkcast_app.shared.store.records import Record, moment, new_id
from linkcast_app.shared.store.status import StoreStatus
from linkcast_app.shared.store.transaction import Transaction, transact

KEY_PREFIX = "lck_"

_FIND = """#!lua flags=no-writes
local found, now = redis.call('HMGET', KEYS[1], unpack(ARGV)), redis.call('TIME')
for at = 1, #ARGV do found[at] = {found[at] or '', now[1], now[2]} end
return found
"""
_COUNT = """#!lua flags=allow-oom
local answers = {}
for at, key in ipairs(KEYS) do
    local count = redis.call('INCR', key)
    if count == 1 then redis.call('PEXPIRE', key, 60000) end
    answers[at] = {count, redis.call('PTTL', key)}
end
return answers
"""


class KeyRecord(Record):
    """Stored under the digest of its key. A key has 256 random bits, so a fast hash is enough."""

    key = keys.KEYS
    noun = "key"

    info: KeyInfo


def revoke_digests(key_ids: dict[str, str], transaction: Transaction) -> None:
    """Each digest is remembered, so that no restore brings its key back."""
    raise_format(transaction)
    for digest, key_id in key_ids.items():
        transaction.write("HDEL", keys.KEYS, digest)
        transaction.write("HSET", keys.REVOKED, digest, key_id)


class Tenants:
    def __init__(self, redis: Any, settings: Settings) -> None:
        self._redis, self._settings = redis, settings

    def make_key(self, options: KeyOptions) -> NewKey:
        key, key_id = KEY_PREFIX + secrets.token_hex(32), new_id("k")

        def change(transaction: Transaction) -> NewKey:
            now, lifetime = transaction.now, options.expires_in
            info = KeyInfo(
                **dict(options),
                id=key_id,
                created_at=moment(now),
                expires_at=moment(now + lifetime) if lifetime else None,
            )
            raise_format(transaction)
            transaction.write(
                "HSET",
                keys.KEYS,
                _digest(key.encode()),
                KeyRecord(project=info.project, info=info).stamped_json(),
            )
            return NewKey(**dict(info), key=key)

        return transact(self._redis, change)

    def key_page(self, limit: int, cursor: str | None) -> Page[KeyInfo]:
        found = sorted(self._keys().values(), key=lambda info: info.id, reverse=True)
        items = [info for info in found if cursor is None or info.id < cursor]
        return Page[KeyInfo](items=items[:limit], next=items[limit - 1].id if len(items) > limit else None)

    def revoke(self, key_id: str) -> None:
        digests = [digest for digest, info in self._keys().items() if info.id == key_id]
        if not digests:
            raise KeyRecord.missing(key_id)
        transact(self._redis, partial(revoke_digests, dict.fromkeys(digests, key_id)))

    def project(self, name: str) -> Project:
        status = StoreStatus(self._redis, self._settings, name)
        quota, used = status.quotas().project, status.used(name)
        if name == keys.DEFAULT_PROJECT:
            used -= sum(map(status.used, self._project_names() - {name}))
        return Project(name=name, store_bytes=used, max_store_bytes=None if math.isinf(quota) else int(quota))

    def project_page(self, limit: int, cursor: str | None) -> Page[Project]:
        names = sorted(name for name in self._project_names() if name > (cursor or ""))
        return Page[Project](
            items=[*map(self.project, names[:limit])], next=names[limit - 1] if len(names) > limit else None
        )

    def set_quota(self, name: str, size: int | None) -> Project:
        def change(transaction: Transaction) -> None:
            raise_format(transaction)
            transaction.write(*(("HSET", keys.QUOTAS, name, size) if size else ("HDEL", keys.QUOTAS, name)))

        transact(self._redis, change)
        return self.project(name)

    def _keys(self) -> dict[str, KeyInfo]:
        return {digest: KeyRecord.parse(text).info for digest, text in self._redis.hgetall(keys.KEYS).items()}

    def _project_names(self) -> set[str]:
        storing = (
            keys.alias_parts(field)[0] for field, size in self._redis.hgetall(keys.META).items() if int(size)
        )
        return {
            keys.DEFAULT_PROJECT,
            *storing,
            *self._redis.hkeys(keys.QUOTAS),
            *(info.project for info in self._keys().values()),
        }


class KeyChecks:
    """Redis is asked on every request, so a revocation and a rate limit hold across all processes."""

    def __init__(self, settings: Settings) -> None:
        self._redis = connect_async(settings)
        self._find = BatchedScript(self._redis, _FIND, keys.KEYS)
        self._count = BatchedScript(self._redis, _COUNT)

    async def identify(self, key: bytes) -> KeyInfo:
        text, seconds, microseconds = await self._find(arguments=[_digest(key)])
        if not text:
            raise UnauthorizedError("This key is not one of the service's, or it was revoked.")
        info = _parsed(text)
        if info.expires_at and info.expires_at.timestamp() <= int(seconds) + int(microseconds) / 1e6:
            raise UnauthorizedError(
                f"This key expired at {info.expires_at:%Y-%m-%d %H:%M:%S} UTC. Ask for a new one."
            )
        return info

    async def count(self, info: KeyInfo) -> None:
        if info.requests_per_minute is None:
            return
        try:
            count, milliseconds = await self._count(keys=[keys.rate(info.id)])
        except RedisError as error:
            # A full store still serves reads.
            if is_full(error):
                return
            raise
        if count > info.requests_per_minute:
            message = (
                f"This key has used its {info.requests_per_minute:,} requests a minute. Try again later."
            )
            raise RateLimitError(message, retry_after=max(1, math.ceil(milliseconds / 1000)))

    async def close(self) -> None:
        with suppress(RedisError):
            await self._redis.aclose()


@lru_cache(maxsize=1024)
def _parsed(text: str) -> KeyInfo:
    return KeyRecord.parse(text).info


def _digest(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()
