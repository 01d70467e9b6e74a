"""What an attempt at a fit does, and what a worker does that helps with one of its steps."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import linkcast
from linkcast.schema.options import FitOptions
from linkcast_app.shared.served_models import index_draft, mapped_model
from linkcast_app.shared.service_errors import NotFoundError, StoreFullError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.records import JobRecord
from linkcast_app.shared.store.step_records import StepRecord
from linkcast_worker.attempt import Attempt
from linkcast_worker.heartbeat import Heartbeat

if TYPE_CHECKING:
    from linkcast.model import Model
    from linkcast.network import Network


def run_fit(attempt: Attempt) -> bool:
    # Celery ends a pool process that is slow to start, so the numerical code is not imported with this file.
    from linkcast.fitting.pipeline import fit_at
    from linkcast.model.served import ServedModel
    from linkcast_worker.venues import Lead, step_prefix

    store, job = attempt.store, attempt.job
    network, options, earlier = _inputs(store, job, attempt.patiently)
    lead = Lead(attempt, step_prefix(earlier is not None))
    model = ServedModel.of(fit_at(lead, network, options, earlier, attempt.report))
    if (warm_start := job.info.options.get("warm_start")) and earlier is None:
        model.report.notes.append(
            f"The warm start {warm_start} was deleted, so the fit started from nothing."
        )
    # Saving takes memory too, so what the model does not hold goes first.
    del network, earlier, lead

    def save(with_indexes: bool) -> bool:
        with (
            store.blobs.draft(model.save, keep_copy=True) as blob,
            index_draft(store, model) if with_indexes else nullcontext() as indexes,
        ):
            return store.jobs.finish(job.info.id, attempt.token, model.report, blob, indexes)

    attempt.report("saving")
    with suppress(StoreFullError):
        return attempt.patiently(partial(save, with_indexes=True))
    attempt.patiently(lambda: store.steps.forget(job.info.id, attempt.token))
    return attempt.patiently(partial(save, with_indexes=False))


def help_with_fit(store: Store, step: StepRecord, heartbeat: Heartbeat) -> None:
    from linkcast.fitting.pipeline import fit_at
    from linkcast_worker.venues import Helper, StepDoneError, step_prefix

    fit = heartbeat.patiently(lambda: store.catalog.model_record(step.model))
    network, options, earlier = _inputs(store, fit, heartbeat.patiently)
    if step.name.startswith(prefix := step_prefix(earlier is not None)):
        with suppress(StepDoneError):
            helper = Helper(store, fit, step, prefix, heartbeat)
            fit_at(helper, network, options, earlier, lambda *_: heartbeat.check())


def _inputs(
    store: Store, fit: JobRecord, patiently: Callable[[Callable[[], Any]], Any]
) -> tuple["Network", FitOptions, "Model | None"]:
    """With the warm start, if there is one and it is still stored."""
    network = patiently(lambda: store.blobs.load(store.catalog.network(fit.subject), linkcast.Network.load))
    given, earlier = fit.info.options, None
    if name := given.get("warm_start"):
        with suppress(NotFoundError):
            earlier = patiently(lambda: mapped_model(store, store.catalog.ready_model(name)))
    options = FitOptions(**{name: value for name, value in given.items() if name in FitOptions.model_fields})
    return network, FitOptions(**options.model_dump(exclude_defaults=True)), earlier
