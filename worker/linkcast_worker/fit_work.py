"""What an attempt at a fit does."""

import linkcast
from linkcast.schema.options import FitOptions
from linkcast_app.shared.service_errors import NotFoundError
from linkcast_app.shared.store import Store
from linkcast_worker.attempt import Attempt


def run_fit(attempt: Attempt) -> bool:
    store, job = attempt.store, attempt.job
    warm_start = job.info.options.get("warm_start")
    network = attempt.patiently(
        lambda: store.blobs.load(store.catalog.network(job.subject), linkcast.Network.load)
    )
    earlier = attempt.patiently(lambda: _model_if_stored(store, warm_start)) if warm_start else None
    options = {name: value for name, value in job.info.options.items() if name in FitOptions.model_fields}
    given = FitOptions(**options).model_dump(exclude_defaults=True)
    model = linkcast.fit(network, progress=attempt.report, warm_start=earlier, **given)
    if warm_start and earlier is None:
        model.report.notes.append(
            f"The warm start {warm_start} was deleted, so the fit started from nothing."
        )
    # Saving takes memory too, so what the model does not hold goes first.
    del network, earlier

    def save() -> bool:
        with store.blobs.draft(model.save) as blob:
            return store.jobs.finish(job.info.id, attempt.token, model.report, blob)

    attempt.report("saving")
    return attempt.patiently(save)


def _model_if_stored(store: Store, name: str) -> "linkcast.Model | None":
    try:
        return store.blobs.load(store.catalog.ready_model(name), linkcast.Model.load)
    except NotFoundError:
        return None
