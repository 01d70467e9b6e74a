"""Counting, after the fact, how many posted links were in their source's top 10 when they came."""

from typing import Any, NamedTuple

from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_records import (
    AliasRecord,
    StoredTurn,
    last_change,
    put_alias,
    stays_last,
)
from linkcast_app.shared.store.hit_rates import MODEL, Count, Counts, summed
from linkcast_app.shared.store.marks import Mark
from linkcast_app.shared.store.transaction import Transaction, redis_time, transact


class Tally(NamedTuple):
    links: int
    of_shown: Counts
    of_others: Counts


class HitCounts:
    def __init__(self, redis: Any, settings: Settings) -> None:
        self._redis, self._settings = redis, settings

    def due(self) -> list[str]:
        """The field of the alias that has waited longest, if any."""
        return self._redis.zrangebyscore(keys.TO_JUDGE, 0, redis_time(self._redis), start=0, num=1)

    def claim(self) -> tuple[AliasRecord, Mark] | None:
        """An alias with changes that are not counted yet, and its last. Others leave it alone for a while."""

        def change(transaction: Transaction) -> tuple[AliasRecord, Mark] | None:
            for field in self.due():
                record = AliasRecord.find(transaction, field)
                last = last_change(self._redis, field)
                if record and record.judged < last:
                    transaction.write(
                        "ZADD", keys.TO_JUDGE, transaction.now + 4 * self._settings.lease_seconds, field
                    )
                    return record, last
                if stays_last(self._redis, transaction, field, record.judged if record else last):
                    transaction.write("ZREM", keys.TO_JUDGE, field)
            return None

        return transact(self._redis, change)

    def add(
        self, claimed: AliasRecord, turn: StoredTurn | None, through: Mark, tally: Tally, pause: float
    ) -> None:
        """It counts only if nobody else has counted these changes.

        The next count waits for `pause` seconds.
        """

        def change(transaction: Transaction) -> None:
            record = AliasRecord.find(transaction, claimed.field)
            if record is None:
                return
            transaction.write("ZADD", keys.TO_JUDGE, transaction.now + pause, record.field)
            if (record.log, record.judged) == (claimed.log, claimed.judged):
                for own in record.turns:
                    if turn and (own.model, own.at) == (turn.model, turn.at):
                        own.of_shown = summed(own.of_shown, tally.of_shown)
                        own.of_others = summed(own.of_others, tally.of_others)
                        new = summed(tally.of_shown, tally.of_others).get(MODEL, Count())
                        own.links += tally.links
                        own.checked, own.hits = own.checked + new.checked, own.hits + new.hits
                record.judged = through
                put_alias(transaction, record)

        transact(self._redis, change)
