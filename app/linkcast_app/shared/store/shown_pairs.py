"""What an app has shown through an alias: the latest pairs, each with when that last was."""

from collections.abc import Iterable, Sequence
from typing import Any

import orjson

from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_records import AliasRecord
from linkcast_app.shared.store.transaction import redis_time

Node = tuple[str, bool]
Shown = tuple[Node, Node]
"""The node whose list it was, and the entry."""

_AT_ONCE = 1000
# A pair is its two ends as JSON, which holds no line break. By end, > leads to its entry and < to its list.
_FORGET = r"""
local function forget(pair)
    local node, entry = pair:match('(.*)\n(.*)')
    redis.call('ZREM', KEYS[1], pair)
    redis.call('ZREM', KEYS[2], '>' .. pair, '<' .. entry .. '\n' .. node)
end
local function from(start)
    return redis.call('ZRANGE', KEYS[2], '[' .. start .. '\n', '(' .. start .. '\11', 'BYLEX')
end
"""
_ADD = rf"""#!lua{_FORGET}
local alias, log, most, seconds = unpack(ARGV, 1, 4)
if (redis.call('HGET', KEYS[3], alias) or ''):sub(1, #log) ~= log then return 0 end
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
for at = 5, #ARGV do
    local node, entry = ARGV[at]:match('(.*)\n(.*)')
    redis.call('ZADD', KEYS[1], string.format('%.6f', now), ARGV[at])
    redis.call('ZADD', KEYS[2], 0, '>' .. ARGV[at], 0, '<' .. entry .. '\n' .. node)
end
for _, pair in ipairs(redis.call('ZRANGE', KEYS[1], 0, -most - 1)) do forget(pair) end
local old = redis.call('ZRANGE', KEYS[1], 0, now - seconds, 'BYSCORE', 'LIMIT', 0, {10 * _AT_ONCE})
for _, pair in ipairs(old) do forget(pair) end
for at = 1, 2 do redis.call('EXPIRE', KEYS[at], seconds) end
return 1
"""
_ERASE = rf"""#!lua flags=allow-oom{_FORGET}
for _, node in ipairs(ARGV) do
    for _, found in ipairs(from('>' .. node)) do forget(found:sub(2)) end
    for _, found in ipairs(from('<' .. node)) do forget(found:match('\n(.*)') .. '\n' .. node) end
end
"""
_RECENT = rf"""#!lua flags=no-writes{_FORGET}
local clock, answers = redis.call('TIME'), {{}}
local since = clock[1] + clock[2] / 1e6 - ARGV[1]
for at = 2, #ARGV do
    local entries = {{}}
    for _, found in ipairs(from('>' .. ARGV[at])) do
        if tonumber(redis.call('ZSCORE', KEYS[1], found:sub(2)) or 0) >= since then
            entries[#entries + 1] = found:match('\n(.*)')
        end
    end
    answers[at - 1] = '[' .. table.concat(entries, ',') .. ']'
end
return answers
"""


class ShownPairs:
    def __init__(self, redis: Any, settings: Settings) -> None:
        self._redis, self._settings = redis, settings
        self._add, self._erase, self._recent = map(redis.register_script, (_ADD, _ERASE, _RECENT))

    def add(self, record: AliasRecord, pairs: Sequence[Shown]) -> None:
        own_keys, settings = [*keys.shown(record.field), keys.LOGS], self._settings
        bounds = record.field, record.log, settings.max_shown, settings.shown_seconds
        for part in _parts(pairs[-settings.max_shown :]):
            if not self._add(own_keys, [*bounds, *map(_member, part)]):
                raise AliasRecord.missing(record.name)

    def erase(self, record: AliasRecord, nodes: Sequence[Node]) -> None:
        for part in _parts(nodes):
            self._erase(keys.shown(record.field), [*map(orjson.dumps, part)])

    def recent(self, record: AliasRecord, nodes: Sequence[Node], seconds: float) -> list[list[str]]:
        """For each node, the entries that it was shown within so many seconds."""
        seconds = min(seconds, self._settings.shown_seconds)
        return [
            [entry for entry, _ in orjson.loads(found)]
            for part in _parts(nodes)
            for found in self._recent(keys.shown(record.field), [seconds, *map(orjson.dumps, part)])
        ]

    def among(self, record: AliasRecord, pairs: Sequence[Shown]) -> list[bool]:
        since, key = redis_time(self._redis) - self._settings.shown_seconds, keys.shown(record.field)[0]
        times = (at for part in _parts(pairs) for at in self._redis.zmscore(key, [*map(_member, part)]))
        return [at is not None and at >= since for at in times]

    def all(self, record: AliasRecord) -> list[Shown]:
        found = self._redis.zrange(keys.shown(record.field)[0], 0, -1)
        return [orjson.loads("[" + pair.replace("\n", ",") + "]") for pair in found]


def _member(pair: Shown) -> bytes:
    return b"\n".join(map(orjson.dumps, pair))


def _parts(rows: Sequence[Any]) -> Iterable[Sequence[Any]]:
    """Redis does nothing else while a script runs."""
    return (rows[start : start + _AT_ONCE] for start in range(0, len(rows), _AT_ONCE))
