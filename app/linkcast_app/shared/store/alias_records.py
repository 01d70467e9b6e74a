"""What is kept of an alias beside its model's id, and the one way in which a model takes it."""

import secrets
from typing import Any, Self

from pydantic import Field

from linkcast.schema.errors import mention, option, quoted, weightiest_first
from linkcast.schema.resources import Alias, Promotion, Turn
from linkcast_app.shared.service_errors import NotFoundError
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.records import START, Backlog, Mark, ModelRecord, Record, moment
from linkcast_app.shared.store.transaction import Transaction

_MOST_TURNS = 50


class StoredTurn(Turn):
    first: int = 0
    """The number of the last change before it."""
    backlog: Backlog = Backlog()
    is_undone: bool = False
    """Whether a rollback went back past it."""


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

    def described(self, last: Mark, stored: set[str]) -> Alias:
        """`stored` has the ids of the models that still exist."""
        history = [Turn(**dict(turn) | {"stored": turn.model in stored}) for turn in reversed(self.turns)]
        return Alias(
            name=self.name,
            model=self.live.model,
            refit_every=self.refit_every,
            refit_after=self.refit_after,
            changes=last.number,
            pending_changes=last.number - self.live.backlog.since.number,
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
    transaction.write("HSET", keys.ALIAS_RECORDS, record.field, record.stamped_json())
    transaction.write("HSET", keys.ALIASES, record.field, record.live.model)


def add_turn(transaction: Transaction, record: AliasRecord, model: ModelRecord, promotion: Promotion) -> None:
    """If the model is `promoted`, it has the alias from now on."""
    backlog = Backlog(since=record.trimmed, made_at=model.made_at)
    if model.holds and model.holds.log == record.log:
        backlog = Backlog(since=max(model.holds.through, record.trimmed))
    first = last_change(transaction.unwatched, record.field).number
    record.turns.append(
        StoredTurn(
            **dict(promotion), model=model.info.id, at=moment(transaction.now), first=first, backlog=backlog
        )
    )
    put_alias(transaction, record)
    if record.refit:
        transaction.write("ZADD", keys.TO_TEND, 0, record.field)


def alias_or_new(transaction: Transaction, project: str, name: str) -> AliasRecord:
    try:
        return AliasRecord.named(transaction, project, name)
    except NotFoundError:
        return AliasRecord(project=project, name=name)


def offer_alias(transaction: Transaction, model: ModelRecord, verdict: Promotion | None) -> None:
    """To a model that has become ready, if it asks for one. `verdict` is that of `promote=if_no_worse`."""
    if not (name := model.info.options.get("alias")):
        return
    record = alias_or_new(transaction, model.project, name)
    if model.refit and model.refit.log != record.log:
        model.info.promotion = Promotion(
            promoted=False, reason=f"The alias {name} was deleted during the refit."
        )
        return
    if not record.turns:
        verdict = Promotion(promoted=True, reason="It is the alias's first model.")
    elif record.live.model > model.info.id:
        verdict = Promotion(
            promoted=False, reason=f"The alias {name} stays with the newer model {record.live.model}."
        )
        model.info.notes = weightiest_first([*model.info.notes, verdict.reason])
    model.info.promotion = verdict or Promotion(
        promoted=True, reason=f"It took the alias unchecked: {option('promote', 'always')}."
    )
    add_turn(transaction, record, model, model.info.promotion)


def note_failed_refit(transaction: Transaction, model: ModelRecord) -> None:
    assert model.refit
    record = AliasRecord.find(transaction, keys.alias(model.project, model.info.options["alias"]))
    if record and record.log == model.refit.log:
        reason = (
            f"The refit failed: {quoted(error)}"
            if (error := model.info.error)
            else "The refit was cancelled."
        )
        add_turn(transaction, record, model, Promotion(promoted=False, reason=reason))


def remove_alias(transaction: Transaction, project: str, name: str) -> None:
    """With its changes. Its models stay."""
    record = AliasRecord.named(transaction, project, name)
    count_change_bytes(
        transaction, project, record.trimmed.size - last_change(transaction, record.field).size
    )
    for key in (keys.ALIASES, keys.ALIAS_RECORDS, keys.LOGS):
        transaction.write("HDEL", key, record.field)
    for key in (keys.TO_TEND, keys.TO_JUDGE):
        transaction.write("ZREM", key, record.field)
    transaction.write("UNLINK", keys.log(record.field))


def count_change_bytes(transaction: Transaction, project: str, size: int) -> None:
    for field in keys.counts_of(keys.CHANGE_BYTES, project):
        transaction.write("HINCRBY", keys.META, field, size)


def aliases_of(model: ModelRecord, aliases: dict[str, str]) -> list[str]:
    """`aliases` is the whole of `keys.ALIASES`."""
    return sorted(keys.alias_parts(field)[1] for field, holder in aliases.items() if holder == model.info.id)
