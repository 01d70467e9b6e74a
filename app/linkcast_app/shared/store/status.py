"""The state of the store as a whole: its format, its room, its workers and its counts."""

import math
import shutil
from dataclasses import dataclass
from typing import Any, NamedTuple

from redis import ResponseError

from linkcast_app.shared.machine_memory import fit_bytes, machine_memory, readable, usable_memory
from linkcast_app.shared.service_errors import DiskFullError, StoreFullError
from linkcast_app.shared.settings import MIB, Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.connection import DISK_IS_FULL, REDIS_IS_FULL, is_full
from linkcast_app.shared.store.permissions import refuse_unsupported, refused_commands
from linkcast_app.shared.store.records import (
    EvaluationRecord,
    JobRecord,
    ModelRecord,
    WorkerRecord,
    check_store_format,
    job_class,
)
from linkcast_app.shared.store.transaction import Transaction, redis_time, transact

# The rest of Redis's `maxmemory` is for unpublished chunks, records and the broker.
_SHARE_OF_MAXMEMORY = 0.75
# Saved steps, indexes and lists are stored only up to this share of the quota.
_SHARE_FOR_SPARE = 0.5
_SHARE_OF_A_PROJECT = 0.25
_SPARE_DISK_BYTES = 8 * MIB
_AS_IF_WRITING = "#!lua flags=allow-oom,no-cluster\nreturn 1"
"""Redis 6 cannot compile it, and a replica or a cluster refuses to run it."""


@dataclass(frozen=True)
class JobCounts:
    stored: int
    running: int
    outcomes: dict[str, int]


@dataclass(frozen=True)
class Counts:
    networks: int
    queued: int
    stored_bytes: int
    fits: JobCounts
    evaluations: JobCounts


class Quotas(NamedTuple):
    store: float
    project: float


