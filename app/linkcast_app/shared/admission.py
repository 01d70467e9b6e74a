"""The one door through which every fit passes, a refit too."""

from typing import TYPE_CHECKING

from linkcast.schema.errors import TooLargeError, option
from linkcast.schema.options import FitOptions
from linkcast_app.shared.machine_memory import readable
from linkcast_app.shared.store import Store

if TYPE_CHECKING:
    from linkcast.network import Network


def admit(store: Store, network: "Network", options: FitOptions) -> None:
    # Celery ends a pool process that is slow to start, so the numerical code is not imported with this file.
    from linkcast.fitting.cost_estimates import estimate_fit_bytes
    from linkcast.fitting.preconditions import check_fit

    check_fit(network, options)
    needed, offers = (
        estimate_fit_bytes(network, options),
        [own.fit_bytes for own in store.status.workers().values()],
    )
    limit = store.settings.max_fit_bytes or max(offers or [store.status.fit_bytes()])
    if needed > limit:
        raise TooLargeError(
            f"This fit needs about {readable(needed)} of memory, and a worker has {readable(limit)} for it. "
            f"Lower {option('rank')}, set {option('rerank', 'false')} or use fewer {option('covariates')}, "
            "or give the workers more memory (LINKCAST_MAX_FIT_BYTES)."
        )
