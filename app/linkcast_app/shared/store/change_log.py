"""An alias's changes, as a stream whose ids are marks.

This file reads it, and `change_appends.py` writes it.
"""

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import orjson

from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_records import AliasRecord, carried_by, last_change, open_log, put_alias
from linkcast_app.shared.store.marks import Backlog, Carried, Mark
from linkcast_app.shared.store.receipts import Receipt, key_reused
from linkcast_app.shared.store.record_writes import raise_format
from linkcast_app.shared.store.transaction import Transaction, transact

if TYPE_CHECKING:
    from linkcast.network import Network
    from linkcast.network.changes import Change

_AT_ONCE = 500


class Entry(NamedTuple):
    mark: Mark
    posted_at: float
    change: "Change"


class Posted(NamedTuple):
    """What one request added."""

    changes: int
    number: int


class ChangeLog:
    def __init__(self, redis: Any, project: str) -> None:
        self._redis, self._project = redis, project

    def open(self, name: str, has_shown: bool = False) -> None:
        """Before the alias's first change, or its first shown pair."""

        def change(transaction: Transaction) -> None:
            record = AliasRecord.named(transaction, self._project, name)
            if has_shown and not record.has_shown:
                record.has_shown, record.edition = True, record.edition + 1
            raise_format(transaction)
            put_alias(transaction, record)
            open_log(transaction, record)

        transact(self._redis, change)

    def last(self, record: AliasRecord) -> Mark:
        return last_change(self._redis, record.field)

    def carried(self, record: AliasRecord, backlog: Backlog) -> Carried:
        return carried_by(self._redis, record, backlog)

    def entries(self, record: AliasRecord, after: Mark, through: Mark) -> Iterator[Entry]:
        """Discarded ones leave their removals of nodes, and then an empty entry at their end."""
        for gap in record.discarded:
            if (start := max(gap.after, after)) < (end := min(gap.through, through)):
                yield from self.stored(record, after, start)
                for entry in self.stored(record, start, end):
                    kept = {part: entry.change.get(part) for part in ("remove_nodes", "keyed")}
                    yield entry._replace(change={part: own for part, own in kept.items() if own})  # type: ignore[arg-type]
                yield Entry(after := end, math.inf, {})
        yield from self.stored(record, after, through)

    def stored(self, record: AliasRecord, after: Mark, through: Mark) -> Iterator[Entry]:
        key = keys.log(record.field)
        while after < through and (found := self._redis.xrange(key, f"({after}", str(through), _AT_ONCE)):
            for entry_id, fields in found:
                after = Mark.parse(entry_id)
                yield Entry(after, float(fields["at"]), orjson.loads(fields["change"]))

    def posted_with(self, receipt: Receipt | None, log: str) -> Posted | None:
        """By an earlier request with this receipt."""
        stored = receipt and self._redis.get(keys.change_receipt(receipt.key))
        return posted_before(stored, receipt) if receipt and stored and stored.startswith(log) else None


def short_fingerprint(receipt: Receipt) -> str:
    return receipt.fingerprint[:16]


def posted_before(stored: str, receipt: Receipt) -> Posted:
    _, fingerprint, changes, number = stored.split()
    if fingerprint != short_fingerprint(receipt):
        raise key_reused(f"change {number}")
    return Posted(int(changes), int(number))


class Follower:
    """The net effect of the changes that a model lacks, up to `mark`."""

    def __init__(self, log: ChangeLog, record: AliasRecord, network: "Network", backlog: Backlog) -> None:
        # Imported late, since Celery ends a pool process that is slow to start.
        from linkcast.network.changes import NetChanges
        from linkcast.network.clocks import present
        from linkcast.network.own_rows import shows

        self.changes, self.mark, self.since = NetChanges(network), backlog.since, backlog.since
        self._log, self._record, self._made_at = log, record, backlog.made_at
        self.carried = log.carried(record, backlog)
        self.changes.apply(cast("Change", self.carried.change))
        latest = cache(lambda: present(network.events.times) if network.events.timed else None)
        self._shows = lambda: partial(shows, network, latest())

    def coming(self, through: Mark) -> Iterator[Entry]:
        """Each entry is applied once the next is asked for."""
        for entry in self._log.entries(self._record, self.mark, through):
            yield entry
            self.changes.apply(entry.change, self._shows() if entry.posted_at < self._made_at else None)
            self.mark = entry.mark

    def advance(self, through: Mark) -> None:
        for _ in self.coming(through):
            pass
