"""The worker's main process, which `linkcast worker` becomes."""

import os
import secrets
import socket
import threading
import warnings
from contextlib import suppress
from pathlib import Path

from celery import signals
from celery.exceptions import SecurityWarning

from linkcast.numerics.threads import usable_cores
from linkcast_app.shared.jobs.upkeep import Upkeep
from linkcast_app.shared.store.connection import AWAY
from linkcast_worker.tasks import celery, settings, store


def main() -> None:
    name = f"{secrets.token_hex(4)}@{socket.gethostname()}"
    stopping = threading.Event()

    def report_presence() -> None:
        if stopping.is_set():
            store.status.retire_worker(name)
            store.jobs.release(name)
            store.steps.release(name)
        else:
            store.status.announce_worker(name, upkeep.files.trouble)

    def hand_back_jobs(**_: object) -> None:
        # Celery waits for running tasks. Without their leases they stop at their next report of progress.
        stopping.set()
        with suppress(*AWAY):
            report_presence()

    upkeep = Upkeep(store, celery, also=report_presence)
    signals.worker_ready.connect(lambda **_: upkeep.start(), weak=False)
    signals.worker_shutting_down.connect(hand_back_jobs, weak=False)

    os.environ.setdefault("LINKCAST_THREADS", str(max(1, usable_cores() // settings.worker_concurrency)))
    # Celery puts the working directory first on the import path, where a user's modules would shadow ours.
    os.chdir(Path(__file__).parents[1])
    # Its advice against running as root names an option that `linkcast worker` does not have.
    warnings.simplefilter("ignore", SecurityWarning)
    options = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    celery.start(["--quiet", "worker", "--hostname", name, *options])


main()
