"""The start of a refit: the alias's changes become a network."""

from linkcast.schema.options import FitOptions
from linkcast_app.shared.admission import admit
from linkcast_app.shared.served_models import mapped_model
from linkcast_app.shared.service_errors import ConflictError
from linkcast_app.shared.store.alias_records import AliasMovedError
from linkcast_app.shared.store.change_log import Follower
from linkcast_app.shared.store.records import Holds, ModelRecord, NetworkRecord, network_info
from linkcast_worker.attempt import Attempt
from linkcast_worker.heartbeat import AbandonedError


def with_network(attempt: Attempt) -> ModelRecord:
    """The fit's record, once it has its network."""
    # Celery ends a pool process that is slow to start, so the numerical code is not imported with this file.
    from linkcast.fitting.refitting import still_fitting
    from linkcast.network.summary import summary_of
    from linkcast.readers.changed_network import changed_network

    store, fit = attempt.store, attempt.job
    assert isinstance(fit, ModelRecord)
    if (refit := fit.refit) is None or fit.info.network:
        return fit
    name, base = fit.info.options["alias"], store.catalog.ready_model(refit.base)
    before = mapped_model(store, base).network
    try:
        follower = Follower(store.changes, alias := store.aliases.record(name), before, refit.backlog)
        for _ in follower.coming(refit.through):
            attempt.report()
        if (
            store.aliases.record(name).log != refit.log
            or alias.log != refit.log
            or follower.mark != refit.through
        ):
            raise AliasMovedError
    except AliasMovedError:
        raise ConflictError(f"The alias {name} or its changes were deleted before its refit began.") from None
    network = changed_network(before, follower.changes)
    options, notes = still_fitting(network, FitOptions.among(fit.info.options))
    admit(store, network, options)
    info = network_info(summary_of(network), network.notes)
    info.revision_of = base.info.network
    with store.blobs.draft(network.save) as blob:
        holds = Holds(log=refit.log, through=refit.through)
        record = NetworkRecord(project=fit.project, info=info, blob=blob, holds=holds)
        if not store.jobs.give_network(
            fit.info.id, attempt.token, record, options.model_dump(mode="json"), notes
        ):
            raise AbandonedError
    return store.catalog.model_record(fit.info.id)
