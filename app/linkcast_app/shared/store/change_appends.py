"""Adding to aliases' changes. Requests that arrive together share one command, and so one write to disk."""

import math
from dataclasses import dataclass
from typing import Any

from linkcast_app.shared.machine_memory import readable
from linkcast_app.shared.service_errors import StoreFullError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_records import AliasRecord
from linkcast_app.shared.store.batches import BatchedScript
from linkcast_app.shared.store.change_log import Posted, posted_before, short_fingerprint
from linkcast_app.shared.store.connection import connect_async
from linkcast_app.shared.store.receipts import RECEIPT_SECONDS, Receipt
from linkcast_app.shared.store.status import Quotas

_APPEND = f"""
local META, LOGS, TO_TEND, TO_JUDGE = unpack(KEYS, 1, 4)
local BYTES, CHANGE_BYTES = '{keys.BYTES}', '{keys.CHANGE_BYTES}'
local clock, answers = redis.call('TIME'), {{}}
local now = clock[1] .. '.' .. string.format('%06d', clock[2])
local function used(suffix)
    local sizes = redis.call('HMGET', META, BYTES .. suffix, CHANGE_BYTES .. suffix)
    return (sizes[1] or 0) + (sizes[2] or 0)
end
for at = 1, #ARGV, 9 do
    local stream, receipt = unpack(KEYS, 5 + 2 * #answers, 6 + 2 * #answers)
    local alias, log, change, rows, fingerprint = unpack(ARGV, at, at + 4)
    local last_size, suffix, quota, own_quota = unpack(ARGV, at + 5, at + 8)
    local own_log, number, size = (redis.call('HGET', LOGS, alias) or ''):match('(%S+) (%d+) (%d+)')
    local earlier = fingerprint ~= '-' and redis.call('GET', receipt) or ''
    local answer
    if own_log ~= log then answer = 'gone'
    elseif earlier:sub(1, #log) == log then answer = earlier
    elseif size + #change > tonumber(last_size) then answer = 'backlog'
    elseif used('') + #change > tonumber(quota) then answer = 'full'
    elseif suffix ~= '' and used(suffix) + #change > tonumber(own_quota) then answer = 'quota'
    else
        number, size = string.format('%.0f', number + rows), string.format('%.0f', size + #change)
        redis.call('XADD', stream, number .. '-' .. size, 'at', now, 'change', change)
        redis.call('HSET', LOGS, alias, log .. ' ' .. number .. ' ' .. size)
        redis.call('HINCRBY', META, CHANGE_BYTES, #change)
        if suffix ~= '' then redis.call('HINCRBY', META, CHANGE_BYTES .. suffix, #change) end
        redis.call('ZADD', TO_TEND, 0, alias)
        redis.call('ZADD', TO_JUDGE, 'NX', 0, alias)
        answer = table.concat({{log, fingerprint, rows, number}}, ' ')
        if fingerprint ~= '-' then redis.call('SET', receipt, answer, 'EX', {RECEIPT_SECONDS}) end
    end
    answers[#answers + 1] = answer
end
return answers
"""


@dataclass(frozen=True)
class Append:
    project: str
    name: str
    log: str
    spent: int
    """The bytes of the log that are not pending."""
    change: bytes
    rows: int
    receipt: Receipt | None
    quotas: Quotas | None
    """None for an erasure, which no limit may stop."""


class ChangeAppends:
    def __init__(self, settings: Settings) -> None:
        # A command that is sent again after its answer was lost would add its changes twice.
        self._redis = connect_async(settings, retries=0)
        # With the plain first line, a Redis that is out of memory refuses the whole script, and never half.
        self._script, self._erasing = (
            BatchedScript(self._redis, line + _APPEND, keys.META, keys.LOGS, keys.TO_TEND, keys.TO_JUDGE)
            for line in ("#!lua", "#!lua flags=allow-oom")
        )
        self._most_bytes = settings.max_change_bytes

    async def add(self, append: Append) -> Posted:
        alias, receipt = keys.alias(append.project, append.name), append.receipt or _NO_RECEIPT
        own_keys = keys.log(alias), keys.change_receipt(receipt.key)
        script = self._script if append.quotas else self._erasing
        match answer := await script(own_keys, self._arguments(append, alias, receipt)):
            case "gone":
                raise AliasRecord.missing(append.name)
            case "backlog":
                raise StoreFullError(
                    f"The alias has over {readable(self._most_bytes)} of changes that its model was not "
                    "fitted on. Refit it, discard some, or raise LINKCAST_MAX_CHANGE_BYTES."
                )
            case "full":
                raise StoreFullError(
                    "The store is full. Delete models or networks, or raise LINKCAST_MAX_STORE_BYTES."
                )
            case "quota":
                raise StoreFullError(
                    "The project's quota is used up. Delete models or networks, or have it raised."
                )
        return posted_before(answer, receipt)

    async def close(self) -> None:
        await self._redis.aclose()

    def _arguments(self, append: Append, alias: str, receipt: Receipt) -> tuple[Any, ...]:
        return (
            alias,
            append.log,
            append.change,
            append.rows,
            short_fingerprint(receipt),
            append.spent + self._most_bytes if append.quotas else 2**62,
            keys.within(append.project, ""),
            *(2**62 if math.isinf(quota) else int(quota) for quota in append.quotas or (math.inf, math.inf)),
        )


_NO_RECEIPT = Receipt("", "-")
"""The script knows it by its fingerprint."""
