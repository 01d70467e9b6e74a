"""What is kept of an alias beside its model's id."""

import hashlib
import secrets
from typing import Any, Self

import orjson
from pydantic import Field

from linkcast.schema.alias_resources import Alias, Turn
from linkcast.schema.errors import mention
from linkcast.schema.list_options import Rules
from linkcast_app.shared.service_errors import NotFoundError
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.hit_rates import Counts, rates_of, summed
from linkcast_app.shared.store.marks import START, Backlog, Carried, Discarded, Mark
from linkcast_app.shared.store.records import ModelRecord, Record
from linkcast_app.shared.store.transaction import Transaction

_MOST_TURNS = 50


class AliasMovedError(Exception):
    """The alias is no longer as it was read, so the work that went by it must be done again."""


class StoredTurn(Turn):
    first: int = 0
    """The number of the last change before it."""
    backlog: Backlog = Backlog()
    is_undone: bool = False
    """Whether a rollback went back past it."""
    of_shown: Counts = Field(default_factory=dict)
    of_others: Counts = Field(default_factory=dict)

    def described(self, is_stored: bool) -> Turn:
        parts = summed(self.of_shown, self.of_others), self.of_shown, self.of_others
        rates = dict(zip(("all_links", "shown_links", "other_links"), map(rates_of, parts), strict=True))
        return Turn(**dict(self) | rates | {"stored": is_stored})


class AliasRecord(Record):
    key = keys.ALIAS_RECORDS
    noun = "alias"

    name: str
    log: str = Field(default_factory=lambda: secrets.token_hex(6))
    """It tells this alias's changes from those of an earlier alias of the same name."""
    turns: list[StoredTurn] = Field(default_factory=list)
    """The oldest comes first."""
    refit_every: float | None = None
    refit_after: int | None = None
    refit: str | None = None
    """The id of the latest refit."""
    refit_at: float = 0
    """When that was asked for, or the schedule was set."""
    refit_through: int = 0
    """The number of its last change, or -1 where the pending ones are no longer those that it was given."""
    overruled: str = ""
    """The id of the latest refit that was asked for before a user's decision, which it must not undo."""
    rolled_back_at: float = 0
    is_blocked: bool = False
    """Whether a refit is due that cannot be queued."""
    rules: Rules | None = None
    has_shown: bool = False
    discarded: list[Discarded] = Field(default_factory=list)
    edition: int = 0
    """It rises with the three above, and so tells the API's processes to read the record again."""
    carried: list[str] = Field(default_factory=list)
    """The ids of what is stored for its `turns`."""
    trimmed: Mark = START
    """The changes up to here are gone, since every model that is kept has them."""
    judged: Mark = START
    """The links up to here are counted in `turns`."""

    @classmethod
    def named(cls, source: Any, project: str, name: str) -> Self:
        """An alias of an earlier release has no record, and is given one that is not stored yet."""
        field = keys.alias(project, name)
        if (model_id := source.hget(keys.ALIASES, field)) is None:
            raise cls.missing(name)
        if record := cls.find(source, field):
            return record
        model = ModelRecord.get(source, model_id)
        at, reason = (
            model.info.finished_at or model.info.created_at,
            "It had the alias before any history was kept.",
        )
        turn = StoredTurn(
            model=model_id, at=at, promoted=True, reason=reason, backlog=Backlog(made_at=model.made_at)
        )
        return cls(project=project, name=name, turns=[turn])

    @classmethod
    def missing(cls, record_id: str) -> NotFoundError:
        listing = mention("route", "list_aliases", "GET /v1/aliases")
        return NotFoundError(f"There is no alias {record_id!r}. {listing} lists them.")

    @property
    def field(self) -> str:
        return keys.alias(self.project, self.name)

    @property
    def live(self) -> StoredTurn:
        return next(turn for turn in reversed(self.turns) if turn.promoted)

    @property
    def holders(self) -> list[StoredTurn]:
        """The live model's turn, then the latest turn of each model that a rollback would reach."""
        latest = {turn.model: turn for turn in self.turns if turn.promoted}
        standing = [
            turn for turn in latest.values() if not turn.is_undone and turn.backlog.since >= self.trimmed
        ]
        return sorted(standing, key=self.turns.index, reverse=True)

    @property
    def followed(self) -> list[StoredTurn]:
        """The turns from which on the log has all the changes, the latest first."""
        return [turn for turn in self.turns[::-1] if turn.promoted and turn.backlog.since >= self.trimmed]

    def between(self, after: Mark, through: Mark) -> Mark:
        """How many changes count between these marks, and their bytes."""
        number, size = through.number - after.number, through.size - after.size
        for gap in self.discarded:
            if (start := max(gap.after, after)) < (end := min(gap.through, through)):
                number -= max(end.number - start.number - gap.erasures, 0)
                size -= end.size - start.size
        return Mark(number, size)

    def is_discarded(self, mark: Mark) -> bool:
        return any(gap.after < mark <= gap.through for gap in self.discarded)

    def pending(self, last: Mark) -> Mark:
        """Likewise, those that the live model lacks."""
        backlog = self.live.backlog
        number, size = self.between(backlog.since, last)
        return Mark(number + backlog.rows, size + backlog.size)

    def described(self, last: Mark, stored: set[str]) -> Alias:
        """`stored` has the ids of the models that still exist."""
        history = [turn.described(turn.model in stored) for turn in reversed(self.turns)]
        return Alias(
            name=self.name,
            model=self.live.model,
            refit_every=self.refit_every,
            refit_after=self.refit_after,
            rules=self.rules,
            changes=last.number,
            pending_changes=self.pending(last).number,
            history=history,
        )


