"""What an attempt at an evaluation does."""

from linkcast_app.shared.served_models import mapped_model
from linkcast_worker.attempt import Attempt


def run_evaluation(attempt: Attempt) -> bool:
    # Celery ends a pool process that is slow to start, so the numerical code is not imported with this file.
    from linkcast.model.evaluating import TestLinks, evaluate_links

    store, job = attempt.store, attempt.job
    test_links = attempt.patiently(lambda: store.blobs.load(job, TestLinks.load))
    model = attempt.patiently(lambda: mapped_model(store, store.catalog.ready_model(job.subject)))
    result = evaluate_links(model._parts, test_links, job.info.options["k"], progress=attempt.report)
    return attempt.patiently(lambda: store.jobs.finish(job.info.id, attempt.token, result))
