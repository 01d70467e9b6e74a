"""Optimistic transactions: read, decide in Python, and write only if nothing that was read has changed.

WATCH and MULTI would do, but they watch whole keys, and a Redis at its memory limit refuses them. A full
store must still let jobs end and records be deleted, which a script with the `allow-oom` flag can.
"""

import json
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

Result = TypeVar("Result")
Command = list[str | int]
"""A number stands for the key at that place in the script's KEYS, where EVAL wants every key named."""

_COMMIT = """#!lua flags=allow-oom
local function call(command)
    for at, part in ipairs(command) do
        if type(part) == 'number' then command[at] = KEYS[part] end
    end
    return redis.call(unpack(command))
end
for _, check in ipairs(cjson.decode(ARGV[1])) do
    if tostring(call(check[2]) or '') ~= check[1] then return 0 end
end
for _, write in ipairs(cjson.decode(ARGV[2])) do call(write) end
return 1
"""


def redis_time(redis: Any) -> float:
    """Leases and expiry go by Redis's clock, the only one that all machines share."""
    seconds, microseconds = redis.time()
    return seconds + microseconds / 1e6


class Transaction:
    def __init__(self, redis: Any) -> None:
        self._redis = self.unwatched = redis
        self._keys: dict[str, int] = {}
        self._checks: list[tuple[str, Command]] = []
        self._writes: list[Command] = []

    @cached_property
    def now(self) -> float:
        return redis_time(self._redis)

    def hget(self, key: str, field: str) -> str | None:
        value = self._redis.hget(key, field)
        self._expect(value or "", "HGET", key, field)
        return value

    def hlen(self, key: str) -> int:
        length = self._redis.hlen(key)
        self._expect(length, "HLEN", key)
        return length

    def hgetall(self, key: str) -> dict[str, str]:
        entries = self._redis.hgetall(key)
        self._expect(len(entries), "HLEN", key)
        for field, value in entries.items():
            self._expect(value, "HGET", key, field)
        return entries

    def members(self, key: str) -> list[str]:
        """Those of a sorted set whose scores are all 0."""
        members = self._redis.zrange(key, 0, -1)
        self._expect(len(members), "ZCARD", key)
        for member in members:
            self._expect(0, "ZSCORE", key, member)
        return members

    def write(self, name: str, key: str, *arguments: str | float) -> None:
        self._writes.append([name, self._place_of(key), *map(str, arguments)])

    def rename(self, key: str, new_key: str) -> None:
        self._writes.append(["RENAME", self._place_of(key), self._place_of(new_key)])

    def commit(self) -> bool:
        if not self._writes:
            return True
        commands = json.dumps(self._checks), json.dumps(self._writes)
        return bool(self._redis.eval(_COMMIT, len(self._keys), *self._keys, *commands))

    def _expect(self, answer: str | int, name: str, key: str, *arguments: str) -> None:
        self._checks.append((str(answer), [name, self._place_of(key), *arguments]))

    def _place_of(self, key: str) -> int:
        return self._keys.setdefault(key, len(self._keys) + 1)


def transact(redis: Any, change: Callable[[Transaction], Result]) -> Result:
    """Run `change` until it commits. It may run again after a commit whose answer was lost."""
    while True:
        transaction = Transaction(redis)
        result = change(transaction)
        if transaction.commit():
            return result
