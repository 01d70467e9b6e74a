"""Celery's configuration, shared by the API that sends messages and the worker that takes them."""

import ssl

from celery import Celery

from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store.connection import TIMEOUT_SECONDS
from linkcast_app.shared.store.keys import BROKER

# It runs any kind of job. The name stays, because messages in the stores of earlier releases carry it.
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


def wake_worker(celery: Celery) -> None:
    """Ask for one queued job to be run. It fails at once if Redis is away; a later sweep asks again."""
    with celery.connection_for_write(transport_options={"max_retries": 0}) as connection:
        celery.send_task(JOB_TASK, connection=connection, retry=False)
