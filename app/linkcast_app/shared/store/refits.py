"""An alias's refits: queued on request or by its schedule, and what they leave behind cleared away."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from linkcast.schema.options import FitOptions, validated
from linkcast.schema.resources import ModelOptions
from linkcast_app.shared.service_errors import NotFoundError, QueueFullError, StoreFullError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_records import (
    AliasRecord,
    aliases_of,
    count_change_bytes,
    last_change,
    put_alias,
    stays_last,
)
from linkcast_app.shared.store.job_queue import check_queue
from linkcast_app.shared.store.receipts import Receipt, made_by, put_receipt
from linkcast_app.shared.store.record_writes import jobs_on, put, raise_format, remove, remove_model
from linkcast_app.shared.store.records import (
    Mark,
    ModelRecord,
    NetworkRecord,
    Refit,
    new_id,
    queued_model_info,
)
from linkcast_app.shared.store.status import StoreStatus
from linkcast_app.shared.store.transaction import Transaction, transact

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
            if record.refit != model_id and (options or not running or record.refit_through < last.number):
                self._queue(transaction, record, model_id, last, options)
            assert record.refit
            put_receipt(transaction, receipt, record.refit)
            return record.refit

        return transact(self._redis, change)

    def tend(self, name: str) -> None:
        """Queue a refit if one is due, clear old models away, and note when to look again."""

        def change(transaction: Transaction) -> None:
            record = AliasRecord.named(transaction, self._project, name)
            last = last_change(self._redis, record.field)
            is_tidy = record.refit is None or self._clear(transaction, record)
            due = None if self._unfinished(record) else _refit_due(record, last)
            if due is not None and due <= transaction.now:
                due = transaction.now + _AGAIN_SECONDS
                with suppress(QueueFullError, StoreFullError):
                    self._queue(transaction, record, new_id("m"), last, {})
                    due = None
            due = due if is_tidy else transaction.now + _AGAIN_SECONDS
            # If a change has come meanwhile, the alias stays due for the next sweep.
            if stays_last(self._redis, transaction, record.field, last):
                transaction.write(
                    *(("ZREM", keys.TO_TEND) if due is None else ("ZADD", keys.TO_TEND, due)), record.field
                )

        try:
            transact(self._redis, change)
        except NotFoundError:
            self._redis.zrem(keys.TO_TEND, keys.alias(self._project, name))

    def _unfinished(self, record: AliasRecord) -> bool:
        # A job may move either way between two looks, so the queue is looked at before and after.
        return bool(record.refit) and any(
            self._redis.hexists(key, record.refit) for key in (keys.QUEUED, keys.RUNNING, keys.QUEUED)
        )

    def _queue(
        self,
        transaction: Transaction,
        record: AliasRecord,
        model_id: str,
        last: Mark,
        given: Mapping[str, Any],
    ) -> None:
        live = ModelRecord.get(transaction, record.live.model)
        check_queue(transaction, self._settings, self._project)
        self._status.check_room(2 * live.blob.size if live.blob else 0)
        # After a refit that was kept out, the next owes nothing to the live model.
        is_warm = record.turns[-1].promoted
        options = {
            name: value for name, value in live.info.options.items() if name in FitOptions.model_fields
        }
        if "family" in given:
            options.pop("trials", None)
        options |= {
            "promote": "if_no_worse",
            "warm_start": live.info.id if is_warm else None,
            **given,
            "alias": record.name,
        }
        checked = validated(ModelOptions, options)
        info = queued_model_info(model_id, None, live.info.network_summary, checked, transaction.now)
        refit = Refit(log=record.log, through=last, base=live.info.id, backlog=record.live.backlog)
        raise_format(transaction)
        put(
            transaction,
            ModelRecord(
                project=self._project, info=info, work=live.work, refit=refit, holds=refit, owns_network=True
            ),
        )
        record.refit, record.refit_at, record.refit_through = model_id, transaction.now, last.number
        put_alias(transaction, record)

    def _clear(self, transaction: Transaction, record: AliasRecord) -> bool:
        """Returns False if something that is to go is still in use."""
        stored = {turn.model: ModelRecord.find(transaction, turn.model) for turn in record.turns}
        kept = [turn for turn in record.holders if stored[turn.model]][: self._settings.kept_models]
        # The latest that was kept out or undone stays too, so that it can be looked into.
        others = [
            turn
            for turn in record.turns[record.turns.index(kept[-1]) :]
            if turn.is_undone or not turn.promoted
        ]
        jobs = (
            ModelRecord.find(self._redis, job)
            for key in (keys.QUEUED, keys.RUNNING)
            for job in self._redis.hkeys(key)
        )
        fits = [job for job in jobs if job and job.project == self._project]
        in_use = {
            each
            for job in fits
            for each in (job.info.options.get("warm_start"), job.champion, job.refit and job.refit.base)
        }
        aliases, is_tidy = transaction.hgetall(keys.ALIASES), True
        for model_id in stored.keys() - {turn.model for turn in (*kept, *others[-1:])}:
            model = stored[model_id]
            if model is None or model.info.options.get("alias") != record.name or aliases_of(model, aliases):
                continue
            network = (
                model.owns_network
                and model.info.network
                and NetworkRecord.find(transaction, model.info.network)
            )
            if (
                model_id in in_use
                or jobs_on(transaction, model_id)
                or (network and jobs_on(transaction, network.info.id))
            ):
                is_tidy = False
                continue
            remove_model(transaction, model)
            if network:
                remove(transaction, network)
        backlogs = [turn.backlog for turn in kept] + [
            job.refit.backlog for job in fits if job.refit and job.refit.log == record.log
        ]
        oldest = min(backlog.since for backlog in backlogs)
        if oldest > record.trimmed:
            transaction.write(
                "XTRIM", keys.log(record.field), "MINID", str(oldest._replace(size=oldest.size + 1))
            )
            count_change_bytes(transaction, self._project, record.trimmed.size - oldest.size)
            record.trimmed, record.judged = oldest, max(record.judged, oldest)
            put_alias(transaction, record)
        return is_tidy


def _refit_due(record: AliasRecord, last: Mark) -> float | None:
    changes = last.number - max(record.refit_through, record.live.backlog.since.number)
    if record.refit_after and changes >= record.refit_after:
        return 0
    return record.refit_at + record.refit_every if record.refit_every and changes else None
