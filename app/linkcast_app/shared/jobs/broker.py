"""Celery's configuration, shared by the API that sends messages and the worker that takes them."""

import ssl
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from celery import Celery
from kombu.exceptions import OperationalError
from redis import RedisError

from linkcast_app.shared.redis_address import sentinel_address
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.connection import TIMEOUT_SECONDS, TIMEOUTS
from linkcast_app.shared.store.keys import BROKER, PREFIX

# It runs any kind of job or step. The name stays, since messages in the stores of earlier releases carry it.
JOB_TASK = "linkcast.fit_next"


def make_celery(settings: Settings) -> Celery:
    celery, (url, tls, options) = Celery("linkcast"), _address(settings)
    celery.conf.update(
        broker_url=url,
        broker_use_ssl=tls,
        broker_transport_options={
            **options,
            # So that a Redis user can be limited to the service's own keys.
            "global_keyprefix": PREFIX,
            # Leases decide when a job runs again, so the broker must never redeliver by its own timeout.
            "ack_emulation": False,
            "socket_timeout": TIMEOUT_SECONDS,
            "socket_connect_timeout": TIMEOUT_SECONDS,
        },
        task_default_queue=BROKER.removeprefix(PREFIX),
        task_ignore_result=True,
        accept_content=["json"],
    )
    return celery


def _address(settings: Settings) -> tuple[str, Any, dict[str, Any]]:
    """Celery spells a socket, a database and Sentinel otherwise than redis-py does."""
    tls = {"ssl_cert_reqs": ssl.CERT_REQUIRED}
    if address := sentinel_address(settings):
        own = address.options
        login = f"{quote(own['username'] or '', safe='')}:{quote(own['password'] or '', safe='')}@"
        hosts = (f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for host, port in address.sentinels)
        url = ";".join(f"sentinel://{login}{host}/{own['db']}" for host in hosts)
        tls |= {name: value for name, value in own.items() if name.startswith("ssl_")}
        return (
            url,
            own.get("ssl") and tls,
            {"master_name": address.service, "sentinel_kwargs": address.sentinel_options | TIMEOUTS},
        )
    url = settings.redis_address
    if url.startswith("unix://"):
        path, _, query = url.removeprefix("unix://").partition("?")
        url = f"redis+socket://{path}?{query.replace('db=', 'virtual_host=')}".removesuffix("?")
    return url, url.startswith("rediss://") and tls, {}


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
