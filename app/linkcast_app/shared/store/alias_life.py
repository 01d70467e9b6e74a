"""Aliases: setting, listing, rolling back and deleting them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from linkcast.schema.alias_resources import Alias
from linkcast.schema.resources import Page, Promotion, Schedule
from linkcast_app.shared.service_errors import ConflictError, NotFoundError
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_records import (
    AliasMovedError,
    AliasRecord,
    alias_or_new,
    last_change,
    open_log,
    put_alias,
    remove_alias,
)
from linkcast_app.shared.store.receipts import Receipt, made_by, put_receipt
from linkcast_app.shared.store.record_writes import raise_format
from linkcast_app.shared.store.records import ModelRecord, require_ready
from linkcast_app.shared.store.transaction import Transaction, transact
from linkcast_app.shared.store.turns import Settlement, overrule_refits, take_turn

Settle = Callable[[ModelRecord], Settlement]
"""It raises for a model that may not take the alias."""


class Aliases:
    def __init__(self, redis: Any, project: str) -> None:
        self._redis, self._project = redis, project

    def record(self, name: str) -> AliasRecord:
        return AliasRecord.named(self._redis, self._project, name)

    def get(self, name: str) -> Alias:
        return self.described(self.record(name))

    def page(self, limit: int, cursor: str | None) -> Page[Alias]:
        found = map(keys.alias_parts, self._redis.hkeys(keys.ALIASES))
        names = sorted(name for project, name in found if project == self._project and name > (cursor or ""))
        items = []
        for name in names[:limit]:
            try:
                items.append(self.get(name))
            except NotFoundError:
                continue
        return Page[Alias](items=items, next=names[limit - 1] if len(names) > limit else None)

    def described(self, record: AliasRecord) -> Alias:
        models = list({turn.model for turn in record.turns})
        scores = self._redis.zmscore(keys.index(keys.MODELS, record.project), models)
        stored = {model for model, score in zip(models, scores, strict=True) if score is not None}
        return record.described(last_change(self._redis, record.field), stored)

    def with_changes(self) -> list[AliasRecord]:
        """Of every project."""
        fields = self._redis.hkeys(keys.LOGS)
        texts = self._redis.hmget(keys.ALIAS_RECORDS, fields) if fields else []
        return [AliasRecord.parse(text) for text in texts if text]

    def holders(self) -> dict[str, str]:
        """Of every project: the id of each alias's model, by the alias's field."""
        return self._redis.hgetall(keys.ALIASES)

    def set(self, name: str, model: str | None, given: Mapping[str, Any], settle: Settle) -> Alias:
        """`given` has the parts of the schedule, and the `rules`, that are to change."""

        def change(settle: Settle, transaction: Transaction) -> AliasRecord:
            raise_format(transaction)
            record = (alias_or_new if model else AliasRecord.named)(transaction, self._project, name)
            if given.get("refit_every") and not record.refit_every:
                record.refit_at = transaction.now
            for option in given.keys() & Schedule.model_fields:
                setattr(record, option, given[option] or None)
                transaction.write("ZADD", keys.TO_TEND, 0, record.field)
            chosen = require_ready(ModelRecord.named(transaction, self._project, model or record.live.model))
            if not (record.turns and record.live.model == chosen.info.id):
                overrule_refits(record)
                promotion = Promotion(promoted=True, reason="The alias was set to it.")
                take_turn(transaction, record, chosen, promotion, settle(chosen))
            elif given.get("rules"):
                settle(chosen)
            if given.get("rules", record.rules) != record.rules:
                record.rules, record.edition = given["rules"], record.edition + 1
                open_log(transaction, record)
            put_alias(transaction, record)
            return record

        return self._settling(change, settle)

    def roll_back(self, name: str, receipt: Receipt | None, settle: Settle) -> Alias:
        seen: list[str] = []

        def change(settle: Settle, transaction: Transaction) -> AliasRecord:
            record = AliasRecord.named(transaction, self._project, name)
            seen.append(record.live.model)
            reason = f"Rolled back from {seen[0]}."
            # A commit whose answer was lost has gone back already.
            if made_by(transaction, receipt) or record.live.reason == reason:
                return record
            earlier = (ModelRecord.find(transaction, turn.model) for turn in record.holders[1:])
            if (model := next(filter(None, earlier), None)) is None:
                raise ConflictError(
                    f"The alias {name} has no earlier model that is still stored and can follow its changes. "
                    "Its `history` lists them."
                )
            raise_format(transaction)
            for turn in record.turns:
                turn.is_undone |= turn.model == record.live.model
            record.rolled_back_at = transaction.now
            overrule_refits(record)
            take_turn(transaction, record, model, Promotion(promoted=True, reason=reason), settle(model))
            put_receipt(transaction, receipt, model.info.id)
            return record

        return self._settling(change, settle)

    def _settling(self, change: Callable[[Settle, Transaction], AliasRecord], settle: Settle) -> Alias:
        """Settling may take longer than the record stays as it is, so a transaction's retries share it."""
        settled: dict[str, Settlement] = {}

        def once(model: ModelRecord) -> Settlement:
            return settled.get(model.info.id) or settled.setdefault(model.info.id, settle(model))

        while True:
            with suppress(AliasMovedError):
                return self.described(transact(self._redis, partial(change, once)))
            settled.clear()

    def delete(self, name: str) -> None:
        transact(self._redis, lambda transaction: remove_alias(transaction, self._project, name))
