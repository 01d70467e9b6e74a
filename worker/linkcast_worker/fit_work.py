"""What an attempt at a fit does, and what a worker does that helps with one of its steps."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from redis import RedisError

import linkcast
from linkcast.schema.errors import FormatError
from linkcast.schema.options import FitOptions
from linkcast.schema.resources import Promotion
from linkcast_app.shared.served_models import index_draft, mapped_model
from linkcast_app.shared.service_errors import NotFoundError, StoreFullError, UnreadableError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.alias_records import AliasMovedError
from linkcast_app.shared.store.blobs import DraftExpiredError
from linkcast_app.shared.store.records import Blob, ModelRecord
from linkcast_app.shared.store.step_records import StepRecord
from linkcast_app.shared.store.turns import NO_OFFER, Offer
from linkcast_app.shared.takeovers import offer_of
from linkcast_worker.attempt import Attempt, Worker
from linkcast_worker.heartbeat import Heartbeat
from linkcast_worker.refit_work import with_network

if TYPE_CHECKING:
    from linkcast.fitting.preparing import Live
    from linkcast.model import Model
    from linkcast.network import Network


def run_fit(attempt: Attempt) -> bool:
    # Celery ends a pool process that is slow to start, so the numerical code is not imported with this file.
    from linkcast.fitting.pipeline import fit_at
    from linkcast.model.served import ServedModel
    from linkcast.numerics.blocks import block_count
    from linkcast_worker.executors import Lead, step_prefix

    store, job = attempt.store, attempt.patiently(partial(with_network, attempt))
    network, options, earlier, live = _inputs(store, job, attempt.patiently)
    blocks = block_count(network.size + len(network.links))
    with (lead := Lead(attempt, step_prefix(earlier is not None, live is not None), blocks)).at_work():
        model = ServedModel.of(fit_at(lead, network, options, earlier, lead.report, live))
    if (warm_start := job.info.options.get("warm_start")) and earlier is None:
        model.report.notes.append(
            f"The warm start {warm_start} was deleted, so the fit started from nothing."
        )
    # Saving takes memory too, so what the model does not hold goes first.
    del network, earlier, live, lead

    def save(with_indexes: bool) -> bool:
        with (
            store.blobs.draft(model.save, keep_copy=True) as blob,
            index_draft(store, model) if with_indexes else nullcontext() as indexes,
        ):
            if indexes:
                _check_that_it_opens(store, job, blob, indexes)
            while True:
                with suppress(AliasMovedError):
                    offer = offer_of(store, job, model, *_judged(store, job, model))
                    is_held = store.jobs.finish(
                        job.info.id, attempt.token, model.report, blob, indexes, offer
                    )
                    break
        # The sweep would do it a moment later.
        with suppress(RedisError):
            store.tend_aliases()
        return is_held

    attempt.report("saving")
    with suppress(StoreFullError):
        return attempt.patiently(partial(save, with_indexes=True))
    attempt.patiently(lambda: store.steps.forget(job.info.id, attempt.token))
    return attempt.patiently(partial(save, with_indexes=False))


def _check_that_it_opens(store: Store, fit: ModelRecord, blob: Blob, indexes: Blob) -> None:
    """Or it would take its alias and answer nothing. Without stored indexes, this would build them twice."""
    try:
        mapped_model(store, fit.model_copy(update={"blob": blob, "indexes": indexes}))
    except UnreadableError as error:
        if not isinstance(error.__cause__, FormatError):
            raise DraftExpiredError from error
        raise FormatError(
            "The fit came to values that are out of range, so it was not kept. Look for extreme weights, "
            f"times or attributes. Opening it said: {error.__cause__}"
        ) from error


def help_with_fit(worker: Worker, step: StepRecord, heartbeat: Heartbeat) -> None:
    from linkcast.fitting.pipeline import fit_at
    from linkcast_worker.crews import Exchange
    from linkcast_worker.executors import Helper, StepDoneError, step_prefix

    fit = heartbeat.patiently(lambda: worker.store.catalog.model_record(step.model))
    network, options, earlier, live = _inputs(store := worker.store.of(fit.project), fit, heartbeat.patiently)
    if step.name.startswith(prefix := step_prefix(earlier is not None, live is not None)):
        helper = Helper(Exchange(store, fit, prefix, heartbeat.patiently), worker, step, heartbeat)
        with suppress(StepDoneError), helper.at_work():
            fit_at(helper, network, options, earlier, helper.report, live)


def _inputs(
    store: Store, fit: ModelRecord, patiently: Callable[[Callable[[], Any]], Any]
) -> tuple["Network", FitOptions, "Model | None", "Live | None"]:
    """With the warm start and the champion, if it has them and they are still stored."""
    from linkcast.fitting.preparing import Live

    network = patiently(lambda: store.blobs.map(store.catalog.network(fit.subject), linkcast.Network._mapped))

    @cache
    def model(name: str | None) -> "Model | None":
        with suppress(NotFoundError):
            return name and patiently(lambda: mapped_model(store, store.catalog.ready_model(name)))  # type: ignore[return-value]
        return None

    given, champion = fit.info.options, model(fit.champion)
    options = FitOptions(**FitOptions.among(given).model_dump(exclude_defaults=True))
    shown = partial(patiently, lambda: _shown(store, given["alias"]))
    live = Live(champion._parts, shown) if champion else None
    return network, options, model(given.get("warm_start")), live


def _shown(store: Store, name: str) -> list[tuple[str, str]]:
    """Those that are still kept, and those that have become links since the live model was fitted."""
    try:
        record = store.aliases.record(name)
    except NotFoundError:
        return []
    if not record.has_shown:
        return []
    entries = store.changes.entries(record, record.live.backlog.since, store.changes.last(record))
    kept = [
        (entry, node) if second else (node, entry) for (node, second), (entry, _) in store.shown.all(record)
    ]
    return kept + [pair for entry in entries for pair in entry.change.get("shown", ())]


def _judged(store: Store, fit: ModelRecord, model: "Model") -> tuple[Offer, Any]:
    """Against the model that has the alias now, which need not be the one that the fit was compared with."""
    from linkcast.fitting.promotion import Standing, judge_promotion

    if (holder := store.jobs.holder(fit)) is None:
        return NO_OFFER, None
    try:
        record = store.aliases.record(fit.info.options["alias"])
        live = mapped_model(store, store.catalog.ready_model(holder := record.live.model))
    except NotFoundError:
        raise AliasMovedError from None
    except UnreadableError:
        return Offer(Promotion(promoted=True, reason="The live model cannot be read."), champion=holder), None
    comparison = model.evaluation.against_live if model.evaluation and holder == fit.champion else None
    held = store.changes.carried(record, record.live.backlog).standing
    verdict, standing = judge_promotion(
        model._parts, live._parts, comparison, Standing(*held) if held else None
    )
    return Offer(verdict, champion=holder), standing