def stays_last(redis: Any, transaction: Transaction, field: str, mark: Mark) -> bool:
    """Whether no change has come since `mark`. If so, the transaction commits only while that holds.

    The first look is outside it, since a transaction that depends on a busy alias would never commit.
    """
    return last_change(redis, field) == mark and last_change(transaction, field) == mark


def last_change(source: Any, field: str) -> Mark:
    """A transaction that is the `source` starts again whenever a change arrives."""
    head = source.hget(keys.LOGS, field)
    return Mark(*map(int, head.split()[1:])) if head else START


def put_alias(transaction: Transaction, record: AliasRecord) -> None:
    kept = {id(turn) for turn in (*record.turns[-_MOST_TURNS:], *record.holders[: _MOST_TURNS // 5])}
    record.turns = [turn for turn in record.turns if id(turn) in kept]
    needed = {turn.backlog.carried for turn in record.followed}
    for name in {*record.carried} - needed:
        transaction.write("HDEL", keys.carried(record.field), name)
        record.carried.remove(name)
    if record.edition:
        transaction.write("HSET", keys.EDITIONS, record.field, record.edition)
    transaction.write("HSET", keys.ALIAS_RECORDS, record.field, record.stamped_json())
    transaction.write("HSET", keys.ALIASES, record.field, record.live.model)


def open_log(transaction: Transaction, record: AliasRecord) -> None:
    """From then on, the API follows the alias and not only its model."""
    transaction.write("HSETNX", keys.LOGS, record.field, f"{record.log} 0 0")


def carrying(transaction: Transaction, record: AliasRecord, backlog: Backlog, carried: Carried) -> Backlog:
    """It is stored under its digest, so that the turns that carry the same share it."""
    name = None
    if carried != Carried():
        name = hashlib.sha256((text := carried.model_dump_json()).encode()).hexdigest()[:20]
        transaction.write("HSET", keys.carried(record.field), name, text)
        record.carried = [*dict.fromkeys([*record.carried, name])]
    pending = {part: rows for part, rows in carried.change.items() if part not in ("dismissed", "keyed")}
    rows, size = sum(map(len, pending.values())), len(orjson.dumps(pending)) * bool(pending)
    return backlog.model_copy(update={"carried": name, "rows": rows, "size": size})


def carried_by(source: Any, record: AliasRecord, backlog: Backlog) -> Carried:
    if backlog.carried is None:
        return Carried()
    if (text := source.hget(keys.carried(record.field), backlog.carried)) is None:
        raise AliasMovedError
    return Carried.model_validate_json(text)


def alias_or_new(transaction: Transaction, project: str, name: str) -> AliasRecord:
    try:
        return AliasRecord.named(transaction, project, name)
    except NotFoundError:
        return AliasRecord(project=project, name=name)


def remove_alias(transaction: Transaction, project: str, name: str) -> None:
    """With its changes. Its models stay."""
    record = AliasRecord.named(transaction, project, name)
    count_change_bytes(
        transaction, project, -record.between(record.trimmed, last_change(transaction, record.field)).size
    )
    for key in (keys.ALIASES, keys.ALIAS_RECORDS, keys.LOGS, keys.EDITIONS):
        transaction.write("HDEL", key, record.field)
    for key in (keys.TO_TEND, keys.TO_JUDGE):
        transaction.write("ZREM", key, record.field)
    for key in (keys.log(record.field), keys.carried(record.field), *keys.shown(record.field)):
        transaction.write("UNLINK", key)


def count_change_bytes(transaction: Transaction, project: str, size: int) -> None:
    for field in keys.counts_of(keys.CHANGE_BYTES, project):
        transaction.write("HINCRBY", keys.META, field, size)


def aliases_of(model: ModelRecord, aliases: dict[str, str]) -> list[str]:
    """`aliases` is the whole of `keys.ALIASES`."""
    return sorted(keys.alias_parts(field)[1] for field, holder in aliases.items() if holder == model.info.id)
