"""Clearing away an alias's old models, and the changes that none of its kept models lacks."""

from itertools import dropwhile

from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_records import (
    AliasRecord,
    StoredTurn,
    aliases_of,
    count_change_bytes,
    put_alias,
)
from linkcast_app.shared.store.marks import Mark
from linkcast_app.shared.store.record_writes import jobs_on, remove, remove_model
from linkcast_app.shared.store.records import ModelRecord, NetworkRecord
from linkcast_app.shared.store.transaction import Transaction


def clear(transaction: Transaction, record: AliasRecord, kept_models: int) -> bool:
    """Returns False if something that is to go is still in use."""
    redis = transaction.unwatched
    stored = {turn.model: ModelRecord.find(transaction, turn.model) for turn in record.turns}
    kept = [turn for turn in record.holders if stored[turn.model]][:kept_models]
    jobs = (ModelRecord.find(redis, job) for key in (keys.QUEUED, keys.RUNNING) for job in redis.hkeys(key))
    fits = [job for job in jobs if job and job.project == record.project]
    is_tidy = record.refit is None or _clear_models(transaction, record, stored, kept, fits)
    own = [job for job in fits if job.info.options.get("alias") == record.name]
    # Which changes a network from elsewhere lacks is not known until its fit ends.
    if all(job.refit for job in own):
        refits = [job.refit for job in own if job.refit and job.refit.log == record.log]
        _trim(transaction, record, min(each.backlog.since for each in (*kept, *refits)))  # type: ignore[attr-defined]
    return is_tidy


def _clear_models(
    transaction: Transaction, record: AliasRecord, stored: dict[str, ModelRecord | None],
    kept: list[StoredTurn], fits: list[ModelRecord],
) -> bool:  # fmt: skip
    staying = {turn.model for turn in kept}
    later = list(dropwhile(lambda turn: turn.model not in staying, record.turns))
    # The latest that was undone stays too, and the latest that was kept out, so that they can be looked into.
    undone = [turn.model for turn in later if turn.is_undone and turn.promoted and turn.model not in staying]
    kept_out = [turn.model for turn in later if not turn.promoted]
    is_ready = [name for name in kept_out if (model := stored[name]) and model.blob]
    staying.update(undone[-1:], kept_out[-1:], is_ready[-1:])
    in_use = {
        each
        for job in fits
        for each in (job.info.options.get("warm_start"), job.champion, job.refit and job.refit.base)
    }
    aliases, is_tidy = transaction.hgetall(keys.ALIASES), True
    for model_id in stored.keys() - staying:
        model = stored[model_id]
        if model is None or model.info.options.get("alias") != record.name or aliases_of(model, aliases):
            continue
        network = (
            model.owns_network and model.info.network and NetworkRecord.find(transaction, model.info.network)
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
    return is_tidy


def _trim(transaction: Transaction, record: AliasRecord, through: Mark) -> None:
    if through > record.trimmed:
        transaction.write(
            "XTRIM", keys.log(record.field), "MINID", str(through._replace(size=through.size + 1))
        )
        count_change_bytes(transaction, record.project, -record.between(record.trimmed, through).size)
        record.trimmed, record.judged = through, max(record.judged, through)
        record.discarded = [gap for gap in record.discarded if gap.through > through]
        put_alias(transaction, record)
