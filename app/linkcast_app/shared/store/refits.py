"""An alias's refits: queued on request or by its schedule."""

import logging
from collections.abc import Mapping
from typing import Any

from linkcast.schema.errors import quoted
from linkcast.schema.options import FitOptions, validated
from linkcast.schema.resources import ModelOptions, Promotion
from linkcast_app.shared.logs import fields
from linkcast_app.shared.service_errors import NotFoundError, QueueFullError, StoreFullError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_records import (
    AliasRecord,
    last_change,
    put_alias,
    stays_last,
)
from linkcast_app.shared.store.clearing import clear
from linkcast_app.shared.store.job_queue import check_queue
from linkcast_app.shared.store.marks import Mark
from linkcast_app.shared.store.receipts import Receipt, made_by, put_receipt
from linkcast_app.shared.store.record_writes import put, raise_format
from linkcast_app.shared.store.records import ModelRecord, Refit, new_id, queued_model_info
from linkcast_app.shared.store.status import StoreStatus
from linkcast_app.shared.store.transaction import Transaction, transact
from linkcast_app.shared.store.turns import add_turn

log = logging.getLogger("linkcast.upkeep")

# For a refit that found the queue or the store full, and for old models that were in use.
_AGAIN_SECONDS = 10


class Refits:
    def __init__(self, redis: Any, settings: Settings, status: StoreStatus, project: str) -> None:
        self._redis, self._settings, self._status, self._project = redis, settings, status, project

    def ask(self, name: str, options: Mapping[str, Any], receipt: Receipt | None) -> str:
        """The id of a refit with all changes so far. `options` replace those of the live model."""
        model_id = new_id("m")

        def change(transaction: Transaction) -> str:
            record = AliasRecord.named(transaction, self._project, name)
            if earlier := made_by(transaction, receipt):
                return earlier
            last, running = last_change(self._redis, record.field), self._unfinished(record)
            is_outdated = record.refit_through < last.number or record.refit == record.overruled
            if record.refit != model_id and (options or not running or is_outdated):
                self._queue(transaction, record, self._refit(transaction, record, model_id, last, options))
            assert record.refit
            put_receipt(transaction, receipt, record.refit)
            return record.refit

        return transact(self._redis, change)

    def tend(self, name: str) -> None:
        """Queue a refit if one is due, clear old models away, and note when to look again."""

        def change(transaction: Transaction) -> str | None:
            record = AliasRecord.named(transaction, self._project, name)
            last, obstacle = last_change(self._redis, record.field), None
            is_tidy = len(record.turns) == 1 or clear(transaction, record, self._settings.kept_models)
            due = None if self._unfinished(record) else _refit_due(record, last)
            if due is not None and due <= transaction.now:
                refit, due = self._refit(transaction, record, new_id("m"), last, {}), None
                try:
                    self._queue(transaction, record, refit)
                except (QueueFullError, StoreFullError) as error:
                    due = transaction.now + _AGAIN_SECONDS
                    obstacle = (
                        None if record.is_blocked else _block(transaction, record, refit, error.sentence)
                    )
            elif record.is_blocked:
                record.is_blocked = False
                put_alias(transaction, record)
            due = due if is_tidy else transaction.now + _AGAIN_SECONDS
            # If a change has come meanwhile, the alias stays due for the next sweep.
            if stays_last(self._redis, transaction, record.field, last):
                transaction.write(
                    *(("ZREM", keys.TO_TEND) if due is None else ("ZADD", keys.TO_TEND, due)), record.field
                )
            return obstacle

        try:
            if obstacle := transact(self._redis, change):
                about = fields(alias=name, project=self._project, error=str(obstacle))
                log.warning("A scheduled refit cannot be queued", extra=about)
        except NotFoundError:
            self._redis.zrem(keys.TO_TEND, keys.alias(self._project, name))

    def _unfinished(self, record: AliasRecord) -> bool:
        # A job may move either way between two looks, so the queue is looked at before and after.
        return bool(record.refit) and any(
            self._redis.hexists(key, record.refit) for key in (keys.QUEUED, keys.RUNNING, keys.QUEUED)
        )

    def _refit(
        self,
        transaction: Transaction,
        record: AliasRecord,
        model_id: str,
        last: Mark,
        given: Mapping[str, Any],
    ) -> ModelRecord:
        live = ModelRecord.get(transaction, record.live.model)
        # After a refit that was kept out, the next owes nothing to the live model.
        is_warm = record.turns[-1].promoted
        defaults = {"promote": "if_no_worse", "warm_start": live.info.id if is_warm else None}
        options = validated(ModelOptions, defaults | refit_options(live, given) | {"alias": record.name})
        info = queued_model_info(model_id, None, live.info.network_summary, options, transaction.now)
        refit = Refit(log=record.log, through=last, base=live.info.id, backlog=record.live.backlog)
        return ModelRecord(
            project=self._project, info=info, work=live.work, refit=refit, holds=refit, owns_network=True
        )

    def _queue(self, transaction: Transaction, record: AliasRecord, fit: ModelRecord) -> None:
        assert fit.refit
        check_queue(transaction, self._settings, self._project)
        blob = ModelRecord.get(transaction, fit.refit.base).blob
        self._status.check_room(2 * blob.size if blob else 0)
        raise_format(transaction)
        put(transaction, fit)
        record.refit, record.refit_at, record.is_blocked = fit.info.id, transaction.now, False
        record.refit_through = fit.refit.through.number
        put_alias(transaction, record)


def refit_options(live: ModelRecord, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those `given`, in place of the live model's."""
    options = {name: value for name, value in live.info.options.items() if name in FitOptions.model_fields}
    if "family" in given:
        options.pop("trials", None)
    return {**options, **given}


def _block(transaction: Transaction, record: AliasRecord, fit: ModelRecord, obstacle: str) -> str:
    """The history says so once, however long it lasts."""
    raise_format(transaction)
    fit.end("failed", transaction.now, obstacle)
    put(transaction, fit)
    record.is_blocked = True
    reason = f"A scheduled refit cannot be queued, and is tried again until it can. {quoted(obstacle)}"
    add_turn(transaction, record, fit, Promotion(promoted=False, reason=reason))
    return obstacle


def _refit_due(record: AliasRecord, last: Mark) -> float | None:
    is_asked = record.refit_through >= record.live.backlog.since.number
    changes = last.number - record.refit_through if is_asked else record.pending(last).number
    if record.refit_after and changes >= record.refit_after:
        return 0
    return record.refit_at + record.refit_every if record.refit_every and changes else None
