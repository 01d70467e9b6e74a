"""What an attempt at an evaluation does."""

from functools import partial
from typing import Any

from linkcast_app.shared.served_models import mapped_model
from linkcast_app.shared.store import Store
from linkcast_worker.attempt import Attempt


def run_evaluation(attempt: Attempt) -> bool:
    # Celery ends a pool process that is slow to start, so the numerical code is not imported with this file.
    from linkcast.model.evaluating import TestLinks, evaluate_links

    store, job = attempt.store, attempt.job
    test_links = attempt.patiently(lambda: store.blobs.load(job, TestLinks.load))
    model, other = attempt.patiently(partial(_parts, store, job.subject)), job.info.options.get("against")
    against = attempt.patiently(partial(_parts, store, other)) if other else None
    result = evaluate_links(model, test_links, job.info.options["k"], attempt.report, against)
    return attempt.patiently(lambda: store.jobs.finish(job.info.id, attempt.token, result))


def _parts(store: Store, model_id: str) -> Any:
    return mapped_model(store, store.catalog.ready_model(model_id))._parts
