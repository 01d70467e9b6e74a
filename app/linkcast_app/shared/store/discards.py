"""Discarding an alias's pending changes. Their marks stay taken, so every other change keeps its number."""

from contextlib import suppress
from typing import Any

from linkcast.schema.errors import InputError, option
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_records import (
    AliasMovedError,
    AliasRecord,
    carried_by,
    carrying,
    count_change_bytes,
    put_alias,
)
from linkcast_app.shared.store.change_log import ChangeLog
from linkcast_app.shared.store.marks import Discarded, Mark
from linkcast_app.shared.store.record_writes import raise_format
from linkcast_app.shared.store.transaction import Transaction, transact
from linkcast_app.shared.store.turns import overrule_refits

_AT_ONCE = 1000
_STAYING = ("remove_nodes", "dismissed", "keyed")


class Discards:
    def __init__(self, redis: Any, log: ChangeLog, project: str) -> None:
        self._redis, self._log, self._project = redis, log, project

    def discard(self, name: str, after: int) -> AliasRecord:
        """The pending changes past that number."""
        while True:
            with suppress(AliasMovedError):
                return self._discard(AliasRecord.named(self._redis, self._project, name), after)

    def _discard(self, seen: AliasRecord, after: int) -> AliasRecord:
        backlog, last = seen.live.backlog, self._log.last(seen)
        start, is_whole = self._mark_of(seen, after, last), after < backlog.since.number
        if start == last and not (is_whole and backlog.rows):
            return seen
        # Only a gap that the live model's own changes end in can begin before them.
        start = min([start, *(gap.after for gap in seen.discarded if gap.through > start)])
        removals = {
            str(entry.mark): len(entry.change.get("remove_nodes", ()))
            for entry in self._log.stored(seen, start, last)
        }

        def change(transaction: Transaction) -> AliasRecord:
            record = AliasRecord.named(transaction, self._project, seen.name)
            if (record.log, record.edition, record.live.backlog) != (seen.log, seen.edition, backlog):
                raise AliasMovedError
            raise_format(transaction)
            count_change_bytes(
                transaction, record.project, -record.between(max(start, record.trimmed), last).size
            )
            record.discarded = [gap for gap in record.discarded if gap.through <= start]
            record.discarded += [Discarded(start, last, sum(removals.values()))] * (start < last)
            if is_whole and backlog.rows:
                carried = carried_by(transaction, record, backlog)
                carried.change = {part: own for part, own in carried.change.items() if part in _STAYING}
                record.live.backlog = carrying(transaction, record, backlog, carried)
            record.edition, record.refit_through = record.edition + 1, -1
            overrule_refits(record)
            put_alias(transaction, record)
            transaction.write("ZADD", keys.TO_TEND, 0, record.field)
            return record

        record, spent = transact(self._redis, change), [mark for mark, count in removals.items() if not count]
        for first in range(0, len(spent), _AT_ONCE):
            self._redis.xdel(keys.log(record.field), *spent[first : first + _AT_ONCE])
        return record

    def _mark_of(self, record: AliasRecord, number: int, last: Mark) -> Mark:
        if number <= (since := record.live.backlog.since).number or number >= last.number:
            return since if number <= since.number else last
        for gap in record.discarded:
            if gap.after.number <= number <= gap.through.number:
                return gap.through
        found = self._redis.xrange(keys.log(record.field), str(number), "+", 1)
        if not found:
            raise AliasMovedError
        if (mark := Mark.parse(found[0][0])).number != number:
            raise InputError(
                f"{option('after')}: change {number} is in the middle of a request, which ends with change "
                f"{mark.number}. Give the `number` that an answer had."
            )
        return mark
