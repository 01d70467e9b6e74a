"""The Celery application and its one task."""

import logging
import time
from functools import partial

from celery import Task, signals
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown
from kombu import Connection

from linkcast_app.shared.jobs.broker import JOB_TASK, make_celery
from linkcast_app.shared.logs import configure_logging
from linkcast_app.shared.service_errors import FilesAwayError, UnsupportedRedisError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.connection import AWAY
from linkcast_app.shared.store.job_life import SILENCE_SECONDS
from linkcast_app.shared.store.records import EstimationRecord, EvaluationRecord, JobRecord, ModelRecord
from linkcast_worker.attempt import Work, Worker
from linkcast_worker.estimation_work import run_estimation
from linkcast_worker.evaluation_work import run_evaluation
from linkcast_worker.fit_work import help_with_fit, run_fit
from linkcast_worker.hit_work import HitWork
from linkcast_worker.list_work import ListWork
from linkcast_worker.step_attempts import do_steps
from linkcast_worker.warmup import Warmup

log = logging.getLogger("linkcast.worker")

_WORKS: dict[type[JobRecord], Work] = {
    ModelRecord: run_fit,
    EvaluationRecord: run_evaluation,
    EstimationRecord: run_estimation,
}

settings = Settings()
store = Store(settings)
warmup, hit_work = Warmup(), HitWork()
celery = make_celery(settings)
celery.conf.update(
    include=[__name__],
    worker_concurrency=settings.worker_concurrency,
    worker_consumer=f"{__name__}:PromptConsumer",
    worker_disable_prefetch=True,
    worker_prefetch_multiplier=1,
    worker_enable_remote_control=False,
    # Forking is unsafe in a process with threads, and on macOS.
    worker_pool_start_method="spawn",
    worker_proc_alive_timeout=60,
    # In KiB. A process is replaced after a large fit, which gives its memory back. What counts is its peak,
    # with the pages of scratch files, and a new process keeps the model's lists waiting for some seconds.
    worker_max_memory_per_child=2 * 2**20,
    # A job ends itself at its own limit, and pauses for others for as long again. This frees a process that
    # no longer runs Python at all.
    task_time_limit=3 * settings.max_fit_seconds + 1800,
    broker_connection_max_retries=None,
    broker_channel_error_retry=True,
    # It cancels only tasks with late acks, which ours is not; left off, it warns at each outage.
    worker_cancel_long_running_tasks_on_connection_loss=True,
)


class PromptConsumer(Consumer):
    def ensure_connected(self, conn: Connection) -> Connection:
        """Try every second. Celery's own pauses grow to 30 seconds, for which jobs would wait in vain."""
        # A replica takes the connection, and then refuses to hand out a message.
        while not _is_primary_there():
            maybe_shutdown()
            time.sleep(1)
        conn.ensure_connection(interval_start=1, interval_step=0, interval_max=1, callback=maybe_shutdown)
        self.first_connection_attempt = False
        return conn


def _is_primary_there() -> bool:
    try:
        store.status.check_primary()
    except AWAY:
        return False
    except UnsupportedRedisError as error:
        raise SystemExit(f"linkcast: {error}") from None
    return True


@signals.setup_logging.connect
def _log_as_json(**_: object) -> None:
    configure_logging(settings.log_level)


@signals.worker_process_init.connect
def _warm_up(**_: object) -> None:
    warmup.start()


@celery.task(name=JOB_TASK, bind=True)
def run_next_job(task: Task) -> None:
    # A new process may replace one that has just died, whose job must be seen to be silent before a claim.
    warmup.join(SILENCE_SECONDS)
    worker = Worker(task.request.hostname, store, celery, warmup, _WORKS)
    try:
        # A job would only wait here, while another worker might have the right place.
        store.blobs.check_place()
        store.blobs.page_to_copies()
        if attempt := worker.claim_job():
            attempt.run()
        # Nobody should wait for a step while its worker is still compiling.
        elif warmup.is_alive() or not (
            do_steps(worker, "fit", partial(help_with_fit, worker))
            or hit_work(store)
            or do_steps(worker, "lists", ListWork(worker))
        ):
            return
    except AWAY:
        log.warning("Redis is away; a sweep will announce the job again")
        return
    except FilesAwayError:
        return  # The sweep of files reports it.
    worker.announce()
