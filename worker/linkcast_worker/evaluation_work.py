"""What an attempt at an evaluation does."""

import linkcast
from linkcast_worker.attempt import Attempt


def run_evaluation(attempt: Attempt) -> bool:
    # Celery ends a pool process that is slow to start, so the numerical code is not imported with this file.
    from linkcast.model.evaluating import TestLinks, evaluate_links

    store, job = attempt.store, attempt.job
    test_links = attempt.patiently(lambda: store.blobs.load(job, TestLinks.load))
    model = attempt.patiently(
        lambda: store.blobs.load(store.catalog.ready_model(job.subject), linkcast.Model.load)
    )
    result = evaluate_links(model._parts, test_links, job.info.options["k"], progress=attempt.report)
    return attempt.patiently(lambda: store.jobs.finish(job.info.id, attempt.token, result))
