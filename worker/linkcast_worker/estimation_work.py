"""What an attempt at a model's pending coefficients does."""

from functools import partial

from linkcast_app.shared.served_models import mapped_model
from linkcast_worker.attempt import Attempt


def run_estimation(attempt: Attempt) -> bool:
    # Celery ends a pool process that is slow to start, so the numerical code is not imported with this file.
    from linkcast.model.pending_estimates import estimate

    store, job = attempt.store, attempt.job
    model = attempt.patiently(lambda: mapped_model(store, store.catalog.ready_model(job.subject)))
    found = estimate(model._parts, partial(attempt.report, "estimating"))
    return attempt.patiently(lambda: store.jobs.finish(job.info.id, attempt.token, found))