class StoreStatus:
    def __init__(self, redis: Any, settings: Settings, project: str) -> None:
        self._redis, self.project = redis, project
        self._settings = settings

    def check_format(self) -> None:
        check_store_format(self._redis)

    def quota(self) -> float:
        if self._settings.files_url:
            return self._settings.max_store_bytes or math.inf
        memory = self._info("memory")
        # Redis reports its host's memory, whatever its container may use.
        total = (
            usable_memory() if self._settings.shares_memory_with_redis else memory.get("total_system_memory")
        )
        quota = self._settings.max_store_bytes or (total or usable_memory()) // 2
        maxmemory = memory.get("maxmemory")
        return min(quota, int(_SHARE_OF_MAXMEMORY * maxmemory)) if maxmemory else quota

    def quotas(self) -> Quotas:
        """The default project has no limit but the store's."""
        whole = self.quota()
        if self.project == keys.DEFAULT_PROJECT:
            return Quotas(whole, whole)
        own = self._redis.hget(keys.QUOTAS, self.project) or self._settings.project_store_bytes
        return Quotas(whole, int(own) if own else _SHARE_OF_A_PROJECT * whole)

    def used(self, project: str, transaction: Transaction | None = None) -> int:
        """The default project's is that of the whole store."""
        blobs = (transaction or self._redis).hget(keys.META, keys.within(project, keys.BYTES))
        return int(blobs or 0) + int(
            self._redis.hget(keys.META, keys.within(project, keys.CHANGE_BYTES)) or 0
        )

    def check_room(self, size: int, transaction: Transaction | None = None, is_spare: bool = False) -> None:
        (quota, own_quota), share = self.quotas(), _SHARE_FOR_SPARE if is_spare else 1
        if (
            self.project != keys.DEFAULT_PROJECT
            and (used := self.used(self.project, transaction)) + size > own_quota * share
        ):
            raise StoreFullError(
                f"The project's quota is used up: it holds {readable(used)} of {readable(int(own_quota))}, "
                f"and this needs {readable(size)} more. Delete models or networks, or have the quota raised."
            )
        if (used := self.used(keys.DEFAULT_PROJECT, transaction)) + size > quota * share:
            raise StoreFullError(
                f"The store is full: it holds {readable(used)} of {readable(int(quota))}, and this needs "
                f"{readable(size)} more. Delete models or networks, or raise LINKCAST_MAX_STORE_BYTES and "
                "Redis's maxmemory."
            )
        if not self.has_disk_for(size / share):
            raise DiskFullError(DISK_IS_FULL)
        memory = self._info("memory")
        if 0 < memory.get("maxmemory", 0) < memory["used_memory"]:
            raise StoreFullError(REDIS_IS_FULL)

    def has_disk_for(self, size: float) -> bool:
        """Redis exits when it cannot write, so some room is kept for ending jobs and deleting."""
        folder = self._settings.redis_dir
        return folder is None or shutil.disk_usage(folder).free >= _SPARE_DISK_BYTES + size * (
            not self._settings.files_url
        )

    def check_primary(self) -> None:
        """Raises as if Redis were away, and makes this process connect anew, if it has become a replica.

        A server that could never do is refused by name.
        """
        try:
            self._redis.eval(_AS_IF_WRITING, 0)
        except ResponseError as error:
            if not is_full(error):
                refuse_unsupported(self._redis)
                raise

    def refused_commands(self) -> list[str]:
        return refused_commands(self._redis)

    def risks(self) -> list[str]:
        if not (info := self._info()):
            return ["Redis's user may not run INFO, so its settings and its memory are not checked."]
        notes = [] if self.has_disk_for(0) else [DISK_IS_FULL]
        if not info.get("aof_enabled"):
            notes.append("Redis keeps no append-only file, so a crash loses data. Set `appendonly yes`.")
        if info.get("maxmemory_policy", "noeviction") != "noeviction":
            notes.append("Redis may evict stored models. Set `maxmemory-policy noeviction`.")
        return notes

    def counts(self) -> Counts:
        pipeline = self._redis.pipeline(transaction=False)
        for key in (keys.NETWORKS, keys.MODELS, keys.EVALUATIONS, keys.QUEUED):
            pipeline.hlen(key)
        pipeline.hkeys(keys.RUNNING).hgetall(keys.META)
        networks, models, evaluations, queued, running, meta = pipeline.execute()

        def jobs(kind: type[JobRecord], stored: int) -> JobCounts:
            ends = ("ready", "failed", "cancelled")
            outcomes = {status: int(meta.get(kind.tally_prefix + status, 0)) for status in ends}
            return JobCounts(stored, sum(job_class(job_id) is kind for job_id in running), outcomes)

        stored_bytes = int(meta.get(keys.BYTES, 0)) + int(meta.get(keys.CHANGE_BYTES, 0))
        return Counts(
            networks, queued, stored_bytes, jobs(ModelRecord, models), jobs(EvaluationRecord, evaluations)
        )

    def workers(self) -> dict[str, WorkerRecord]:
        """The workers that are alive."""
        now = redis_time(self._redis)
        return {name: worker for name, worker in self._known_workers().items() if worker.until > now}

    def places(self) -> int:
        """How many jobs or steps the live workers can do at once."""
        return sum(worker.concurrency for worker in self.workers().values())

    def fit_bytes(self, worker: str | None = None) -> int:
        """The memory for one fit of this worker, or of one that started now with these settings."""
        in_redis = 0 if self._settings.files_url else self.used(keys.DEFAULT_PROJECT)
        if self._settings.one_machine and not self._settings.files_url:
            # The store can fill while fits run. A quota that was raised is not all set aside, since that
            # could leave nothing for any fit.
            in_redis = max(in_redis, int(min(self.quota(), machine_memory() // 2)))
        others = [each for name, each in self.workers().items() if name != worker]
        return fit_bytes(
            self._settings, in_redis, sum(w.concurrency for w in others if w.is_on_redis_machine)
        )

    def announce_worker(self, name: str, trouble: str | None = None) -> None:
        offer = self.fit_bytes(name)

        def change(transaction: Transaction) -> None:
            for other, worker in self._known_workers().items():
                if worker.until < transaction.now:
                    transaction.write("HDEL", keys.WORKERS, other)
            record = WorkerRecord(
                until=transaction.now + self._settings.lease_seconds,
                fit_bytes=offer,
                concurrency=self._settings.worker_concurrency,
                is_on_redis_machine=self._settings.is_on_redis_machine,
                trouble=trouble,
            )
            transaction.write("HSET", keys.WORKERS, name, record.model_dump_json())

        transact(self._redis, change)

    def retire_worker(self, name: str) -> None:
        self._redis.hdel(keys.WORKERS, name)

    def _info(self, *section: str) -> dict[str, Any]:
        """Empty where the command is forbidden or renamed."""
        try:
            return self._redis.info(*section)
        except ResponseError:
            return {}

    def _known_workers(self) -> dict[str, WorkerRecord]:
        stored = self._redis.hgetall(keys.WORKERS)
        return {name: WorkerRecord.model_validate_json(text) for name, text in stored.items()}
