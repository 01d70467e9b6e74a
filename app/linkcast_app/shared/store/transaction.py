"""Optimistic transactions: read, decide in Python, and write only if nothing that was read has changed.

WATCH and MULTI would do, but they watch whole keys, and a Redis at its memory limit refuses them. A full
store must still let jobs end and records be deleted, which a script with the `allow-oom` flag can.
"""

import json
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

Result = TypeVar("Result")

_COMMIT = """#!lua flags=allow-oom
for _, check in ipairs(cjson.decode(ARGV[1])) do
    if tostring(redis.call(unpack(check, 2)) or '') ~= check[1] then return 0 end
end
for _, write in ipairs(cjson.decode(ARGV[2])) do redis.call(unpack(write)) end
return 1
"""


def redis_time(redis: Any) -> float:
    """Leases and expiry go by Redis's clock, the only one that all machines share."""
    seconds, microseconds = redis.time()
    return seconds + microseconds / 1e6


class Transaction:
    def __init__(self, redis: Any) -> None:
        self._redis = self.unwatched = redis
        self._checks: list[list[str]] = []
        self._writes: list[list[str]] = []

    @cached_property
    def now(self) -> float:
        return redis_time(self._redis)

    def hget(self, key: str, field: str) -> str | None:
        value = self._redis.hget(key, field)
        self._checks.append([value or "", "HGET", key, field])
        return value

    def hlen(self, key: str) -> int:
        length = self._redis.hlen(key)
        self._checks.append([str(length), "HLEN", key])
        return length

    def hgetall(self, key: str) -> dict[str, str]:
        entries = self._redis.hgetall(key)
        self._checks.append([str(len(entries)), "HLEN", key])
        self._checks += ([value, "HGET", key, field] for field, value in entries.items())
        return entries

    def members(self, key: str) -> list[str]:
        """Those of a sorted set whose scores are all 0."""
        members = self._redis.zrange(key, 0, -1)
        self._checks.append([str(len(members)), "ZCARD", key])
        self._checks += (["0", "ZSCORE", key, member] for member in members)
        return members

    def write(self, *command: str | float) -> None:
        self._writes.append([str(part) for part in command])

    def commit(self) -> bool:
        if not self._writes:
            return True
        return bool(self._redis.eval(_COMMIT, 0, json.dumps(self._checks), json.dumps(self._writes)))


def transact(redis: Any, change: Callable[[Transaction], Result]) -> Result:
    """Run `change` until it commits. It may run again after a commit whose answer was lost."""
    while True:
        transaction = Transaction(redis)
        result = change(transaction)
        if transaction.commit():
            return result
