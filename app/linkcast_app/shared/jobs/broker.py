"""Celery's configuration, shared by the API that sends messages and the worker that takes them."""

import ssl
from contextlib import suppress

from celery import Celery
from kombu.exceptions import OperationalError
from redis import RedisError

from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.connection import TIMEOUT_SECONDS
from linkcast_app.shared.store.keys import BROKER

# It runs any kind of job or step. The name stays, since messages in the stores of earlier releases carry it.
JOB_TASK = "linkcast.fit_next"


def make_celery(settings: Settings) -> Celery:
    url = settings.redis_address
    if url.startswith("unix://"):
        # Celery and redis-py spell a socket, and its database, differently.
        path, _, query = url.removeprefix("unix://").partition("?")
        url = f"redis+socket://{path}?{query.replace('db=', 'virtual_host=')}".removesuffix("?")
    celery = Celery("linkcast")
    celery.conf.update(
        broker_url=url,
        broker_use_ssl=url.startswith("rediss://") and {"ssl_cert_reqs": ssl.CERT_REQUIRED},
        broker_transport_options={
            # Leases decide when a job runs again, so the broker must never redeliver by its own timeout.
            "ack_emulation": False,
            "socket_timeout": TIMEOUT_SECONDS,
            "socket_connect_timeout": TIMEOUT_SECONDS,
        },
        task_default_queue=BROKER,
        task_ignore_result=True,
        accept_content=["json"],
    )
    return celery


def announce(celery: Celery, store: Store) -> None:
    """Top the broker up to a message for each queued job, and for as many free steps as workers can take.

    It fails at once if Redis is away; a later sweep asks again.
    """
    places = store.status.places()
    free = store.steps.free("fit", places) + store.steps.free("lists", places) + len(store.hit_counts.due())
    steps = min(free, places)
    if (missing := store.jobs.queued() + steps - store.jobs.announced()) > 0:
        with celery.connection_for_write(transport_options={"max_retries": 0}) as connection:
            for _ in range(missing):
                celery.send_task(JOB_TASK, connection=connection, retry=False)


def try_to_announce(celery: Celery, store: Store) -> None:
    """The work is stored already, and the next sweep announces it if this fails."""
    with suppress(OperationalError, RedisError):
        announce(celery, store)
